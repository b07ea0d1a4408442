/* Each frame's gain and offset, y = gain H x + offset, fitted by regression on the field's own frames. The
 * gains start from what the files say, and the median frame keeps its own. A frame that hardly follows the
 * field is set aside, with a gain of 0. */
#include "noise/kind.h"

static const double LEAST_LIKENESS =
    0.4;                           /* a frame's correlation with the field's, over the median frame's */
static const double BLANK = 0.3;   /* of the usual variance: a tile with less need not follow the field */
static const double CLOSE = 0.7;   /* the share of a tile's variance that the field must explain, */
enum { SETTLED_ROUND = 10 };       /* from this round on, for its plain slope to count */
static const double MIMICRY = 0.5; /* wholly correlated residuals are worth 1 / this many pixels */

/* A frame's weighted sums of 1, p, m, p p, p m and m m, for the prediction p and the corrected frame m. */
typedef struct {
  double count, one, p, m, pp, pm, mm;
} Sums;

typedef struct {
  double *offsets;
  Sums *sums;
  double *errors, *scratch; /* the variance of each log gain */
} Exposure;

static PetscErrorCode Create(Noise noise, void *state) {
  const int K = noise->form.layout.frame_count;
  Exposure *own = state;
  return PetscCalloc4(K, &own->offsets, K, &own->sums, K, &own->errors, 2 * K, &own->scratch);
}

static PetscErrorCode Destroy(void *state) {
  Exposure *own = state;
  return PetscFree4(own->offsets, own->sums, own->errors, own->scratch);
}

