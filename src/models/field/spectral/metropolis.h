/* Draws of the covariance's parameters from their marginal posterior, which no field holds back. */
#pragma once

#include "models/field/fit.h"

typedef struct {
  const Family *family;
  Likelihood *likelihood;
  Normal proposal;
  double *theta, value; /* the chain's, and the log posterior there */
} Metropolis;

/* Both collective. It adds its steps and state to the chain. What it is given must outlive it. */
PetscErrorCode MetropolisCreate(const Records *records, const Fit *fit, double theta[], PofGibbs gibbs,
                                Metropolis *metropolis);
INLINE PetscErrorCode MetropolisDestroy(Metropolis *metropolis) {
  return LikelihoodDestroy(&metropolis->likelihood);
}
