#include "grid/cholesky.h"

#include "grid/lanes.h"

enum { STRIP = 4 * LANES }; /* rows whose sums stay in registers */

PetscErrorCode TriangleReset(Triangle *triangle, int size, int rows) {
  PetscFunctionBegin;
  triangle->size = size, triangle->rows = rows, triangle->pitch = rows + STRIP;
  if (triangle->pitch * size > triangle->room) {
    PetscCall(PetscFree(triangle->values));
    triangle->room = triangle->pitch * size;
    PetscCall(PetscMalloc1(triangle->room, &triangle->values));
  }
  PetscCall(PetscArrayzero(triangle->values, triangle->pitch * size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static int Factor(const Triangle *L) {
  for (int j = 0; j < L->size; j++) {
    double inverse = 0;
    for (int i = j; i < L->rows; i += STRIP) {
      Lanes *strip = (Lanes *)&Entry(L, i, j), sums[] = {strip[0], strip[1], strip[2], strip[3]};
      for (int k = 0; k < j; k++)
        for (int q = 0; q < 4; q++) sums[q] -= Entry(L, j, k) * ((const Lanes *)&Entry(L, i, k))[q];
      if (i == j && !(sums[0][0] > 0)) return j;
      if (i == j) inverse = 1 / sqrt(sums[0][0]);
      for (int q = 0; q < 4; q++) strip[q] = inverse * sums[q];
    }
  }
  return L->size;
}

int TriangleFactor(Triangle *triangle) { return Factor(triangle); }

void TriangleSolve(const Triangle *triangle, int size, double x[]) {
  for (int j = 0; j < size; j++) {
    x[j] /= Entry(triangle, j, j);
    for (int i = j + 1; i < size; i++) x[i] -= Entry(triangle, i, j) * x[j];
  }
}

void TriangleSolveTranspose(const Triangle *triangle, int size, double x[]) {
  for (int j = size - 1; j >= 0; j--) {
    double sum = x[j];
    for (int i = j + 1; i < size; i++) sum -= Entry(triangle, i, j) * x[i];
    x[j] = sum / Entry(triangle, j, j);
  }
}
