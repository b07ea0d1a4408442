#include "precondition/hole.h"

#include "precondition/hole_rows.h"
#include "precondition/hole_set.h"
#include "precondition/sparse.h"

#include <petscksp.h>

/* Beyond these sizes a factor would cost more than the CG steps that it saves. */
static const double WIDEST_ROW = 2500, MOST_WIDE_ENTRIES = 6e7; /* past both, the data term is lumped */
static const double LARGEST_FACTORED = 3e6,
                    LARGEST_FACTORED_VOLUME = 1e4; /* unknowns; larger holes get multigrid */

static const double LARGEST_REPEATED = 3e6; /* entries; larger matrices are factored in parallel */
static const double BYTES_AN_ENTRY = 45;    /* at the peak of assembly; multigrid doubles it */

struct HoleData {
  PetscInt *pixels; /* where each of this rank's unknowns stands among its pixels */
  Vec residual, answer;
  PC solver;
  PetscLogEvent event;
};

/* What a rank needs from its neighbours to build its rows. */
typedef struct {
  const Grid *grid;
  Window numbers, weights;
} Surroundings;

static double AlignedWeight(const void *context, int k, const Index cell) {
  const Surroundings *around = context;
  return WindowAt(&around->weights, around->grid, cell)[k];
}

static PetscErrorCode GatherSurroundings(Stencil *stencil, const double numbers[], Surroundings *around) {
  const LocalModel *model = stencil->model;
  const int64_t size = GridLocalSize(&model->grid), halo = stencil->reach[0] / model->grid.factor[0] + 1;
  const Grid pixels = GridRefine(&model->grid);
  const double *edges;
  double *one, *all;

  PetscFunctionBegin;
  *around = (Surroundings){.grid = &model->grid};
  PetscCall(WindowCreate(&model->grid, 1, -halo, halo, &around->numbers));
  PetscCall(WindowFill(&around->numbers, numbers));
  PetscCall(PetscMalloc2(size, &one, size * model->frame_count, &all));
  for (int k = 0; k < model->frame_count; k++) {
    PetscCall(AlignWeights(model, k, one));
    for (int64_t i = 0; i < size; i++) all[i * model->frame_count + k] = one[i];
  }
  PetscCall(WindowCreate(&model->grid, model->frame_count, -halo, halo, &around->weights));
  PetscCall(WindowFill(&around->weights, all));
  PetscCall(PetscFree2(one, all));
  if (!model->edges) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WindowCreate(&pixels, DIRECTIONS, -1, 1, &stencil->edges));
  PetscCall(VecGetArrayRead(model->edges, &edges));
  PetscCall(WindowFill(&stencil->edges, edges));
  PetscCall(VecRestoreArrayRead(model->edges, &edges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscInt UnknownAt(const void *context, const Index pixel) {
  const Surroundings *around = context;
  return HoleUnknown(&around->numbers, around->grid, pixel);
}

static double NoWeight(PETSC_UNUSED const void *context, PETSC_UNUSED int k, PETSC_UNUSED const Index cell) {
  return 0;
}

static bool IsLumped(const Stencil *stencil, double unknowns) {
  const double width = (double)Volume(stencil->row.shape);
  return stencil->model->rough || stencil->model->grid.axes == 3 ||
         (width > WIDEST_ROW && width * unknowns > MOST_WIDE_ENTRIES);
}

static bool IsFactored(int axes, double unknowns) {
  return unknowns <= (axes == 2 ? LARGEST_FACTORED : LARGEST_FACTORED_VOLUME);
}

static PetscErrorCode Assemble(Hole hole, const LocalModel *model, const double numbers[], PetscInt size,
                               double unknowns) {
  const Grid *grid = &model->grid, fine = GridRefine(grid);
  Surroundings around;
  Stencil stencil;
  SparseRows rows;
  Mat A;

  PetscFunctionBegin;
  PetscCall(StencilCreate(model, &stencil));
  PetscCall(GatherSurroundings(&stencil, numbers, &around));
  const bool lumped = IsLumped(&stencil, unknowns), apart = model->warped.warp && !lumped;
  PetscCall(SparseBegin(&rows));
  PetscCall(PetscMalloc1(size, &hole->pixels));
  ForEachCell (cell, grid) {
    if (numbers[GridOffset(grid, cell)] < 0) continue;
    ForEachBelow (phase, grid->factor) {
      Index pixel;
      for (int a = 0; a < POF_MAX_AXES; a++) pixel[a] = cell[a] * grid->factor[a] + phase[a];
      hole->pixels[rows.count] = (PetscInt)GridOffset(&fine, pixel);
      StencilRow(&stencil, pixel, apart ? NoWeight : AlignedWeight, &around, lumped);
      PetscCall(SparseAppend(&rows, &stencil.row, pixel, UnknownAt, &around));
    }
  }
  PetscCall(WindowDestroy(&around.numbers));
  PetscCall(WindowDestroy(&around.weights));
  PetscCall(StencilDestroy(&stencil));

  PetscCall(SparseEnd(grid->comm, &rows, &hole->solver));
  PetscCall(PCGetOperators(hole->solver, &A, NULL));
  if (apart) PetscCall(AddWarpedData(model, numbers, A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSolver(PC solver, int axes, double unknowns) {
  MatInfo info;
  Mat A;

  PetscFunctionBegin;
  PetscCall(PCGetOperators(solver, &A, NULL));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  if (!IsFactored(axes, unknowns)) PetscCall(PCSetType(solver, PCGAMG));
  else PetscCall(UseCholesky(solver, info.nz_used <= LARGEST_REPEATED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleCreate(const LocalModel *model, bool with_corner, Hole *handle) {
  const Grid *grid = &model->grid;
  double *numbers;
  Slab own;

  PetscFunctionBegin;
  *handle = NULL;
  PetscCall(PetscMalloc1(GridLocalSize(grid), &numbers));
  PetscCall(NumberHoleCells(model, with_corner, numbers, &own));
  const PetscInt size = (PetscInt)(own.count * Volume(grid->factor));
  double unknowns = size;
  SumOverRanks(grid->comm, 1, &unknowns);
  if (unknowns > 0) {
    PetscCall(PetscNew(handle));
    Hole hole = *handle;
    PetscCall(Assemble(hole, model, numbers, size, unknowns));
    PetscCall(VecCreateMPI(grid->comm, size, PETSC_DETERMINE, &hole->residual));
    PetscCall(VecDuplicate(hole->residual, &hole->answer));
    PetscCall(ChooseSolver(hole->solver, grid->axes, unknowns));
    PetscCall(PCSetFromOptions(hole->solver));
    PetscCall(PCSetUp(hole->solver));
    PetscCall(EventRegister("PofHoleSolve", &hole->event));
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleBytes(const LocalModel *model, double unknowns, double observed, int ranks,
                         double *bytes) {
  const int axes = model->grid.axes;
  Stencil stencil;

  PetscFunctionBegin;
  PetscCall(StencilCreate(model, &stencil));
  /* The prior's stencil in every row, and part of the data's where there are any. */
  const double entries =
      (axes == 2 ? 13 : 25) * unknowns +
      (IsLumped(&stencil, unknowns) ? 0 : observed * (double)Volume(stencil.row.shape) / 3);
  const double fill = axes == 2 ? 12 * log2(unknowns) : 48 * cbrt(unknowns); /* of nested dissection */
  const bool factored = IsFactored(axes, unknowns);
  *bytes = BYTES_AN_ENTRY * entries * (factored ? 1 : 2) + (factored ? fill * unknowns * sizeof(double) : 0);
  if (!factored || entries > LARGEST_REPEATED) *bytes /= ranks;
  PetscCall(StencilDestroy(&stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleDestroy(Hole *hole) {
  PetscFunctionBegin;
  if (!*hole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*hole)->pixels));
  PetscCall(DestroyVecs(&(*hole)->residual, &(*hole)->answer));
  PetscCall(PCDestroy(&(*hole)->solver));
  PetscCall(PetscFree(*hole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleSolve(Hole hole, Vec residual) {
  const double *field;
  double *part;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(hole->event, 0, 0, 0, 0));
  PetscCall(VecGetLocalSize(hole->residual, &size));
  PetscCall(VecGetArrayRead(residual, &field));
  PetscCall(VecGetArrayWrite(hole->residual, &part));
  for (PetscInt i = 0; i < size; i++) part[i] = field[hole->pixels[i]];
  PetscCall(VecRestoreArrayWrite(hole->residual, &part));
  PetscCall(VecRestoreArrayRead(residual, &field));
  PetscCall(PCApply(hole->solver, hole->residual, hole->answer));
  PetscCall(PetscLogEventEnd(hole->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleAdd(Hole hole, double scale, Vec field) {
  const double *part;
  double *values;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(hole->answer, &size));
  PetscCall(VecGetArrayRead(hole->answer, &part));
  PetscCall(VecGetArray(field, &values));
  for (PetscInt i = 0; i < size; i++) values[hole->pixels[i]] += scale * part[i];
  PetscCall(VecRestoreArray(field, &values));
  PetscCall(VecRestoreArrayRead(hole->answer, &part));
  PetscFunctionReturn(PETSC_SUCCESS);
}
