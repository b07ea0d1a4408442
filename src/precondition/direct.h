/* The Cholesky solve of a sparse, positive definite matrix. It is the same on any number of ranks. */
#pragma once

#include "core/support.h"

#include <petscksp.h>

/* Collective. Makes a PC the best Cholesky solve that this PETSc has. A small factor is quicker to repeat on
 * every rank than to share. */
PetscErrorCode UseCholesky(PC solver, bool small);

/* Collective. Replaces `*solver`, which may be NULL, with the factor of A. */
PetscErrorCode DirectFactor(Mat A, PC *solver);
