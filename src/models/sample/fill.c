#include "models/sample/fill.h"

/* Row i of the factor holds the nodes on the paths up the elimination tree from the entries of row i of A
 * (Liu, 1986). */
static PetscErrorCode CountFactor(Elimination *elimination, double limit, double cost[2]) {
  const PetscInt *order = elimination->order, *place = elimination->place, *columns;
  PetscInt length, *parent = elimination->parent, *below = elimination->below, *seen;
  Mat A = elimination->gathered[0];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(elimination->size, &seen));
  for (PetscInt i = 0; i < elimination->size && cost[0] <= limit; i++) {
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
  PetscCall(PetscFree(seen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Order(Elimination *elimination) {
  const MatOrderingType type = PetscDefined(HAVE_SUITESPARSE) ? MATORDERINGAMD : MATORDERINGND;
  const PetscInt *order;
  IS rows, columns;

  PetscFunctionBegin;
  PetscCall(MatGetOrdering(elimination->gathered[0], type, &rows, &columns));
  PetscCall(ISGetIndices(rows, &order));
  for (PetscInt i = 0; i < elimination->size; i++) {
    elimination->order[i] = order[i];
    elimination->place[order[i]] = i;
  }
  PetscCall(ISRestoreIndices(rows, &order));
  PetscCall(ISDestroy(&columns));
  PetscCall(ISDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EliminationCreate(Mat A, double limit, Elimination *elimination) {
  double cost[2] = {0, 0};
  PetscInt size = 0;
  IS all;

  PetscFunctionBegin;
  if (RankIn(CommOf(A)) == 0) PetscCall(MatGetSize(A, &size, NULL));
  *elimination = (Elimination){.size = size};
  PetscCall(ISCreateStride(PETSC_COMM_SELF, size, 0, 1, &all));
  PetscCall(MatCreateSubMatrices(A, 1, &all, &all, MAT_INITIAL_MATRIX, &elimination->gathered));
  PetscCall(ISDestroy(&all));
  if (size) {
    PetscCall(PetscCalloc4(size, &elimination->order, size, &elimination->place, size, &elimination->parent,
                           size, &elimination->below));
    PetscCall(Order(elimination));
    PetscCall(CountFactor(elimination, limit, cost));
  }
  PetscCallMPI(MPI_Bcast(cost, 2, MPI_DOUBLE, 0, CommOf(A)));
  elimination->entries = cost[0];
  elimination->operations = cost[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EliminationDestroy(Elimination *elimination) {
  PetscFunctionBegin;
  if (elimination->gathered) PetscCall(MatDestroySubMatrices(1, &elimination->gathered));
  if (elimination->size)
    PetscCall(PetscFree4(elimination->order, elimination->place, elimination->parent, elimination->below));
  *elimination = (Elimination){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
