/* Starting a chain near the mode of the precisions, whatever the units of the data: Gibbs alone would take
 * many sweeps to get there. */
#include "core/hooks.h"
#include "models/sr/marginal.h"

static const double FIRST_RATIO = 1e-2; /* gamma_x / gamma_n, at unit weights */
static const double LOOSENESS = 4; /* the sd of a prior on its log, which keeps the start off flat tails */
static const double NEARLY =
    0.02; /* the error left in the mean, and in the first draw, in standard deviations */
enum { MOST_ROUNDS = 6, ROUND_ITERATIONS = 60, MEAN_ITERATIONS = 1000 };

/* CG's natural norm is about the error in x, in standard deviations, summed in squares over the unknowns. */
PetscErrorCode Approach(const Channel *channel, const PofStream *stream, double error, Vec x,
                        PetscBool *converged) {
  return PosteriorApproach(&channel->posterior, stream, error, stream ? ROUND_ITERATIONS : MEAN_ITERATIONS, x,
                           converged);
}

/* The variance of the pixels present, and their mean weight. */
static PetscErrorCode MeasureData(Channel *channel, double *variance, double *weight) {
  const int K = channel->camera.optics.frame_count;
  const double *data, *weights = NULL;
  double sums[2] = {0}, extremes[2] = {-INFINITY, -INFINITY}, count = 0;

  PetscFunctionBegin;
  *weight = 0;
  for (int k = 0; k < K; k++) {
    count += channel->noise->counts[k];
    *weight += channel->noise->counts[k] * channel->noise->typical[k];
  }
  *weight /= count;
  PetscCall(VecGetArrayRead(channel->noise->mean, &data));
  if (channel->noise->weights) PetscCall(VecGetArrayRead(channel->noise->weights, &weights));
  for (int pass = 0; pass < 2; pass++) {
    for (int64_t i = 0; i < EntryCount(&channel->noise->layout); i++) {
      if (weights && weights[i] == 0) continue;
      sums[pass] += (pass ? PetscSqr(data[i] - sums[0]) : data[i]) / count;
      extremes[pass] = PetscMax(extremes[pass], pass ? -data[i] : data[i]);
    }
    SumOverRanks(channel->camera.torus.comm, 1, &sums[pass]);
  }
  if (channel->noise->weights) PetscCall(VecRestoreArrayRead(channel->noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->noise->mean, &data));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_DOUBLE, MPI_MAX, channel->camera.torus.comm));
  *variance = extremes[0] == -extremes[1] ? 0 : sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsBounded(Precision precision) { return precision.fixed > 0 || precision.prior.rate > 0; }

