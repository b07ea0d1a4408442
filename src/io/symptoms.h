/* What a burst's values show that its files do not say. */
#pragma once

#include "io/burst.h"

/* Collective. The value at which the frames are clipped at the top, and how many pixels hold it; or INFINITY
 * and 0. Missing pixels do not count. */
PetscErrorCode BurstFindClipping(MPI_Comm comm, const Burst *burst, double *level, double *count);

/* Collective. Whether the first frame, which is grey, repeats a pattern of 2 x 2 as a raw colour mosaic does.
 */
PetscErrorCode BurstFindMosaic(MPI_Comm comm, const Burst *burst, bool *found);

/* Collective. Whether the first mask keeps so little, or holds such values, that it is likely to be flags. */
PetscErrorCode BurstFindFlags(MPI_Comm comm, const Burst *burst, bool *found);
