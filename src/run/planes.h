/* A stack of planes, each an ordinary run of the job's command in a subfolder of its own. */
#pragma once

#include "run/plane_outputs.h"

/* Collective. Sets the job's ending, and its summary and outputs if every plane has been dealt with. */
PetscErrorCode RunPlanes(PofJob job, const Planes *planes);
