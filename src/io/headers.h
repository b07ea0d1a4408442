/* What the frames' FITS headers say of how they were taken. A key may stand in the primary header. */
#pragma once

#include "io/burst.h"

/* BAYERPAT, as it falls on the stored rows and columns; empty if there is none. */
PetscErrorCode BurstReadPattern(const Burst *burst, char pattern[5]);

typedef struct {
  double seconds; /* EXPTIME; 0 if it is not given, or if BUNIT says that the values are not counts */
  bool per_area;  /* BUNIT is a surface brightness, which the size of a pixel does not change */
} Exposure;

/* One for each frame. */
PetscErrorCode BurstReadExposures(const Burst *burst, Exposure exposures[]);
