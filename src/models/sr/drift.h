/* Imputed pixels that stood still would pin their frame's shift, most of all on the steep slopes of the
 * margin. So they move with it, by the slope of a fixed field, the centre of CG. That is a shear, and keeps
 * volumes. */
#pragma once

#include "precondition/alias.h"

/* The change of the imputed pixels with each shift, as DecimationTransform gives it; NULL until measured. */
typedef Complexes *Drift[POF_MAX_AXES];

/* Collective. A weight of 0 marks an imputed pixel. Free each array with PetscFree. */
PetscErrorCode DriftMeasure(const Camera *camera, Vec centre, Vec weights, Drift drift);

/* Acts on the blocks' frames; AliasFollowShifts completes it. */
void DriftImputed(AliasBlocks *blocks, Drift drift, int frame, int axis, double change);