PetscErrorCode GuessPrecisions(Channel *channel) {
  const SrSettings *settings = channel->settings;
  const char *name = StackGetName(settings->burst.frames, 0);
  double variance = 0, weight = 1;

  PetscFunctionBegin;
  PetscCall(MeasureData(channel, &variance, &weight));
  Require(variance > 0 || (IsBounded(channel->noise->setting) && IsBounded(channel->prior->setting)),
          "%s: the frames are constant%s, so the precisions cannot be estimated; give " SETTING(
              "gamma-n") " and " SETTING("gamma-x"),
          name, settings->channels > 1 ? " in one colour" : "");
  Require(variance == 0 || (variance * weight > 1e-100 && variance * weight < 1e100),
          "%s: values that vary by %.6g are out of range; rescale them", name, sqrt(variance));
  const double gamma_n = channel->noise->setting.fixed ? channel->noise->setting.fixed
                                                       : 100 / (variance > 0 ? variance : 1) / weight;
  PetscCall(PofTermSetPrecision(NoiseGetTerm(channel->posterior.noise), gamma_n));
  PetscCall(PofTermSetPrecision(PriorGetTerm(channel->posterior.prior),
                                channel->prior->setting.fixed ? channel->prior->setting.fixed
                                                              : FIRST_RATIO * gamma_n * weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Height(Marginal *marginal, double moved, double t, double *height) {
  PetscFunctionBegin;
  PetscCall(MarginalLogDensity(marginal, t, height));
  *height -= PetscSqr((moved + t) / LOOSENESS) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Walks uphill in whole steps, then closes in with parabolas. `moved` is the sum of earlier rounds' changes.
 */
static PetscErrorCode FindMode(Marginal *marginal, double moved, double *t) {
  double step = 2, low = 0, middle = 0, high = 0;

  PetscFunctionBegin;
  *t = 0;
  for (int count = 0; count < 16 && step > 0.1; count++) {
    PetscCall(Height(marginal, moved, *t - step, &low));
    PetscCall(Height(marginal, moved, *t, &middle));
    PetscCall(Height(marginal, moved, *t + step, &high));
    if (middle < fmax(low, high)) {
      if (fabs(moved + *t) < 16) *t += high > low ? step : -step;
      continue;
    }
    const double bend = fmax(2 * middle - low - high, 1e-3);
    *t += step * (high - low) / (2 * bend);
    marginal->channel->slice_width = fmin(15 * step / sqrt(bend), 20);
    step /= 4;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The completed frames take the place of CG's work vectors for the while. */
static PetscErrorCode MoveToMode(Channel *channel, double moved, double *t) {
  Marginal marginal;

  PetscFunctionBegin;
  PetscCall(SamplerLendVector(channel->posterior.sampler, &(Vec){NULL}));
  PetscCall(MarginalBegin(channel, channel->posterior.x, NULL, &marginal));
  PetscCall(TermDropScratch(NoiseGetTerm(channel->posterior.noise)));
  PetscCall(FindMode(&marginal, moved, t));
  PetscCall(Height(&marginal, moved, *t, &(double){0}));
  PetscCall(MarginalMove(&marginal, *t, NULL));
  if (!channel->circulant) PetscCall(PetscFree(channel->blocks->spectra));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It keeps their level. */
PetscErrorCode BalanceFrames(Channel *channel) {
  const int K = channel->camera.optics.frame_count;
  const double *counts = channel->noise->counts;
  const ResidualSums *sums;
  double misfit = 0, count = 0;

  PetscFunctionBegin;
  PetscCall(NoiseSumResiduals(channel->posterior.noise, channel->posterior.x, &sums));
  for (int k = 0; k < K; k++) {
    misfit += channel->noise->gamma[k] * sums[k].second;
    count += counts[k];
  }
  for (int k = 0; k < K && misfit > 0; k++)
    if (counts[k] > 0)
      channel->noise->gamma[k] *= PetscClipInterval(
          misfit / count * counts[k] / (channel->noise->gamma[k] * sums[k].second), 0.05, 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StartChannel(const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const SrSettings *settings = channel->settings;
  const bool offsets = NoiseHas(&settings->noise, &offset_noise),
             outliers = NoiseHas(&settings->noise, &student_noise);
  const bool sampled = !channel->noise->setting.fixed || !channel->prior->setting.fixed;
  const bool needs_field = !channel->circulant || offsets || channel->noise->count > 1;
  const int rounds = outliers ? 2 * MOST_ROUNDS : needs_field ? MOST_ROUNDS : 1;
  double moved = 0, t = INFINITY;

  PetscFunctionBegin;
  PetscCall(GuessPrecisions(channel));
  for (int round = 0; round < rounds &&
                      (fabs(t) > 0.2 || (channel->posterior.centre && round < 2) || (outliers && round < 3));
       round++) {
    PofSweep own = *sweep;
    own.stream = PofStreamFork(sweep->stream, round);
    if (channel->posterior.centre && sampled && round < 2) /* the first guess is not worth fine solves */
      PetscCall(BordersFollowFit(channel->borders, round == 0 ? FIT_MOVED : FIT_ENDED));
    if (channel->posterior.centre) PetscCall(Approach(channel, NULL, NEARLY, channel->posterior.x, NULL));
    else if (needs_field)
      PetscCall(PofSamplerSolve(channel->posterior.sampler, NULL, channel->posterior.x, NULL));
    PetscCall(NoiseStart(channel->posterior.noise, &own, round, NULL));
    if (!sampled) break;
    if (channel->noise->count > 1) PetscCall(BalanceFrames(channel));
    PetscCall(MoveToMode(channel, moved, &t));
    moved += t;
  }
  if (channel->posterior.centre) PetscCall(VecCopy(channel->posterior.x, channel->posterior.centre));
  PosteriorDisperse(&channel->posterior, sweep);
  if (!channel->posterior.centre) PetscFunctionReturn(PETSC_SUCCESS);
  const PofStream stream = PofStreamFork(sweep->stream, rounds);
  PetscCall(Approach(channel, &stream, NEARLY, channel->posterior.x, NULL));
  SamplerStartByProposal(channel->posterior.sampler); /* which is solved closely, at the first tolerance */
  PetscFunctionReturn(PETSC_SUCCESS);
}
