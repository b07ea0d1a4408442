/* Given the field, a frame is linear in its offset, its gain, gain depth cos(phase) and gain depth
 * sin(phase); and given those, all frames are linear in the background. Both laws are Gaussian, and both
 * follow from one table of inner products a frame.
 *
 * The priors on a frame's numbers are flat, but the offsets sum to 0 and the gains average 1, since the field
 * could take up the rest. The background's prior is N(0, the mean square of the frames). */
#include "models/sim/light_state.h"

#include "core/hooks.h"
#include "grid/banded.h"

enum { FRAME_STREAM, BACKGROUND_STREAM };
enum { LEAST_PIXELS = 16 };

static double GammaN(Light light) { return *NoiseGetForm(light->posterior->noise)->gamma; }

static double Inner(const Products *products, Combination a, Combination b) {
  double sum = 0;

  for (int i = 0; i < IMAGES; i++)
    for (int j = 0; j < IMAGES; j++) sum += a.of[i] * b.of[j] * products->of[PetscMax(i, j)][PetscMin(i, j)];
  return sum;
}

VECTORISED static void AddRow(const Modulation *modulation, int frame, int64_t row, const double data[],
                              const double weights[], const double glow[], Products *restrict products) {
  const int carrier = modulation->patterns.carrier_of[frame];
  const double complex start = ModulationFringe(modulation, carrier, row);
  const double *wide_field = BandLine(modulation, 0, row),
               *cosine = BandLine(modulation, 1 + 2 * carrier, row),
               *sine = BandLine(modulation, 2 + 2 * carrier, row);

  for (int64_t j = 0; j < modulation->frame.cells[1]; j++) {
    const double complex flat = FringeAt(modulation, carrier, start, j);
    const double complex absent = glow ? glow[j] * flat : 0;
    const double values[IMAGES] = {
        1,           wide_field[j], cosine[j] - creal(absent), sine[j] - cimag(absent), creal(flat),
        cimag(flat), data[j]};
    const double weight = weights ? weights[j] : 1;
    for (int a = 0; a < IMAGES; a++)
      for (int b = 0; b <= a; b++) products->of[a][b] += weight * values[a] * values[b];
  }
}

