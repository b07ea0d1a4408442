/* The correction where the two margins of an image cross.
 *
 * Each margin's solve takes the other margin to be absent, and both count the corner. On a box around it, let
 * C be the inverse of Q, C0 and C1 those with one margin only, and C_ that with none. Adding C - C0 - C1 + C_
 * puts the truth in the place of what the alias and margin solves assumed, and leaves their sum positive
 * definite. */
#pragma once

#include "precondition/stencil.h"

typedef struct CornerData *Corner;

/* The bytes that it would take over all ranks; or 0 if there is no corner, or its box is too large for this.
 */
PetscErrorCode CornerBytes(const LocalModel *model, double *bytes);

/* All collective. `pixels` is any vector on the field's pixels. */
PetscErrorCode CornerCreate(const LocalModel *model, Vec pixels, Corner *corner);
PetscErrorCode CornerDestroy(Corner *corner);

/* Takes the corner's part of a residual and solves; then adds `scale` times the answer to a field. */
PetscErrorCode CornerSolve(Corner corner, Vec residual);
PetscErrorCode CornerAdd(Corner corner, double scale, Vec field);
