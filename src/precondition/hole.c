#include "precondition/hole.h"

#include "precondition/hole_set.h"

#include <petscksp.h>

static const double KERNEL_CUT = 5e-3;

/* Beyond these sizes a factor would cost more than the CG steps that it saves. */
static const double WIDEST_ROW = 2500;      /* entries; wider rows have their data term lumped */
static const double LARGEST_FACTORED = 3e6; /* unknowns; larger holes get multigrid */

static const double LARGEST_REPEATED = 3e6; /* entries; larger matrices are factored in parallel */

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

static PetscErrorCode Survey(const Stencil *stencil, const double numbers[], Surroundings *around) {
  const LocalModel *model = stencil->model;
  const int64_t size = GridLocalSize(&model->grid), halo = stencil->reach[0] / model->grid.factor[0] + 1;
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
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pixel's unknown, or a negative number outside the hole. */
static PetscInt UnknownAt(const Surroundings *around, const Index pixel) {
  const int64_t *factor = around->grid->factor;
  Index cell, phase;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    cell[a] = FloorDivide(pixel[a], factor[a]);
    phase[a] = pixel[a] - cell[a] * factor[a];
  }
  return (PetscInt)((int64_t)*WindowAt(&around->numbers, around->grid, cell) * Volume(factor) +
                    Ravel(phase, factor));
}

/* Compressed rows, as they grow. */
typedef struct {
  PetscInt count, *starts, *columns;
  double *values;
  int64_t room;
} Rows;

