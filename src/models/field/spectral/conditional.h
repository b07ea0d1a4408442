/* The field and the regression's coefficients given the data, by perturbation-optimization in its dual form.
 *
 * Step P draws the prior's mean x0 ~ N(0, C), and moves the data by a noise e ~ N(0, D). The perturbed
 * criterion is then least at  x = x0 + C H'w,  where
 *
 *     K w + F beta = y - H x0 - e,   F'w = 0,   K = H C H' + D.
 *
 * There is one w a datum, and Vecchia's factor U nearly whitens K whatever the covariance. With P the
 * projection off the columns of U F, and w = U'P v, the sampler solves  P U K U'P v = P U (y - H x0 - e). */
#pragma once

#include "models/field/likelihood.h"
#include "models/model.h"

typedef struct ConditionalData *Conditional;

/* One solution. The torus belongs to the Conditional, and lasts until it is next used. */
typedef struct {
  Vec torus;
  double coefficients[MOST_REGRESSORS];
  int iterations;
} Solution;

/* All collective. The records must outlive it. Its neighbours are chosen by the first scale of this
 * covariance. */
PetscErrorCode ConditionalCreate(const Records *records, const Grid *torus, const Covariance *covariance,
                                 const SolverSettings *solver, Conditional *conditional);
PetscErrorCode ConditionalDestroy(Conditional *conditional);

/* Before the first solve, and whenever it changes. `rescaled` holds the variance on the torus to the stated
 * one. */
PetscErrorCode ConditionalSetCovariance(Conditional conditional, const Covariance *covariance, bool rescaled);

/* An independent draw, or the mean when `stream` is NULL. */
PetscErrorCode ConditionalSolve(Conditional conditional, const PofStream *stream, Solution *solution);

/* More neighbours save CG steps, which pays where a step is mostly its FFTs and U is made once. */
INLINE int ConditionalNeighbours(double sites, double cells) {
  return sites > MOST_EXACT && cells > 8 * sites ? 50 : 30;
}

/* No accept test follows a solve, so CG must converge: to this tolerance, within this many steps. */
static const double CONDITIONAL_TOLERANCE = 1e-6;
enum { CONDITIONAL_STEPS = 2000 };
