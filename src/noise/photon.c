/* A noise level for each frame, and a variance that grows with the signal, as photons give:
 *
 *   variance = level_k + slope signal,   in the frames' own units,
 *
 * with the signal counted from the dark parts of the scene. It is fitted by iteratively reweighted regression
 * of the squared residuals. Levels that differ no more than by chance are pooled, and such a slope is
 * dropped. */
#include "noise/kind.h"

static const double SIGNIFICANT = 6;  /* standard errors */
static const double QUIETEST = 30;    /* a level stays within this factor of its frame's mean variance */
static const double MOST_TRUSTED = 4; /* and within this of the median level: a frame can always fit itself */

typedef struct {
  struct {
    double slope, slope_error, unit; /* weights are unit / variance */
  } fitted;
  double *levels;
  Vec signal;
} Photon;

/* Over a frame, with the weights 1 / variance^2: the sums of 1, u, u u, e and u e, for the signal u and the
 * squared residual e. */
typedef struct {
  double one, u, uu, e, ue;
} Sums;

static PetscErrorCode Create(Noise noise, void *state) {
  Photon *own = state;

  PetscFunctionBegin;
  PetscCall(NoiseCreateVec(noise, 0, &own->signal));
  PetscCall(PetscMalloc1(noise->form.layout.frame_count, &own->levels));
  for (int k = 0; k < noise->form.layout.frame_count; k++) own->levels[k] = own->fitted.unit = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *state) {
  Photon *own = state;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&own->signal));
  PetscCall(PetscFree(own->levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Variance(const Photon *own, int64_t k, double signal) {
  return own->levels[k] + own->fitted.slope * signal;
}

static PetscErrorCode Correct(Noise noise, const void *state) {
  const Photon *own = state;
  const double *signal;
  double *weights;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(own->signal, &signal));
  PetscCall(VecGetArray(noise->form.expected, &weights));
  ForEachEntry (&noise->form.layout, i, k) weights[i] *= own->fitted.unit / Variance(own, k, signal[i]);
  PetscCall(VecRestoreArray(noise->form.expected, &weights));
  PetscCall(VecRestoreArrayRead(own->signal, &signal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dark level is the mean of what lies below the mean, four times over. */
static PetscErrorCode CountFromDark(Noise noise, const double weights[], double signal[]) {
  const FrameLayout *layout = &noise->form.layout;
  double dark = INFINITY;

  PetscFunctionBegin;
  for (int pass = 0; pass < 5; pass++) {
    double sums[2] = {0};
    ForEachEntry (layout, i, k)
      if (weights[i] > 0 && signal[i] <= dark) sums[0] += signal[i], sums[1]++;
    SumOverRanks(layout->grid.comm, 2, sums);
    if (sums[1] > 0) dark = sums[0] / sums[1];
  }
  ForEachEntry (layout, i, k) signal[i] = noise->form.gains[k] * fmax(signal[i] - dark, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Regress(Noise noise, Photon *own, const Sums sums[], double scratch[]) {
  const int K = noise->form.layout.frame_count;
  double spread = 0, covariance = 0, pooled = 0, total = 0, misfit = 0;
  int count = 0;

  for (const Sums *s = sums; s < sums + K; s++)
    if (s->one > 0) spread += s->uu - s->u * s->u / s->one, covariance += s->ue - s->u * s->e / s->one;
  own->fitted.slope_error = spread > 0 ? sqrt(2 / spread) : 0;
  const double least = noise->settings.forces_slope  ? 0
                       : noise->settings.knows_slope ? INFINITY
                                                     : SIGNIFICANT * own->fitted.slope_error;
  const double slope = own->fitted.slope =
      spread > 0 && covariance / spread > least ? covariance / spread : 0;
  for (int k = 0; k < K; k++) {
    if (sums[k].one == 0) continue;
    scratch[count++] = own->levels[k] =
        fmax(sums[k].e - slope * sums[k].u, sums[k].e / QUIETEST) / sums[k].one;
    pooled += sums[k].one * own->levels[k], total += sums[k].one;
  }
  const double median = Median(count, scratch);
  for (int k = 0; k < K; k++) misfit += sums[k].one * PetscSqr(own->levels[k] - pooled / total) / 2;
  for (int k = 0; k < K; k++)
    own->levels[k] = misfit < 3 * count + SIGNIFICANT * sqrt(2 * count)
                         ? pooled / total
                         : fmax(own->levels[k], median / MOST_TRUSTED);
}

/* The unit keeps the mean weight at what it would be without this kind, so gamma_n is the mean precision. */
static PetscErrorCode Fit(Noise noise, void *state, PETSC_UNUSED const PofSweep *sweep, int round) {
  const FrameLayout *layout = &noise->form.layout;
  double *signal, *scratch, precision[2] = {0};
  Photon *own = state;
  Fitting now;
  Sums *sums;

  PetscFunctionBegin;
  if (round == 0) PetscFunctionReturn(PETSC_SUCCESS); /* the field has yet to follow the gains */
  PetscCall(FittingBegin(noise, &now));
  PetscCall(PetscMalloc2(layout->frame_count, &sums, layout->frame_count, &scratch));
  PetscCall(VecGetArray(own->signal, &signal));
  double *squares = now.residuals;
  ForEachEntry (layout, i, k) {
    const double others =
        now.weights[i] * Variance(own, k, signal[i]) / own->fitted.unit; /* kinds' weights */
    signal[i] = now.mean[i] - now.residuals[i];
    squares[i] = others * PetscSqr(now.residuals[i]);
  }
  PetscCall(CountFromDark(noise, now.weights, signal));
  for (int pass = 0; pass < 3; pass++) {
    PetscCall(PetscArrayzero(sums, layout->frame_count));
    ForEachEntry (layout, i, k) {
      const double u = signal[i], w = now.weights[i] > 0 ? 1 / PetscSqr(Variance(own, k, u)) : 0;
      sums[k].one += w, sums[k].u += w * u, sums[k].uu += w * u * u;
      sums[k].e += w * squares[i], sums[k].ue += w * u * squares[i];
    }
    SumOverRanks(layout->grid.comm, layout->frame_count * sizeof(Sums) / sizeof(double), sums);
    Regress(noise, own, sums, scratch);
  }
  ForEachEntry (layout, i, k)
    if (now.weights[i] > 0) precision[0] += 1 / Variance(own, k, signal[i]), precision[1]++;
  SumOverRanks(layout->grid.comm, 2, precision);
  own->fitted.unit = precision[1] / precision[0];
  *noise->form.gamma = 1 / own->fitted.unit;
  PetscCall(VecRestoreArray(own->signal, &signal));
  PetscCall(PetscFree2(sums, scratch));
  PetscCall(FittingEnd(noise, &now));
  PetscCall(NoiseRefresh(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddState(Noise noise, void *state, PofGibbs gibbs) {
  Photon *own = state;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddVector(gibbs, "signal", own->signal));
  PetscCall(
      PofGibbsAddScalars(gibbs, "noise levels", POF_STATE, noise->form.layout.frame_count, own->levels));
  PetscCall(PofGibbsAddScalars(gibbs, "noise slope", POF_STATE, 3, &own->fitted.slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(Noise noise, const void *state, FILE *file, json_t *summary) {
  const Photon *own = state;

  DescribeFrames(noise, "variances", own->levels, file, summary);
  if (own->fitted.slope > 0)
    fprintf(file, "; a variance that grows by %.3g for each unit of signal", own->fitted.slope);
  json_object_set_new(summary, "noise_slope",
                      json_pack("{s:f, s:f}", "mean", own->fitted.slope, "sd", own->fitted.slope_error));
  NoteFitted(summary, "noise_slope");
}

const NoiseKind photon_noise = {.changes_weights = true,
                                .state_size = sizeof(Photon),
                                .create = Create,
                                .destroy = Destroy,
                                .add_steps = AddState,
                                .start = Fit,
                                .correct = Correct,
                                .describe = Describe};
