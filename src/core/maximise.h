/* Newton's method with finite differences, for a smooth function of a few bounded numbers. */
#pragma once

#include "core/support.h"

enum { MOST_NUMBERS = 8 };

typedef struct {
  double least, greatest;
  double step, longest; /* of the differences, and of one move */
} Bound;

/* The same on every rank. */
typedef PetscErrorCode (*SmoothFunction)(void *context, const double x[], double *value);

/* Collective if the function is. Moves the numbers in the set `free`, one bit each, until a step gains less
 * than `enough`. The function is last called at the answer, and may be called a step beyond the bounds. */
PetscErrorCode Maximise(SmoothFunction function, void *context, int count, int free, const Bound bounds[],
                        double enough, double x[]);

/* Solves A x = b in place of b, by Gaussian elimination, and says whether the symmetric A was positive
 * definite. */
bool SolvePositive(int count, double A[MOST_NUMBERS][MOST_NUMBERS], double b[]);
