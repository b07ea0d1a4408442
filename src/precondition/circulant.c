#include "precondition/circulant.h"

PetscErrorCode CirculantCreate(const Matern *matern, Circulant **circulant) {
  const Grid *grid = &matern->grid;
  const Slab own = SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm));
  const Index transposed = {own.count, FrequencyCount(grid, 0), FrequencyCount(grid, 2)};
  double *symbol;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(Volume(transposed), &symbol));
  ForEachBelow (i, transposed) {
    const Index frequency = {i[1], own.first + i[0], i[2]};
    double factor = 1;
    for (int a = 0; a < grid->axes; a++)
      factor += matern->form.conductance[a] * SecondDifference(frequency[a], grid->cells[a]);
    symbol[Ravel(i, transposed)] = PetscPowRealInt(factor, matern->form.order);
  }
  PetscCall(PetscNew(circulant));
  (*circulant)->symbol = symbol;
  PetscCall(FftCreate(grid, 1, FFT_OFTEN, &(*circulant)->fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CirculantDestroy(Circulant **circulant) {
  PetscFunctionBegin;
  if (!*circulant) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FftDestroy(&(*circulant)->fft));
  PetscCall(PetscFree((*circulant)->symbol));
  PetscCall(PetscFree(*circulant));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CirculantSolve(const Circulant *circulant, double shift, Vec b, Vec x) {
  Fft *fft = circulant->fft;
  double complex *spectrum = (double complex *)fft->data;
  const double cells = (double)Volume(fft->grid.cells), *from;
  double *to;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(b, &from));
  FftLoad(fft, from);
  PetscCall(VecRestoreArrayRead(b, &from));
  PetscCall(FftForward(fft));
  for (int64_t i = 0; i < fft->frequency_count; i++) spectrum[i] /= cells * (circulant->symbol[i] + shift);
  PetscCall(FftInverse(fft));
  PetscCall(VecGetArrayWrite(x, &to));
  FftStore(fft, to);
  PetscCall(VecRestoreArrayWrite(x, &to));
  PetscFunctionReturn(PETSC_SUCCESS);
}
