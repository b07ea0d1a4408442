/* Writing planes through z and time as one of ImageJ's hyperstacks, in float32, from one rank. */
#pragma once

#include "io/formats/export.h"

typedef struct {
  int64_t times, slices, rows, columns;
  double pixel_size, spacing; /* in microns; 0 if unknown */
  RowSource source;           /* rows count on through z, and then through time */
  void *context;
} Hyperstack;

/* The file appears when whole. */
PetscErrorCode HyperstackWrite(const char *path, const Hyperstack *stack);
