/* The preconditioner of structured illumination, as a PCShell: the inverse of Q's diagonal in Fourier space,
 * which is the Wiener filter of the classical reconstruction, plus a strip solve for each margin.
 *
 * It stands for Q / gamma_x, since CG is blind to a constant factor. */
#pragma once

#include "operators/modulation.h"
#include "operators/stationary.h"
#include "precondition/strip.h"

#include <petscpc.h>

typedef struct {
  const Modulation *modulation;
  const Stationary *prior;
  Fourier *fourier;
  Lanes *inverse; /* of the diagonal */
  Strip strips[2];
  Vec pixels;
} Wiener;

/* All collective. The operators must outlive it, and it must outlive the PC. */
PetscErrorCode WienerCreate(const Modulation *modulation, const Stationary *prior, Fourier *fourier, PC pc,
                            Wiener **wiener);
PetscErrorCode WienerDestroy(Wiener **wiener);

/* Builds it afresh. `weights` are ModulationBandWeights times gamma_n / gamma_x. */
PetscErrorCode WienerBuild(Wiener *wiener, const double weights[]);

/* The fraction of the field's frequencies that the data settle, and not the prior. */
PetscErrorCode SettledFraction(const Modulation *modulation, const Stationary *prior, const double weights[],
                               double *fraction);
