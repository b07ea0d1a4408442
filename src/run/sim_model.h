/* The options that choose sim's prior and noise. */
#pragma once

#include "models/sim/sim.h"
#include "run/options.h"

extern const Option sim_model_options[];

/* It does not communicate. */
PetscErrorCode ReadSimModel(Options *options, SimSettings *settings);
