/* A sweep: the errors' precisions given u; a scaling of u with the priors' precisions; and steps of u alone.
 */
#include "core/hooks.h"
#include "core/scale_move.h"
#include "core/slice.h"
#include "models/scatter/adaptive/chain.h"

/* The gains' precision has a prior that keeps them from being taken as exact. */
static const PofGammaPrior GAIN_PRIOR = {0.5, 0.5e-4};
static const double WANTED_ACCEPTANCE = 0.65, QUIETEST = 1e-10; /* the second of the readings' mean square */
enum {
  PILOT_SWEEPS = 24,
  FEW_VIEWS = 128
}; /* the second over all frequencies; a sweep then takes three steps */
enum { MOVE, TEST };

/* One of a frequency's precisions, on its way from `start`. */
typedef struct {
  Inversion *chain;
  int kind, f;
  double start;
  const double *residuals;
} ErrorLine;

/* Of the precision's logarithm. That of the model's error has a flat prior, up to its bound. */
static PetscErrorCode ErrorDensity(void *context, double t, double *value) {
  const ErrorLine *line = context;
  const Inversion *chain = line->chain;
  const Frequency *frequency = &chain->frequencies[line->f];
  const Projection *projection = &frequency->projection;
  const PofGammaPrior prior = chain->settings->gamma_n.prior;

  PetscFunctionBegin;
  *GammaOf(chain, line->kind, line->f) = line->start * exp(t);
  const double noise = *GammaOf(chain, GAMMA_N, line->f), error = *GammaOf(chain, GAMMA_W, line->f);
  *value = 0;
  for (int row = 0; row < projection->count; row++) {
    const double variance = 1 / noise + projection->strengths[row] / error;
    *value -= (log(variance) + PetscSqr(line->residuals[frequency->first_row + row]) / variance) / 2;
  }
  SumOverRanks(chain->comm, 1, value);
  *value +=
      (prior.shape + projection->rest_count / 2) * log(noise) -
      (prior.rate + projection->rest / 2 + QUIETEST * projection->total / (double)frequency->scan->count) *
          noise;
  if (error > (1 + 1e-12) * GammaOfError(frequency, LEAST_ERROR)) *value = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Steps either way, of halving length. */
static PetscErrorCode Climb(ErrorLine *line, double here) {
  double t = 0, there = 0;

  PetscFunctionBegin;
  for (int trial = 0; trial < 16; trial++) {
    const double next = t + ldexp(trial % 2 ? -2 : 2, -trial / 2);
    PetscCall(ErrorDensity(line, next, &there));
    if (there > here + 1e-6) t = next, here = there;
  }
  PetscCall(ErrorDensity(line, t, &here));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MoveErrorPrecision(Inversion *chain, int kind, int f, const PofSweep *sweep,
                                  PofStream stream) {
  ErrorLine line = {chain, kind, f, *GammaOf(chain, kind, f), NULL};
  double here = 0, t;

  PetscFunctionBegin;
  if (kind == GAMMA_N && chain->settings->gamma_n.fixed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(chain->residuals, &line.residuals));
  PetscCall(ErrorDensity(&line, 0, &here));
  PetscCall(sweep ? SliceStep(sweep, stream, ErrorDensity, &line, &chain->widths[kind * chain->count + f],
                              &here, &t)
                  : Climb(&line, here));
  PetscCall(VecRestoreArrayRead(chain->residuals, &line.residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawErrors(const PofSweep *sweep, void *context) {
  Inversion *chain = context;

  PetscFunctionBegin;
  for (int i = 0; i < 2 * chain->count; i++)
    PetscCall(MoveErrorPrecision(chain, i % 2, i / 2, sweep, PofStreamFork(sweep->stream, i)));
  PetscCall(Weigh(chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The true misfit, less the tangent's. */
static PetscErrorCode Excess(const Inversion *chain, Vec u, Vec residuals, double *excess) {
  double tangent;

  PetscFunctionBegin;
  PetscCall(WeightedSquares(chain, residuals, excess));
  PetscCall(PofTermEnergy(chain->data, u, &tangent));
  *excess = (*excess - tangent) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Decides on a proposal that is reversible for the Gaussian law, and gives its chance. */
static PetscErrorCode Decide(Inversion *chain, PofStream stream, double *chance, bool *accepted) {
  double here = 0, there = 0;

  PetscFunctionBegin;
  PetscCall(FindResiduals(chain, chain->proposed, chain->proposed_residuals));
  PetscCall(Excess(chain, chain->u, chain->residuals, &here));
  PetscCall(Excess(chain, chain->proposed, chain->proposed_residuals, &there));
  *chance = isfinite(there) ? exp(fmin(here - there, 0)) : 0;
  ShareDraw(chain->comm, 1, chance);
  *accepted = PofStreamUniform(PofStreamFork(stream, TEST), 0) < *chance;
  if (*accepted) PetscCall(VecCopy(chain->proposed, chain->u));
  if (*accepted) PetscCall(VecCopy(chain->proposed_residuals, chain->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawPriors(const PofSweep *sweep, void *context) {
  Inversion *chain = context;
  ScaledTerm terms[1 + PRIORS] = {{chain->data, .precision = {.fixed = 1}}};
  double *gamma;

  PetscFunctionBegin;
  for (int p = 0; p < chain->parts; p++)
    terms[1 + p] = (ScaledTerm){chain->priors[p], .rank = (double)chain->cells};
  terms[1 + chain->parts] = (ScaledTerm){
      chain->priors[OF_GAINS], {0, GAIN_PRIOR}, (double)(chain->unknowns - chain->parts * chain->cells)};
  PetscCall(VecCopy(chain->u, chain->proposed));
  PetscCall(ScaleMove(2 + chain->parts, terms, chain->mode, 0.01, PofStreamFork(sweep->stream, MOVE),
                      chain->proposed));
  PetscCall(Decide(chain, sweep->stream, &(double){0}, &(bool){false}));
  for (int k = 1; k <= chain->parts + 1; k++) {
    PetscCall(PofTermDrawPrecisions(terms[k].term, chain->u, terms[k].precision.prior,
                                    PofStreamFork(sweep->stream, TEST + k)));
    PetscCall(PofTermGetPrecisions(terms[k].term, NULL, &gamma));
    *PriorGamma(chain, k > chain->parts ? OF_GAINS : k - 1) = *gamma;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* eta += J' W^(1/2) e. The ranks' rows are not in one global order, so each view numbers its own normals. */
static PetscErrorCode AddNoise(const Inversion *chain, PofStream stream, Vec eta) {
  const double *weights;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(chain->weights, &weights));
  PetscCall(VecGetArrayWrite(chain->proposed_residuals, &values));
  for (const Frequency *frequency = chain->frequencies; frequency < chain->frequencies + chain->count;
       frequency++) {
    const int *views = frequency->projection.views;
    for (int first = 0, end = 0; first < frequency->projection.count; first = end) {
      while (end < frequency->projection.count && views[end] == views[first]) end++;
      const int64_t label = frequency->first_gain + 2 * (frequency->forward.views.first + views[first]);
      PofStreamNormals(PofStreamFork(stream, label), 0, end - first, values + frequency->first_row + first);
    }
    for (int row = frequency->first_row; row < frequency->first_row + frequency->projection.count; row++)
      values[row] *= sqrt(weights[row]);
  }
  PetscCall(VecRestoreArrayWrite(chain->proposed_residuals, &values));
  PetscCall(VecRestoreArrayRead(chain->weights, &weights));
  PetscCall(MatMultTransposeAdd(chain->J, chain->proposed_residuals, eta, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With the persistence rho, a proposal is  rho u + Q^-1 ((1 - rho) b + sqrt(1 - rho^2) (eta - b)),  which is
 * the preconditioned Crank-Nicolson step. At rho = 0 it is an ordinary draw. */
PetscErrorCode PerturbInversion(void *context, const PofStream *stream, Vec eta) {
  const Inversion *chain = context;
  const double rho = stream ? chain->persistence : 0, fresh = sqrt(1 - rho * rho);

  PetscFunctionBegin;
  PetscCall(VecSet(eta, 0));
  PetscCall(PofTermPerturbAdd(chain->data, NULL, eta));
  PetscCall(VecScale(eta, (1 - rho) / fresh));
  for (int k = 0; k < PRIORS && stream; k++) {
    const PofStream own = PofStreamFork(*stream, k);
    if (chain->priors[k]) PetscCall(PofTermPerturbAdd(chain->priors[k], &own, eta));
  }
  if (stream) PetscCall(AddNoise(chain, PofStreamFork(*stream, PRIORS), eta));
  PetscCall(VecScale(eta, fresh));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawUnknowns(const PofSweep *sweep, void *context) {
  Inversion *chain = context;
  const int steps = chain->unknowns - chain->parts * chain->cells <= (int64_t)2 * FEW_VIEWS ? 3 : 1;
  double chance = 0, share = 0;
  bool accepted = false;
  PofDraw draw = {0};

  PetscFunctionBegin;
  for (int step = 0; step < steps; step++) {
    const PofStream stream = PofStreamFork(sweep->stream, step), move = PofStreamFork(stream, MOVE);
    PetscCall(PofSamplerDraw(chain->sampler, move, chain->proposed, &draw));
    PetscCall(VecAXPY(chain->proposed, chain->persistence, chain->u));
    PetscCall(Decide(chain, stream, &chance, &accepted));
    share += (double)accepted / steps;
    if (sweep->index >= sweep->burn_in) continue;
    const double gain = sweep->index < 0 ? 0.6 : 0.1;
    chain->persistence =
        1 - PetscClipInterval((1 - chain->persistence) * exp(gain * (chance - WANTED_ACCEPTANCE)), 1e-6, 1);
  }
  for (int i = 0; i < chain->count + chain->parts; i++) {
    chain->iterations[i] = i < chain->count ? chain->frequencies[i].currents.steps : draw.iterations;
    chain->accepted[i] = share;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rebuilds what follows from the mode and from u. */
static PetscErrorCode Restore(PETSC_UNUSED const PofSweep *sweep, void *context) {
  Inversion *chain = context;
  double *now = chain->gammas;

  PetscFunctionBegin;
  PetscCall(Linearise(chain));
  chain->gammas = chain->factored;
  PetscCall(Weigh(chain));
  PetscCall(MultiplyOut(chain));
  PetscCall(Factor(chain));
  chain->gammas = now;
  PetscCall(Weigh(chain));
  PetscCall(FindResiduals(chain, chain->u, chain->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PofStep STEPS[] = {DrawErrors, DrawPriors, DrawUnknowns};

/* Every chain has the same fit, and starts from a draw of the Gaussian law, with its precisions dispersed. A
 * pilot run, whose sweeps count up to 0, then finds the persistence, and precisions to precondition at. */
static PetscErrorCode Start(const PofSweep *sweep, void *context) {
  Inversion *chain = context;

  PetscFunctionBegin;
  PetscCall(FitInversion(chain));
  PetscCall(PetscArraycpy(chain->factored, chain->gammas, GammaCount(chain)));
  PetscCall(VecCopy(chain->mode, chain->u));
  for (int k = 0; k < PRIORS; k++) *PriorGamma(chain, k) *= Dispersion(sweep, k);
  PetscCall(Restore(sweep, chain));
  PetscCall(PofSamplerSolve(chain->sampler, &sweep->stream, chain->u, NULL));
  PetscCall(FindResiduals(chain, chain->u, chain->residuals));
  chain->persistence = 0.5;
  ReportStage("tuning the proposals");
  for (int i = 0; i < 3 * PILOT_SWEEPS; i++) {
    const PofSweep pilot = {sweep->chain, i / 3 - PILOT_SWEEPS, 0,
                            PofStreamFork(sweep->stream, PRIORS + 1 + i)};
    PetscCall(STEPS[i % 3](&pilot, chain));
    if (i != 3 * PILOT_SWEEPS / 2) continue;
    PetscCall(PetscArraycpy(chain->factored, chain->gammas, GammaCount(chain)));
    PetscCall(Restore(sweep, chain));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddInversionSteps(Inversion *chain, PofGibbs gibbs) {
  static const char *const names[] = {"gamma_n and gamma_w", "gamma_x", "permittivity"};

  PetscFunctionBegin;
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "fit", Start, chain));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "tangent", Restore, chain));
  for (int i = 0; i < 3; i++) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, names[i], STEPS[i], chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
