/* Numbers as colours, and rasters as PNG. */
#pragma once

#include "report/raster.h"

typedef enum { GREYS, HEAT, VERDANT } Palette;

typedef struct {
  Range range;
  Palette palette;  /* for one channel; three are red, green and blue */
  bool logarithmic; /* the values and the range are logarithms to base 10 */
  bool blank_gaps;  /* missing values of one channel are transparent, not light blue */
} Scale;

/* The colour of a value, as 0xRRGGBB. */
unsigned ScaleColour(Scale scale, double value);

/* A set of these: the first row is at the bottom, and the first column at the right. */
enum { UPWARD = 1, LEFTWARD = 2 };

PetscErrorCode PictureWrite(FILE *stream, const Raster *raster, Scale scale, int mirrors);

/* The same, as a data: address. */
PetscErrorCode PictureEmbed(FILE *page, const Raster *raster, Scale scale, int mirrors);
