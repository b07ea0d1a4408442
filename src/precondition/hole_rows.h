/* A warp's data term on a hole, as R'R. R has a row for each of the frames' pixels that reads the hole: its
 * kernel at its own place, times the root of its weight. The density of the pixels alone would misplace the
 * edge of the data by a part of a pixel, which costs CG several times the steps. */
#pragma once

#include "precondition/stencil.h"

/* Collective. `numbers` are NumberHoleCells', and A is on their pixels. Adds R'R to it. */
PetscErrorCode AddWarpedData(const LocalModel *model, const double numbers[], Mat A);
