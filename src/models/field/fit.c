#include "models/field/fit.h"

static const double DIFFERENCE = 1e-4, LONGEST_STEP = 1.5, ENOUGH_GAIN = 0.02;
static const double COARSE = 0.3, NEGLIGIBLE = 1e-3;
enum { MOST_STEPS = 60, MOST_TRIALS = 10 };

typedef double Square[PARAMETERS][PARAMETERS];

/* The factor of a matrix on the free parameters, with `damping` added to its diagonal. */
static PetscErrorCode FactorFree(const Family *family, Square matrix, double damping, Triangle *L,
                                 bool *done) {
  PetscFunctionBegin;
  PetscCall(TriangleReset(L, PARAMETERS, PARAMETERS));
  for (int j = 0; j < PARAMETERS; j++)
    for (int i = j; i < PARAMETERS; i++)
      Entry(L, i, j) = family->free[i] && family->free[j] ? matrix[i][j] + (i == j) * damping : i == j;
  *done = TriangleFactor(L) == PARAMETERS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NormalSetCovariance(const Family *family, Square covariance, Normal *law) {
  Triangle L = {0};
  bool done = false;

  PetscFunctionBegin;
  PetscCall(FactorFree(family, covariance, 0, &L, &done));
  for (int i = 0; i < PARAMETERS && done; i++)
    for (int j = 0; j <= i; j++) law->root[i][j] = family->free[i] ? Entry(&L, i, j) : 0;
  PetscCall(TriangleFree(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NormalDraw(const Normal *law, const double from[], double step, PofStream stream, double theta[]) {
  double z[PARAMETERS];

  PofStreamNormals(stream, 0, PARAMETERS, z);
  for (int i = 0; i < PARAMETERS; i++) {
    theta[i] = from[i];
    for (int j = 0; j <= i; j++) theta[i] += step * law->root[i][j] * z[j];
  }
}

/* The log posterior about a point. */
typedef struct {
  double value, slope[PARAMETERS];
  Square information;
} Expansion;

/* A factor N(mu, s^2) has the information  mu' mu' / s^2 + 2 s' s' / s^2.  This gives the two roots of that,
 * for each innovation, from how they moved with one parameter. */
static void Differentiate(const Likelihood *moved, const double before[], double roots[]) {
  for (int64_t r = 0; r < moved->count; r++) {
    const double *from = before + r * moved->width, *to = moved->innovations + r * moved->width;
    const double growth = to[INNOVATION_DEVIATION] / from[INNOVATION_DEVIATION];
    roots[2 * r] = (to[INNOVATION_VALUE] * growth - from[INNOVATION_VALUE]) / DIFFERENCE;
    roots[2 * r + 1] = M_SQRT2 * log(growth) / DIFFERENCE;
  }
}

/* The prior's curvature along an axis; where it has little, enough to keep a step within reason. The noise
 * also gets what Fisher's information overlooks near a variance of zero, where the likelihood is linear in
 * it. */
static double AddedInformation(const Family *family, const double theta[], int i, double slope) {
  const double step = 0.01, least = 0.3;
  double moved[PARAMETERS], prior[3];

  memcpy(moved, theta, sizeof moved);
  for (int k = 0; k < 3; k++) moved[i] = theta[i] + (k - 1) * step, prior[k] = FamilyLogPrior(family, moved);
  if (!isfinite(prior[0] + prior[2])) return least;
  return fmax((2 * prior[1] - prior[0] - prior[2]) / (step * step), least) +
         (i == NOISE ? fmax((prior[2] - prior[0]) / step - 2 * slope, 0) : 0);
}

/* The likelihood was last evaluated at theta. */
static PetscErrorCode Expand(Likelihood *likelihood, const Family *family, const double theta[],
                             Expansion *here) {
  const int64_t size = (int64_t)likelihood->count * likelihood->width,
                length = 2 * (int64_t)likelihood->count;
  double *before, *roots, moved[PARAMETERS], there;

  PetscFunctionBegin;
  *here = (Expansion){.value = here->value};
  PetscCall(PetscCalloc2(size, &before, PARAMETERS * length, &roots));
  PetscCall(PetscArraycpy(before, likelihood->innovations, size));
  for (int i = 0; i < PARAMETERS; i++) {
    if (!family->free[i]) continue;
    PetscCall(PetscArraycpy(moved, theta, PARAMETERS));
    moved[i] += DIFFERENCE;
    PetscCall(LogPosterior(likelihood, family, moved, &there));
    if (!isfinite(there)) continue;
    here->slope[i] = (there - here->value) / DIFFERENCE;
    Differentiate(likelihood, before, roots + i * length);
    for (int j = 0; j <= i; j++)
      for (int64_t r = 0; r < length; r++)
        here->information[i][j] += roots[i * length + r] * roots[j * length + r];
  }
  PetscCall(PetscFree2(before, roots));
  SumOverRanks(likelihood->neighbours.sites.comm, PARAMETERS * PARAMETERS, here->information);
  for (int i = 0; i < PARAMETERS; i++) {
    if (!family->free[i]) continue;
    here->information[i][i] += AddedInformation(family, theta, i, here->slope[i]);
    here->slope[i] += DIFFERENCE / 2 * here->information[i][i]; /* which a forward difference lacks */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = (information + damping I)^-1 x */
static PetscErrorCode Solve(const Family *family, Expansion *here, double damping, double x[]) {
  Triangle L = {0};
  bool done = false;

  PetscFunctionBegin;
  PetscCall(FactorFree(family, here->information, damping, &L, &done));
  if (done) TriangleSolve(&L, PARAMETERS, x), TriangleSolveTranspose(&L, PARAMETERS, x);
  else PetscCall(PetscArrayzero(x, PARAMETERS));
  PetscCall(TriangleFree(&L));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Levenberg and Marquardt's step. */
static PetscErrorCode Propose(const Family *family, Expansion *here, double damping, const double theta[],
                              double next[]) {
  double longest = LONGEST_STEP;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(next, here->slope, PARAMETERS));
  PetscCall(Solve(family, here, damping, next));
  for (int i = 0; i < PARAMETERS; i++) longest = fmax(longest, fabs(next[i]));
  for (int i = 0; i < PARAMETERS; i++) next[i] = theta[i] + next[i] * LONGEST_STEP / longest;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the fit's centre to the mode, and gives the log posterior there. */
static PetscErrorCode Climb(Likelihood *likelihood, double enough, Fit *fit, double *value) {
  const Family *family = &fit->family;
  double *theta = fit->law.centre, next[PARAMETERS], damping = 0, there = 0;
  Square covariance = {{0}};
  Expansion here;

  PetscFunctionBegin;
  PetscCall(LogPosterior(likelihood, family, theta, &here.value));
  fit->settled = false;
  for (int step = 0; step < MOST_STEPS && !fit->settled; step++) {
    fit->typical_variance = likelihood->typical_variance;
    PetscCall(Expand(likelihood, family, theta, &here));
    for (int trial = 0; trial < MOST_TRIALS; trial++, damping = fmax(6 * damping, 1)) {
      PetscCall(Propose(family, &here, damping, theta, next));
      PetscCall(LogPosterior(likelihood, family, next, &there));
      if (there >= here.value) break;
    }
    fit->settled = !(there - here.value > enough);
    if (there >= here.value) PetscCall(PetscArraycpy(theta, next, PARAMETERS));
    here.value = fmax(here.value, there);
    damping /= 4;
  }
  for (int i = 0; i < PARAMETERS; i++) {
    covariance[i][i] = 1;
    PetscCall(Solve(family, &here, 0, covariance[i]));
  }
  PetscCall(NormalSetCovariance(family, covariance, &fit->law));
  *value = here.value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitCovariance(const Measurements *data, int scales, Fit *fit) {
  Likelihood *likelihood = NULL;
  double one = 0, two = 0;

  PetscFunctionBegin;
  FamilyAdapt(&fit->family, data, fit->law.centre);
  for (int round = 0; round < 2; round++) { /* the second chooses its neighbours by the first's ellipse */
    PetscCall(LikelihoodDestroy(&likelihood));
    PetscCall(LikelihoodCreate(&data->records, &fit->family, fit->law.centre, &likelihood));
    PetscCall(Climb(likelihood, round ? ENOUGH_GAIN : 5, fit, &one));
  }
  if (scales != 1) {
    Fit split = *fit;
    FamilySplit(&split.family, split.law.centre);
    PetscCall(Climb(likelihood, ENOUGH_GAIN, &split, &two));
    const int more = FamilyFreeCount(&split.family) - FamilyFreeCount(&fit->family);
    if (scales == 2 || two - one > more * log(likelihood->factors) / 2) *fit = split;
  }
  fit->sampled = data->records.total <= MOST_EXACT && FamilyFreeCount(&fit->family) > 0;
  PetscCall(LikelihoodDestroy(&likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool FitIsCoarse(const Fit *fit, Covariance *covariance) {
  FamilyCovariance(&fit->family, fit->law.centre, covariance);
  const Subgrid subgrid = SubgridOf(covariance);
  const double typical[] = {0.21, 0.21, covariance->axes == 3 ? 0.21 : 0}; /* where f (1 - f) has its mean */

  return SubgridVariance(&subgrid, typical) >
         fmax(COARSE * fit->typical_variance, PetscSqr(NEGLIGIBLE * fit->family.spread));
}
