#include "algebra.h"

#include "core/support.h"

void GatherAll(Vec v, double whole[]) {
  const double *own;
  PetscInt size, first, end;

  OK(VecGetSize(v, &size));
  OK(VecGetOwnershipRange(v, &first, &end));
  OK(VecGetArrayRead(v, &own));
  for (PetscInt i = 0; i < size; i++) whole[i] = i >= first && i < end ? own[i - first] : 0;
  OK(VecRestoreArrayRead(v, &own));
  MPI_Allreduce(MPI_IN_PLACE, whole, (int)size, MPI_DOUBLE, MPI_SUM, CommOf(v));
}

void SetFromWhole(Vec v, const double whole[]) {
  PetscInt first, end;
  double *own;

  OK(VecGetOwnershipRange(v, &first, &end));
  OK(VecGetArray(v, &own));
  for (PetscInt i = first; i < end; i++) own[i - first] = whole[i];
  OK(VecRestoreArray(v, &own));
}

double RelativeDistance(Vec a, Vec b) {
  double distance, size;
  Vec difference;

  OK(VecDuplicate(a, &difference));
  OK(VecWAXPY(difference, -1, a, b));
  OK(VecNorm(difference, NORM_2, &distance));
  OK(VecNorm(b, NORM_2, &size));
  OK(VecDestroy(&difference));
  return distance / size;
}

void AssertAdjoint(Mat A) {
  double forward, backward, size;
  Vec x, y, Ax, Ay;

  OK(MatCreateVecs(A, &x, &y));
  OK(MatCreateVecs(A, &Ay, &Ax));
  OK(PofStreamFill(PofStreamFromSeed(1), x));
  OK(PofStreamFill(PofStreamFromSeed(2), y));
  OK(MatMult(A, x, Ax));
  OK(MatMultTranspose(A, y, Ay));
  OK(VecDot(y, Ax, &forward));
  OK(VecDot(x, Ay, &backward));
  OK(VecNorm(Ax, NORM_2, &size));
  assert_true(size > 0);
  assert_close(forward, backward, 1e-12 * size);
  OK(VecDestroy(&x));
  OK(VecDestroy(&y));
  OK(VecDestroy(&Ax));
  OK(VecDestroy(&Ay));
}

void Invert(int n, double A[]) {
  for (int p = 0; p < n; p++) {
    const double pivot = A[p * n + p];
    A[p * n + p] = 1;
    for (int j = 0; j < n; j++) A[p * n + j] /= pivot;
    for (int i = 0; i < n; i++) {
      const double factor = i == p ? 0 : A[i * n + p];
      if (i != p) A[i * n + p] = 0;
      for (int j = 0; j < n; j++) A[i * n + j] -= factor * A[p * n + j];
    }
  }
}
