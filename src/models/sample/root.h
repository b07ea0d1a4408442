/* Two square roots, M' M = A, of a symmetric matrix A with a unit diagonal. Either is the same, to rounding,
 * on any number of ranks. Making one refuses an A that is not positive definite, under the given name. */
#pragma once

#include "models/sample/fill.h"

#define SINGULAR 1e-14 /* an eigenvalue of a matrix with a unit diagonal */

#define NOT_DEFINITE "%s is not positive definite: "
#define SINGULAR_ADVICE                                                                                      \
  "if it is an intrinsic model's, add the data's precision to it, or give its factor as a " SETTING("term")

/* All collective. */

/* M = L' P, where P A P' = L L' and P is the elimination's order. Rank 0 makes it, and deals out its rows. */
PetscErrorCode CholeskyRootCreate(Mat A, const Elimination *elimination, const char *name, Mat *M);

/* M = A^(1/2), as a polynomial in A. */
typedef struct {
  Mat X; /* A, with its spectrum mapped into [-1, 1] */
  int degree;
  double *coefficients;
  Vec work[3];
} ChebyshevRoot;

/* The root must start as zeros, and needs destroying even after a refusal. */
PetscErrorCode ChebyshevRootCreate(Mat A, const char *name, ChebyshevRoot *root);
PetscErrorCode ChebyshevRootMult(const ChebyshevRoot *root, Vec z, Vec y);
PetscErrorCode ChebyshevRootDestroy(ChebyshevRoot *root);

/* An interval that holds the eigenvalues of A, with 0 < lower <= upper / 2. */
PetscErrorCode BoundSpectrum(Mat A, const char *name, double *lower, double *upper);
