/* The preconditioner of structured illumination, as a PCShell: the inverse of Q's diagonal in Fourier space,
 * which is the Wiener filter of the classical reconstruction, plus a strip solve for each margin.
 *
 * Under the adaptive prior the filter is that of levels.h, between scalings for the noise. It stands for Q /
 * gamma_x, since CG is blind to a constant factor; under the adaptive model, for Q itself. */
#pragma once

#include "noise/noise.h"
#include "operators/modulation.h"
#include "priors/prior.h"

#include <petscpc.h>

typedef struct WienerData *Wiener;

/* All collective. What it is given must outlive it, and it must outlive the PC, which is NULL for plain CG.
 * It is lagged, and adds that state to the chain. */
PetscErrorCode WienerCreate(const Modulation *modulation, Fourier *fourier, const NoiseForm *noise,
                            const PriorForm *prior, bool adaptive, PofGibbs gibbs, PC pc, Wiener *wiener);
PetscErrorCode WienerDestroy(Wiener *wiener);

/* Before each solve. */
PetscErrorCode WienerUpdate(Wiener wiener);

/* The fraction of the field's frequencies that the data determine, and not the prior. */
PetscErrorCode WienerDeterminedFraction(Wiener wiener, double *fraction);

/* Has the next update build it again, as after a change of the weights. */
void WienerForget(Wiener wiener);

/* Moves gamma_x, and perhaps the power of the prior's spectrum, to where Whittle's likelihood is greatest,
 * given the conditional mean under their present values and a stationary prior. */
PetscErrorCode WienerFitSpectrum(Wiener wiener, Vec mean, bool fits_power, double *gamma, double *power);
