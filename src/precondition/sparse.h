/* Stencil rows gathered into a sparse matrix, and its Cholesky solve. PETSc options for these have the prefix
 * -hole_. */
#pragma once

#include "operators/psf.h"

#include <petscpc.h>

/* A pixel's unknown, or a negative number if it has none. The pixel's coordinates are not wrapped. */
typedef PetscInt (*Numbering)(const void *context, const Index pixel);

/* Compressed rows, as they grow. */
typedef struct {
  PetscInt count, *starts, *columns;
  double *values;
  int64_t room;
} SparseRows;

PetscErrorCode SparseBegin(PetscInt size, SparseRows *rows);
PetscErrorCode SparseAppend(SparseRows *rows, const Kernel *row, const Index pixel, Numbering number,
                            const void *context);

/* Collective. Frees the rows, and gives a PC on their matrix, which is yet to be told its type. */
PetscErrorCode SparseEnd(MPI_Comm comm, SparseRows *rows, PC *solver);

/* The best that this PETSc has. On several ranks that needs MUMPS. */
PetscErrorCode UseCholesky(PC solver);
