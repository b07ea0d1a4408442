#include "models/scatter/adaptive/currents.h"

static const double TOLERANCE = 1e-7, FAINT = 0.03; /* the second of the greatest contrast */
enum { MOST_STEPS = 300, MOST_CELLS = 600 };

/* Between the dense cells of each view's two parts, and the columns of a matrix. */
static void CopyCells(const Currents *currents, bool gather, double field[], double columns[]) {
  const int64_t N = currents->forward->cells, count = currents->count;

  for (int64_t part = 0; part < 2 * currents->forward->views.count; part++)
    for (int64_t i = 0; i < count; i++) {
      if (gather) columns[part * count + i] = field[part * N + currents->cells[i]];
      else field[part * N + currents->cells[i]] = columns[part * count + i];
    }
}

static PetscErrorCode Apply(PC pc, Vec r, Vec z) {
  double *field, *columns;
  Currents *currents;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &currents));
  PetscCall(VecCopy(r, z));
  PetscCall(VecGetArray(z, &field));
  for (int solved = 0; solved < 2 && currents->factor; solved++) {
    Mat block = solved ? currents->answers : currents->sides;
    if (solved) PetscCall(MatMatSolve(currents->factor, currents->sides, block));
    PetscCall(MatDenseGetArray(block, &columns));
    CopyCells(currents, !solved, field, columns);
    PetscCall(MatDenseRestoreArray(block, &columns));
  }
  PetscCall(VecRestoreArray(z, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseCells(Currents *currents) {
  const int64_t N = currents->forward->cells;
  const double *contrast = currents->forward->contrast;
  double *sizes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(N, &sizes));
  for (PetscInt i = 0; i < N; i++) sizes[i] = -hypot(contrast[i], contrast[N + i]), currents->cells[i] = i;
  PetscCall(PetscSortRealWithArrayInt((PetscInt)N, sizes, currents->cells));
  currents->count = 0;
  while (currents->count < PetscMin(N, MOST_CELLS) && sizes[currents->count] < FAINT * sizes[0])
    currents->count++;
  PetscCall(PetscFree(sizes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropFactor(Currents *currents) {
  PetscFunctionBegin;
  PetscCall(MatDestroy(&currents->factor));
  PetscCall(MatDestroy(&currents->sides));
  PetscCall(MatDestroy(&currents->answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CurrentsPrepare(Currents *currents, const Square *square, double wavenumber) {
  const ForwardModel *forward = currents->forward;
  double *A;

  PetscFunctionBegin;
  PetscCall(DropFactor(currents));
  PetscCall(ChooseCells(currents));
  const int64_t n = currents->count, N = forward->cells;
  if (n == 0 || forward->views.count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2 * n, 2 * n, NULL, &currents->factor));
  PetscCall(MatDenseGetArrayWrite(currents->factor, &A));
  for (int64_t j = 0; j < n; j++)
    for (int64_t i = 0; i < n; i++) {
      const PetscInt cell = currents->cells[i];
      const double distance = cabs(SquareCentreOf(square, cell) - SquareCentreOf(square, currents->cells[j]));
      const double complex entry = (i == j) - (forward->contrast[cell] + I * forward->contrast[N + cell]) *
                                                  CellField(square, wavenumber, distance);
      A[2 * n * j + i] = A[2 * n * (n + j) + n + i] = creal(entry);
      A[2 * n * j + n + i] = cimag(entry);
      A[2 * n * (n + j) + i] = -cimag(entry);
    }
  PetscCall(MatDenseRestoreArrayWrite(currents->factor, &A));
  PetscCall(MatLUFactor(currents->factor, NULL, NULL, NULL));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2 * n, forward->views.count, NULL, &currents->sides));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2 * n, forward->views.count, NULL, &currents->answers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CurrentsSolve(Currents *currents, bool *solved) {
  KSPConvergedReason reason;
  PetscInt steps;

  PetscFunctionBegin;
  PetscCall(ForwardFollowContrast(currents->forward));
  PetscCall(KSPSolve(currents->ksp, currents->forward->XE, currents->w));
  PetscCall(KSPGetConvergedReason(currents->ksp, &reason));
  PetscCall(KSPGetIterationNumber(currents->ksp, &steps));
  currents->steps = steps;
  if (reason < 0) *solved = false;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CurrentsCreate(ForwardModel *forward, Currents *currents) {
  PC pc;

  PetscFunctionBegin;
  *currents = (Currents){.forward = forward};
  PetscCall(PetscMalloc1(forward->cells, &currents->cells));
  PetscCall(VecDuplicate(forward->E, &currents->w));
  PetscCall(KSPCreate(CommOf(forward->A), &currents->ksp));
  PetscCall(KSPSetOperators(currents->ksp, forward->A, forward->A));
  PetscCall(KSPSetType(currents->ksp, KSPGMRES));
  PetscCall(KSPSetPCSide(currents->ksp, PC_RIGHT));
  PetscCall(KSPSetTolerances(currents->ksp, TOLERANCE, 1e-100, PETSC_MAX_REAL, MOST_STEPS));
  PetscCall(KSPGetPC(currents->ksp, &pc));
  PetscCall(UseShell(pc, "the dense cells", currents, Apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CurrentsDestroy(Currents *currents) {
  PetscFunctionBegin;
  PetscCall(DropFactor(currents));
  PetscCall(KSPDestroy(&currents->ksp));
  PetscCall(VecDestroy(&currents->w));
  PetscCall(PetscFree(currents->cells));
  PetscFunctionReturn(PETSC_SUCCESS);
}
