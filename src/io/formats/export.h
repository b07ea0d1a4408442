/* Writing a field as an ordinary image file, row by row, from one rank. */
#pragma once

#include "io/formats/source.h"

/* Fills one row: its columns in order, with channels adjacent. A volume's rows count on through its planes.
 */
typedef PetscErrorCode (*RowSource)(void *context, int64_t row, double values[]);

typedef struct {
  int axes; /* 1 to 3 */
  int64_t shape[POF_MAX_AXES];
  int channels;
  RowSource source;
  void *context;
  /* The input whose coordinates or pixel size carry over, or NULL. On each axis, its pixel i is centred
   * on the field's position factor * i + origin. */
  const char *like;
  int factor[POF_MAX_AXES];
  double origin[POF_MAX_AXES];
  bool undistorted; /* those pixels are SkyReadPlane's */
  bool unitless;    /* the values are not in the input's unit */
  /* Of the field's own cells. If it is known and there is no `like`, the TIFF file is georeferenced by it. */
  Georeference place;
} Export;

/* Writes float32 to `stem`.fits if `like` is FITS, with colour as a third axis; to `stem`.nc if it is NetCDF
 * and the field is grey; and to `stem`.tif otherwise. The file appears when whole. */
PetscErrorCode ExportField(const char *stem, const Export *field);

/* For the formats. */
typedef struct {
  const Export *field;
  const Source *like; /* in the format being written, or NULL */
  const char *path;
  const char *name; /* the stem without its folder */
  /* Along x, y and z: the reverse of C order, with unit sides where the field has no such axis. */
  int64_t side[3];
  double factor[3], origin[3];
  double *row;              /* room for one */
  int orientation;          /* the input's */
  const Georeference *grid; /* the place of an input that is an ESRI grid, or NULL */
} Writer;

PetscErrorCode WriteFits(const Writer *writer);
PetscErrorCode WriteNetcdf(const Writer *writer);
PetscErrorCode WriteTiff(const Writer *writer);
