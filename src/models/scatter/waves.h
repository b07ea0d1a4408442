/* The physics at one frequency. Currents w solve  w = X (E + G w),  where X is the diagonal of the contrast
 * and E the incident field; the receivers then see  Go w.  Every function is collective. */
#pragma once

#include "grid/grid.h"
#include "models/scatter/survey.h"
#include "operators/radiation.h"

typedef struct {
  int64_t cells;
  Slab views;             /* this rank's */
  const double *contrast; /* the caller's: the real part on every cell, then the imaginary part */
  Radiation *radiation;
  Mat G, A;  /* A = I - X G */
  Vec E, XE; /* so that A w = X E */
  Vec scratch;
} Waves;

/* `waves` must stay where it is. */
PetscErrorCode WavesCreate(MPI_Comm comm, const Square *square, const Scan *scan, const double contrast[],
                           Waves *waves);
PetscErrorCode WavesDestroy(Waves *waves);

/* Brings XE up to date with the contrast. */
PetscErrorCode WavesFollowContrast(Waves *waves);

/* The forward model, y = Go A^-1 X E. */
PetscErrorCode WavesPredict(Waves *waves, Vec y, bool *converged);
