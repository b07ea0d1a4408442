#include "models/sim/carry.h"

#include "core/hooks.h"
#include "grid/cholesky.h"

static const double DIFFERENCE = 1e-3, RESPONSE_ERROR = 0.005,
                    LONGEST_CLIMB = 0.5; /* the last in log gamma_x */

/* Of the light's step, which more would often have rejected; and of that of gamma_x, which z still holds
 * back. */
static const double OVER_RELAXATIONS[] = {0.25, 0.85};
enum { MOST = 4 * MOST_CARRIED_FRAMES + 2, RESPONSE_STEPS = 100 };
enum { NORMALS, TEST };

struct CarryData {
  Light light;
  const Posterior *posterior;
  bool lights, scales;
  PofGammaPrior law;
  int count;           /* of theta, which ends with log gamma_x if that moves */
  double origin[MOST]; /* theta0 */
  Vec B[MOST];
  double *curvature, accepted[2];
  Vec z, gradient, scratch;
};

static double *GammaX(Carry carry) { return PriorGetForm(carry->posterior->prior)->gamma; }

static void GetTheta(Carry carry, double theta[]) {
  if (carry->lights) LightGetNumbers(carry->light, theta);
  if (carry->scales) theta[carry->count - 1] = log(*GammaX(carry));
}

static PetscErrorCode SetTheta(Carry carry, const double theta[]) {
  if (carry->scales) *GammaX(carry) = exp(theta[carry->count - 1]);
  return carry->lights ? LightSetNumbers(carry->light, theta) : PETSC_SUCCESS;
}

static double Shrinkage(Carry carry, const double theta[]) {
  return carry->scales ? exp((carry->origin[carry->count - 1] - theta[carry->count - 1]) / 2) : 1;
}

