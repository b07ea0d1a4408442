/* The posterior of the covariance's parameters, with the field and the regression integrated out: the
 * restricted likelihood, times the prior.
 *
 * It is exact for a small survey. For a larger one it is Vecchia's, and for a very large one only some of
 * that product's factors, as many from each octave of distance. These are true conditional densities, so they
 * are still a likelihood. */
#pragma once

#include "models/field/family.h"
#include "precondition/vecchia.h"

enum { MOST_EXACT = 500 }; /* sites */

typedef struct {
  Neighbours neighbours;
  Covariance covariance;
  PetscInt count; /* of this rank's innovations */
  int width;
  Triangle normal;

  /* What the last evaluation found. */
  double *innovations;                  /* with the regression taken from their values */
  double coefficients[MOST_REGRESSORS]; /* by generalised least squares */
  double factors, typical_variance; /* the number of innovations, and the geometric mean of their variances */
} Likelihood;

/* All collective. Neighbours are chosen by the first scale of this theta. */
PetscErrorCode LikelihoodCreate(const Records *records, const Family *family, const double theta[],
                                Likelihood **likelihood);
PetscErrorCode LikelihoodDestroy(Likelihood **likelihood);

/* Up to a constant; minus infinity where it cannot be computed. */
PetscErrorCode LogPosterior(Likelihood *likelihood, const Family *family, const double theta[],
                            double *value);
