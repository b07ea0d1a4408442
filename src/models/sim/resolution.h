/* The spectrum of the posterior mean, and the finest detail that the frames determine. */
#pragma once

#include "models/sim/chain.h"

/* Collective. Adds /spectrum and /radial_power to the result, and "resolution" to its summary. It overwrites
 * the posterior's image. */
PetscErrorCode SimAddResolution(Sim *sim, Result *result);
