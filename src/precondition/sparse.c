#include "precondition/sparse.h"

PetscErrorCode SparseBegin(SparseRows *rows) {
  *rows = (SparseRows){.row_room = 1};
  return PetscCalloc1(1, &rows->starts);
}

PetscErrorCode SparseAppend(SparseRows *rows, const Kernel *row, const Index pixel, Numbering number,
                            const void *context) {
  const PetscInt start = rows->starts[rows->count];
  PetscInt count = 0, kept = 0;

  PetscFunctionBegin;
  if (start + Volume(row->shape) > rows->room) {
    rows->room = 2 * (start + Volume(row->shape));
    PetscCall(RequireIndexable((double)rows->room));
    PetscCall(PetscRealloc(rows->room * sizeof(PetscInt), &rows->columns));
    PetscCall(PetscRealloc(rows->room * sizeof(double), &rows->values));
  }
  if (rows->count + 1 == rows->row_room)
    PetscCall(PetscRealloc((rows->row_room *= 2) * sizeof(PetscInt), &rows->starts));
  PetscInt *columns = rows->columns + start;
  double *values = rows->values + start;
  const int depth = (int)row->shape[2], plane = (int)row->shape[1] * depth, size = (int)Volume(row->shape);
  for (int at = 0; at < size; at++) {
    if (row->values[at] == 0) continue;
    const int i[] = {at / plane, at % plane / depth, at % depth};
    values[count] = row->values[at];
    const Index other = {pixel[0] + row->low[0] + i[0], pixel[1] + row->low[1] + i[1],
                         pixel[2] + row->low[2] + i[2]};
    columns[count] = number(context, other);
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

PetscErrorCode SparseMatrix(MPI_Comm comm, SparseRows *rows, PetscInt columns, Mat *A) {
  PetscFunctionBegin;
  PetscCall(MatCreate(comm, A));
  PetscCall(MatSetOptionsPrefix(*A, "hole_"));
  PetscCall(MatSetSizes(*A, rows->count, columns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*A, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*A, rows->starts, rows->columns, rows->values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*A, rows->starts, rows->columns, rows->values));
  PetscCall(PetscFree(rows->starts));
  PetscCall(PetscFree(rows->columns));
  PetscCall(PetscFree(rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SparseEnd(MPI_Comm comm, SparseRows *rows, PC *solver) {
  Mat A;

  PetscFunctionBegin;
  PetscCall(SparseMatrix(comm, rows, rows->count, &A));
  PetscCall(MatSetOption(A, MAT_SPD, PETSC_TRUE));
  PetscCall(PCCreate(comm, solver));
  PetscCall(PCSetOptionsPrefix(*solver, "hole_"));
  PetscCall(PCSetOperators(*solver, A, A));
  PetscCall(MatDestroy(&A));
  PetscFunctionReturn(PETSC_SUCCESS);
}