static PetscErrorCode AppendRow(const Surroundings *around, const Kernel *row, const Index pixel,
                                Rows *rows) {
  const PetscInt start = rows->starts[rows->count];
  PetscInt count = 0, kept = 0;

  PetscFunctionBegin;
  if (start + Volume(row->shape) > rows->room) {
    rows->room = 2 * (start + Volume(row->shape));
    PetscCall(RequireIndexable((double)rows->room));
    PetscCall(PetscRealloc(rows->room * sizeof(PetscInt), &rows->columns));
    PetscCall(PetscRealloc(rows->room * sizeof(double), &rows->values));
  }
  PetscInt *columns = rows->columns + start;
  double *values = rows->values + start;
  ForEachBelow (i, row->shape) {
    values[count] = row->values[Ravel(i, row->shape)];
    if (values[count] == 0) continue;
    const Index other = {pixel[0] + row->low[0] + i[0], pixel[1] + row->low[1] + i[1],
                         pixel[2] + row->low[2] + i[2]};
    columns[count] = UnknownAt(around, other);
    count += columns[count] >= 0;
  }
  PetscCall(PetscSortIntWithScalarArray(count, columns, values));
  for (PetscInt j = 0; j < count; j++) { /* on a small torus, a row can meet itself */
    if (kept > 0 && columns[kept - 1] == columns[j]) {
      values[kept - 1] += values[j];
    } else {
      columns[kept] = columns[j];
      values[kept++] = values[j];
    }
  }
  rows->starts[++rows->count] = start + kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Assemble(Hole hole, const LocalModel *model, const double numbers[], PetscInt size,
                               Mat *A) {
  const Grid *grid = &model->grid, fine = GridRefine(grid);
  Surroundings around;
  Stencil stencil;
  Rows rows = {0};

  PetscFunctionBegin;
  PetscCall(StencilCreate(model, KERNEL_CUT, &stencil));
  PetscCall(Survey(&stencil, numbers, &around));
  const bool lumped = (double)Volume(stencil.row.shape) > WIDEST_ROW;
  PetscCall(PetscCalloc1(size + 1, &rows.starts));
  PetscCall(PetscMalloc1(size, &hole->pixels));
  ForEachCell (cell, grid) {
    if (numbers[GridOffset(grid, cell)] < 0) continue;
    ForEachBelow (phase, grid->factor) {
      Index pixel;
      for (int a = 0; a < POF_MAX_AXES; a++) pixel[a] = cell[a] * grid->factor[a] + phase[a];
      hole->pixels[rows.count] = (PetscInt)GridOffset(&fine, pixel);
      StencilRow(&stencil, pixel, AlignedWeight, &around, lumped);
      PetscCall(AppendRow(&around, &stencil.row, pixel, &rows));
    }
  }
  PetscCall(WindowDestroy(&around.numbers));
  PetscCall(WindowDestroy(&around.weights));
  PetscCall(StencilDestroy(&stencil));

  PetscCall(MatCreate(grid->comm, A));
  PetscCall(MatSetOptionsPrefix(*A, "hole_"));
  PetscCall(MatSetSizes(*A, size, size, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, rows.starts, rows.columns, rows.values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, rows.starts, rows.columns, rows.values));
  PetscCall(MatSetOption(*A, MAT_SPD, PETSC_TRUE));
  PetscCall(PetscFree(rows.starts));
  PetscCall(PetscFree(rows.columns));
  PetscCall(PetscFree(rows.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseCholesky(PC solver) {
  const bool alone = SizeOf(CommOf(solver)) == 1;

  PetscFunctionBegin;
  PetscCall(PCSetType(solver, PCCHOLESKY));
  if (!alone) PetscCall(PCFactorSetMatSolverType(solver, MATSOLVERMUMPS));
  else if (PetscDefined(HAVE_SUITESPARSE)) PetscCall(PCFactorSetMatSolverType(solver, MATSOLVERCHOLMOD));
  else PetscCall(PCFactorSetMatOrderingType(solver, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small factor is quicker to keep whole on every rank than to share. */
static PetscErrorCode ChooseSolver(PC solver, Mat A, double unknowns) {
  MatInfo info;
  KSP own;
  PC inner;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  if (unknowns > LARGEST_FACTORED) {
    PetscCall(PCSetType(solver, PCGAMG));
  } else if (SizeOf(CommOf(A)) == 1 || (info.nz_used > LARGEST_REPEATED && PetscDefined(HAVE_MUMPS))) {
    PetscCall(UseCholesky(solver));
  } else {
    PetscCall(PCSetType(solver, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(solver, &own));
    PetscCall(KSPGetPC(own, &inner));
    PetscCall(UseCholesky(inner));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleCreate(const LocalModel *model, Hole *handle) {
  const Grid *grid = &model->grid;
  double *numbers;
  Slab own;
  Mat A;

  PetscFunctionBegin;
  *handle = NULL;
  PetscCall(PetscMalloc1(GridLocalSize(grid), &numbers));
  PetscCall(NumberHoleCells(model, numbers, &own));
  const PetscInt size = (PetscInt)(own.count * Volume(grid->factor));
  double unknowns = size;
  SumOverRanks(grid->comm, 1, &unknowns);
  if (unknowns > 0) {
    PetscCall(PetscNew(handle));
    Hole hole = *handle;
    PetscCall(Assemble(hole, model, numbers, size, &A));
    PetscCall(MatCreateVecs(A, &hole->answer, &hole->residual));
    PetscCall(PCCreate(grid->comm, &hole->solver));
    PetscCall(PCSetOptionsPrefix(hole->solver, "hole_"));
    PetscCall(PCSetOperators(hole->solver, A, A));
    PetscCall(ChooseSolver(hole->solver, A, unknowns));
    PetscCall(MatDestroy(&A));
    PetscCall(PCSetFromOptions(hole->solver));
    PetscCall(PCSetUp(hole->solver));
    PetscCall(EventRegister("PofHoleSolve", &hole->event));
  }
  PetscCall(PetscFree(numbers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HoleDestroy(Hole *hole) {
  PetscFunctionBegin;
  if (!*hole) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*hole)->pixels));
  PetscCall(VecDestroy(&(*hole)->residual));
  PetscCall(VecDestroy(&(*hole)->answer));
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
