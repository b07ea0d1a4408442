/* Building the chain of structured illumination: two terms, one sampler, and the list of Gibbs steps. */
#include "models/sim/chain.h"
#include "models/sim/survey.h"

static const double DRIFT = 0.2; /* of the log of a band's weight, past which the anchor moves */

void BandRatios(const Sim *sim, double ratios[]) {
  ModulationBandWeights(sim->microscope.modulation, ratios);
  for (int b = 0; b < sim->microscope.modulation->band_count; b++) ratios[b] *= *sim->gamma_n / *sim->gamma_x;
}

PetscErrorCode SimPrepare(void *context) {
  Sim *sim = context;
  const int bands = sim->microscope.modulation->band_count;
  bool drifted = false, stale = false;
  double ratios[MAX_BANDS];

  PetscFunctionBegin;
  BandRatios(sim, ratios);
  for (int b = 0; b < bands; b++) drifted = drifted || fabs(log(ratios[b] / sim->anchor[b])) > DRIFT;
  for (int b = 0; b < bands; b++) {
    if (drifted && !sim->frozen) sim->anchor[b] = ratios[b];
    stale = stale || sim->built[b] != sim->anchor[b];
    sim->built[b] = sim->anchor[b];
  }
  if (stale && sim->wiener) PetscCall(WienerBuild(sim->wiener, sim->built));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Freeze(const PofSweep *sweep, void *sim) {
  ((Sim *)sim)->frozen = sweep->index >= sweep->burn_in;
  return PETSC_SUCCESS;
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  Sim *sim = context;

  PetscFunctionBegin;
  PetscCall(StationaryMultiply(sim->roughness, *sim->gamma_x, x, y));
  PetscCall(ModulationAddNormal(sim->microscope.modulation, *sim->gamma_n, sim->weights, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *context, const PofStream *stream, Vec eta) {
  Sim *sim = context;
  const PofStream noise = stream ? PofStreamFork(*stream, 0) : (PofStream){{0}};

  PetscFunctionBegin;
  PetscCall(stream ? StationaryPerturb(sim->roughness, *sim->gamma_x, PofStreamFork(*stream, 1), eta)
                   : VecSet(eta, 0));
  PetscCall(PofTermPerturbAdd(sim->likelihood, stream ? &noise : NULL, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildTerms(Sim *sim) {
  Fourier *fourier = sim->microscope.camera.fourier;

  PetscFunctionBegin;
  PetscCall(PofTermCreate(sim->microscope.modulation->H, &sim->likelihood)); /* H x ~ N(mean, 1 / gamma_n) */
  PetscCall(PofTermSetMean(sim->likelihood, sim->mean));
  PetscCall(PofTermSetWeights(sim->likelihood, sim->weights));
  PetscCall(PofTermGetPrecisions(sim->likelihood, NULL, &sim->gamma_n));

  PetscCall(StationaryCreate(fourier, sim->settings->prior, &sim->roughness));
  PetscCall(PofTermCreate(sim->roughness->D, &sim->prior)); /* D x ~ N(0, 1 / gamma_x) */
  PetscCall(PofTermSetRank(sim->prior, Volume(fourier->pixels.cells) - 1));
  PetscCall(PofTermSetEnergyHook(sim->prior, StationaryEnergy, sim->roughness));
  PetscCall(PofTermGetPrecisions(sim->prior, NULL, &sim->gamma_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildSampler(Sim *sim, const SolverSettings *solver) {
  const Camera *camera = &sim->microscope.camera;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  PetscCall(SpectrumCreateVec(camera->spectrum, &sim->x));
  PetscCall(SpectrumCreateVec(camera->spectrum, &sim->centre));
  PetscCall(PofSamplerCreate(sim->x, &sim->sampler));
  PetscCall(PofSamplerAddTerm(sim->sampler, sim->likelihood));
  PetscCall(PofSamplerAddTerm(sim->sampler, sim->prior));
  PetscCall(PofSamplerSetHooks(sim->sampler, (PofSamplerHooks){Multiply, Perturb, SimPrepare, sim}));
  PetscCall(PofSamplerSetCentre(sim->sampler, sim->centre));
  PetscCall(PofSamplerSetSolve(sim->sampler, solver->solve));
  PetscCall(PofSamplerGetKSP(sim->sampler, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  if (solver->precondition)
    PetscCall(WienerCreate(sim->microscope.modulation, sim->roughness, camera->fourier, pc, &sim->wiener));
  PetscCall(PofSamplerSetFromOptions(sim->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Photograph(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Sim *sim = context;
  return FourierToPixels(sim->microscope.camera.fourier, sim->x, &sim->microscope.camera.image, sim->image);
}

static PetscErrorCode NameState(Sim *sim, PofGibbs gibbs) {
  Modulation *modulation = sim->microscope.modulation;
  Patterns *patterns = &modulation->patterns;
  const Grid *image = &sim->microscope.camera.image;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddScalars(gibbs, "background", POF_PARAMETER, 1, &sim->background));
  PetscCall(PofGibbsAddScalars(gibbs, "offsets", POF_TRACE, patterns->frame_count, sim->offsets));
  if (!sim->settings->given) {
    PetscCall(PofGibbsAddScalars(gibbs, "depths", POF_PARAMETER, patterns->frame_count, patterns->depths));
    PetscCall(PofGibbsAddScalars(gibbs, "phases", POF_PARAMETER, patterns->frame_count, patterns->phases));
    PetscCall(PofGibbsAddScalars(gibbs, "gains", POF_PARAMETER, patterns->frame_count, patterns->gains));
  }
  PetscCall(PofGibbsAddScalars(gibbs, "anchor", POF_STATE, modulation->band_count, sim->anchor));
  PetscCall(PofGibbsAddVector(gibbs, "centre", sim->centre));
  PetscCall(GridCreateVec(image, 1, &sim->image));
  PetscCall(PofGibbsAddField(gibbs, "image", image->axes, image->cells, sim->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSteps(Sim *sim, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "start", SimStart, sim));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "light", FollowLight, sim));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "anchor", Freeze, sim));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "light", DrawLight, sim));
  PetscCall(AddPrecision(gibbs, "gamma_n", sim->likelihood, sim->x, sim->settings->gamma_n));
  PetscCall(AddPrecision(gibbs, "gamma_x", sim->prior, sim->x, sim->settings->gamma_x));
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", sim->sampler, sim->x));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", Photograph, sim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDigests(const SimSettings *settings, PofGibbs gibbs) {
  const Psf *psf = &settings->objective.measured;
  double table[MAX_PATTERNS * PATTERN_COLUMNS];

  PetscFunctionBegin;
  PatternsToTable(&settings->patterns, table);
  if (settings->given)
    PetscCall(
        AddDigest(gibbs, "--patterns", Digest(0, settings->patterns.frame_count * PATTERN_COLUMNS, table)));
  if (psf->values) PetscCall(AddDigest(gibbs, "--psf", Digest(0, Volume(psf->shape), psf->values)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const SimSettings *settings = context;
  Objective objective = settings->objective;
  Patterns patterns = settings->patterns;
  Vec flattened = NULL;
  Sim *sim;

  PetscFunctionBegin;
  if (!settings->given)
    PetscCall(FindPatterns(comm, &settings->burst, settings->flatten, &objective, &patterns, &flattened));
  PetscCall(AddDigests(settings, gibbs));
  PetscCall(PetscNew(&sim));
  *model = sim;
  *sim = (Sim){.settings = settings, .comm = comm, .attenuation = objective.attenuation};
  PetscCall(MicroscopeCreate(comm, settings->seen, &objective, &patterns, &sim->microscope));
  PetscCall(SimLoad(sim, flattened, gibbs));
  PetscCall(VecDestroy(&flattened));
  PetscCall(BuildTerms(sim));
  PetscCall(BuildSampler(sim, solver));
  PetscCall(ListSteps(sim, gibbs));
  PetscCall(NameState(sim, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  Sim *sim = *model;
  Vec *vectors[] = {&sim->data, &sim->mean, &sim->weights, &sim->x, &sim->centre, &sim->image};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(PofSamplerDestroy(&sim->sampler));
  PetscCall(PofTermDestroy(&sim->likelihood));
  PetscCall(PofTermDestroy(&sim->prior));
  PetscCall(WienerDestroy(&sim->wiener));
  PetscCall(StationaryDestroy(&sim->roughness));
  PetscCall(MicroscopeDestroy(&sim->microscope));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SimModel(SimSettings *settings) {
  return (Model){settings, Build, SimDescribe, Destroy, SimEstimate, NULL};
}
