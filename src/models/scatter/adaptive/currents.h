/* Solving  (I - X G) w = X E  for many contrasts near one, by GMRES. The preconditioner is the exact inverse
 * on the cells where that one is dense, which are most of what couples the currents. */
#pragma once

#include "models/scatter/forward.h"

#include <petscksp.h>

typedef struct {
  ForwardModel *forward;
  KSP ksp;
  PetscInt count, *cells; /* the dense ones */
  Mat factor, sides, answers;
  Vec w;
  double steps; /* of the last solve */
} Currents;

/* All collective. `currents` must stay where it is. */
PetscErrorCode CurrentsCreate(ForwardModel *forward, Currents *currents);
PetscErrorCode CurrentsDestroy(Currents *currents);

/* Builds the preconditioner for the present contrast. */
PetscErrorCode CurrentsPrepare(Currents *currents, const Square *square, double wavenumber);

/* Fills w, for the forward model's present contrast and incident field. `solved` is cleared on failure. */
PetscErrorCode CurrentsSolve(Currents *currents, bool *solved);
