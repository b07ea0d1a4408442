#include "precondition/hole_rows.h"

#include "precondition/hole_set.h"
#include "precondition/sparse.h"

enum { FRACTIONS = 7, KERNELS = FRACTIONS * FRACTIONS }; /* of a field pixel, at which kernels are made */

typedef struct {
  const Grid *grid;
  Stencil stencil; /* with a frame for each fraction */
  Window numbers, near;
  SparseRows rows;
} Assembly;

static PetscInt UnknownAt(const void *context, const Index pixel) {
  const Assembly *assembly = context;
  return HoleUnknown(&assembly->numbers, assembly->grid, pixel);
}

static PetscErrorCode AddRow(void *context, Point place, double weight) {
  Assembly *assembly = context;
  const Stencil *stencil = &assembly->stencil;
  const int64_t *factor = assembly->grid->factor;
  Index pixel = {0};
  int kernel = 0;

  PetscFunctionBegin;
  for (int a = 0; a < 2; a++) {
    const int64_t fine = (int64_t)floor((place.at[a] + 0.5) * FRACTIONS + 1e-6);
    pixel[a] = FloorDivide(fine, FRACTIONS);
    kernel = kernel * FRACTIONS + (int)Wrap(fine, FRACTIONS);
  }
  const Index cell = {FloorDivide(pixel[0], factor[0]), FloorDivide(pixel[1], factor[1])};
  if (weight == 0 || *WindowAt(&assembly->near, assembly->grid, cell) == 0)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArrayzero(stencil->row.values, Volume(stencil->row.shape)));
  for (const Tap *tap = stencil->taps + stencil->starts[kernel];
       tap < stencil->taps + stencil->starts[kernel + 1]; tap++)
    stencil->row.values[Volume(stencil->row.shape) / 2 + tap->place] = sqrt(weight) * tap->value;
  PetscCall(SparseAppend(&assembly->rows, &stencil->row, pixel, UnknownAt, assembly));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The numbers, and the cells from which a kernel can reach one that has a number. */
static PetscErrorCode GatherNumbers(const double numbers[], Assembly *assembly) {
  const Grid *grid = assembly->grid;
  Index reach = {0};
  double *near;

  PetscFunctionBegin;
  for (int t = 0; t < assembly->stencil.starts[KERNELS]; t++)
    for (int a = 0; a < 2; a++)
      reach[a] = PetscMax(reach[a], llabs(assembly->stencil.taps[t].offset[a]) / grid->factor[a] + 1);
  const int64_t halo = (int64_t)WARP_SLACK + 2 + reach[0];
  PetscCall(PetscMalloc1(GridLocalSize(grid), &near));
  for (int64_t i = 0; i < GridLocalSize(grid); i++) near[i] = numbers[i] >= 0;
  PetscCall(BoxSum(grid, reach, near));
  PetscCall(WindowCreate(grid, 1, -halo, halo, &assembly->numbers));
  PetscCall(WindowCreate(grid, 1, -halo, halo, &assembly->near));
  PetscCall(WindowFill(&assembly->numbers, numbers));
  PetscCall(WindowFill(&assembly->near, near));
  PetscCall(PetscFree(near));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddWarpedData(const LocalModel *model, const double numbers[], Mat A) {
  double shifts[2 * KERNELS];
  LocalModel fractions = *model;
  Assembly assembly = {.grid = &model->grid};
  PetscInt size;
  Mat R, product;

  PetscFunctionBegin;
  for (int i = 0; i < 2 * KERNELS; i++) {
    const int step = i % 2 ? i / 2 % FRACTIONS : i / 2 / FRACTIONS;
    shifts[i] = ((step + 0.5) / FRACTIONS - 0.5) / (double)model->grid.factor[i % 2];
  }
  fractions.frame_count = KERNELS, fractions.shifts = shifts;
  PetscCall(StencilCreate(&fractions, &assembly.stencil));
  PetscCall(GatherNumbers(numbers, &assembly));
  PetscCall(SparseBegin(&assembly.rows));
  PetscCall(WarpVisit(model->warped.warp, model->warped.ratios, model->warped.weights, AddRow, &assembly));
  PetscCall(WindowDestroy(&assembly.numbers));
  PetscCall(WindowDestroy(&assembly.near));
  PetscCall(StencilDestroy(&assembly.stencil));
  PetscCall(MatGetLocalSize(A, &size, NULL));
  PetscCall(SparseMatrix(model->grid.comm, &assembly.rows, size, &R));
  PetscCall(MatTransposeMatMult(R, R, MAT_INITIAL_MATRIX, 2, &product));
  PetscCall(MatDestroy(&R));
  PetscCall(MatAXPY(A, 1, product, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatDestroy(&product));
  PetscCall(MatSetOption(A, MAT_SPD, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
