/* Bounds on the spectrum of A: Gershgorin's above, and one from the Lanczos process below.
 *
 * Lanczos reduces A to a tridiagonal T, from a random unit vector v. If T - s I has positive pivots d, then
 * prod (beta / d) is the residual of CG on (A - s I) x = v, and no eigenvector whose eigenvalue is below s
 * has a larger component in v. Components are about n^(-1/2), so a tiny residual shows that there is none. */
#include "models/sample/root.h"

#include <pofield/stream.h>

enum { MAX_STEPS = 100000 };
static const double CONVERGED = 1e-15, NEGLIGIBLE = 1e-11; /* residuals: to stop at, and to trust a shift */

typedef struct {
  int size;
  double *alpha, *beta; /* the diagonal, and the entry to its left; beta has one more */
} Tridiagonal;

/* The LDL' factorization of T - s I, so far. The residual is infinite once a pivot is not positive. */
typedef struct {
  double shift, pivot, residual;
} Sturm;

static void Eliminate(Tridiagonal T, int k, Sturm *sturm) {
  sturm->pivot = T.alpha[k] - sturm->shift - T.beta[k] * T.beta[k] / sturm->pivot;
  sturm->residual = sturm->pivot > 0 ? sturm->residual * T.beta[k + 1] / sturm->pivot : INFINITY;
}

static double ResidualAt(Tridiagonal T, double shift) {
  Sturm sturm = {shift, 1, 1};

  for (int k = 0; k < T.size && isfinite(sturm.residual); k++) Eliminate(T, k, &sturm);
  return sturm.residual;
}

/* Runs until it is clear whether A has an eigenvalue below SINGULAR, or the steps run out. */
static PetscErrorCode Tridiagonalize(Mat A, Tridiagonal *T, double *residual) {
  Sturm sturm = {SINGULAR, 1, 1};
  Vec v, w;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(A, &v, &w));
  PetscCall(PofStreamFill(PofStreamFromSeed(0), v));
  PetscCall(VecNormalize(v, NULL));
  PetscCall(VecSet(w, 0));
  for (int k = 0; k < MAX_STEPS && sturm.residual > CONVERGED && isfinite(sturm.residual); k = ++T->size) {
    PetscCall(VecScale(w, -T->beta[k]));
    PetscCall(MatMultAdd(A, v, w, w));           /* w = A v - beta v_previous */
    PetscCall(VecDot(v, w, &T->alpha[k]));       /* alpha = v'w               */
    PetscCall(VecAXPY(w, -T->alpha[k], v));      /* w -= alpha v              */
    PetscCall(VecNormalize(w, &T->beta[k + 1])); /* beta = |w|                */
    PetscCall(VecSwap(v, w));
    Eliminate(*T, k, &sturm);
  }
  *residual = sturm.residual;
  PetscCall(DestroyVecs(&v, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoundSpectrum(Mat A, const char *name, double *lower, double *upper) {
  Tridiagonal T = {0};
  double residual = 0;

  PetscFunctionBegin;
  PetscCall(MatNorm(A, NORM_INFINITY, upper));
  PetscCall(PetscCalloc2(MAX_STEPS, &T.alpha, MAX_STEPS + 1, &T.beta));
  PetscCall(Tridiagonalize(A, &T, &residual));
  *lower = 0.5; /* the least eigenvalue is at most 1, and the greatest at least 1 */
  while (*lower > SINGULAR && ResidualAt(T, *lower) > NEGLIGIBLE) *lower *= 0.9;
  PetscCall(PetscFree2(T.alpha, T.beta));
  Require(isfinite(residual), NOT_DEFINITE "it is singular or indefinite; " SINGULAR_ADVICE, name);
  Require(residual <= CONVERGED && *upper / *lower <= (double)MAX_STEPS * MAX_STEPS / 100,
          "%s is not positive definite, or is too ill-conditioned for a Chebyshev root; try " SETTING(
              "root") " cholesky",
          name);
  PetscFunctionReturn(PETSC_SUCCESS);
}
