/* Small dense answers and checks of operators, for the unit tests. */
#pragma once

#include "harness.h"

#include <pofield/term.h>

/* Copies a whole distributed vector to every rank, or this rank's part out of a whole array. */
void GatherAll(Vec v, double whole[]);
void SetFromWhole(Vec v, const double whole[]);

/* |a - b| / |b| */
double RelativeDistance(Vec a, Vec b);

/* The one adjoint test: y'(A x) = x'(A'y) for random x and y. */
void AssertAdjoint(Mat A);

/* Inverts a positive definite matrix in place, by Gauss-Jordan elimination. */
void Invert(int n, double A[]);
