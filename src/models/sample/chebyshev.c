/* A^(1/2) z by the Chebyshev series of the square root on the spectrum of A, summed until the rest is below
 * rounding. It needs only products with A; their number grows as the root of the condition number. */
#include "models/sample/root.h"

static const double ROUNDING = 1e-15; /* of the greatest value of the root */

/* The root is a multiple of f = (c + x)^(1/2) on [-1, 1]. As (c + x) f' = f / 2, its coefficients satisfy
 *
 *   (k + 3/2) a[k + 1] + 2 c k a[k] + (k - 3/2) a[k - 1] = 0,
 *
 * with a[0] doubled. They are the solution that decays, so Miller's algorithm runs the recurrence downward,
 * and scales the result to the value at x = 1. */
static PetscErrorCode Expand(double lower, double upper, ChebyshevRoot *root) {
  const double c = (upper + lower) / (upper - lower);
  const int last = 2 + (int)(-log(ROUNDING / 100) / acosh(c)); /* a[k] falls faster than exp(-k acosh c) */
  double *a, sum = 0, rest = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(last + 2, &a));
  a[last] = 1;
  for (int k = last; k > 0; k--) a[k - 1] = -((k + 1.5) * a[k + 1] + 2 * c * k * a[k]) / (k - 1.5);
  a[0] /= 2;
  for (int k = last; k >= 0; k--) sum += a[k];
  for (int k = last; k >= 0; k--) a[k] *= sqrt(upper) / sum;
  root->coefficients = a;
  for (root->degree = last; root->degree > 1; root->degree--) {
    rest += fabs(a[root->degree]);
    if (rest > ROUNDING * sqrt(upper)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChebyshevRootCreate(Mat A, const char *name, ChebyshevRoot *root) {
  double lower, upper;

  PetscFunctionBegin;
  PetscCall(BoundSpectrum(A, name, &lower, &upper));
  PetscCall(Expand(lower, upper, root));
  PetscCall(MatDuplicate(A, MAT_COPY_VALUES, &root->X));
  PetscCall(MatShift(root->X, -(upper + lower) / 2));
  PetscCall(MatScale(root->X, 2 / (upper - lower)));
  for (int i = 0; i < 3; i++) PetscCall(MatCreateVecs(A, &root->work[i], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Clenshaw's recurrence. */
PetscErrorCode ChebyshevRootMult(const ChebyshevRoot *root, Vec z, Vec y) {
  Vec next = root->work[0], after = root->work[1], product = root->work[2];

  PetscFunctionBegin;
  PetscCall(VecSet(next, 0));
  PetscCall(VecSet(after, 0));
  for (int k = root->degree; k >= 0; k--) {
    Vec u = after;
    PetscCall(MatMult(root->X, next, product));
    /* u[k] = a[k] z + 2 X u[k + 1] - u[k + 2], without the 2 at the end */
    PetscCall(VecAXPBYPCZ(u, root->coefficients[k], k ? 2 : 1, -1, z, product));
    after = next;
    next = u;
  }
  PetscCall(VecCopy(next, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChebyshevRootDestroy(ChebyshevRoot *root) {
  PetscFunctionBegin;
  PetscCall(MatDestroy(&root->X));
  PetscCall(PetscFree(root->coefficients));
  PetscCall(DestroyVecs(&root->work[0], &root->work[1], &root->work[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
