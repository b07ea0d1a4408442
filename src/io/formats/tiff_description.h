/* What ImageJ and OME say in a TIFF file's description. */
#pragma once

#include "core/together.h"

typedef enum { PAGE_CHANNEL, PAGE_PLANE, PAGE_TIME, PAGE_AXES } PageAxis;

typedef struct {
  bool imagej;
  bool composite;            /* the channels are meant to be seen together */
  int64_t pages;             /* the product of the counts */
  int64_t count[PAGE_AXES];  /* 1 where nothing is said */
  int64_t stride[PAGE_AXES]; /* in pages */
  char unit[32];             /* of the sizes, or of the resolution tags where a size is 0; may be empty */
  double size[3];            /* of a pixel along x, y and z; 0 where nothing is said */
  double wavelength;         /* of the emitted light, in microns; 0 where nothing is said */
  double aperture;           /* the objective's numerical aperture; likewise */
} TiffDescription;

/* Any text is accepted: one that is neither ImageJ's nor OME's describes a single page. `samples` is the
 * number of samples in a pixel, which OME counts among the channels. */
void TiffDescriptionParse(const char *text, int samples, TiffDescription *description);

/* Adds OME's objective, and the wavelength of the channel of this number. */
void TiffDescriptionParseOptics(const char *text, int channel, TiffDescription *description);

/* The length of a unit, as OME or ImageJ spells it; 0 for one that we do not know. None means microns. */
double UnitInMicrons(const char *unit);

/* Describes a plain run of pages. */
void TiffDescriptionSetPlain(TiffDescription *description, int64_t pages);
