/* Draws of the covariance's parameters from their marginal posterior, which no field holds back. */
#pragma once

#include "models/field/fit.h"

typedef struct {
  const Family *family;
  Likelihood *likelihood;
  Normal proposal;
  double place[PARAMETERS],
      value;     /* theta, but with a free noise in place of its logarithm; and the log density there */
  double *theta; /* the chain's */
} Metropolis;

/* Both collective. It adds its steps and state to the chain. What it is given must outlive it. */
PetscErrorCode MetropolisCreate(const Records *records, const Fit *fit, double theta[], PofGibbs gibbs,
                                Metropolis *metropolis);
INLINE PetscErrorCode MetropolisDestroy(Metropolis *metropolis) {
  return LikelihoodDestroy(&metropolis->likelihood);
}
