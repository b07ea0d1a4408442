/* Differences of a field that is held as its spectrum, where D'D is diagonal. */
#pragma once

#include "operators/compose.h"
#include "operators/differences.h"
#include "operators/fourier.h"

#include <pofield/stream.h>

typedef struct {
  Spectrum *spectrum;
  Difference kind;
  Lanes *symbol; /* the eigenvalues of D'D, in the spectrum's layout */
} Stationary;

/* All collective. The Fourier operator must outlive it. */
PetscErrorCode StationaryCreate(Fourier *fourier, Difference kind, Stationary **stationary);
PetscErrorCode StationaryDestroy(Stationary **stationary);

/* Makes D'D the Laplacian to the power 2 p, times exp(stretch cos(2 angle)) for a frequency's angle from the
 * first axis. */
PetscErrorCode StationarySetPower(Stationary *stationary, double p, double stretch);

/* Of D'D, without its null space. */
PetscErrorCode StationaryLogDeterminant(const Stationary *stationary, double *value);

/* The eigenvalues of the second difference along the first axis, as real parts, and of those along the others
 * together, as imaginary parts. Free them with PetscFree. */
PetscErrorCode SecondDifferences(const Spectrum *spectrum, Complexes **values);

/* y = scale diag(factors) x */
PetscErrorCode ScaleSpectrum(const Spectrum *spectrum, double scale, const Lanes factors[], Vec x, Vec y);

/* x ~ N(0, D'D / (D'D + shift)^2): with no shift, a draw from the prior. */
PetscErrorCode StationaryDraw(const Stationary *stationary, double shift, PofStream stream, Vec x);

/* y = precision D'D x */
PetscErrorCode StationaryMultiply(const Stationary *stationary, double precision, Vec x, Vec y);

/* eta ~ N(precision D'D v, precision D'D). A NULL v is zero. */
PetscErrorCode StationaryPerturb(const Stationary *stationary, double precision, PofStream stream, Vec v,
                                 Vec eta);

/* |D x|^2, as a PofEnergyHook. */
PetscErrorCode StationaryEnergy(void *stationary, Vec x, double energy[]);
