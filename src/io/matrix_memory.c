/* A matrix in the ranks' memory: a dense array, a list of entries, or only a shape and products. */
#include "io/matrix.h"

enum { ROW, COLUMN, VALUE, ENTRY_WIDTH };
enum { PIECE = 1024 }; /* values or entries that are fetched at a time */

PetscErrorCode MemoryReadHeader(MatrixFile *matrix) {
  const Distributed *array = matrix->array;

  PetscFunctionBegin;
  matrix->dense = !array->matrix[0];
  Require(!matrix->dense || array->axes == 2, "%s stands for a matrix, so it needs 2 axes, not %d",
          array->name, array->axes);
  matrix->rows = matrix->dense ? array->shape[0] : array->matrix[0];
  matrix->columns = matrix->dense ? array->shape[1] : array->matrix[1];
  PetscCall(MatrixCheckClaim(matrix, 0));
  matrix->most_entries = matrix->dense           ? matrix->rows * matrix->columns
                         : array->products.apply ? matrix->columns /* what the preconditioner keeps of it */
                                                 : array->shape[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadDense(MatrixFile *matrix) {
  const int64_t columns = matrix->columns, end = matrix->end * columns;
  double values[PIECE];

  PetscFunctionBegin;
  for (int64_t at = matrix->first * columns; at < end; at += PIECE) {
    const int64_t count = PetscMin(PIECE, end - at);
    PetscCall(DistributedRead(matrix->array, at, count, values));
    for (int64_t i = 0; i < count; i++)
      PetscCall(MatrixKeep(matrix, (at + i) / columns, (at + i) % columns, values[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The number of entries above a row, by bisection. */
static PetscErrorCode CountAbove(const Distributed *entries, int64_t row, int64_t *count) {
  PetscFunctionBegin;
  *count = 0;
  for (int64_t most = entries->shape[0]; *count < most;) {
    const int64_t middle = (*count + most) / 2;
    double its_row;
    PetscCall(DistributedRead(entries, middle * ENTRY_WIDTH + ROW, 1, &its_row));
    if (its_row < (double)row) *count = middle + 1;
    else most = middle;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSparse(MatrixFile *matrix) {
  double entries[PIECE][ENTRY_WIDTH];
  int64_t first, end;

  PetscFunctionBegin;
  PetscCall(CountAbove(matrix->array, matrix->first, &first));
  PetscCall(CountAbove(matrix->array, matrix->end, &end));
  for (int64_t at = first; at < end; at += PIECE) {
    const int64_t count = PetscMin(PIECE, end - at);
    PetscCall(DistributedRead(matrix->array, at * ENTRY_WIDTH, count * ENTRY_WIDTH, (double *)entries));
    for (int64_t i = 0; i < count; i++) {
      const double *entry = entries[i];
      Require(entry[COLUMN] >= 0 && entry[COLUMN] < (double)matrix->columns,
              "%s has an entry outside its %" PRId64 " columns", matrix->path, matrix->columns);
      PetscCall(MatrixKeep(matrix, (int64_t)entry[ROW], (int64_t)entry[COLUMN], entry[VALUE]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MemoryReadEntries(MatrixFile *matrix) {
  return matrix->dense ? ReadDense(matrix) : ReadSparse(matrix);
}
