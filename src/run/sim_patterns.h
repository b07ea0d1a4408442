/* The file that the setting "patterns" names. Nothing here communicates. */
#pragma once

#include "run/sim_microscope.h"

/* Reads an array, or a text table whose header may give the order of its columns and the phases' unit. */
PetscErrorCode PatternsRead(const char *name, Patterns *patterns);
