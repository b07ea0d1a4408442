#include "operators/fourier.h"

typedef struct {
  const Grid *cells, *corner;
  double *pixels; /* in the corner, in C order */
} Pixels;

/* Copies between a row of one phase, or of two that are side by side, and the pixels. */
static void CopyPhases(const Pixels *to, Row row, int stride, bool store) {
  const Grid *cells = to->cells, *corner = to->corner;
  const int64_t *d = cells->factor, last = cells->axes - 1, length = corner->cells[last] / d[last];
  const Index phase = {row.first / (d[1] * d[2]), row.first / d[2] % d[1], row.first % d[2]};

  if (row.number * d[0] >= corner->rows.count) return;
  for (int64_t line = 0; line < (last == 2 ? corner->cells[1] / d[1] : 1); line++) {
    double *run = to->pixels + Ravel((Index){row.number * d[0] + phase[0], line * d[1] + phase[1], phase[2]},
                                     corner->cells);
    if (stride == row.count)
      (store ? RowStore(row, length, d[last], run) : RowLoad(row, length, d[last], run));
    else
      for (int64_t j = 0; j < length; j++) {
        if (store) run[j * d[last]] = row.values[j * stride];
        else row.values[j * stride] = run[j * d[last]];
      }
    row.values += cells->cells[last] * stride;
  }
}

static void CopyRow(const Pixels *pixels, Row row, bool store) {
  const bool apart = row.count == 2 && (row.first + 1) % pixels->cells->factor[1] == 0;

  if (!apart) CopyPhases(pixels, row, row.count, store);
  for (int i = 0; i < 2 && apart; i++)
    CopyPhases(pixels, (Row){row.number, row.first + i, 1, row.values + i}, 2, store);
}

static void StoreRow(const void *pixels, Row row) { CopyRow(pixels, row, true); }
static void LoadRow(const void *pixels, Row row) { CopyRow(pixels, row, false); }

PetscErrorCode FourierToPixels(Fourier *fourier, RealFilter filter, Vec x, const Grid *corner, Vec pixels) {
  Pixels to = {&fourier->phases->spectrum->grid, corner, NULL};

  PetscFunctionBegin;
  PetscCall(DecimationToFrames(fourier->phases, filter, x));
  PetscCall(VecGetArrayWrite(pixels, &to.pixels));
  PetscCall(TransformRows(fourier->phases->transform, ROWS_READ, StoreRow, &to));
  PetscCall(VecRestoreArrayWrite(pixels, &to.pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FourierFromPixels(Fourier *fourier, RealFilter filter, Vec pixels, InsertMode mode, Vec x) {
  Pixels from = {&fourier->phases->spectrum->grid, &fourier->pixels, NULL};

  PetscFunctionBegin;
  PetscCall(DecimationPlan(fourier->phases));
  PetscCall(VecGetArrayRead(pixels, (const double **)&from.pixels));
  PetscCall(TransformRows(fourier->phases->transform, ROWS_WRITE, LoadRow, &from));
  PetscCall(VecRestoreArrayRead(pixels, (const double **)&from.pixels));
  PetscCall(DecimationFromFrames(fourier->phases, filter, mode, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat F, Vec x, Vec pixels) {
  Fourier *fourier;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(F, &fourier));
  PetscCall(FourierToPixels(fourier, NO_FILTER, x, &fourier->pixels, pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat F, Vec pixels, Vec x) {
  Fourier *fourier;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(F, &fourier));
  PetscCall(FourierFromPixels(fourier, NO_FILTER, pixels, INSERT_VALUES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FourierGetScratch(Fourier *fourier, Vec *pixels) {
  PetscFunctionBegin;
  if (!fourier->scratch) PetscCall(GridCreateVec(&fourier->pixels, 1, &fourier->scratch));
  *pixels = fourier->scratch;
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
  PetscCall(VecDestroy(&(*fourier)->scratch));
  PetscCall(PetscFree(*fourier));
  PetscFunctionReturn(PETSC_SUCCESS);
}
