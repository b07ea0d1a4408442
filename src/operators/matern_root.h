/* The M of a Matern term, with M'M = A, as a MatShell. With p = order / 2 rounded down, it is  C^1/2 L^p  for
 * an even order; an odd one adds the rows  conductance^1/2 gradient L^p,  one component an axis.
 *
 * A field may have an unknown level: any multiple of a vector e, under a flat prior. Integrating it out
 * leaves M (I - e a' / e'a), with a = A e, which loses one rank. */
#pragma once

#include "operators/matern.h"

typedef struct {
  Matern *matern;
  Vec e, a;       /* NULL when the level is known */
  double e_dot_a; /* the precision of the level, given the field */
  Vec work[2], slopes;
  Mat gradient, M;
} MaternRoot;

/* All collective. The operator must outlive it; `e` may be NULL. */
PetscErrorCode MaternRootCreate(Matern *matern, Vec e, MaternRoot **handle);
PetscErrorCode MaternRootDestroy(MaternRoot **handle);

/* The likeliest level of a field, a'x / e'a. */
PetscErrorCode MaternRootLevel(const MaternRoot *root, Vec x, double *level);

/* y = M'M x */
PetscErrorCode MaternRootSquare(const MaternRoot *root, Vec x, Vec y);
