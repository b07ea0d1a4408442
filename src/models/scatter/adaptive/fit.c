/* The mode and the prior's weights, by Gauss and Newton's method with reweighting. The frequencies join from
 * the lowest up, since a low one has no false minimum for a dense object to fall into. Then each round gives
 * the prior the variances that the last mode shows: large across an edge, and next to none in air. */
#include "models/scatter/adaptive/chain.h"

enum { ROUNDS_A_STAGE = 2, MOST_STAGES = 6, SETTLING_ROUNDS = 3, PRIOR_ROUNDS = 17, MOST_HALVINGS = 5 };
enum { REFRESH = 4 }; /* rounds of the prior, for which one J'W J is near enough to precondition */
static const double FIRST_ERROR = 0.2, FIRST_GAIN = 0.1; /* standard deviations, as shares */
static const double FIRST_WEIGHTS[PRIOR_ROWS] = {60, 60, 2}, FIT_GAMMA = 0.5;

static const double ISOTROPY = 0.3;      /* the share of a step's variance that comes from those across it */
static const double LEVEL_VARIANCE = 10; /* over the contrast's square: the steps shape the object */
static const double FLOORS[] = {1e-3,
                                1e-5};  /* of the greatest contrast's square, for a step and for a level */
static const double WEAKEST_PART = 0.1; /* of that contrast: the loss may always be this large */

/* A contrast below that of air is not physical, so it counts as air, and its variance falls to the floor. */
static double Physical(const Square *square, const double part[], int64_t i, int64_t j) {
  return fmax(part[PetscClipInterval(i, 0, square->rows - 1) * square->columns +
                   PetscClipInterval(j, 0, square->columns - 1)],
              0);
}

/* About the step from (i, j) to (i + di, j + dj). */
static double StepVariance(const Square *square, const double part[], int64_t i, int64_t j, int di, int dj) {
  double across = 0;

  for (int end = 0; end < 2; end++)
    for (int side = -1; side <= 1; side += 2) {
      const int64_t k = i + (int64_t)end * di, l = j + (int64_t)end * dj;
      across += PetscSqr(Physical(square, part, k + (int64_t)side * dj, l + (int64_t)side * di) -
                         Physical(square, part, k, l)) /
                4;
    }
  return (1 - ISOTROPY) * PetscSqr(Physical(square, part, i + di, j + dj) - Physical(square, part, i, j)) +
         ISOTROPY * across;
}

/* The greatest of a part's means over three cells each way. */
static double Peak(const Square *square, const double part[]) {
  double peak = 0;

  ForEachBelow (i, ((const Index){square->rows, square->columns, 1})) {
    double sum = 0;
    for (int k = 0; k < 9; k++) sum += Physical(square, part, i[0] + k / 3 - 1, i[1] + k % 3 - 1) / 9;
    peak = fmax(peak, sum);
  }
  return peak;
}

