/* The blur between the field and a frame: the point-spread function, and the pixel that integrates it. */
#pragma once

#include "operators/fourier.h"

/* Every rank holds all of it. */
typedef struct {
  double *values;             /* NULL for a Gaussian; else an array with sum 1, centred at shape / 2 */
  Index shape;                /* of `values` */
  double sigma[POF_MAX_AXES]; /* of a Gaussian, sampled at whole field pixels and scaled to sum 1 */
  bool area;                  /* a frame pixel is the mean over its cell, not the value at its first phase */
  double cutoff;              /* in cycles a frame pixel, past which nothing is passed; 0 for none */
} Psf;

/* A dense box of coefficients, at the offsets low <= i < low + shape. */
typedef struct {
  Index low, shape;
  double *values;
} Kernel;

INLINE double Sinc(double t) { return fabs(t) < 1e-9 ? 1 : sin(M_PI * t) / (M_PI * t); }

/* Collective. The transfer function of PSF and pixel, in the spectrum's layout. */
PetscErrorCode PsfTransfer(const Psf *psf, Fourier *fourier, Complexes transfer[]);

/* How far from its centre, in field pixels, the PSF matters along an axis: 3 sigma for a Gaussian. */
int64_t PsfReach(const Psf *psf, int axis);

/* The width of a Gaussian along an axis; or of the one whose profile along it is as peaked as the array's. */
double PsfWidth(const Psf *psf, int axis);

/* What the frame pixel at cell 0 reads from the field when shifted by a fraction of a cell, as far as the PSF
 * reaches and a little beyond. Free kernel->values with PetscFree. */
PetscErrorCode PsfKernel(const Psf *psf, const Grid *grid, const double fraction[], Kernel *kernel);
