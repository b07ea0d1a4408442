/* Steps of a random walk take turns with independent proposals from Student's law. Both take their shape from
 * Laplace's approximation, as a pilot run before the first sweep corrects it.
 *
 * They move the noise itself. Its logarithm has a long tail toward no noise, which bends the posterior. */
#include "models/field/spectral/metropolis.h"

static const double FREEDOM = 5; /* of Student's law */
enum { STEPS_A_SWEEP = 12, PILOT_ROUNDS = 4, PILOT_STEPS = 300 };
enum { NORMALS, STRETCHING, TEST }; /* the forks of a step's stream */

static double LogStudent(const Metropolis *metropolis, const double theta[]) {
  const Normal *law = &metropolis->proposal;
  double z[PARAMETERS] = {0}, squared = 0;

  for (int i = 0; i < PARAMETERS; i++) {
    if (!metropolis->family->free[i]) continue;
    z[i] = theta[i] - law->centre[i];
    for (int j = 0; j < i; j++) z[i] -= law->root[i][j] * z[j];
    z[i] /= law->root[i][i];
    squared += z[i] * z[i];
  }
  return -(FREEDOM + FamilyFreeCount(metropolis->family)) / 2 * log1p(squared / FREEDOM);
}

static void ToTheta(const Metropolis *metropolis, const double place[], double theta[]) {
  memcpy(theta, place, PARAMETERS * sizeof *theta);
  if (metropolis->family->free[NOISE]) theta[NOISE] = log(place[NOISE]);
}

static PetscErrorCode LogDensity(Metropolis *metropolis, const double place[], double *value) {
  const bool noisy = metropolis->family->free[NOISE];
  double theta[PARAMETERS];

  PetscFunctionBegin;
  *value = -INFINITY;
  if (noisy && place[NOISE] <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  ToTheta(metropolis, place, theta);
  PetscCall(LogPosterior(metropolis->likelihood, metropolis->family, theta, value));
  if (noisy) *value -= theta[NOISE]; /* the Jacobian */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Step(Metropolis *metropolis, PofStream steps, int number) {
  const PofStream stream = PofStreamFork(steps, number);
  const Normal *law = &metropolis->proposal;
  const bool walks = number % 3 == 0;
  const double length =
      walks ? 2.2 / sqrt(FamilyFreeCount(metropolis->family))
            : sqrt(FREEDOM / 2 / PofStreamGamma(PofStreamFork(stream, STRETCHING), 0, FREEDOM / 2));
  double proposed[PARAMETERS + 1], *value = &proposed[PARAMETERS];

  PetscFunctionBegin;
  NormalDraw(law, walks ? metropolis->place : law->centre, length, PofStreamFork(stream, NORMALS), proposed);
  PetscCall(LogDensity(metropolis, proposed, value));
  ShareDraw(metropolis->likelihood->neighbours.sites.comm, PARAMETERS + 1, proposed);
  const double back =
      walks ? 0 : LogStudent(metropolis, metropolis->place) - LogStudent(metropolis, proposed);
  if (log(PofStreamUniform(PofStreamFork(stream, TEST), 0)) < *value - metropolis->value + back) {
    PetscCall(PetscArraycpy(metropolis->place, proposed, PARAMETERS));
    metropolis->value = *value;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the proposal toward the moments of a run of steps, by the share `gain`. */
static PetscErrorCode Adapt(Metropolis *metropolis, PofStream stream, double gain) {
  Normal *law = &metropolis->proposal;
  double shift[PARAMETERS] = {0}, covariance[PARAMETERS][PARAMETERS] = {{0}};

  PetscFunctionBegin;
  for (int step = 0; step < PILOT_STEPS; step++) {
    PetscCall(Step(metropolis, stream, step));
    for (int i = 0; i < PARAMETERS; i++) {
      const double away = gain / PILOT_STEPS * (metropolis->place[i] - law->centre[i]);
      shift[i] += away;
      for (int j = 0; j <= i; j++) covariance[i][j] += away * (metropolis->place[j] - law->centre[j]);
    }
  }
  for (int i = 0; i < PARAMETERS; i++) {
    law->centre[i] += shift[i];
    for (int j = 0; j <= i; j++) {
      covariance[i][j] -= shift[i] * shift[j];
      for (int k = 0; k <= j; k++) covariance[i][j] += (1 - gain) * law->root[i][k] * law->root[j][k];
    }
  }
  PetscCall(NormalSetCovariance(metropolis->family, covariance, law));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Start(const PofSweep *sweep, void *context) {
  Metropolis *metropolis = context;
  Normal *law = &metropolis->proposal;

  PetscFunctionBegin;
  NormalDraw(law, law->centre, sweep->chain ? 2 : 0, PofStreamFork(sweep->stream, PILOT_ROUNDS),
             metropolis->place);
  if (metropolis->family->free[NOISE]) {
    metropolis->place[NOISE] = exp(metropolis->place[NOISE]);
    law->centre[NOISE] = exp(law->centre[NOISE]);
    for (int j = 0; j <= NOISE; j++) law->root[NOISE][j] *= law->centre[NOISE];
  }
  PetscCall(LogDensity(metropolis, metropolis->place, &metropolis->value));
  for (int round = 0; round < PILOT_ROUNDS; round++)
    PetscCall(Adapt(metropolis, PofStreamFork(sweep->stream, round), round < 2 ? 0.6 : 1.0 / round));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(const PofSweep *sweep, void *context) {
  Metropolis *metropolis = context;

  PetscFunctionBegin;
  for (int step = 0; step < STEPS_A_SWEEP; step++) PetscCall(Step(metropolis, sweep->stream, step));
  ToTheta(metropolis, metropolis->place, metropolis->theta);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MetropolisCreate(const Records *records, const Fit *fit, double theta[], PofGibbs gibbs,
                                Metropolis *metropolis) {
  PetscFunctionBegin;
  *metropolis = (Metropolis){&fit->family, .proposal = fit->law, .theta = theta};
  PetscCall(LikelihoodCreate(records, &fit->family, fit->law.centre, &metropolis->likelihood));
  PetscCall(PofGibbsAddScalars(gibbs, "proposal", POF_STATE, sizeof(Normal) / sizeof(double),
                               (double *)&metropolis->proposal));
  PetscCall(PofGibbsAddScalars(gibbs, "place", POF_STATE, PARAMETERS, metropolis->place));
  PetscCall(PofGibbsAddScalars(gibbs, "log posterior", POF_STATE, 1, &metropolis->value));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "pilot run", Start, metropolis));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "covariance", Sweep, metropolis));
  PetscFunctionReturn(PETSC_SUCCESS);
}