static PetscErrorCode SetPriorWeights(Inversion *chain, bool learnt) {
  const Square *square = &chain->settings->measured.square;
  const double peaks[] = {Peak(square, chain->contrast), Peak(square, chain->contrast + chain->cells)};
  double *weights;

  PetscFunctionBegin;
  for (int p = 0; p < chain->parts; p++) {
    const double *part = chain->contrast + p * chain->cells;
    const double top = PetscSqr(fmax(fmax(peaks[p], WEAKEST_PART * peaks[!p]), 1e-6));
    PetscCall(VecGetArray(chain->prior_weights[p], &weights));
    for (int64_t cell = 0; cell < chain->cells && RankIn(chain->comm) == 0; cell++) {
      const int64_t i = cell / square->columns, j = cell % square->columns;
      const double variances[] = {StepVariance(square, part, i, j, 0, 1) + FLOORS[0] * top,
                                  StepVariance(square, part, i, j, 1, 0) + FLOORS[0] * top,
                                  LEVEL_VARIANCE *
                                      (PetscSqr(Physical(square, part, i, j)) + FLOORS[1] * top)};
      for (int k = 0; k < PRIOR_ROWS; k++)
        weights[cell * PRIOR_ROWS + k] = learnt ? 1 / variances[k] : FIRST_WEIGHTS[k];
    }
    PetscCall(VecRestoreArray(chain->prior_weights[p], &weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Objective(const Inversion *chain, Vec u, Vec residuals, double *value) {
  PetscFunctionBegin;
  PetscCall(WeightedSquares(chain, residuals, value));
  for (int k = 0; k < PRIORS; k++) {
    double energy = 0;
    if (chain->priors[k]) PetscCall(PofTermEnergy(chain->priors[k], u, &energy));
    *value += *PriorGamma(chain, k) * energy;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Toward the Gaussian law's mean, as far as that does good. It leaves the residuals and the contrast of the
 * mode. */
static PetscErrorCode Descend(Inversion *chain, bool afresh) {
  double here = 0, there = INFINITY, longest, size;

  PetscFunctionBegin;
  PetscCall(Linearise(chain));
  PetscCall(Weigh(chain));
  PetscCall(Objective(chain, chain->mode, chain->residuals, &here));
  if (afresh) PetscCall(MultiplyOut(chain));
  PetscCall(Factor(chain));
  PetscCall(PofSamplerSolve(chain->sampler, NULL, chain->u, NULL));
  PetscCall(VecAXPY(chain->u, -1, chain->mode));
  PetscCall(VecNorm(chain->u, NORM_INFINITY, &longest));
  PetscCall(VecNorm(chain->mode, NORM_INFINITY, &size));
  const double first = fmin(fmax(size / 2, 1) / longest, 1);
  for (int halvings = 0; halvings <= MOST_HALVINGS && !(there <= here); halvings++) {
    PetscCall(VecWAXPY(chain->proposed, ldexp(first, -halvings), chain->u, chain->mode));
    PetscCall(FindResiduals(chain, chain->proposed, chain->residuals));
    PetscCall(Objective(chain, chain->proposed, chain->residuals, &there));
  }
  if (there <= here) PetscCall(VecCopy(chain->proposed, chain->mode));
  else PetscCall(FindResiduals(chain, chain->mode, chain->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The model's error may at most halve in a round, so that the data come to bear by degrees. */
static PetscErrorCode FitErrors(Inversion *chain, int active) {
  PetscFunctionBegin;
  for (int f = 0; f < active; f++) {
    const double most = 4 * *GammaOf(chain, GAMMA_W, f);
    PetscCall(MoveErrorPrecision(chain, GAMMA_W, f, NULL, (PofStream){{0}}));
    *GammaOf(chain, GAMMA_W, f) = fmin(*GammaOf(chain, GAMMA_W, f), most);
    PetscCall(MoveErrorPrecision(chain, GAMMA_N, f, NULL, (PofStream){{0}}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Guess(Inversion *chain) {
  for (int f = 0; f < chain->count; f++) {
    const Projection *projection = &chain->frequencies[f].projection;
    const double mean_square = projection->total / (2 * (double)chain->frequencies[f].scan->count);
    const double variance =
        projection->rest_count > 0 ? projection->rest / projection->rest_count : 1e-3 * mean_square;
    *GammaOf(chain, GAMMA_N, f) = chain->settings->gamma_n.fixed ? chain->settings->gamma_n.fixed
                                                                 : 1 / fmax(variance, 1e-8 * mean_square);
  }
  for (int k = 0; k < PRIORS; k++)
    *PriorGamma(chain, k) = k == OF_GAINS ? 1 / PetscSqr(FIRST_GAIN) : FIT_GAMMA;
}

PetscErrorCode FitInversion(Inversion *chain) {
  const int stages = PetscMin(chain->count, MOST_STAGES),
            plain = ROUNDS_A_STAGE * (stages - 1) + SETTLING_ROUNDS;
  const double gains = (double)(chain->unknowns - chain->parts * chain->cells);
  double energy = 0;
  char stage[64];

  PetscFunctionBegin;
  Guess(chain);
  for (int round = 0, active = 0; round < plain + PRIOR_ROUNDS; round++) {
    snprintf(stage, sizeof stage, "fitting the model, round %d of %d", round + 1, plain + PRIOR_ROUNDS);
    ReportStage(stage);
    for (; active < PetscMin(round / ROUNDS_A_STAGE + 1, stages) * chain->count / stages; active++)
      *GammaOf(chain, GAMMA_W, active) = GammaOfError(&chain->frequencies[active], FIRST_ERROR);
    PetscCall(SetPriorWeights(chain, round >= plain));
    PetscCall(Descend(chain, round <= plain || (round - plain) % REFRESH == 0));
    PetscCall(FitErrors(chain, active));
    PetscCall(PofTermEnergy(chain->priors[OF_GAINS], chain->mode, &energy));
    if (round >= plain) *PriorGamma(chain, OF_GAINS) = gains / (energy + gains * PetscSqr(LEAST_ERROR));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
