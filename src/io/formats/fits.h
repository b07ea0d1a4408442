/* What the FITS reader shares with the FITS writer. */
#pragma once

#include "io/formats/source.h"

#include <fitsio.h>

/* The open file of a FITS source, at the image that it reads. */
fitsfile *FitsGetFile(const Source *source);

/* Opens or creates exactly this path: cfitsio's filters, URLs, pipes and ~ mean nothing. Returns its status.
 */
int FitsOpenLiterally(const char *path, bool create, fitsfile **file);
