/* The hole solve: Q, assembled as a sparse matrix and factored, on the pixels that have little data.
 *
 * The factor is that of one global matrix, so the solve is the same on any number of ranks. Its PETSc options
 * have the prefix -hole_. */
#pragma once

#include "precondition/stencil.h"

typedef struct HoleData *Hole;

/* All collective. Gives NULL when no cell needs it. */
PetscErrorCode HoleCreate(const LocalModel *model, Hole *hole);
PetscErrorCode HoleDestroy(Hole *hole);

/* Takes the hole's part of a residual on the pixels and solves; then adds `scale` times the answer to a
 * field. */
PetscErrorCode HoleSolve(Hole hole, Vec residual);
PetscErrorCode HoleAdd(Hole hole, double scale, Vec field);
