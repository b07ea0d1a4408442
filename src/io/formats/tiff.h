/* What the TIFF reader shares with the TIFF writer. */
#pragma once

#include "io/formats/geotiff.h"
#include "io/formats/tiff_description.h"

#include <tiffio.h>

/* TIFFOpen, with libtiff's messages kept for TiffLastError in place of being printed. */
TIFF *TiffOpenQuietly(const char *path, const char *mode);
const char *TiffLastError(void);

typedef struct {
  float resolution[2]; /* pixels a unit, along x and y; 0 if unknown */
  uint16_t resolution_unit;
  TiffDescription description;
  GeoTiff geo;
} TiffMetadata;

/* From a TIFF source's first page. */
const TiffMetadata *TiffGetMetadata(const Source *source);
