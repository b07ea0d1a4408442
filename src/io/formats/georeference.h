/* Where a file says that its cells lie. */
#pragma once

#include <pofield/types.h>
#include <stdbool.h>

typedef struct {
  bool known;      /* evenly spaced along the coordinate axes, so that the two arrays hold */
  bool irregular;  /* the file has coordinates, but they are turned, uneven, or not in the order z, y, x */
  bool geographic; /* x and y are degrees of longitude and latitude */
  double origin[POF_MAX_AXES],
      spacing[POF_MAX_AXES]; /* cell i is centred on origin + i spacing; as y, x or z, y, x */
  char unit[16];             /* of x and y, or empty */
} Georeference;
