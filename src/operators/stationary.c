#include "operators/stationary.h"

static double complex SecondDifference(PETSC_UNUSED int axis, double cycles,
                                       PETSC_UNUSED const void *context) {
  return PetscSqr(2 * sin(M_PI * cycles));
}

static PetscErrorCode Open(Mat D, Stationary **stationary) {
  PetscFunctionBegin;
  PetscCall(MatShellGetContext(D, stationary));
  if (!(*stationary)->pixels) PetscCall(MatCreateVecs((*stationary)->F, NULL, &(*stationary)->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat D, Vec x, Vec y) {
  Stationary *stationary;

  PetscFunctionBegin;
  PetscCall(Open(D, &stationary));
  PetscCall(MatMult(stationary->F, x, stationary->pixels));
  PetscCall(MatMult(stationary->on_pixels, stationary->pixels, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat D, Vec y, Vec x) {
  Stationary *stationary;

  PetscFunctionBegin;
  PetscCall(Open(D, &stationary));
  PetscCall(MatMultTranspose(stationary->on_pixels, y, stationary->pixels));
  PetscCall(MatMultTranspose(stationary->F, stationary->pixels, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryCreate(Fourier *fourier, Difference kind, Stationary **handle) {
  Spectrum *spectrum = fourier->phases->spectrum;
  Stationary *stationary;
  Wave *laplacian;
  PetscInt rows;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stationary));
  *handle = stationary;
  *stationary = (Stationary){.spectrum = spectrum, .F = fourier->F, .kind = kind};
  PetscCall(PetscMalloc1(SpectrumWaves(spectrum), &stationary->symbol));
  PetscCall(PetscCalloc1(SpectrumWaves(spectrum), &laplacian));
  PetscCall(SpectrumCombine(spectrum, SPECTRUM_ADD, SecondDifference, NULL, laplacian));
  for (int64_t i = 0; i < SpectrumWaves(spectrum); i++)
    stationary->symbol[i] = kind == DIFFERENCE_LAPLACIAN ? Power(laplacian[i]) : laplacian[i].re;
  PetscCall(PetscFree(laplacian));

  PetscCall(DifferencesCreate(&fourier->pixels, kind, &stationary->on_pixels));
  PetscCall(MatGetLocalSize(stationary->on_pixels, &rows, NULL));
  PetscCall(ShellCreate(spectrum->grid.comm, rows, (PetscInt)(SpectrumWaves(spectrum) * WAVE_DOUBLES),
                        stationary, Multiply, MultiplyAdjoint, &stationary->D));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryDestroy(Stationary **stationary) {
  PetscFunctionBegin;
  if (!*stationary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*stationary)->symbol));
  PetscCall(MatDestroy(&(*stationary)->D));
  PetscCall(MatDestroy(&(*stationary)->on_pixels));
  PetscCall(VecDestroy(&(*stationary)->pixels));
  PetscCall(PetscFree(*stationary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void Scale(int64_t count, double precision, const Lanes symbol[], const Wave x[],
                             Wave y[]) {
  for (int64_t i = 0; i < count; i++) y[i] = Scaled(precision * symbol[i], x[i]);
}

VECTORISED static void Colour(int64_t count, double precision, const Lanes symbol[], Wave noise[]) {
  for (int64_t i = 0; i < count; i++) noise[i] = Scaled(LaneRoot(precision * symbol[i]), noise[i]);
}

VECTORISED static double WeightedPower(int64_t count, const Lanes symbol[], const Wave x[]) {
  Lanes sum = {0};
  for (int64_t i = 0; i < count; i++) sum += symbol[i] * Power(x[i]);
  return LaneSum(sum);
}

PetscErrorCode StationaryMultiply(const Stationary *stationary, double precision, Vec x, Vec y) {
  const Wave *in;
  Wave *out;

  PetscFunctionBegin;
  PetscCall(GetWavesRead(x, &in));
  PetscCall(GetWaves(y, &out));
  Scale(SpectrumWaves(stationary->spectrum), precision, stationary->symbol, in, out);
  PetscCall(RestoreWaves(y, &out));
  PetscCall(RestoreWavesRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryPerturb(const Stationary *stationary, double precision, PofStream stream, Vec eta) {
  Wave *noise;

  PetscFunctionBegin;
  PetscCall(PofStreamFill(stream, eta));
  PetscCall(GetWaves(eta, &noise));
  Colour(SpectrumWaves(stationary->spectrum), precision, stationary->symbol, noise);
  PetscCall(RestoreWaves(eta, &noise));
  PetscCall(SpectrumSymmetrise(stationary->spectrum, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryEnergy(void *context, Vec x, double energy[]) {
  const Stationary *stationary = context;
  const Wave *waves;

  PetscFunctionBegin;
  PetscCall(GetWavesRead(x, &waves));
  *energy = WeightedPower(SpectrumWaves(stationary->spectrum), stationary->symbol, waves);
  PetscCall(RestoreWavesRead(x, &waves));
  SumOverRanks(CommOf(x), 1, energy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
