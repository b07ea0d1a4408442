#include "precondition/wiener.h"

#include "core/maximise.h"
#include "precondition/lag.h"
#include "precondition/levels.h"
#include "precondition/strip.h"
#include "precondition/ties.h"

static const LagRule LAG = {.drift = 0.2, .logarithmic = true}; /* behind the bands' weights */

/* For the strips under the adaptive prior. Too loose a margin costs more steps than too stiff a one. */
static const double TANGENT = 0.3, STIFFENING = 2.5;

struct WienerData {
  const Modulation *modulation;
  Fourier *fourier;
  const NoiseForm *noise;
  const PriorForm *prior;
  bool adaptive;
  Lag lag;
  Levels levels;   /* NULL but under the adaptive prior */
  Lanes *diagonal; /* the data's part, for the levels */
  Lanes *inverse;  /* of the diagonal; NULL for plain CG */
  double data;     /* for the ties */
  Strip strips[2];
  Ties ties; /* NULL unless the prior has weights */
  Vec pixels, tied;
};

/* Each band's weight in Q / gamma_x. */
static void BandRatios(Wiener wiener, double ratios[]) {
  ModulationBandWeights(wiener->modulation, ratios);
  for (int b = 0; b < wiener->modulation->band_count; b++)
    ratios[b] *= *wiener->noise->gamma / *wiener->prior->gamma;
}

/* The data's part of the diagonal. A frame holds a quarter as many pixels as the field. */
INLINE Lanes DataSymbol(const Modulation *modulation, const double weights[], int64_t i) {
  Lanes sum = {0};
  for (int b = 0; b < modulation->band_count; b++) sum += weights[b] / 4 * Power(modulation->transfers[b][i]);
  return sum;
}

/* Zero in the spectrum's padding. */
INLINE Lanes Reciprocal(Lanes a) { return Choose(a > 0, 1 / a, Splat(0)); }

PetscErrorCode WienerDeterminedFraction(Wiener wiener, double *fraction) {
  const Stationary *prior = wiener->prior->stationary;
  const Spectrum *spectrum = prior->spectrum;
  double weights[MAX_BANDS];

  PetscFunctionBegin;
  BandRatios(wiener, weights);
  *fraction = 0;
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++) {
    const Lanes data = DataSymbol(wiener->modulation, weights, i),
                scale = PackScale(spectrum, i / spectrum->aliases);
    *fraction += LaneSum(scale * scale * data * Reciprocal(data + prior->symbol[i]));
  }
  SumOverRanks(spectrum->grid.comm, 1, fraction);
  *fraction /= (double)(Volume(spectrum->grid.cells) * spectrum->aliases);
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void AddFiltered(int64_t count, const Lanes filter[], const Complexes r[], Complexes z[]) {
  for (int64_t i = 0; i < count; i++) z[i] = Plus(z[i], Scaled(filter[i], r[i]));
}

