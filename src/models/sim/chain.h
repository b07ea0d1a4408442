/* One chain of structured illumination: its parts, and what joins them. */
#pragma once

#include "models/sim/carry.h"
#include "models/sim/sim.h"
#include "models/solved_mean.h"
#include "precondition/wiener.h"

typedef struct {
  const SimSettings *settings;
  double attenuation;
  Microscope microscope;
  Light light;
  Posterior posterior;
  SolvedMean solved;
  Wiener wiener;
  Carry carry; /* NULL under the basic model, or with nothing to carry */
} Sim;

/* Every function below is collective, but for SimEstimate. */

/* start.c. `flattened` may be NULL. */
PetscErrorCode SimLoad(Sim *sim, Vec flattened, PofGibbs gibbs, Observations *seen);
PetscErrorCode SimGuess(const Sim *sim);
PetscErrorCode SimStart(const PofSweep *sweep, void *sim);

/* fit.c: in place of that start, under the adaptive model. */
PetscErrorCode SimFit(const PofSweep *sweep, void *sim);

/* describe.c */
PetscErrorCode SimDescribe(void *sim, Result *result);
PetscErrorCode SimEstimate(const void *settings, int ranks, Footprint *footprint);
