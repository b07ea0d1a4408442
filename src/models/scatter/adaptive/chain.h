/* Inverse scattering by the true likelihood. For each frequency and view,
 *
 *     y = g Go (I - X G)^-1 X E + Go s + noise,
 *
 * where g is the view's complex gain, and s ~ N(0, 1 / gamma_w) stands for what the physics gets wrong. No
 * currents are sampled, so no determinant is left out. The unknown u is the contrast and then each log g.
 *
 * With F(u) replaced by its tangent at the mode, the law of u is Gaussian. Moves that are reversible for that
 * law are proposed, by perturbation-optimization, and accepted by the ratio of the true likelihood to it. */
#pragma once

#include "models/scatter/adaptive/currents.h"
#include "models/scatter/adaptive/projection.h"
#include "models/scatter/scatter.h"

typedef struct {
  const Scan *scan;
  ForwardModel forward;
  Currents currents;
  Projection projection;
  int first_row;      /* among this rank's */
  int64_t first_gain; /* in u, where each view has a real and an imaginary part */
} Frequency;

/* The precisions that each frequency has, and then those of the priors. */
enum { GAMMA_N, GAMMA_W };
enum { OF_GAINS = 2, PRIORS };

/* A part's prior has three rows a cell: the step to the next column, that to the next row, and its contrast.
 */
enum { ACROSS, DOWN, LEVEL, PRIOR_ROWS };

/* One chain. Vectors laid out as u, and the priors' rows, are whole on rank 0. */
typedef struct {
  const ScatterSettings *settings;
  MPI_Comm comm;
  int count, parts; /* of the frequencies; and of the contrast, 1 or 2 */
  int64_t cells, unknowns;
  Frequency *frequencies;
  double *whole, *contrast; /* u on every rank; and as ForwardModel reads it */

  Vec u, mode, proposed;
  Vec residuals, proposed_residuals; /* y - F(u), in the rows of the projections */

  /* The Gaussian law: the data's term, of the Jacobian J, and the priors of the parts and of the gains. */
  Mat J, D[PRIORS];
  Vec mean, weights, prior_weights[2];
  PofTerm data, priors[PRIORS]; /* NULL for a part that there is not */
  PofSampler sampler;
  bool preconditions;
  Mat gram, factor;   /* of J'W J, when that was last found, and of Q with it; on rank 0 */
  Vec local[2];       /* for its solves */
  double persistence; /* of u in a proposal */

  double *gammas, *factored;     /* GammaCount of each: now, and in the factor */
  double *widths;                /* of the slices of the frequencies' precisions */
  double *iterations, *accepted; /* for the traces: each frequency's, and then each part's */
  Vec images[2];
} Inversion;

INLINE int GammaCount(const Inversion *chain) { return 2 * chain->count + PRIORS; }
INLINE double *GammaOf(const Inversion *chain, int kind, int f) {
  return &chain->gammas[kind * chain->count + f];
}
INLINE double *PriorGamma(const Inversion *chain, int k) { return &chain->gammas[2 * chain->count + k]; }

/* The physics is never trusted to better than this share of the scattered field, as its cells are discs. */
static const double LEAST_ERROR = 0.01;
INLINE double GammaOfError(const Frequency *frequency, double share) {
  return 1 / (share * share * frequency->projection.current_variance);
}

/* All collective. */

/* linearised.c. A forward model that cannot be solved leaves infinite residuals. */
PetscErrorCode FindResiduals(Inversion *chain, Vec u, Vec residuals);
PetscErrorCode Linearise(Inversion *chain); /* about the mode */
PetscErrorCode
Weigh(Inversion *chain); /* brings the terms to the precisions; one of 0 leaves its frequency out */
PetscErrorCode MultiplyOut(Inversion *chain); /* J'W J, for the preconditioner */
PetscErrorCode Factor(Inversion *chain);      /* that, with the priors as they stand */
PetscErrorCode ApplyFactor(PC pc, Vec r, Vec z);
PetscErrorCode WeightedSquares(const Inversion *chain, Vec residuals, double *energy);

/* fit.c: the mode, and the priors' weights. */
PetscErrorCode FitInversion(Inversion *chain);

/* steps.c */
PetscErrorCode PerturbInversion(void *context, const PofStream *stream, Vec eta);
PetscErrorCode AddInversionSteps(Inversion *chain, PofGibbs gibbs);

/* The most likely, or with a sweep a draw of, one precision of a frequency, given the residuals. */
PetscErrorCode MoveErrorPrecision(Inversion *chain, int kind, int f, const PofSweep *sweep, PofStream stream);
