/* Finding the cells where neither the alias blocks nor the margin solves know how little data there is. */
#pragma once

#include "grid/window.h"
#include "precondition/stencil.h"

/* Collective. One frame's weights, moved by its whole shift so that they lie on the cells that they look at.
 */
PetscErrorCode AlignWeights(const LocalModel *model, int k, double aligned[]);

/* Collective. Numbers the cells under large masks and, if asked, where margins cross, widened by a few
 * pixels, in their global order. Other cells get -1. `own` is this rank's share of the numbers. */
PetscErrorCode NumberHoleCells(const LocalModel *model, bool with_corner, double numbers[], Slab *own);
