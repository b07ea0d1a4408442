/* The Cholesky solve of a sparse, positive definite matrix. It is the same on any number of ranks. */
#pragma once

#include "core/support.h"

#include <petscksp.h>

/* Collective. Replaces `*solver`, which may be NULL, with the factor of A. */
PetscErrorCode DirectFactor(Mat A, PC *solver);
