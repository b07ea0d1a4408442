/* Celestial coordinates in a FITS header, through wcslib. Pixels are (row, column), from 0. */
#pragma once

#include "io/formats/fits.h"

typedef struct SkyData *Sky;

/* Gives NULL for a source that has none, and refuses coordinates that cannot be used. */
PetscErrorCode SkyRead(const Source *source, Sky *sky);
PetscErrorCode SkyDestroy(Sky *sky);

/* The same without its distortion, and agreeing with it about the image's centre. */
PetscErrorCode SkyReadPlane(const Source *source, Sky *plane);

/* Whether part of the distortion is in tables in other extensions, which are left out. */
bool SkyHasTables(Sky sky);

/* Replaces pixels of one by those of the other that look the same way; NaN where there is none. */
PetscErrorCode SkyMap(Sky from, Sky to, int count, double pixels[][2]);

/* Writes the cards for a finer grid, on whose axes x and y pixel i lies at factor * i + origin. */
PetscErrorCode SkyWrite(Sky sky, const double factor[2], const double origin[2], fitsfile *file, int *status);
