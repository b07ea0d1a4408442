/* The transform of transform.h, on whole arrays and in place. */
#pragma once

#include "grid/transform.h"

/* In space, `data` holds `line_count` runs of the last axis. In frequency, the first two axes are swapped and
 * the last is halved; the slab is then cut along the grid's second axis. Either way, the `batch` values of
 * one position are adjacent. */
typedef struct {
  Grid grid;
  int batch;
  int64_t line_count, line_length;
  int64_t frequency_count; /* on this rank */
  double *data;
  Transform transform;
  Workspace workspace;
} Fft;

/* All collective, but for the two copies. */
PetscErrorCode FftCreate(const Grid *grid, int batch, FftUse use, Fft **fft);
PetscErrorCode FftDestroy(Fft **fft);
PetscErrorCode FftForward(Fft *fft);
PetscErrorCode FftInverse(Fft *fft);

/* To and from an array on the grid with `batch` components. */
void FftLoad(Fft *fft, const double values[]);
void FftStore(const Fft *fft, double values[]);

INLINE double *FftLine(const Fft *fft, int64_t line) { return fft->data + line * fft->line_length; }
