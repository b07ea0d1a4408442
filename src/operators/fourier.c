#include "operators/fourier.h"

/* A run of pixels is whole cells of d pixels each. */
INLINE void CopyRun(int64_t d, int batch, int64_t length, bool to_pixels, double *restrict buffer,
                    double *restrict run) {
  for (int64_t j = 0; j < length; j += d, buffer += batch)
    for (int64_t p = 0; p < d; p++) {
      if (to_pixels) run[j + p] = buffer[p];
      else buffer[p] = run[j + p];
    }
}

/* Copies between the FFT's buffer, where a cell's phases are adjacent, and pixels in C order. */
static void Interleave(const Fft *fft, const Grid *corner, bool to_pixels, double pixels[]) {
  const Grid *grid = &fft->grid;
  const int last = grid->axes - 1;
  const int64_t d = grid->factor[last], length = corner->cells[last];
  const Index lines = {corner->rows.count, last == 2 ? corner->cells[1] : 1, 1};

  ForEachBelow (i, lines) {
    const int64_t line =
        last == 2 ? i[0] / grid->factor[0] * grid->cells[1] + i[1] / grid->factor[1] : i[0] / grid->factor[0];
    const Index phase = {i[0] % grid->factor[0], i[1] % grid->factor[1], 0};
    double *restrict buffer = FftLine(fft, line) + Ravel(phase, grid->factor);
    double *restrict run = pixels + Ravel(i, corner->cells);
    if (fft->batch == 1) memcpy(to_pixels ? run : buffer, to_pixels ? buffer : run, length * sizeof *run);
    else if (d == 2) CopyRun(2, fft->batch, length, to_pixels, buffer, run);
    else CopyRun(d, fft->batch, length, to_pixels, buffer, run);
  }
}

PetscErrorCode FourierToPixels(Fourier *fourier, Vec x, const Grid *corner, Vec pixels) {
  double *values;

  PetscFunctionBegin;
  PetscCall(DecimationToFrames(fourier->phases, x));
  PetscCall(VecGetArrayWrite(pixels, &values));
  Interleave(fourier->phases->fft, corner, true, values);
  PetscCall(VecRestoreArrayWrite(pixels, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FourierFromPixels(Fourier *fourier, Vec pixels, InsertMode mode, Vec x) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(DecimationMakeFft(fourier->phases));
  PetscCall(VecGetArrayRead(pixels, &values));
  Interleave(fourier->phases->fft, &fourier->pixels, false, (double *)values);
  PetscCall(VecRestoreArrayRead(pixels, &values));
  PetscCall(DecimationFromFrames(fourier->phases, mode, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat F, Vec x, Vec pixels) {
  Fourier *fourier;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(F, &fourier));
  PetscCall(FourierToPixels(fourier, x, &fourier->pixels, pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat F, Vec pixels, Vec x) {
  Fourier *fourier;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(F, &fourier));
  PetscCall(FourierFromPixels(fourier, pixels, INSERT_VALUES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PhaseShifts(const Grid *grid, double shifts[]) {
  ForEachBelow (phase, grid->factor) {
    for (int a = 0; a < grid->axes; a++) *shifts++ = (double)phase[a] / (double)grid->factor[a];
  }
}

PetscErrorCode PhasesCreate(Spectrum *spectrum, const Complexes transfer[], Decimation **phases) {
  double *shifts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(spectrum->aliases * spectrum->grid.axes, &shifts));
  PhaseShifts(&spectrum->grid, shifts);
  PetscCall(DecimationCreate(spectrum, transfer, spectrum->aliases, phases));
  PetscCall(DecimationSetShifts(*phases, shifts));
  PetscCall(PetscFree(shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FourierCreate(Spectrum *spectrum, Fourier **handle) {
  const Grid *grid = &spectrum->grid;
  Fourier *fourier;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fourier));
  *handle = fourier;
  fourier->pixels = GridRefine(grid);
  PetscCall(PhasesCreate(spectrum, NULL, &fourier->phases));
  PetscCall(ShellCreate(grid->comm, (PetscInt)GridLocalSize(&fourier->pixels),
                        (PetscInt)(SpectrumCount(spectrum) * COMPLEXES_DOUBLES), fourier, Multiply,
                        MultiplyAdjoint, &fourier->F));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FourierDestroy(Fourier **fourier) {
  PetscFunctionBegin;
  if (!*fourier) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DecimationDestroy(&(*fourier)->phases));
  PetscCall(MatDestroy(&(*fourier)->F));
  PetscCall(PetscFree(*fourier));
  PetscFunctionReturn(PETSC_SUCCESS);
}
