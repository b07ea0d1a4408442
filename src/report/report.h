/* report.html and mean.png, drawn from whatever result.h5 and summary.json hold. No model is known here. */
#pragma once

#include "core/together.h"

/* The subfolder of a plane, in the folder of a stack of them. */
#define PLANE_FOLDER "plane-%03d"

/* On the rank that calls it, in little memory at any size. A missing or damaged folder is refused as a user's
 * input, and then an earlier report stays as it was. */
PetscErrorCode ReportWrite(const char *folder);
