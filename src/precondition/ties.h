/* A change of variables that takes the stiffest weights out of a weighted gradient prior.
 *
 * Under total variation a few weights are thousands of times the rest. Each ties a pixel to its forward
 * neighbours, its star, and adds an eigenvalue that CG would have to find. R draws every such star toward its
 * mean, by about the root of its weight, so that R'Q R is near the Q of even weights; and so R B R'
 * preconditions Q wherever B does that one. R is a product of small symmetric steps, with the stiffest stars
 * last, so that milder neighbours do not loosen them again. */
#pragma once

#include "grid/window.h"

typedef struct TiesData *Ties;

/* All collective. */
PetscErrorCode TiesCreate(const Grid *pixels, Ties *ties);
PetscErrorCode TiesDestroy(Ties *ties);

/* The weights of the gradient's rows, relative to those that B assumes. A pixel's components are alike.
 * `surroundings` is what holds a star besides its own weight, in the same unit: a lesser weight is best left
 * alone. */
PetscErrorCode TiesSetWeights(Ties ties, Vec weights, double surroundings);

/* field = R field, or R' field. */
PetscErrorCode TiesApply(Ties ties, bool transposed, Vec field);
