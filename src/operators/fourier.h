/* The unitary map from a field's spectrum to its pixels, as a MatShell.
 *
 * The pixels of one phase are a frame with no blur and a shift of phase / factor, so this is a Decimation. */
#pragma once

#include "operators/decimation.h"

typedef struct {
  Grid pixels;
  Decimation *phases;
  Mat F;       /* its rows are `pixels`; its transpose is its inverse */
  Vec scratch; /* see FourierGetScratch */
} Fourier;

/* All collective. The spectrum must outlive it. */
PetscErrorCode FourierCreate(Spectrum *spectrum, Fourier **fourier);
PetscErrorCode FourierDestroy(Fourier **fourier);

/* A vector of pixels that several users share, none of which may count on its values from one step to the
 * next. */
PetscErrorCode FourierGetScratch(Fourier *fourier, Vec *pixels);

/* A Decimation with a frame for each phase, which reads every pixel of the field, blurred or not. */
PetscErrorCode PhasesCreate(Spectrum *spectrum, const Complexes transfer[], Decimation **phases);

/* Their shifts, as [phase][axis]. It does not communicate. */
void PhaseShifts(const Grid *grid, double shifts[]);

/* The filtered field's pixels in `corner`, which is a GridCrop of `pixels` to whole cells. */
PetscErrorCode FourierToPixels(Fourier *fourier, RealFilter filter, Vec x, const Grid *corner, Vec pixels);

/* x = filter F' pixels, or x += that. */
PetscErrorCode FourierFromPixels(Fourier *fourier, RealFilter filter, Vec pixels, InsertMode mode, Vec x);
