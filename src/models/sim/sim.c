/* Building the chain of structured illumination: two terms, one sampler, and the list of Gibbs steps. */
#include "core/hooks.h"
#include "models/sim/calibration.h"
#include "models/sim/chain.h"

static PetscErrorCode Prepare(void *sim) { return WienerUpdate(((Sim *)sim)->wiener); }

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  const Sim *sim = context;
  const NoiseForm *noise = NoiseGetForm(sim->posterior.noise);

  PetscFunctionBegin;
  PetscCall(PriorMultiply(sim->posterior.prior, x, y));
  PetscCall(ModulationAddNormal(sim->microscope.modulation, *noise->gamma, noise->weights, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *sim, const PofStream *stream, Vec eta) {
  return PosteriorPerturb(&((Sim *)sim)->posterior, stream, eta);
}

static PetscErrorCode BuildSampler(Sim *sim, const SolverSettings *solver, PofGibbs gibbs) {
  Posterior *posterior = &sim->posterior;
  PC pc = NULL;

  PetscFunctionBegin;
  if (!sim->settings->adaptive) PetscCall(NoiseDropUnitWeights(posterior->noise));
  PetscCall(PofSamplerSetHooks(posterior->sampler, (PofSamplerHooks){Multiply, Perturb, Prepare, sim}));
  PetscCall(PosteriorAddCentre(posterior, gibbs));
  if (solver->precondition) PetscCall(PosteriorGetPC(posterior, &pc));
  PetscCall(WienerCreate(sim->microscope.modulation, posterior->camera->fourier,
                         NoiseGetForm(posterior->noise), PriorGetForm(posterior->prior),
                         sim->settings->adaptive, gibbs, pc, &sim->wiener));
  PetscCall(PofSamplerSetFromOptions(posterior->sampler));
  if (sim->settings->adaptive && SamplerUsesShell(posterior->sampler))
    PetscCall(SamplerUseNaturalNorm(posterior->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSteps(Sim *sim, PofGibbs gibbs) {
  const SimSettings *settings = sim->settings;
  const PriorSettings *prior = &settings->prior;
  const Carried carried = {!settings->freezes && settings->patterns.frame_count <= MOST_CARRIED_FRAMES,
                           !prior->gamma_x.fixed && (prior->kind->fit || PriorIsGaussian(prior->kind)),
                           prior->gamma_x.prior};
  const bool frozen = settings->freezes && PriorIsFrozen(prior);
  Posterior *posterior = &sim->posterior;

  PetscFunctionBegin;
  PetscCall(settings->solves_mean
                ? SolvedMeanAdd(posterior, sim->microscope.modulation->H, frozen, gibbs, &sim->solved)
                : PosteriorAddImage(posterior, gibbs));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "start", settings->adaptive ? SimFit : SimStart, sim));
  if (settings->glows) PetscCall(LightAllowGlow(sim->light, gibbs));
  PetscCall(LightAddSteps(sim->light, posterior, settings->freezes, gibbs));
  PetscCall(AddPrecision(gibbs, "gamma_n", NoiseGetTerm(posterior->noise), posterior->x,
                         sim->settings->noise.gamma_n));
  PetscCall(PriorAddSteps(posterior->prior, gibbs));
  PetscCall(NoiseAddSteps(posterior->noise, gibbs));
  if (settings->adaptive && (carried.light || carried.gamma_x))
    PetscCall(CarryCreate(sim->light, posterior, carried, frozen ? NULL : gibbs, &sim->carry));
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", posterior->sampler, posterior->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDigests(const SimSettings *settings, PofGibbs gibbs) {
  const Psf *psf = &settings->objective.measured;
  double table[MAX_PATTERNS * PATTERN_COLUMNS];

  PetscFunctionBegin;
  PatternsToTable(&settings->patterns, table);
  if (settings->given)
    PetscCall(AddDigest(gibbs, SETTING("patterns"),
                        Digest(0, settings->patterns.frame_count * PATTERN_COLUMNS, table)));
  if (psf->values) PetscCall(AddDigest(gibbs, SETTING("psf"), Digest(0, Volume(psf->shape), psf->values)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const SimSettings *settings = context;
  Objective objective = settings->objective;
  Patterns patterns = settings->patterns;
  Vec flattened = NULL;
  Observations seen;
  Sim *sim;

  PetscFunctionBegin;
  if (!settings->given)
    PetscCall(FindPatterns(comm, &settings->burst, settings->flatten, &objective, &patterns, &flattened));
  PetscCall(AddDigests(settings, gibbs));
  PetscCall(PetscNew(&sim));
  *model = sim;
  *sim = (Sim){.settings = settings, .attenuation = objective.attenuation};
  PetscCall(MicroscopeCreate(comm, settings->seen, &objective, &patterns, &sim->microscope));
  PetscCall(SimLoad(sim, flattened, gibbs, &seen));
  PetscCall(VecDestroy(&flattened));
  PetscCall(LightCreate(sim->microscope.modulation, &settings->burst, settings->given, &seen, &sim->light));
  PetscCall(PosteriorCreate(&sim->microscope.camera, &seen, settings->noise, settings->prior, solver,
                            &sim->posterior));
  PetscCall(BuildSampler(sim, solver, gibbs));
  PetscCall(ListSteps(sim, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  Sim *sim = *model;

  PetscFunctionBegin;
  PetscCall(SolvedMeanDestroy(&sim->solved));
  PetscCall(CarryDestroy(&sim->carry));
  PetscCall(PosteriorDestroy(&sim->posterior));
  PetscCall(WienerDestroy(&sim->wiener));
  PetscCall(LightDestroy(&sim->light));
  PetscCall(MicroscopeDestroy(&sim->microscope));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SimModel(SimSettings *settings) {
  return (Model){settings, Build, SimDescribe, Destroy, SimEstimate, NULL, NULL};
}
