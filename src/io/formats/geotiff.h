/* The tags of GeoTIFF, which place an image, and those of GDAL, which pack its values. */
#pragma once

#include "io/formats/source.h"

#include <tiffio.h>

typedef enum { GEO_SCALE, GEO_TIE_POINTS, GEO_MATRIX, GEO_KEYS, GEO_DOUBLES, GEO_TEXT, GEO_TAGS } GeoTag;

/* Each tag's own copy of its values; the count is 0 if it is absent. Destroy it even after a failure. */
typedef struct {
  uint32_t counts[GEO_TAGS];
  void *values[GEO_TAGS];
} GeoTiff;

/* From the current page. */
PetscErrorCode GeoTiffRead(TIFF *file, GeoTiff *geo);
PetscErrorCode GeoTiffCopy(const GeoTiff *from, GeoTiff *geo);

/* From a known place whose y and x are its axes `axes` - 2 and `axes` - 1. If it is geographic, `wgs84` says
 * whether to name that datum. */
PetscErrorCode GeoTiffFromPlace(const Georeference *place, int axes, bool wgs84, GeoTiff *geo);

PetscErrorCode GeoTiffDestroy(GeoTiff *geo);

/* Whether the tags tie the image to any coordinates. */
bool GeoTiffIsPlaced(const GeoTiff *geo);
Georeference GeoTiffGetPlace(const GeoTiff *geo);

/* Moves the tags to a grid on which pixel i is centred on factor * i + origin, along x and y. */
void GeoTiffResample(GeoTiff *geo, const double factor[2], const double origin[2]);

/* Sets the tags of the current page, with NaN for no data. Returns false on failure. */
bool GeoTiffWrite(const GeoTiff *geo, TIFF *file);

/* GDAL_NODATA, and one sample's scale and offset from GDAL_METADATA. `name` is the file's. */
bool GdalHasNoData(TIFF *file);
PetscErrorCode GdalReadPacking(const char *name, TIFF *file, SampleType type, int sample, Packing *packing);

/* The values of a tag that libtiff may not know, or NULL if it is absent or has another type. libtiff owns
 * them until it leaves the page. */
const void *TiffGetArray(TIFF *file, uint32_t tag, TIFFDataType type, uint32_t *count);
