/* The files of a field job, and the grid that they lie on. Neither call communicates. */
#pragma once

#include "models/field/field.h"
#include "run/options.h"

PetscErrorCode ReadFieldInputs(const Options *options, FieldSettings *settings);

/* One number, or one an axis; 1 if the option is not given. */
PetscErrorCode ReadLengths(const Options *options, const char *name, int axes, bool any_sign,
                           double lengths[]);
