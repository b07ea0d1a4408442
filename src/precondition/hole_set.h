/* Finding the cells where neither the alias blocks nor the margin solves know how little data there is. */
#pragma once

#include "grid/window.h"
#include "precondition/stencil.h"

static const double MOST_OPTIONAL = 2e5; /* pixels under data that a hole takes in only to save CG steps */

/* Collective. One frame's weights, moved by its whole shift so that they lie on the cells that they look at.
 */
PetscErrorCode AlignWeights(const LocalModel *model, int k, double aligned[]);

/* Collective. Numbers the cells under large masks and, if asked, where margins cross, widened by a few
 * pixels, in their global order. Other cells get -1. `own` is this rank's share of the numbers. */
PetscErrorCode NumberHoleCells(const LocalModel *model, bool with_corner, double numbers[], Slab *own);

/* A pixel's unknown by a window of those numbers; negative if it has none. */
PetscInt HoleUnknown(const Window *numbers, const Grid *grid, const Index pixel);

/* Collective. Sums over a box of this radius around each cell. */
PetscErrorCode BoxSum(const Grid *grid, const Index radius, double values[]);
