#include "models/sr/marginal.h"

#include "core/hooks.h"
#include "core/slice.h"

/* A pixel of weight w and an imputed one of weight W - w have the weighted mean
 * H x + (w / W) (y - H x) + sqrt((W - w) / gamma) epsilon / W, of weight W. Their difference is independent
 * of it. The frames are left in the noise term's own vector. */
static PetscErrorCode Complete(Marginal *marginal, Vec x, const PofStream *stream, Vec noise_draws,
                               Vec *completed) {
  const Channel *channel = marginal->channel;
  const double *mean, *weights, *normals = NULL;
  double *values, sums[2] = {0};

  PetscFunctionBegin;
  if (stream) PetscCall(PofStreamFill(*stream, noise_draws));
  if (stream) PetscCall(VecGetArrayRead(noise_draws, &normals));
  PetscCall(TermResiduals(NoiseGetTerm(channel->posterior.noise), x, completed));
  PetscCall(VecGetArrayRead(channel->noise->mean, &mean));
  PetscCall(VecGetArrayRead(channel->noise->weights, &weights));
  PetscCall(VecGetArray(*completed, &values));
  ForEachEntry (&channel->noise->layout, i, k) {
    const double W = marginal->weights[k], w = weights[i], gamma = NoisePrecision(channel->noise, k);
    const double residual = -values[i], noise = stream && w < W ? normals[i] / sqrt(gamma * (W - w)) : 0;
    values[i] = W > 0 ? mean[i] - residual + (w * residual + (W - w) * noise) / W : 0;
    if (!stream || w == 0 || w == W) continue;
    sums[0]++;
    sums[1] += gamma * w * (W - w) / W * PetscSqr(residual - noise);
  }
  PetscCall(VecRestoreArray(*completed, &values));
  PetscCall(VecRestoreArrayRead(channel->noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->noise->mean, &mean));
  if (stream) PetscCall(VecRestoreArrayRead(noise_draws, &normals));
  SumOverRanks(channel->camera.torus.comm, 2, sums);
  marginal->count += sums[0];
  marginal->disagreement = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginalBegin(Channel *channel, Vec x, const PofStream *stream, Marginal *marginal) {
  Vec completed, normals = NULL;

  PetscFunctionBegin;
  *marginal = (Marginal){channel, .weights = stream ? channel->noise->greatest : channel->noise->typical};
  for (int k = 0; k < channel->camera.optics.frame_count; k++)
    marginal->count += marginal->weights[k] > 0 ? (double)Volume(channel->camera.torus.cells) : 0;
  if (channel->circulant) PetscFunctionReturn(PETSC_SUCCESS);
  if (stream) PetscCall(VecDuplicate(channel->noise->mean, &normals));
  PetscCall(Complete(marginal, x, stream, normals, &completed));
  PetscCall(AliasSetFrames(channel->blocks, completed));
  PetscCall(VecDestroy(&normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LawAt(Marginal *marginal, double t) {
  ScaleLaw *law = &marginal->latest;
  Channel *channel = marginal->channel;
  const PofGammaPrior noise = channel->noise->setting.prior, field = channel->prior->setting.prior;
  const double gamma_x = *channel->prior->gamma * exp(t),
               N = (double)Volume(channel->camera.fourier->pixels.cells);
  Evidence evidence;

  PetscFunctionBegin;
  AliasFollowNoise(channel->blocks, channel->noise, marginal->weights, gamma_x);
  PetscCall(AliasEvidence(channel->blocks, &evidence));
  *law = (ScaleLaw){((N - 1) / 2 + field.shape) * t - evidence.log_determinant / 2,
                    (marginal->count - 1) / 2 + field.shape + noise.shape * channel->noise->count,
                    (evidence.misfit + marginal->disagreement) / 2 + field.rate * gamma_x};
  for (int k = 0; k < channel->noise->count; k++)
    law->rate += IsNoiseSampled(channel->noise, k) ? noise.rate * channel->noise->gamma[k] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool BothFree(const Channel *channel) {
  return !channel->noise->setting.fixed && !channel->prior->setting.fixed;
}

/* The scale that keeps the fixed precision where it is. */
static double ForcedScale(const Channel *channel, double t) {
  return channel->prior->setting.fixed ? exp(-t) : 1;
}

PetscErrorCode MarginalLogDensity(Marginal *marginal, double t, double *log_density) {
  const ScaleLaw *law = &marginal->latest;
  const double s = ForcedScale(marginal->channel, t);

  PetscFunctionBegin;
  PetscCall(LawAt(marginal, t));
  *log_density = law->rest + (BothFree(marginal->channel) ? -law->shape * log(law->rate)
                                                          : law->shape * log(s) - law->rate * s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginalMove(const Marginal *marginal, double t, const PofStream *stream) {
  const ScaleLaw *law = &marginal->latest;
  Channel *channel = marginal->channel;
  double s = ForcedScale(channel, t), imputed = marginal->count;

  PetscFunctionBegin;
  for (int k = 0; k < channel->camera.optics.frame_count; k++) imputed -= channel->noise->counts[k];
  if (BothFree(channel) && !stream) s = fmax(law->shape - imputed / 2, 0.5) / law->rate;
  const PofGammaPrior scale = {BothFree(channel) && stream ? law->shape : 0, law->rate};
  PetscCall(DrawGammas(channel->camera.torus.comm, stream ? *stream : (PofStream){{0}},
                       "the scale of the precisions", 1, &scale, &s));
  for (int k = 0; k < channel->noise->count; k++)
    if (IsNoiseSampled(channel->noise, k)) channel->noise->gamma[k] *= s;
  if (!channel->prior->setting.fixed) *channel->prior->gamma *= s * exp(t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With uniform weights and the exact preconditioner, the field's own step follows and never looks at the old
 * x.
 */
PetscErrorCode MarginalEnd(const Marginal *marginal, PofStream stream) {
  Channel *channel = marginal->channel;
  Vec eta;

  PetscFunctionBegin;
  if (SamplerIsExact(channel->posterior.sampler)) PetscFunctionReturn(PETSC_SUCCESS);
  AliasFollowNoise(channel->blocks, channel->noise, marginal->weights, *channel->prior->gamma);
  PetscCall(VecDuplicate(channel->posterior.x, &eta));
  PetscCall(AliasPerturb(channel->blocks, &stream, eta));
  PetscCall(AliasSolve(channel->blocks, eta, channel->posterior.x));
  PetscCall(VecDestroy(&eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AlongRatio(void *marginal, double t, double *log_density) {
  return MarginalLogDensity(marginal, t, log_density);
}

PetscErrorCode DrawMarginally(const PofSweep *sweep, void *context) {
  enum { COMPLETION, SLICE, SCALE, FIELD };
  const PofStream completion = PofStreamFork(sweep->stream, COMPLETION),
                  scale = PofStreamFork(sweep->stream, SCALE);
  Channel *channel = context;
  double log_density = 0, t = 0;
  Marginal marginal;

  PetscFunctionBegin;
  PetscCall(MarginalBegin(channel, channel->posterior.x, &completion, &marginal));
  PetscCall(MarginalLogDensity(&marginal, 0, &log_density));
  PetscCall(SliceStep(sweep, PofStreamFork(sweep->stream, SLICE), AlongRatio, &marginal,
                      &channel->slice_width, &log_density, &t));
  PetscCall(MarginalMove(&marginal, t, &scale));
  PetscCall(MarginalEnd(&marginal, PofStreamFork(sweep->stream, FIELD)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