/* Replaces the pixels with the strips' answer to them. */
static PetscErrorCode SolveStrips(Wiener wiener) {
  double *pixels;

  PetscFunctionBegin;
  PetscCall(VecGetArray(wiener->pixels, &pixels));
  for (int a = 0; a < 2; a++) PetscCall(StripSolve(wiener->strips[a], pixels));
  PetscCall(PetscArrayzero(pixels, GridLocalSize(&wiener->fourier->pixels)));
  for (int a = 0; a < 2; a++) StripAdd(wiener->strips[a], pixels);
  PetscCall(VecRestoreArray(wiener->pixels, &pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Filter(Wiener wiener, Vec r, Vec z) {
  const Complexes *in;
  Complexes *out;

  PetscFunctionBegin;
  PetscCall(MatMult(wiener->fourier->F, r, wiener->pixels));
  PetscCall(SolveStrips(wiener));
  PetscCall(MatMultTranspose(wiener->fourier->F, wiener->pixels, z));
  PetscCall(GetComplexesRead(r, &in));
  PetscCall(GetComplexes(z, &out));
  AddFiltered(SpectrumCount(wiener->prior->stationary->spectrum), wiener->inverse, in, out);
  PetscCall(RestoreComplexes(z, &out));
  PetscCall(RestoreComplexesRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void Divide(int64_t count, const Lanes data[], double t, const Lanes prior[], bool adds,
                              const Complexes r[], Complexes z[]) {
  for (int64_t i = 0; i < count; i++) {
    const Complexes part = Scaled(Reciprocal(data[i] + t * prior[i]), r[i]);
    z[i] = adds ? Plus(z[i], part) : Copied(part);
  }
}

static PetscErrorCode FilterAt(const void *context, double t, Vec r, InsertMode mode, Vec z) {
  const struct WienerData *wiener = context;
  const Stationary *prior = wiener->prior->stationary;
  const Complexes *in;
  Complexes *out;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(r, &in));
  PetscCall(GetComplexes(z, &out));
  Divide(SpectrumCount(prior->spectrum), wiener->diagonal, t, prior->symbol, mode == ADD_VALUES, in, out);
  PetscCall(RestoreComplexes(z, &out));
  PetscCall(RestoreComplexesRead(r, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = S (levels + strips) S r */
static PetscErrorCode FilterByLevels(Wiener wiener, Vec r, Vec z) {
  Mat F = wiener->fourier->F;

  PetscFunctionBegin;
  PetscCall(MatMult(F, r, wiener->pixels));
  PetscCall(LevelsScale(wiener->levels, wiener->pixels));
  PetscCall(MatMultTranspose(F, wiener->pixels, wiener->tied));
  PetscCall(LevelsSolve(wiener->levels, 1, wiener->tied, z));
  PetscCall(SolveStrips(wiener));
  PetscCall(MatMultAdd(F, z, wiener->pixels, wiener->pixels));
  PetscCall(LevelsScale(wiener->levels, wiener->pixels));
  PetscCall(MatMultTranspose(F, wiener->pixels, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* to = R from, or R' from, on spectra. */
static PetscErrorCode Tie(Wiener wiener, bool transposed, Vec from, Vec to) {
  PetscFunctionBegin;
  PetscCall(MatMult(wiener->fourier->F, from, wiener->pixels));
  PetscCall(TiesApply(wiener->ties, transposed, wiener->pixels));
  PetscCall(MatMultTranspose(wiener->fourier->F, wiener->pixels, to));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec z) {
  Wiener wiener;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &wiener));
  if (wiener->ties) PetscCall(Tie(wiener, true, r, wiener->tied));
  PetscCall((wiener->levels ? FilterByLevels : Filter)(wiener, wiener->ties ? wiener->tied : r, z));
  if (wiener->ties) PetscCall(Tie(wiener, false, z, z));
  if (wiener->adaptive) PetscCall(VecScale(z, 1 / *wiener->prior->gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The levels follow the noise's weights, and the prior's. */
static PetscErrorCode FollowWeights(Wiener wiener) {
  const FrameLayout *layout = &wiener->noise->layout;
  const Grid *cells = &wiener->prior->stationary->spectrum->grid,
             image = GridCrop(&wiener->fourier->pixels, (Index){2 * layout->seen[0], 2 * layout->seen[1], 1});
  const double *weights;
  double *actual, *usual;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(GridLocalSize(cells), &actual, GridLocalSize(cells), &usual));
  PetscCall(VecGetArrayRead(wiener->noise->expected, &weights));
  ForEachCell (i, &layout->grid) {
    for (int k = 0; k < layout->frame_count; k++)
      actual[GridOffset(cells, i)] +=
          weights[EntryOf(layout, k, GridOffset(&layout->grid, i))] / layout->frame_count;
    usual[GridOffset(cells, i)] = 1;
  }
  PetscCall(VecRestoreArrayRead(wiener->noise->expected, &weights));
  PetscCall(LevelsFollowDensity(wiener->levels, actual, usual, 1));
  PetscCall(PetscFree2(actual, usual));
  PetscCall(LevelsFollowWeights(wiener->levels, &image, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The strips' prior: a power of the Laplacian is taken as a sum of its first two, which has the same value
 * and slope at one eigenvalue; and the weights as their geometric mean in the margin. */
static PetscErrorCode MatchPrior(Wiener wiener, double shares[2]) {
  const Fractional *D = wiener->prior->fractional;
  const Grid *pixels = &wiener->fourier->pixels;
  const int64_t *seen = wiener->noise->layout.seen;
  const double *weights;
  double sums[2] = {0};

  PetscFunctionBegin;
  shares[1] = D ? 2 * D->power - 1 : wiener->prior->difference == DIFFERENCE_LAPLACIAN;
  shares[0] = 1 - shares[1];
  if (!D) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(wiener->prior->weights, &weights));
  ForEachCell (i, pixels)
    if (i[0] >= 2 * seen[0] || i[1] >= 2 * seen[1])
      sums[0] += log(IsotropicWeight(weights + GridOffset(pixels, i) * DIRECTIONS)), sums[1]++;
  PetscCall(VecRestoreArrayRead(wiener->prior->weights, &weights));
  SumOverRanks(pixels->comm, 2, sums);
  for (int k = 0; k < 2; k++)
    shares[k] *= exp(sums[0] / sums[1]) * pow(TANGENT, 2 * D->power - 1 - k) * STIFFENING;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Wiener wiener, const double weights[]) {
  const Modulation *modulation = wiener->modulation;
  const Stationary *prior = wiener->prior->stationary;
  BandModel model = {wiener->fourier->pixels,
                     {modulation->frame.cells[0], modulation->frame.cells[1], 1},
                     {0},
                     modulation->band_count,
                     modulation->kernels,
                     weights};

  PetscFunctionBegin;
  PetscCall(MatchPrior(wiener, model.prior));
  if (wiener->levels) PetscCall(FollowWeights(wiener));
  for (int64_t i = 0; wiener->levels && i < SpectrumCount(prior->spectrum); i++)
    wiener->diagonal[i] = DataSymbol(modulation, weights, i);
  wiener->data = 0;
  for (int64_t i = 0; i < SpectrumCount(prior->spectrum); i++) {
    wiener->inverse[i] = Reciprocal(DataSymbol(modulation, weights, i) + prior->symbol[i]);
    wiener->data += LaneSum(DataSymbol(modulation, weights, i) * prior->symbol[i]);
  }
  for (int a = 0; a < 2; a++) {
    PetscCall(StripDestroy(&wiener->strips[a]));
    PetscCall(StripCreate(&model, a, &wiener->strips[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WienerUpdate(Wiener wiener) {
  double ratios[MAX_BANDS];

  PetscFunctionBegin;
  BandRatios(wiener, ratios);
  if (LagIsStale(wiener->lag, ratios) && wiener->inverse) PetscCall(Build(wiener, ratios));
  if (wiener->ties) PetscCall(TiesSetWeights(wiener->ties, wiener->prior, wiener->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WienerForget(Wiener wiener) { LagReset(wiener->lag); }

/* The frequencies in rings of the Laplacian's eigenvalue and of the data's precision d, on logarithmic
 * scales. The data alone would give each the estimate  mean (d + p) / d,  whose variance is  1 / d + 1 / p.
 */
enum { RINGS = 48, COUNT = 0, LOG_LAPLACIAN, DATA, SQUARE, SUMS };

typedef struct {
  double sums[RINGS * RINGS][SUMS];
} Rings;

static PetscErrorCode Whittle(void *context, const double x[], double *value) {
  const Rings *rings = context;

  *value = 0;
  for (int i = 0; i < RINGS * RINGS; i++) {
    const double *sums = rings->sums[i];
    if (sums[COUNT] == 0) continue;
    const double ratio =
        1 + sums[DATA] / sums[COUNT] * exp(-x[0] - 2 * x[1] * sums[LOG_LAPLACIAN] / sums[COUNT]);
    *value -= (sums[COUNT] * log(ratio) + sums[SQUARE] / ratio) / 2;
  }
  return PETSC_SUCCESS;
}

PetscErrorCode WienerFitSpectrum(Wiener wiener, Vec mean, bool fits_power, double *gamma, double *power) {
  const Stationary *prior = wiener->prior->stationary;
  const Spectrum *spectrum = prior->spectrum;
  const int64_t *seen = wiener->noise->layout.seen;
  const double share = (double)Volume(seen) / (double)Volume(spectrum->grid.cells);
  double weights[MAX_BANDS], x[] = {log(*gamma), *power};
  const Complexes *values;
  Rings *rings;

  PetscFunctionBegin;
  BandRatios(wiener, weights);
  PetscCall(PetscNew(&rings));
  PetscCall(GetComplexesRead(mean, &values));
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++) {
    const Lanes data = *gamma * DataSymbol(wiener->modulation, weights, i),
                scale = PackScale(spectrum, i / spectrum->aliases);
    for (int lane = 0; lane < LANES; lane++) {
      const double d = data[lane], p = *gamma * prior->symbol[i][lane], count = PetscSqr(scale[lane]);
      if (!(p > 0 && d > 0.05 * p)) continue;
      const double laplacian = log(prior->symbol[i][lane]) / (2 * *power);
      double *sums = rings->sums[(int)PetscClipInterval(3 * (2.1 - laplacian), 0, RINGS - 1) * RINGS +
                                 (int)PetscClipInterval(2 * log(20 * d / p), 0, RINGS - 1)];
      sums[COUNT] += count, sums[LOG_LAPLACIAN] += count * laplacian, sums[DATA] += count * d;
      sums[SQUARE] += Power(values[i])[lane] * PetscSqr(d + p) / d / share;
    }
  }
  PetscCall(RestoreComplexesRead(mean, &values));
  SumOverRanks(spectrum->grid.comm, RINGS * RINGS * SUMS, rings->sums);
  const Bound bounds[] = {{x[0] - 4, x[0] + 4, 0.01, 2}, {0.5, 1, 0.005, 0.25}};
  PetscCall(Maximise(Whittle, rings, 2, fits_power ? 3 : 1, bounds, 0.5, x));
  PetscCall(PetscFree(rings));
  *gamma = exp(x[0]), *power = x[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WienerCreate(const Modulation *modulation, Fourier *fourier, const NoiseForm *noise,
                            const PriorForm *prior, bool adaptive, PofGibbs gibbs, PC pc, Wiener *handle) {
  Wiener wiener;

  PetscFunctionBegin;
  PetscCall(PetscNew(&wiener));
  *handle = wiener;
  *wiener = (struct WienerData){modulation, fourier, noise, prior, .adaptive = adaptive};
  PetscCall(LagCreate(LAG, modulation->band_count, gibbs, &wiener->lag));
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(SpectrumCount(prior->stationary->spectrum), &wiener->inverse));
  PetscCall(MatCreateVecs(fourier->F, prior->weights ? &wiener->tied : NULL, &wiener->pixels));
  if (prior->fractional)
    PetscCall(PetscMalloc1(SpectrumCount(prior->stationary->spectrum), &wiener->diagonal));
  if (prior->fractional) PetscCall(LevelsCreate(FilterAt, wiener, prior, &wiener->levels));
  else if (prior->weights) PetscCall(TiesCreate(&fourier->pixels, &wiener->ties));
  PetscCall(UseShell(pc, "Wiener filter with strip solves", wiener, Apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WienerDestroy(Wiener *wiener) {
  PetscFunctionBegin;
  if (!*wiener) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < 2; a++) PetscCall(StripDestroy(&(*wiener)->strips[a]));
  PetscCall(LevelsDestroy(&(*wiener)->levels));
  PetscCall(PetscFree((*wiener)->diagonal));
  PetscCall(TiesDestroy(&(*wiener)->ties));
  PetscCall(LagDestroy(&(*wiener)->lag));
  PetscCall(DestroyVecs(&(*wiener)->pixels, &(*wiener)->tied));
  PetscCall(PetscFree((*wiener)->inverse));
  PetscCall(PetscFree(*wiener));
  PetscFunctionReturn(PETSC_SUCCESS);
}
