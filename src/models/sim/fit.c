/* Fitting the adaptive model before the first sweep, by stochastic EM as in super-resolution. The first
 * rounds take the specimen to be stationary, and fit its spectrum, the noise and the light out of focus; the
 * next fit the prior's variances. Those are then frozen. The last bring the patterns and gamma_x to their
 * mode. */
#include "core/hooks.h"
#include "models/sim/chain.h"

enum {
  STATIONARY_ROUNDS = 5,
  PRIOR_ROUNDS = 10,
  AVERAGED_ROUNDS = 3,
  FEWEST_CLIMBS = 4,
  MOST_CLIMBS = 10,
  MOST_STEPS = 200
};
enum { DRAW, NOISE, LIGHT, PRIOR };
static const double ROUGHLY = 0.05,
                    CLOSELY = 0.01; /* the error left in x, in posterior standard deviations */
static const double LEAST_POWER = 0.5, STILL = 0.025; /* the second is a step in log gamma_x */

/* The fit is the same for every seed and chain, which then sample one posterior. */
static PofStream StreamOf(int round, int purpose) {
  return PofStreamFork(PofStreamFork(PofStreamFromSeed(UINT64_MAX), round), purpose);
}

static PetscErrorCode Redraw(const Sim *sim, int round) {
  const PofStream stream = StreamOf(round, DRAW);
  return PosteriorApproach(&sim->posterior, &stream, ROUGHLY, MOST_STEPS, sim->posterior.x, NULL);
}

static PetscErrorCode SolveMean(Sim *sim, double error) {
  PetscBool converged;

  PetscFunctionBegin;
  PetscCall(
      PosteriorApproach(&sim->posterior, NULL, error, 5 * MOST_STEPS, sim->posterior.centre, &converged));
  sim->solved.fell_short = !converged;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitSpectrum(Sim *sim) {
  const Posterior *posterior = &sim->posterior;
  const PriorForm *prior = PriorGetForm(posterior->prior);
  const PriorKind *kind = sim->settings->prior.kind;
  double gamma = *prior->gamma, power = prior->fractional                         ? prior->fractional->power
                                        : kind->difference == DIFFERENCE_GRADIENT ? 0.5
                                                                                  : 1;

  PetscFunctionBegin;
  PetscCall(SolveMean(sim, CLOSELY));
  PetscCall(WienerFitSpectrum(sim->wiener, posterior->centre, kind->set_power, &gamma, &power));
  if (kind->set_power) PetscCall(kind->set_power(posterior->prior, power));
  if (!prior->setting.fixed) *prior->gamma = gamma;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitPrior(const Sim *sim, int round) {
  const Posterior *posterior = &sim->posterior;
  const int left = STATIONARY_ROUNDS + PRIOR_ROUNDS - round;
  PriorFit fit = {round == STATIONARY_ROUNDS,
                  left == 1,
                  PetscMax(AVERAGED_ROUNDS + 1 - left, 0),
                  &posterior->camera->image,
                  *NoiseGetForm(posterior->noise)->gamma * sim->settings->patterns.frame_count / 4,
                  LEAST_POWER,
                  .stream = StreamOf(round, PRIOR)};

  return sim->settings->prior.kind->fit(posterior->prior, &fit);
}

static PetscErrorCode FitRound(Sim *sim, PofSweep sweep, int round) {
  const Posterior *posterior = &sim->posterior;
  const Precision gamma_n = sim->settings->noise.gamma_n;

  PetscFunctionBegin;
  PetscCall(Redraw(sim, round));
  PetscCall(LightDraw(sim->light, sim->settings->given || round < 2, StreamOf(round, LIGHT)));
  if (round >= 2) PetscCall(LightFitGlow(sim->light));
  if (!gamma_n.fixed)
    PetscCall(PofTermDrawPrecisions(NoiseGetTerm(posterior->noise), posterior->x, gamma_n.prior,
                                    StreamOf(round, NOISE)));
  sweep.stream = PofStreamFork(StreamOf(round, NOISE), 1);
  if (round >= 2 && (round < STATIONARY_ROUNDS || round % 3 == 2))
    PetscCall(NoiseStart(posterior->noise, &sweep, round - 2, &(double){0}));
  PetscCall(round < STATIONARY_ROUNDS ? FitSpectrum(sim) : FitPrior(sim, round));
  WienerForget(sim->wiener);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindMode(Sim *sim, int round) {
  double moved = 0;

  PetscFunctionBegin;
  ReportStage("finding how the image follows the light");
  PetscCall(CarryFindResponses(sim->carry));
  for (int climb = 0; climb < FEWEST_CLIMBS || (moved > STILL && climb < MOST_CLIMBS); climb++) {
    PetscCall(Redraw(sim, round + climb));
    if (climb == 0 || climb == FEWEST_CLIMBS - 1) PetscCall(CarryFindCurvature(sim->carry));
    PetscCall(CarryClimb(sim->carry, &moved));
  }
  PetscCall(SolveMean(sim, CLOSELY));
  PetscCall(CarryRecentre(sim->carry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimFit(const PofSweep *sweep, void *context) {
  Sim *sim = context;
  const Posterior *posterior = &sim->posterior;
  const int rounds = STATIONARY_ROUNDS + (sim->settings->prior.kind->fit ? PRIOR_ROUNDS : 0);
  char stage[64];

  PetscFunctionBegin;
  PetscCall(SimGuess(sim));
  for (int round = 0; round < rounds; round++) {
    snprintf(stage, sizeof stage, "fitting the model, round %d of %d", round + 1, rounds);
    ReportStage(stage);
    PetscCall(FitRound(sim, *sweep, round));
  }
  PetscCall(VecCopy(posterior->x, posterior->centre));
  PetscCall(SolveMean(sim, CLOSELY));
  if (sim->carry) PetscCall(FindMode(sim, rounds));
  if ((sweep->burn_in > 0 || sim->settings->solves_mean) && !sweep->chain)
    SamplerStartByProposal(posterior->sampler);
  const double fitted = *PriorGetForm(posterior->prior)->gamma;
  PosteriorDisperse(posterior, sweep);
  if (PriorIsFrozen(&sim->settings->prior)) /* only short steps could bring it back */
    *PriorGetForm(posterior->prior)->gamma =
        fitted * (sim->carry && !sim->settings->freezes ? pow(Dispersion(sweep, 0), 0.1) : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
