/* What a sparse Cholesky factor would cost, found before paying for it. */
#pragma once

#include "core/support.h"

/* The symbolic factorization of a symmetric matrix. Rows of the factor are numbered as they are eliminated.
 */
typedef struct {
  double entries, operations; /* on every rank; both are infinite if the entries would pass the limit */

  /* On rank 0. Elsewhere the size is 0. */
  PetscInt size;
  Mat *gathered;           /* a list of one: the whole matrix */
  PetscInt *order, *place; /* the matrix's rows as they are eliminated, and the inverse of that list */
  PetscInt *parent;        /* in the elimination tree; 0 for a root */
  PetscInt *below;         /* the entries under the diagonal in each column */
} Elimination;

#define LARGEST_GATHERED 3e7 /* entries of a matrix that is worth considering for Cholesky */
#define LARGEST_FACTOR 1e8   /* entries */

/* All collective. */

PetscErrorCode EliminationCreate(Mat A, double limit, Elimination *elimination);

/* It takes one that is all zeros too. */
PetscErrorCode EliminationDestroy(Elimination *elimination);
