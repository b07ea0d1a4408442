/* Stencil rows gathered into a sparse matrix. PETSc options for its solver have the prefix
 * -hole_. */
#pragma once

#include "operators/psf.h"

#include "precondition/direct.h"

/* A pixel's unknown, or a negative number if it has none. The pixel's coordinates are not wrapped. */
typedef PetscInt (*Numbering)(const void *context, const Index pixel);

/* Compressed rows, as they grow. */
typedef struct {
  PetscInt count, *starts, *columns;
  double *values;
  int64_t room, row_room;
} SparseRows;

PetscErrorCode SparseBegin(SparseRows *rows);
PetscErrorCode SparseAppend(SparseRows *rows, const Kernel *row, const Index pixel, Numbering number,
                            const void *context);

/* Collective. Frees the rows, and gives their matrix, of which this rank has that many columns. */
PetscErrorCode SparseMatrix(MPI_Comm comm, SparseRows *rows, PetscInt columns, Mat *A);

/* Collective. Frees the rows, and gives a PC on their matrix, which is yet to be told its type. */
PetscErrorCode SparseEnd(MPI_Comm comm, SparseRows *rows, PC *solver);
