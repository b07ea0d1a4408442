/* Moving the light and gamma_x together with the field (a non-centred step).
 *
 * Given x they can hardly move, since x has absorbed them. So write, for theta = (the light, log gamma_x),
 *
 *     x = centre + B (theta - theta0) + z / sqrt(gamma_x),
 *
 * where B is how the conditional mean answers to theta, and move theta at a fixed z. Its law there is all but
 * Gaussian, and nearly its marginal one. The proposal is an over-relaxed Newton step with noise, and
 * Metropolis and Hastings' test makes it exact whatever B and the curvature are. */
#pragma once

#include "models/sim/light.h"

typedef struct CarryData *Carry;

/* B has four fields a frame, so a longer stack keeps to plain Gibbs steps. */
enum { MOST_CARRIED_FRAMES = 32 };

typedef struct {
  bool light, gamma_x; /* which of them theta has; one at least */
  PofGammaPrior law;   /* of gamma_x */
} Carried;

/* All collective. It names its state, and adds its step. With no chain, it only serves the fit. */
PetscErrorCode CarryCreate(Light light, const Posterior *posterior, Carried what, PofGibbs gibbs,
                           Carry *carry);
PetscErrorCode CarryDestroy(Carry *carry);

/* Finds B, given the conditional mean in the posterior's centre. */
PetscErrorCode CarryFindResponses(Carry carry);

/* Takes the present theta for theta0, which must be that of the centre. */
PetscErrorCode CarryRecentre(Carry carry);

/* Both given a draw in x: finds the curvature; and takes a Newton step, with no noise and no test, whose size
 * in log gamma_x it gives. */
PetscErrorCode CarryFindCurvature(Carry carry);
PetscErrorCode CarryClimb(Carry carry, double *moved);