static PetscErrorCode TakeProducts(Light light, Products **products) {
  Modulation *modulation = light->modulation;
  const int L = modulation->patterns.frame_count;
  const NoiseForm *noise = NoiseGetForm(light->posterior->noise);
  const double *data, *weights = NULL, *glow = NULL;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(L, products));
  PetscCall(ModulationToBands(modulation, light->posterior->x));
  if (light->glow) PetscCall(VecGetArrayRead(light->glow, &glow));
  PetscCall(VecGetArrayRead(light->data, &data));
  if (noise->weights) PetscCall(VecGetArrayRead(noise->weights, &weights));
  for (int64_t line = 0, at = 0; line < modulation->frame.rows.count * L;
       line++, at += modulation->frame.cells[1])
    AddRow(modulation, (int)(line % L), line / L, data + at, weights ? weights + at : NULL,
           glow ? glow + line / L * modulation->frame.cells[1] : NULL, *products + line % L);
  if (noise->weights) PetscCall(VecRestoreArrayRead(noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(light->data, &data));
  if (light->glow) PetscCall(VecRestoreArrayRead(light->glow, &glow));
  SumOverRanks(modulation->frame.comm, L * IMAGES * IMAGES, *products);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model less the data. */
static Combination Misfit(Light light, int l) {
  const Patterns *patterns = &light->modulation->patterns;
  const double c = creal(ComplexDepth(patterns, l)), s = -cimag(ComplexDepth(patterns, l)),
               b = light->background;
  return (Combination){{light->offsets[l], patterns->gains[l], c, s, -b * c, -b * s, -1}};
}

static Combination Regressor(Light light, int i) {
  Combination regressor = {{0}};

  regressor.of[i] = 1;
  if (i >= COSINE) regressor.of[i + FLAT_COSINE - COSINE] = -light->background;
  return regressor;
}

/* Draws a frame's first `count` coefficients with no constraint, and gives the first `sums` columns of their
 * covariance. */
static void DrawFreely(Light light, int l, const Products *products, int count, int sums, PofStream stream,
                       double values[], double covariance[]) {
  Complexes factor[REGRESSORS * REGRESSORS], v[REGRESSORS];
  double normals[REGRESSORS];

  for (int i = 0; i < count; i++)
    for (int j = 0; j <= i; j++)
      factor[BandRow(count - 1, i) + j] =
          SplatComplex(GammaN(light) * Inner(products, Regressor(light, i), Regressor(light, j)));
  BandFactor(count, count - 1, factor);
  PofStreamNormals(stream, (uint64_t)l * REGRESSORS, count, normals);
  for (int i = 0; i < count; i++) { /* three right-hand sides, one a lane */
    double perturbed = -GammaN(light) * Inner(products, Regressor(light, i), Misfit(light, l));
    for (int j = 0; j <= i; j++) perturbed += factor[BandRow(count - 1, i) + j].re[0] * normals[j];
    v[i] = (Complexes){.re = {i == ONE, i == WIDE_FIELD, perturbed}};
  }
  BandSolve(count, count - 1, factor, v);
  for (int i = 0; i < count; i++) {
    for (int c = 0; c < sums; c++) covariance[c * count + i] = v[i].re[c];
    values[i] = Misfit(light, l).of[i] + v[i].re[2];
  }
}

static void SetPattern(Patterns *patterns, int l, const double values[REGRESSORS]) {
  const double complex modulated = (values[COSINE] - I * values[SINE]) / values[WIDE_FIELD];

  patterns->gains[l] = values[WIDE_FIELD];
  patterns->depths[l] = cabs(modulated);
  patterns->phases[l] += remainder(carg(modulated) - patterns->phases[l], 2 * M_PI); /* no jump at pi */
}

static void DrawFrames(Light light, const Products products[], bool held, PofStream stream) {
  Patterns *patterns = &light->modulation->patterns;
  const int L = patterns->frame_count, count = held ? 1 : REGRESSORS, sums = held ? 1 : 2;
  double values[MAX_PATTERNS * REGRESSORS] = {0}, covariances[MAX_PATTERNS * 2 * REGRESSORS] = {0};

  for (int l = 0; l < L; l++)
    DrawFreely(light, l, products + l, count, sums, stream, values + l * count,
               covariances + l * sums * count);
  ConditionOnSums(L, count, sums, (double[]){[ONE] = 0, [WIDE_FIELD] = L}, covariances, values);
  for (int l = 0; l < L; l++) {
    const double *next = values + l * count;
    light->offsets[l] = next[ONE];
    if (held) continue;
    SetPattern(patterns, l, next);
  }
}

static double BackgroundPrior(Light light) {
  return 1 / (PetscSqr(light->brightness.mean) + PetscSqr(light->brightness.sd));
}

/* Returns the slope of the background's log density, and gives its curvature. */
static double BackgroundSlope(Light light, const Products products[], double *precision) {
  double slope = -light->background * (*precision = BackgroundPrior(light));

  for (int l = 0; l < light->modulation->patterns.frame_count; l++) {
    const Combination misfit = Misfit(light, l);
    const Combination fringes = {{[FLAT_COSINE] = misfit.of[COSINE], [FLAT_SINE] = misfit.of[SINE]}};
    *precision += GammaN(light) * Inner(products + l, fringes, fringes);
    slope += GammaN(light) * Inner(products + l, fringes, misfit);
  }
  return slope;
}

static void DrawBackground(Light light, const Products products[], PofStream stream) {
  double precision, normal;
  const double slope = BackgroundSlope(light, products, &precision);

  PofStreamNormals(stream, 0, 1, &normal);
  light->background += slope / precision + normal / sqrt(precision);
}

static PetscErrorCode Correct(Light light) {
  const Modulation *modulation = light->modulation;
  const Patterns *patterns = &modulation->patterns;
  const double *data, *glow = NULL;
  double *mean;

  PetscFunctionBegin;
  if (light->glow) PetscCall(VecGetArrayRead(light->glow, &glow));
  PetscCall(VecGetArrayRead(light->data, &data));
  PetscCall(VecGetArrayWrite(light->corrected, &mean));
  for (int64_t row = 0, at = 0; row < modulation->frame.rows.count; row++)
    for (int l = 0; l < patterns->frame_count; l++) {
      const int carrier = patterns->carrier_of[l];
      const double complex start = ComplexDepth(patterns, l) * ModulationFringe(modulation, carrier, row);
      for (int64_t j = 0; j < modulation->frame.cells[1]; j++, at++)
        mean[at] = data[at] - light->offsets[l] +
                   (light->background + (glow ? glow[row * modulation->frame.cells[1] + j] : 0)) *
                       creal(FringeAt(modulation, carrier, start, j));
    }
  if (light->glow) PetscCall(VecRestoreArrayRead(light->glow, &glow));
  PetscCall(VecRestoreArrayWrite(light->corrected, &mean));
  PetscCall(VecRestoreArrayRead(light->data, &data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LightRefresh(Light light) {
  PetscFunctionBegin;
  PetscCall(Correct(light));
  PetscCall(NoiseRefresh(light->posterior->noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Refresh(PETSC_UNUSED const PofSweep *sweep, void *light) { return LightRefresh(light); }

PetscErrorCode LightDraw(Light light, bool held, PofStream stream) {
  Products *products;

  PetscFunctionBegin;
  PetscCall(TakeProducts(light, &products));
  DrawFrames(light, products, held, PofStreamFork(stream, FRAME_STREAM));
  DrawBackground(light, products, PofStreamFork(stream, BACKGROUND_STREAM));
  PetscCall(PetscFree(products));
  PetscCall(LightRefresh(light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Runs through the free numbers, each being number i of frame l, but the background, which is number 0. */
#define ForEachNumber(light, l, i, number)                                                                   \
  for (int(l) = 0, (number) = 1; (l) < (light)->modulation->patterns.frame_count; (l)++)                     \
    for (int(i) = (l) + 1 < (light)->modulation->patterns.frame_count ? ONE : COSINE;                        \
         (i) < ((light)->given ? WIDE_FIELD : REGRESSORS); (i)++, (number)++)

int LightCountNumbers(Light light) {
  const int L = light->modulation->patterns.frame_count;
  return light->given ? L : REGRESSORS * L - 1;
}

void LightGetNumbers(Light light, double numbers[]) {
  numbers[0] = light->background;
  ForEachNumber(light, l, i, number) numbers[number] = Misfit(light, l).of[i];
}

PetscErrorCode LightSetNumbers(Light light, const double numbers[]) {
  Patterns *patterns = &light->modulation->patterns;
  const int last = patterns->frame_count - 1;
  double values[MAX_PATTERNS][REGRESSORS];

  for (int l = 0; l <= last; l++) memcpy(values[l], Misfit(light, l).of, sizeof values[l]);
  ForEachNumber(light, l, i, number) {
    if (i < COSINE) values[last][i] -= numbers[number] - values[l][i];
    values[l][i] = numbers[number];
  }
  light->background = numbers[0];
  for (int l = 0; l <= last; l++) {
    light->offsets[l] = values[l][ONE];
    if (!light->given) SetPattern(patterns, l, values[l]);
  }
  return LightRefresh(light);
}

PetscErrorCode LightPullBack(Light light, Vec x, Vec gradient, double *energy) {
  const NoiseForm *noise = NoiseGetForm(light->posterior->noise);
  Vec residuals, weighted;

  PetscFunctionBegin;
  PetscCall(TermResiduals(NoiseGetTerm(light->posterior->noise), x, &residuals));
  PetscCall(VecDuplicate(residuals, &weighted));
  PetscCall(VecAXPBY(weighted, GammaN(light), 0, residuals));
  if (noise->weights) PetscCall(VecPointwiseMult(weighted, weighted, noise->weights));
  PetscCall(VecDot(weighted, residuals, energy));
  PetscCall(MatMultTranspose(light->modulation->H, weighted, gradient));
  PetscCall(VecDestroy(&weighted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Slope(Light light, const Products products[], int l, int i) {
  return GammaN(light) * Inner(products + l, Regressor(light, i), Misfit(light, l));
}

PetscErrorCode LightSlopes(Light light, double *cost, double slopes[]) {
  const int last = light->modulation->patterns.frame_count - 1;
  Products *products;

  PetscFunctionBegin;
  PetscCall(TakeProducts(light, &products));
  *cost = BackgroundPrior(light) * PetscSqr(light->background) / 2;
  slopes[0] = -BackgroundSlope(light, products, &(double){0});
  ForEachNumber(light, l, i, number) slopes[number] =
      Slope(light, products, l, i) - (i < COSINE ? Slope(light, products, last, i) : 0);
  PetscCall(PetscFree(products));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(const PofSweep *sweep, void *context) {
  Light light = context;
  return LightDraw(light, light->given, sweep->stream);
}

PetscErrorCode LightAddSteps(Light light, const Posterior *posterior, bool frozen, PofGibbs gibbs) {
  Patterns *patterns = &light->modulation->patterns;

  PetscFunctionBegin;
  light->posterior = posterior;
  PetscCall(PofGibbsAddScalars(gibbs, "background", POF_PARAMETER, 1, &light->background));
  PetscCall(PofGibbsAddScalars(gibbs, "offsets", POF_TRACE, patterns->frame_count, light->offsets));
  if (!light->given) {
    PetscCall(PofGibbsAddScalars(gibbs, "depths", POF_PARAMETER, patterns->frame_count, patterns->depths));
    PetscCall(PofGibbsAddScalars(gibbs, "phases", POF_PARAMETER, patterns->frame_count, patterns->phases));
    PetscCall(PofGibbsAddScalars(gibbs, "gains", POF_PARAMETER, patterns->frame_count, patterns->gains));
  }
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "light", Refresh, light));
  if (!frozen) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "light", Step, light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The offsets start at what the gains leave of the frames' means. */
static PetscErrorCode MeasureBrightness(Light light, const Burst *burst, const Observations *seen) {
  const Patterns *patterns = &light->modulation->patterns;
  Brightness *all = &light->brightness;
  double sums[MAX_PATTERNS][2] = {0}, means = 0, gains = 0;
  const double *data, *weights;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(light->data, &data));
  PetscCall(VecGetArrayRead(seen->weights, &weights));
  ForEachEntry (&seen->layout, i, l) sums[l][0] += weights[i], sums[l][1] += data[i];
  PetscCall(VecRestoreArrayRead(seen->weights, &weights));
  PetscCall(VecRestoreArrayRead(light->data, &data));
  SumOverRanks(CommOf(light->data), 2 * patterns->frame_count, sums);
  for (int l = 0; l < patterns->frame_count; l++) {
    Require(sums[l][0] >= LEAST_PIXELS, "%s has fewer than %d usable pixels", BurstName(burst, l).text,
            LEAST_PIXELS);
    all->count += sums[l][0];
    means += sums[l][1] / sums[l][0];
    gains += patterns->gains[l];
  }
  all->mean = means / patterns->frame_count;
  for (int l = 0; l < patterns->frame_count; l++)
    light->offsets[l] = sums[l][1] / sums[l][0] - patterns->gains[l] * means / gains;
  PetscCall(VecWAXPY(light->corrected, -all->mean, seen->weights, light->data));
  PetscCall(VecNorm(light->corrected, NORM_2, &all->sd));
  all->sd /= sqrt(all->count);
  Require(all->sd > 1e-9 * fabs(all->mean), "%s: the frames are constant", StackGetName(burst->frames, 0));
  Require(all->sd > 1e-50 && all->sd < 1e50, "%s: values that vary by %.6g are out of range; rescale them",
          StackGetName(burst->frames, 0), all->sd);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LightCreate(Modulation *modulation, const Burst *burst, bool given, Observations *seen,
                           Light *handle) {
  Light light;

  PetscFunctionBegin;
  PetscCall(PetscNew(&light));
  *handle = light;
  *light = (struct LightData){modulation, .given = given, .data = seen->data};
  PetscCall(VecDuplicate(light->data, &seen->data));
  PetscCall(VecHold(seen->data, &light->corrected));
  PetscCall(MeasureBrightness(light, burst, seen));
  PetscCall(Correct(light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LightDestroy(Light *light) {
  PetscFunctionBegin;
  if (*light) PetscCall(VecDestroy(&(*light)->data));
  if (*light) PetscCall(VecDestroy(&(*light)->corrected));
  if (*light) PetscCall(VecDestroy(&(*light)->glow));
  PetscCall(PetscFree(*light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Brightness LightGetBrightness(Light light) { return light->brightness; }
