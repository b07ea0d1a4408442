/* The attributes by which the Climate and Forecast (CF) conventions pack a variable, in NetCDF or HDF5. */
#pragma once

#include "io/formats/packing.h"

typedef struct {
  int64_t count; /* of numbers; 0 if the attribute is absent or is text */
  SampleType type;
  double numbers[MAX_SENTINELS]; /* left unread if there are more */
  char text[64];                 /* cut to fit */
} CfAttribute;

typedef CfAttribute (*CfLookup)(const void *variable, const char *name);

/* For a variable stored as `type`. `default_fill` stands in for an absent _FillValue, and may be NaN. `name`
 * is the file's. */
PetscErrorCode CfReadPacking(const char *name, CfLookup lookup, const void *variable, SampleType type,
                             double default_fill, Packing *packing);
