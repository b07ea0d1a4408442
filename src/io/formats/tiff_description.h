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
} TiffDescription;

/* Any text is accepted: one that is neither ImageJ's nor OME's describes a single page. `samples` is the
 * number of samples in a pixel, which OME counts among the channels. */
void TiffDescriptionParse(const char *text, int samples, TiffDescription *description);

/* Describes a plain run of pages. */
void TiffDescriptionSetPlain(TiffDescription *description, int64_t pages);
