/* What every sampling command shares: its options, and the run from the first sweep to the report. */
#pragma once

#include "cli/command.h"
#include "models/model.h"

extern const Option sampling_options[];

/* Collective on PETSC_COMM_WORLD. */
PetscErrorCode RunSampling(Options *options, const Model *model, int *status);
