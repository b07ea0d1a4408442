/* The inverse of A + shift I, for a stationary Matern precision A of unit mass: two FFTs. */
#pragma once

#include "grid/fft.h"
#include "operators/matern.h"

typedef struct {
  Fft *fft;
  double *symbol; /* the eigenvalues of A, in the order of the FFT's output */
} Circulant;

/* All collective. */
PetscErrorCode CirculantCreate(const Matern *matern, Circulant **circulant);
PetscErrorCode CirculantDestroy(Circulant **circulant);
PetscErrorCode CirculantSolve(const Circulant *circulant, double shift, Vec b, Vec x);
