/* Cholesky's factor of a small dense matrix. Nothing here communicates. */
#pragma once

#include "core/support.h"

/* A lower triangle, column by column, with more rows below it. It starts as zeros. */
typedef struct {
  int size, rows;
  int64_t pitch, room;
  double *values;
} Triangle;

/* Gives it this shape, and zeros it. */
PetscErrorCode TriangleReset(Triangle *triangle, int size, int rows);
INLINE PetscErrorCode TriangleFree(Triangle *triangle) { return PetscFree(triangle->values); }

#define Entry(triangle, row, column) (triangle)->values[(column) * (triangle)->pitch + (row)]

/* Replaces A with L, where A = L L', and each row b' below it with (L^-1 b)'. Returns the number of columns
 * done, which is less than the size if A is not positive definite. */
int TriangleFactor(Triangle *triangle);

/* x = L^-1 x, and x = L^-T x, with the leading `size` rows and columns. */
void TriangleSolve(const Triangle *triangle, int size, double x[]);
void TriangleSolveTranspose(const Triangle *triangle, int size, double x[]);
