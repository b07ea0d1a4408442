#include "models/sr/marginal.h"

#include "models/slice.h"

/* A pixel of weight w and an imputed one of weight W - w have the weighted mean
 * H x + (w / W) (y - H x) + sqrt((W - w) / gamma) epsilon / W, of weight W. Their difference is independent
 * of it. */
static PetscErrorCode Complete(Marginal *marginal, Vec x, const PofStream *stream, Vec completed) {
  const Channel *channel = marginal->channel;
  const double *mean, *weights;
  double *values, sums[2] = {0};

  PetscFunctionBegin;
  PetscCall(stream ? PofStreamFill(*stream, completed) : VecSet(completed, 0));
  PetscCall(DecimationToFrames(channel->camera.frames, x));
  PetscCall(VecGetArrayRead(channel->mean, &mean));
  PetscCall(VecGetArrayRead(channel->weights, &weights));
  PetscCall(VecGetArray(completed, &values));
  ForEachFramePixel (channel, i, k, predicted) {
    const double W = marginal->weights[k], w = weights[i], gamma = NoisePrecision(channel, k);
    const double residual = mean[i] - *predicted,
                 noise = stream && w < W ? values[i] / sqrt(gamma * (W - w)) : 0;
    values[i] = W > 0 ? *predicted + (w * residual + (W - w) * noise) / W : 0;
    if (!stream || w == 0 || w == W) continue;
    sums[0]++;
    sums[1] += gamma * w * (W - w) / W * PetscSqr(residual - noise);
  }
  PetscCall(VecRestoreArray(completed, &values));
  PetscCall(VecRestoreArrayRead(channel->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->mean, &mean));
  SumOverRanks(channel->comm, 2, sums);
  marginal->count += sums[0];
  marginal->disagreement = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginalBegin(Channel *channel, Vec x, const PofStream *stream, Marginal *marginal) {
  Vec completed;

  PetscFunctionBegin;
  *marginal = (Marginal){channel, .weights = stream ? channel->frame_weights.greatest
                                                    : channel->frame_weights.typical};
  for (int k = 0; k < channel->frame_count; k++)
    marginal->count += marginal->weights[k] > 0 ? (double)Volume(channel->camera.torus.cells) : 0;
  if (channel->even) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(channel->mean, &completed));
  PetscCall(Complete(marginal, x, stream, completed));
  PetscCall(AliasSetFrames(channel->blocks, completed));
  PetscCall(VecDestroy(&completed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LawAt(Marginal *marginal, double t) {
  ScaleLaw *law = &marginal->latest;
  Channel *channel = marginal->channel;
  const PofGammaPrior noise = channel->settings->gamma_n.prior, field = channel->stationary.prior;
  const double gamma_x = *channel->gamma_x * exp(t),
               N = (double)Volume(channel->camera.fourier->pixels.cells);
  Evidence evidence;

  PetscFunctionBegin;
  SetBlocks(channel, marginal->weights, gamma_x);
  PetscCall(AliasEvidence(channel->blocks, &evidence));
  *law = (ScaleLaw){((N - 1) / 2 + field.shape) * t - evidence.log_determinant / 2,
                    (marginal->count - 1) / 2 + field.shape + noise.shape * channel->noise_count,
                    (evidence.misfit + marginal->disagreement) / 2 + field.rate * gamma_x};
  for (int k = 0; k < channel->noise_count; k++)
    law->rate += IsNoiseSampled(channel, k) ? noise.rate * channel->gamma_n[k] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool BothFree(const Channel *channel) {
  return !channel->settings->gamma_n.fixed && !channel->stationary.fixed;
}

/* The scale that keeps the fixed precision where it is. */
static double ForcedScale(const Channel *channel, double t) {
  return channel->stationary.fixed ? exp(-t) : 1;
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
  for (int k = 0; k < channel->frame_count; k++) imputed -= channel->frame_weights.counts[k];
  if (BothFree(channel) && RankIn(channel->comm) == 0)
    s = (stream ? PofStreamGamma(*stream, 0, law->shape) : fmax(law->shape - imputed / 2, 0.5)) / law->rate;
  PetscCallMPI(MPI_Bcast(&s, 1, MPI_DOUBLE, 0, channel->comm));
  PetscCheck(
      s > 0 && isfinite(s), channel->comm, PETSC_ERR_FP,
      "the precisions ran away: the data do not bound them, so give --gamma-n-prior and --gamma-x-prior");
  for (int k = 0; k < channel->noise_count; k++)
    if (IsNoiseSampled(channel, k)) channel->gamma_n[k] *= s;
  if (!channel->stationary.fixed) *channel->gamma_x *= s * exp(t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With even weights and the exact preconditioner, the field's own step follows and never looks at the old x.
 */
PetscErrorCode MarginalEnd(const Marginal *marginal, PofStream stream) {
  Channel *channel = marginal->channel;
  Vec eta;

  PetscFunctionBegin;
  if (channel->sampler->exact) PetscFunctionReturn(PETSC_SUCCESS);
  SetBlocks(channel, marginal->weights, *channel->gamma_x);
  PetscCall(VecDuplicate(channel->x, &eta));
  PetscCall(AliasPerturb(channel->blocks, &stream, eta));
  PetscCall(AliasSolve(channel->blocks, eta, channel->x));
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
  PetscCall(MarginalBegin(channel, channel->x, &completion, &marginal));
  PetscCall(MarginalLogDensity(&marginal, 0, &log_density));
  PetscCall(SliceStep(sweep, PofStreamFork(sweep->stream, SLICE), AlongRatio, &marginal,
                      &channel->slice_width, &log_density, &t));
  PetscCall(MarginalMove(&marginal, t, &scale));
  PetscCall(MarginalEnd(&marginal, PofStreamFork(sweep->stream, FIELD)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
