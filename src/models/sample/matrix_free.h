/* A term whose matrix is known only by its products, which the job's caller makes. */
#pragma once

#include "io/formats/distributed.h"

/* The matrix of this name, which may be NULL, if it is such a one. */
const Distributed *MatrixFreeFind(const char *name);

/* The rest are collective. */

/* As MatrixLoad, but a MatShell. It refuses products that are not those of a matrix and its transpose. */
PetscErrorCode MatrixFreeLoad(MPI_Comm comm, const char *name, Mat *M, uint64_t *digest);

/* A MatShell of M', which M must outlive. */
PetscErrorCode MatrixFreeTranspose(Mat M, Mat *transpose);

/* Adds an estimate of the diagonal of M' W M, which is zero only where the true one is. */
PetscErrorCode ProbeDiagonal(Mat M, Vec weights, Vec diagonal);
