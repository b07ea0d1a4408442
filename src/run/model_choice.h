/* The choice between the basic model and the adaptive one, for the commands that have both. */
#pragma once

#include "core/hyperparameter.h"
#include "run/options.h"

/* Unless the user says, a run that is resumed keeps its model, and another is adaptive if that is
 * `preferred`. It does not communicate. */
PetscErrorCode ChooseAdaptive(Options *options, bool preferred, bool *adaptive);

/* Refuses this value of an option under the basic model. */
PetscErrorCode RequireAdaptive(const Options *options, bool adaptive, const char *name, const char *value);

/* Reads gamma-n, and refuses the options of the noise that contradict it or each other. */
PetscErrorCode ReadNoisePrecision(const Options *options, Precision *gamma_n);
