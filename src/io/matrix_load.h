/* PETSc's matrices and vectors, from files. */
#pragma once

#include "core/support.h"

/* Collective. An AIJ matrix in PETSc's default layout, with a digest that depends on its entries alone. */
PetscErrorCode MatrixLoad(MPI_Comm comm, const char *path, Mat *M, uint64_t *digest);

/* The number of values in an array file, a text table or a matrix file. It does not communicate. A table
 * whose commas could be read in two ways is read so as to have `expected` values, if that is not 0. */
PetscErrorCode VectorMeasure(const char *name, int64_t expected, int64_t *length);

/* Collective. Fills v from such a file, of v's length, in C order. */
PetscErrorCode VectorLoad(const char *name, Vec v);
