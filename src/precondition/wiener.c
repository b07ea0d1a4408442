#include "precondition/wiener.h"

#include "precondition/lag.h"
#include "precondition/strip.h"
#include "precondition/ties.h"

static const LagRule LAG = {.drift = 0.2, .logarithmic = true}; /* behind the bands' weights */

struct WienerData {
  const Modulation *modulation;
  Fourier *fourier;
  const NoiseForm *noise;
  const PriorForm *prior;
  Lag lag;
  Lanes *inverse; /* of the diagonal; NULL for plain CG */
  double data;    /* for the ties */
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

static PetscErrorCode Filter(Wiener wiener, Vec r, Vec z) {
  const Complexes *in;
  double *pixels;
  Complexes *out;

  PetscFunctionBegin;
  PetscCall(MatMult(wiener->fourier->F, r, wiener->pixels));
  PetscCall(VecGetArray(wiener->pixels, &pixels));
  for (int a = 0; a < 2; a++) PetscCall(StripSolve(wiener->strips[a], pixels));
  PetscCall(PetscArrayzero(pixels, GridLocalSize(&wiener->fourier->pixels)));
  for (int a = 0; a < 2; a++) StripAdd(wiener->strips[a], pixels);
  PetscCall(VecRestoreArray(wiener->pixels, &pixels));
  PetscCall(MatMultTranspose(wiener->fourier->F, wiener->pixels, z));

  PetscCall(GetComplexesRead(r, &in));
  PetscCall(GetComplexes(z, &out));
  AddFiltered(SpectrumCount(wiener->prior->stationary->spectrum), wiener->inverse, in, out);
  PetscCall(RestoreComplexes(z, &out));
  PetscCall(RestoreComplexesRead(r, &in));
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
  PetscCall(Filter(wiener, wiener->ties ? wiener->tied : r, z));
  if (wiener->ties) PetscCall(Tie(wiener, false, z, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Wiener wiener, const double weights[]) {
  const Modulation *modulation = wiener->modulation;
  const Stationary *prior = wiener->prior->stationary;
  const BandModel model = {wiener->fourier->pixels,
                           {modulation->frame.cells[0], modulation->frame.cells[1], 1},
                           prior->kind,
                           modulation->band_count,
                           modulation->kernels,
                           weights};

  PetscFunctionBegin;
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

PetscErrorCode WienerCreate(const Modulation *modulation, Fourier *fourier, const NoiseForm *noise,
                            const PriorForm *prior, PofGibbs gibbs, PC pc, Wiener *handle) {
  Wiener wiener;

  PetscFunctionBegin;
  PetscCall(PetscNew(&wiener));
  *handle = wiener;
  *wiener = (struct WienerData){modulation, fourier, noise, .prior = prior};
  PetscCall(LagCreate(LAG, modulation->band_count, gibbs, &wiener->lag));
  if (!pc) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(SpectrumCount(prior->stationary->spectrum), &wiener->inverse));
  PetscCall(MatCreateVecs(fourier->F, prior->weights ? &wiener->tied : NULL, &wiener->pixels));
  if (prior->weights) PetscCall(TiesCreate(&fourier->pixels, &wiener->ties));
  PetscCall(UseShell(pc, "Wiener filter with strip solves", wiener, Apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WienerDestroy(Wiener *wiener) {
  PetscFunctionBegin;
  if (!*wiener) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < 2; a++) PetscCall(StripDestroy(&(*wiener)->strips[a]));
  PetscCall(TiesDestroy(&(*wiener)->ties));
  PetscCall(LagDestroy(&(*wiener)->lag));
  PetscCall(DestroyVecs(&(*wiener)->pixels, &(*wiener)->tied));
  PetscCall(PetscFree((*wiener)->inverse));
  PetscCall(PetscFree(*wiener));
  PetscFunctionReturn(PETSC_SUCCESS);
}
