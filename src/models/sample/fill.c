/* What a sparse Cholesky factor would cost, found before paying for it. */
#include "models/sample/system.h"

/* Row i of the factor holds the nodes on the paths up the elimination tree from the entries of row i of A
 * (Liu, 1986). `order` lists the rows as they are eliminated, and `place` is its inverse. */
static PetscErrorCode CountFactor(Mat A, const PetscInt order[], const PetscInt place[], double limit,
                                  double cost[2]) {
  PetscInt size, length, *parent, *seen, *below;
  const PetscInt *columns;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(PetscCalloc3(size, &parent, size, &seen, size, &below));
  for (PetscInt i = 0; i < size && cost[0] <= limit; i++) {
    cost[0]++;
    PetscCall(MatGetRow(A, order[i], &length, &columns, NULL));
    for (PetscInt e = 0; e < length; e++)
      for (PetscInt j = place[columns[e]]; j < i && seen[j] != i; j = parent[j]) {
        if (!parent[j]) parent[j] = i;
        seen[j] = i;
        cost[0]++;
        cost[1] += 2 * (double)++below[j]; /* which sums to the square of each column's length */
      }
    PetscCall(MatRestoreRow(A, order[i], &length, &columns, NULL));
  }
  if (cost[0] > limit) cost[0] = cost[1] = INFINITY;
  PetscCall(PetscFree3(parent, seen, below));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OrderAndCount(Mat A, double limit, double cost[2]) {
  const PetscInt *order, *place;
  IS rows, columns, inverse;

  PetscFunctionBegin;
  PetscCall(
      MatGetOrdering(A, PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND, &rows, &columns));
  PetscCall(ISInvertPermutation(rows, PETSC_DECIDE, &inverse));
  PetscCall(ISGetIndices(rows, &order));
  PetscCall(ISGetIndices(inverse, &place));
  PetscCall(CountFactor(A, order, place, limit, cost));
  PetscCall(ISRestoreIndices(inverse, &place));
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&inverse));
  PetscCall(ISDestroy(&columns));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimateFill(Mat A, double limit, double *entries, double *operations) {
  const bool counts = RankIn(CommOf(A)) == 0;
  double cost[2] = {0, 0};
  PetscInt size;
  Mat *gathered;
  IS all;

  PetscFunctionBegin;
  PetscCall(MatGetSize(A, &size, NULL));
  PetscCall(ISCreateStride(PETSC_COMM_SELF, counts ? size : 0, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &gathered));
  if (counts) PetscCall(OrderAndCount(gathered[0], limit, cost));
  PetscCall(MatDestroySubMatrices(1, &gathered));
  PetscCall(ISDestroy(&all));
  PetscCallMPI(MPI_Bcast(cost, 2, MPI_DOUBLE, 0, CommOf(A)));
  *entries = cost[0];
  *operations = cost[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}
