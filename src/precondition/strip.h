/* The correction for the margin across one axis of a 2-D field that is seen through several long kernels.
 *
 * It is that of margin.h, A^-1 - A0^-1 at each frequency along the strip, but no kernel is cut short: the
 * tails of a microscope's PSF say far more about the margin than the prior does. Ranks share out the
 * frequencies, and each holds the strip's pixels, which grow as the side of the field. */
#pragma once

#include "operators/differences.h"
#include "operators/psf.h"

/* Q = D'D + sum_b weights[b] U_b' U_b, where U_b blurs by kernels[b], decimates by 2 and keeps `seen`. */
typedef struct {
  Grid pixels;
  Index seen;
  double prior[2]; /* D'D is these times the Laplacian, and times its square */
  int band_count;
  const Psf *kernels; /* arrays of one shape */
  const double *weights;
} BandModel;

typedef struct StripData *Strip;

/* All collective. */
PetscErrorCode StripCreate(const BandModel *model, int axis, Strip *handle);
PetscErrorCode StripDestroy(Strip *strip);

/* Takes the strip's part of a residual on this rank's pixels and solves; then adds the answer to a field. */
PetscErrorCode StripSolve(Strip strip, const double residual[]);
void StripAdd(Strip strip, double field[]);

/* The bytes on the fullest rank. It needs only the shapes in the model. */
double StripBytes(const BandModel *model, int axis, int ranks);
