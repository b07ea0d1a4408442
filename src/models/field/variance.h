/* The variance of a Matern field on its own torus. At short ranges it is far from that of the continuum. */
#pragma once

#include "operators/matern.h"

/* Collective. Gives each cell the standard deviation of a stationary field of that cell's mass. */
PetscErrorCode MaternDeviations(const Matern *matern, Vec deviations);
