/* Starting a chain near the mode of the precisions, whatever the units of the data: Gibbs alone would take
 * many sweeps to get there. */
#include "models/sr/marginal.h"

static const double FIRST_RATIO = 1e-2; /* gamma_x / gamma_n, at unit weights */
static const double LOOSENESS = 4; /* the sd of a prior on its log, which keeps the start off flat tails */
enum { MOST_ROUNDS = 6 };

/* The variance of the pixels present, and their mean weight. */
static PetscErrorCode MeasureData(Channel *channel, double *variance, double *weight) {
  const int K = channel->frame_count;
  const double *data, *weights = NULL;
  double sums[2] = {0}, extremes[2] = {-INFINITY, -INFINITY}, count = 0;

  PetscFunctionBegin;
  *weight = 0;
  for (int k = 0; k < K; k++) {
    count += channel->frame_weights.counts[k];
    *weight += channel->frame_weights.counts[k] * channel->frame_weights.typical[k];
  }
  *weight /= count;
  PetscCall(VecGetArrayRead(channel->data, &data));
  if (channel->weights) PetscCall(VecGetArrayRead(channel->weights, &weights));
  for (int pass = 0; pass < 2; pass++) {
    for (int64_t i = 0; i < GridLocalSize(&channel->camera.torus) * K; i++) {
      if (weights && weights[i] == 0) continue;
      sums[pass] += (pass ? PetscSqr(data[i] - sums[0]) : data[i]) / count;
      extremes[pass] = PetscMax(extremes[pass], pass ? -data[i] : data[i]);
    }
    SumOverRanks(channel->comm, 1, &sums[pass]);
  }
  if (channel->weights) PetscCall(VecRestoreArrayRead(channel->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->data, &data));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_DOUBLE, MPI_MAX, channel->comm));
  *variance = extremes[0] == -extremes[1] ? 0 : sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsBounded(Precision precision) { return precision.fixed > 0 || precision.prior.rate > 0; }

static PetscErrorCode Guess(Channel *channel) {
  const SrSettings *settings = channel->settings;
  const char *name = StackGetName(settings->burst.frames, 0);
  double variance = 0, weight = 1;

  PetscFunctionBegin;
  PetscCall(MeasureData(channel, &variance, &weight));
  Require(
      variance > 0 || (IsBounded(settings->gamma_n) && IsBounded(channel->stationary)),
      "%s: the frames are constant%s, so the precisions cannot be estimated; give --gamma-n and --gamma-x",
      name, settings->channels > 1 ? " in one colour" : "");
  Require(variance == 0 || (variance * weight > 1e-100 && variance * weight < 1e100),
          "%s: values that vary by %.6g are out of range; rescale them", name, sqrt(variance));
  const double gamma_n =
      settings->gamma_n.fixed ? settings->gamma_n.fixed : 100 / (variance > 0 ? variance : 1) / weight;
  PetscCall(PofTermSetPrecision(channel->likelihood, gamma_n));
  PetscCall(PofTermSetPrecision(channel->prior->term, channel->stationary.fixed
                                                          ? channel->stationary.fixed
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

/* Shares the noise precision out among the frames by their residuals, keeping its level. */
static PetscErrorCode BalanceFrames(Channel *channel) {
  const int K = channel->frame_count;
  const double *counts = channel->frame_weights.counts;
  double *squares = channel->work + K, misfit = 0, count = 0;

  PetscFunctionBegin;
  PetscCall(SumResiduals(channel, channel->x, channel->work, squares, NULL));
  for (int k = 0; k < K; k++) {
    misfit += channel->gamma_n[k] * squares[k];
    count += counts[k];
  }
  for (int k = 0; k < K && misfit > 0; k++)
    if (counts[k] > 0)
      channel->gamma_n[k] *=
          PetscClipInterval(misfit / count * counts[k] / (channel->gamma_n[k] * squares[k]), 0.05, 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StartChannel(const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const SrSettings *settings = channel->settings;
  const bool sampled = !settings->gamma_n.fixed || !channel->stationary.fixed;
  const bool needs_field = !channel->even || settings->offsets || channel->noise_count > 1;
  const int rounds = settings->outliers ? 2 * MOST_ROUNDS : needs_field ? MOST_ROUNDS : 1;
  double moved = 0, t = INFINITY, height;

  PetscFunctionBegin;
  PetscCall(Guess(channel));
  for (int round = 0; round < rounds && (fabs(t) > 0.2 || (settings->outliers && round < 3)); round++) {
    PofSweep own = *sweep;
    Marginal marginal;
    own.stream = PofStreamFork(sweep->stream, round);
    if (needs_field || channel->centre) PetscCall(PofSamplerSolve(channel->sampler, NULL, channel->x, NULL));
    if (settings->offsets) PetscCall(DrawOffsets(&own, channel));
    if (settings->outliers && round > 0) PetscCall(Reweigh(channel, NULL));
    if (!sampled) break;
    if (channel->noise_count > 1) PetscCall(BalanceFrames(channel));
    PetscCall(MarginalBegin(channel, channel->x, NULL, &marginal));
    PetscCall(FindMode(&marginal, moved, &t));
    PetscCall(Height(&marginal, moved, t, &height));
    PetscCall(MarginalMove(&marginal, t, NULL));
    moved += t;
  }
  if (channel->centre) PetscCall(VecCopy(channel->x, channel->centre));
  for (int k = 0; k < channel->noise_count; k++)
    if (IsNoiseSampled(channel, k)) channel->gamma_n[k] *= Dispersion(sweep, k + 1);
  if (!channel->stationary.fixed) *channel->gamma_x *= Dispersion(sweep, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
