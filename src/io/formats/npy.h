/* What the readers of .npy and .npz share. */
#pragma once

#include "io/formats/samples.h"
#include "io/formats/source.h"

enum { NPY_MAX_HEADER = 12 + (1 << 14), NPY_MAX_AXES = 64 };

typedef struct {
  SampleType type;
  bool fortran;
  int axes;
  int64_t shape[NPY_MAX_AXES];
  int64_t start; /* of the values */
} NpyHeader;

/* From the first NPY_MAX_HEADER bytes of a .npy file, or all that it has. `name` is for messages. */
PetscErrorCode NpyParseHeader(const char *name, const unsigned char bytes[], int64_t count,
                              NpyHeader *header);

/* A format's `read`, from the whole of a .npy file in Fortran order. */
void NpyGather(const Source *source, const NpyHeader *header, const unsigned char bytes[], int64_t image,
               int64_t first, int64_t count, double values[]);
