/* Where the frames lie: their motions, the image that they make, and the operator that serves them. */
#pragma once

#include "models/sr/sr.h"

/* pointing.c, which does not communicate. The first takes the motions from the frames' sky coordinates, where
 * the settings allow and those say anything. The second starts each gain from the area of the frame's pixels
 * on the sky and, `by_time`, from its exposure. */
PetscErrorCode ReadPointings(SrSettings *settings);
PetscErrorCode ReadFirstGains(SrSettings *settings, bool by_time);

/* Collective. Follows the registration of shifts, against the anchor, with that of any further motion. */
PetscErrorCode FindMotions(SrSettings *settings, MPI_Comm comm, int anchor);

/* Collective. Corrects the motions that ReadPointings gave. */
PetscErrorCode CorrectMotions(SrSettings *settings, MPI_Comm comm);

/* The frame that lies nearest to the median of the centres. */
int CentralMotion(const SrSettings *settings);

/* Sets the optics' extent, shifts and motions: from the settings' motions, or with none from the shifts. */
PetscErrorCode LayOutFrames(SrSettings *settings);

/* Collective. Adds the motions of a camera that was laid out so, and its coverage, to a result. */
PetscErrorCode DescribeMotion(const SrSettings *settings, const Optics *optics, const double counts[],
                              Result *result);
