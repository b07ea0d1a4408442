/* One chain of the field model, as its parts share it.
 *
 * The unknown x lives on a torus, with the precision gamma_x A. The field is  offset + x / e,  where e^2 is
 * the variance that A gives each cell, so that the field's own is 1 / gamma_x. */
#pragma once

#include "models/field/field.h"
#include "operators/matern_root.h"
#include "precondition/circulant.h"
#include "precondition/multigrid.h"

typedef struct {
  const FieldSettings *settings;
  Grid torus, shown; /* the field is the torus's corner */
  double offset, level;
  Vec x, e, image;

  Matern *matern;
  MaternRoot *root;
  PofTerm prior;
  double *gamma_x;

  /* NULL for a free field. */
  Sites sites;
  Mat H;
  Vec data, readings;
  Vec centre; /* the mean of x, at the precisions of some time in burn-in */
  PofTerm likelihood;
  double *gamma_n;

  PofSampler sampler;
  Circulant *circulant;
  Multigrid multigrid;
  double ratio, shift; /* gamma_n / gamma_x, as the preconditioner last saw it; and that over e^2 */
  Vec lift;            /* what an unknown level adds to the inverse of Q is lift lift' */

  PofGammaPrior noise_prior, field_prior;
} FieldChain;

/* All collective. */
PetscErrorCode FieldBuildPrior(FieldChain *chain);
PetscErrorCode FieldBuildLikelihood(FieldChain *chain);
PetscErrorCode FieldBuildSampler(FieldChain *chain, const SolverSettings *solver);

/* Lists the steps that start and sample the precisions. */
PetscErrorCode FieldAddPrecisions(FieldChain *chain, PofGibbs gibbs);

/* image = offset + x / e */
PetscErrorCode FieldShow(FieldChain *chain, Vec x);

PetscErrorCode FieldDescribe(void *context, Result *result);
PetscErrorCode FieldEstimate(const void *context, int ranks, Footprint *footprint);

INLINE const char *SolverName(FieldSolver solver) {
  return solver == SOLVER_FFT ? "fft" : solver == SOLVER_CHOLESKY ? "cholesky" : "multigrid";
}