/* v += sign (centre + B (theta - theta0)) */
static PetscErrorCode AddCentre(Carry carry, double sign, const double theta[], Vec v) {
  double moves[MOST];

  PetscFunctionBegin;
  for (int k = 0; k < carry->count; k++) moves[k] = sign * (theta[k] - carry->origin[k]);
  PetscCall(VecAXPY(v, sign, carry->posterior->centre));
  PetscCall(VecMAXPY(v, carry->count, moves, carry->B));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the chain's theta, and finds its z. */
static PetscErrorCode Begin(Carry carry, double theta[]) {
  PetscFunctionBegin;
  GetTheta(carry, theta);
  PetscCall(VecCopy(carry->posterior->x, carry->z));
  PetscCall(AddCentre(carry, -1, theta, carry->z));
  PetscCall(VecScale(carry->z, 1 / Shrinkage(carry, theta)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MoveTo(Carry carry, const double theta[]) {
  PetscFunctionBegin;
  PetscCall(SetTheta(carry, theta));
  PetscCall(VecAXPBY(carry->posterior->x, Shrinkage(carry, theta), 0, carry->z));
  PetscCall(AddCentre(carry, 1, theta, carry->posterior->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gradient = Q x - b, and the two terms' energies. */
static PetscErrorCode FindGradient(Carry carry, Vec x, Vec gradient, double *of_data, double *of_prior) {
  const Posterior *posterior = carry->posterior;

  PetscFunctionBegin;
  PetscCall(LightPullBack(carry->light, x, carry->scratch, of_data));
  PetscCall(PriorMultiply(posterior->prior, x, gradient));
  PetscCall(VecDot(x, gradient, of_prior));
  PetscCall(VecAXPY(gradient, 1, carry->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Minus the log density of theta at a fixed z, where the chain stands; and its slopes. The Jacobian of z
 * takes up all of the prior's normalisation but that of its null space. */
static PetscErrorCode Evaluate(Carry carry, const double theta[], double *cost, double slopes[]) {
  const int last = carry->count - 1;
  double of_data = 0, of_prior = 0, along[MOST], outward;

  PetscFunctionBegin;
  PetscCall(FindGradient(carry, carry->posterior->x, carry->gradient, &of_data, &of_prior));
  *cost = 0;
  if (carry->lights) PetscCall(LightSlopes(carry->light, cost, slopes));
  *cost += (of_data + of_prior) / 2;
  if (carry->scales) {
    PetscCall(VecDot(carry->gradient, carry->z, &outward));
    *cost += (0.5 - carry->law.shape) * theta[last] + carry->law.rate * *GammaX(carry);
    slopes[last] = 0.5 - carry->law.shape + carry->law.rate * *GammaX(carry) +
                   (of_prior - Shrinkage(carry, theta) * outward) / 2;
  }
  PetscCall(VecMDot(carry->gradient, carry->count, carry->B, along));
  for (int k = 0; k < carry->count; k++) slopes[k] += along[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = -Q^-1 (the gradient's derivative) */
PetscErrorCode CarryFindResponses(Carry carry) {
  const Posterior *posterior = carry->posterior;
  double theta[MOST], unused;

  PetscFunctionBegin;
  PetscCall(CarryRecentre(carry));
  PetscCall(FindGradient(carry, posterior->centre, carry->z, &unused, &unused));
  for (int k = 0; k < carry->count; k++) {
    PetscCall(PetscArraycpy(theta, carry->origin, carry->count));
    theta[k] += DIFFERENCE;
    PetscCall(SetTheta(carry, theta));
    PetscCall(FindGradient(carry, posterior->centre, carry->gradient, &unused, &unused));
    PetscCall(SetTheta(carry, carry->origin));
    PetscCall(VecAXPBY(carry->gradient, 1 / DIFFERENCE, -1 / DIFFERENCE, carry->z));
    PetscCall(
        SamplerInvert(posterior->sampler, carry->gradient, RESPONSE_ERROR, RESPONSE_STEPS, carry->B[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarryRecentre(Carry carry) {
  GetTheta(carry, carry->origin);
  return PETSC_SUCCESS;
}

PetscErrorCode CarryFindCurvature(Carry carry) {
  const int n = carry->count;
  double theta[MOST], here[MOST], there[MOST], cost;

  PetscFunctionBegin;
  PetscCall(Begin(carry, theta));
  PetscCall(Evaluate(carry, theta, &cost, here));
  for (int j = 0; j < n; j++) {
    const double held = theta[j];
    theta[j] += DIFFERENCE;
    PetscCall(MoveTo(carry, theta));
    PetscCall(Evaluate(carry, theta, &cost, there));
    theta[j] = held;
    for (int i = 0; i < n; i++) carry->curvature[j * n + i] = (there[i] - here[i]) / DIFFERENCE;
  }
  ShareDraw(CommOf(carry->z), n * n, carry->curvature);
  PetscCall(MoveTo(carry, theta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Away from the mode the curvature need not be positive, and its diagonal is raised until it is. */
static PetscErrorCode FactorCurvature(Carry carry, int first, int n, Triangle *L) {
  const int64_t pitch = carry->count;
  const double *curvature = carry->curvature + first * (pitch + 1);

  PetscFunctionBegin;
  for (int trial = 0; trial < 40; trial++) {
    PetscCall(TriangleReset(L, n, n));
    for (int j = 0; j < n; j++)
      for (int i = j; i < n; i++) Entry(L, i, j) = (curvature[j * pitch + i] + curvature[i * pitch + j]) / 2;
    for (int j = 0; j < n && trial; j++) Entry(L, j, j) = fabs(Entry(L, j, j)) * (1 + ldexp(1e-6, trial));
    if (TriangleFactor(L) == n) PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FP, "the light's curvature has no factor");
}

PetscErrorCode CarryClimb(Carry carry, double *moved) {
  const int n = carry->count;
  double theta[MOST], next[MOST], step[MOST], slopes[MOST], here, there = INFINITY;
  Triangle L = {0};

  PetscFunctionBegin;
  PetscCall(FactorCurvature(carry, 0, n, &L));
  PetscCall(Begin(carry, theta));
  PetscCall(Evaluate(carry, theta, &here, step));
  TriangleSolve(&L, n, step);
  TriangleSolveTranspose(&L, n, step);
  PetscCall(TriangleFree(&L));
  ShareDraw(CommOf(carry->z), n, step);
  const double length = carry->scales ? fmin(LONGEST_CLIMB / fabs(step[n - 1]), 1) : 1;
  for (int halvings = 0; halvings < 6 && !(there < here); halvings++) {
    for (int i = 0; i < n; i++) next[i] = theta[i] - ldexp(length, -halvings) * step[i];
    PetscCall(MoveTo(carry, next));
    PetscCall(Evaluate(carry, next, &there, slopes));
  }
  *moved = carry->scales ? fabs(step[n - 1]) : 0;
  if (!(there < here)) PetscCall(MoveTo(carry, theta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the chain stands. */
typedef struct {
  double theta[MOST], cost, slopes[MOST];
} Place;

/* Moves `n` numbers from `first`. In the units L' theta, where the curvature is 1, a step is
 * -(1 + a) slopes + sqrt(1 - a^2) normals. */
static PetscErrorCode MoveBlock(Carry carry, int first, int n, double a, PofStream stream, Place *here,
                                double *accepted) {
  const double spread = sqrt(1 - a * a);
  double step[MOST], normals[MOST], work[MOST];
  Place there = *here;
  Triangle L = {0};

  PetscFunctionBegin;
  PetscCall(FactorCurvature(carry, first, n, &L));
  PetscCall(PetscArraycpy(work, here->slopes + first, n));
  TriangleSolve(&L, n, work);
  PofStreamNormals(PofStreamFork(stream, NORMALS), 0, n, normals);
  for (int i = 0; i < n; i++) work[i] = step[i] = spread * normals[i] - (1 + a) * work[i];
  TriangleSolveTranspose(&L, n, work);
  for (int i = 0; i < n; i++) there.theta[first + i] += work[i];
  ShareDraw(CommOf(carry->z), carry->count, there.theta);
  PetscCall(MoveTo(carry, there.theta));
  PetscCall(Evaluate(carry, there.theta, &there.cost, there.slopes));
  PetscCall(PetscArraycpy(work, there.slopes + first, n));
  TriangleSolve(&L, n, work);
  PetscCall(TriangleFree(&L));
  double log_ratio = here->cost - there.cost;
  for (int i = 0; i < n; i++)
    log_ratio += (PetscSqr(normals[i]) - PetscSqr(((1 + a) * work[i] - step[i]) / spread)) / 2;
  ShareDraw(CommOf(carry->z), 1, &log_ratio);
  *accepted = log(PofStreamUniform(PofStreamFork(stream, TEST), 0)) < log_ratio;
  if (*accepted) *here = there;
  else PetscCall(MoveTo(carry, here->theta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(const PofSweep *sweep, void *context) {
  Carry carry = context;
  const int of_light = carry->count - carry->scales;
  Place here;

  PetscFunctionBegin;
  PetscCall(Begin(carry, here.theta));
  PetscCall(Evaluate(carry, here.theta, &here.cost, here.slopes));
  for (int k = !carry->lights; k <= carry->scales; k++)
    PetscCall(MoveBlock(carry, k ? of_light : 0, k ? 1 : of_light, OVER_RELAXATIONS[k],
                        PofStreamFork(sweep->stream, k), &here, &carry->accepted[k - !carry->lights]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarryCreate(Light light, const Posterior *posterior, Carried what, PofGibbs gibbs,
                           Carry *handle) {
  const int count = (what.light ? LightCountNumbers(light) : 0) + what.gamma_x;
  Carry carry;

  PetscFunctionBegin;
  PetscCall(PetscNew(&carry));
  *handle = carry;
  *carry = (struct CarryData){light, posterior, what.light, what.gamma_x, what.law, .count = count};
  for (int i = 0; i < count; i++) {
    PetscCall(SpectrumCreateVec(posterior->camera->spectrum, &carry->B[i]));
    if (gibbs) PetscCall(PofGibbsAddVector(gibbs, "response", carry->B[i]));
  }
  for (Vec **v = (Vec *[]){&carry->z, &carry->gradient, &carry->scratch, NULL}; *v; v++)
    PetscCall(VecDuplicate(posterior->x, *v));
  PetscCall(PetscCalloc1((size_t)count * count, &carry->curvature));
  if (!gibbs) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PofGibbsAddScalars(gibbs, "origin", POF_STATE, count, carry->origin));
  PetscCall(PofGibbsAddScalars(gibbs, "curvature", POF_STATE, count * count, carry->curvature));
  PetscCall(PofGibbsAddScalars(gibbs, "carried", POF_TRACE, what.light + what.gamma_x, carry->accepted));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "light with the field", Step, carry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CarryDestroy(Carry *carry) {
  PetscFunctionBegin;
  if (!*carry) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < (*carry)->count; k++) PetscCall(VecDestroy(&(*carry)->B[k]));
  PetscCall(DestroyVecs(&(*carry)->z, &(*carry)->gradient, &(*carry)->scratch));
  PetscCall(PetscFree((*carry)->curvature));
  PetscCall(PetscFree(*carry));
  PetscFunctionReturn(PETSC_SUCCESS);
}