static PetscErrorCode Correct(Noise noise, const void *state) {
  const double *gains = noise->form.gains, *offsets = ((const Exposure *)state)->offsets;
  double *mean, *weights;

  PetscFunctionBegin;
  PetscCall(VecGetArray(noise->form.mean, &mean));
  PetscCall(VecGetArray(noise->form.expected, &weights));
  ForEachEntry (&noise->form.layout, i, k) {
    if (gains[k] > 0) mean[i] = (mean[i] - offsets[k]) / gains[k];
    weights[i] *= gains[k] * gains[k];
  }
  PetscCall(VecRestoreArray(noise->form.expected, &weights));
  PetscCall(VecRestoreArray(noise->form.mean, &mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sums are left centred, and divided by the total weight. */
static PetscErrorCode TakeSums(Noise noise, bool weighted, Sums sums[]) {
  const int K = noise->form.layout.frame_count;
  Fitting now;

  PetscFunctionBegin;
  PetscCall(FittingBegin(noise, &now));
  PetscCall(PetscArrayzero(sums, K));
  for (int pass = 0; pass < 2; pass++) {
    Sums *more;
    PetscCall(PetscCalloc1(K, &more));
    ForEachEntry (&noise->form.layout, i, k) {
      const double w = weighted ? now.weights[i] : now.weights[i] > 0,
                   p = now.mean[i] - now.residuals[i] - sums[k].p, m = now.mean[i] - sums[k].m;
      more[k].count += w > 0, more[k].one += w, more[k].p += w * p, more[k].m += w * m;
      more[k].pp += w * p * p, more[k].pm += w * p * m, more[k].mm += w * m * m;
    }
    SumOverRanks(CommOf(noise->x), K * sizeof(Sums) / sizeof(double), more);
    for (int k = 0; k < K; k++) {
      const Sums s = more[k];
      if (s.one > 0)
        sums[k] =
            (Sums){s.count,      s.one,       sums[k].p + s.p / s.one, sums[k].m + s.m / s.one, s.pp / s.one,
                   s.pm / s.one, s.mm / s.one};
    }
    PetscCall(PetscFree(more));
  }
  PetscCall(FittingEnd(noise, &now));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower median of the values of the frames in use. */
static double MedianFrame(Noise noise, const Exposure *own, const double values[]) {
  const int K = noise->form.layout.frame_count;
  double *sorted = own->scratch + K;
  int count = 0;

  for (int k = 0; k < K; k++)
    if (own->sums[k].count > 0) sorted[count++] = values[k];
  return Median(count, sorted);
}

static void SetAside(Noise noise, Exposure *own) {
  const int K = noise->form.layout.frame_count;
  double *likeness = own->scratch;

  for (int k = 0; k < K; k++) likeness[k] = own->sums[k].mm;
  const double contrast = MedianFrame(noise, own, likeness);
  for (int k = 0; k < K; k++)
    likeness[k] = own->sums[k].pm / fmax(sqrt(own->sums[k].pp * own->sums[k].mm), 1e-300);
  const double median = MedianFrame(noise, own, likeness);
  for (int k = 0; k < K; k++) {
    const double doubt = 4 / sqrt(own->sums[k].count);
    const bool blank = noise->settings.tiled && own->sums[k].mm > 0 && own->sums[k].mm < BLANK * contrast;
    if (own->sums[k].count == 0 || blank || likeness[k] + doubt > LEAST_LIKENESS * median) continue;
    own->sums[k].count = noise->form.gains[k] = 0;
  }
}

static double FirstGain(Noise noise, int k) {
  return noise->settings.first_gains ? noise->settings.first_gains[k] : 1;
}

/* The draw's own noise flattens the slope of m on p, most of all on a tile that shows little. The truth lies
 * between that slope and the reverse one's, so such a tile moves only to the nearer of those. */
static double Slope(Noise noise, const Sums *s, int round) {
  const double least = s->pm / s->pp, greatest = s->mm / s->pm;
  const bool plain = !noise->settings.tiled || (round >= SETTLED_ROUND && least > CLOSE * greatest);

  return plain ? least : PetscClipInterval(1, least, greatest);
}

/* The log gains, less their first values, are drawn toward the median by as much as their errors explain
 * their spread (empirical Bayes), so frames of one gain keep it, and so does a scene too flat to tell.
 * Residuals that correlate can mimic a gain, and are worth only a few independent pixels. */
static void FitGains(Noise noise, Exposure *own, int round, double correlation, double gains[]) {
  const int K = noise->form.layout.frame_count;
  double spread = 0, count = 0;

  for (int k = 0; k < K; k++) {
    const Sums *s = &own->sums[k];
    const bool known = s->count > 2 && s->pm > 0;
    gains[k] = s->count > 0
                   ? log(noise->form.gains[k] / FirstGain(noise, k) * (known ? Slope(noise, s, round) : 1))
                   : 0;
    own->errors[k] = known ? fmax(s->mm * s->pp / (s->pm * s->pm) - 1, 1e-300) *
                                 (1 / (s->count - 2) + MIMICRY * PetscSqr(correlation))
                           : INFINITY;
  }
  const double median = MedianFrame(noise, own, gains);
  for (int k = 0; k < K; k++)
    if (own->errors[k] < 1) spread += PetscSqr(gains[k] - median) - 4 * own->errors[k], count++;
  for (int k = 0; k < K; k++)
    gains[k] = FirstGain(noise, k) *
               (spread > 0 ? exp((gains[k] - median) / (1 + own->errors[k] * count / spread)) : 1);
}

static PetscErrorCode Fit(Noise noise, void *state, PETSC_UNUSED const PofSweep *sweep, int round) {
  const int K = noise->form.layout.frame_count;
  const NoiseSettings *settings = &noise->settings;
  double *gains = noise->form.gains;
  Exposure *own = state;

  PetscFunctionBegin;
  PetscCall(TakeSums(noise, false, own->sums)); /* weights would hide where a frame is unlike the field */
  SetAside(noise, own);
  PetscCall(TakeSums(noise, true, own->sums));
  for (int k = 0; k < K; k++) own->sums[k].count *= gains[k] > 0;
  double *next = own->scratch;
  double correlation = 0;
  if (settings->fits_gains) PetscCall(NoiseMeasureMisfit(noise, NULL, &correlation));
  if (settings->fits_gains) FitGains(noise, own, round, correlation, next);
  for (int k = 0; k < K; k++) {
    const Sums *s = &own->sums[k];
    if (s->count == 0) continue;
    const double level = gains[k] * s->m + own->offsets[k];
    if (settings->fits_gains) gains[k] = next[k];
    if (settings->fits_offsets) own->offsets[k] = level - gains[k] * s->p;
    next[k] = own->offsets[k] / gains[k];
  }
  const double origin = MedianFrame(noise, own, next);
  for (int k = 0; k < K; k++) own->offsets[k] -= own->sums[k].count > 0 ? gains[k] * origin : 0;
  PetscCall(NoiseRefresh(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddState(Noise noise, void *state, PofGibbs gibbs) {
  const int K = noise->form.layout.frame_count;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddScalars(gibbs, "frame gains", POF_STATE, K, noise->form.gains));
  PetscCall(PofGibbsAddScalars(gibbs, "frame offsets", POF_STATE, K, ((Exposure *)state)->offsets));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(Noise noise, const void *state, FILE *file, json_t *summary) {
  if (noise->settings.fits_gains) DescribeFrames(noise, "gains", noise->form.gains, file, summary);
  if (noise->settings.fits_offsets)
    DescribeFrames(noise, "offsets", ((const Exposure *)state)->offsets, file, summary);
}

const NoiseKind exposure_noise = {.changes_mean = true,
                                  .changes_weights = true,
                                  .state_size = sizeof(Exposure),
                                  .create = Create,
                                  .destroy = Destroy,
                                  .add_steps = AddState,
                                  .start = Fit,
                                  .correct = Correct,
                                  .describe = Describe};
