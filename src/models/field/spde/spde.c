/* Building the field's chain: its terms, one sampler, and the list of Gibbs steps. */
#include "core/hooks.h"
#include "models/field/spde/chain.h"

static PetscErrorCode BuildPrior(FieldChain *chain) {
  const FieldSettings *settings = chain->settings;
  const bool unknown_level = isnan(settings->mean);
  const double offset = unknown_level ? (settings->data.least + settings->data.greatest) / 2 : settings->mean;
  double *masses;
  Vec mass;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(&chain->torus, 1, &mass));
  PetscCall(VecSet(mass, 1));
  PetscCall(VecGetArray(mass, &masses));
  if (settings->range_map.values) CallTogether(chain->torus.comm, ReadMasses(chain, masses));
  PetscCall(VecRestoreArray(mass, &masses));
  PetscCall(
      MaternPriorCreate(&chain->torus, settings->form, mass, offset, unknown_level, chain->x, &chain->prior));
  PetscCall(VecDestroy(&mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  const FieldChain *chain = context;

  PetscFunctionBegin;
  PetscCall(MaternPriorMultiply(chain->prior, x, y));
  if (chain->data) PetscCall(SiteDataMultiplyAdd(chain->data, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(void *chain) { return KrigingUpdate(((FieldChain *)chain)->kriging); }

static PetscErrorCode BuildSampler(FieldChain *chain, const SolverSettings *solver) {
  const MaternPriorForm *prior = MaternPriorGetForm(chain->prior);
  const SiteDataForm data = chain->data ? *SiteDataGetForm(chain->data) : (SiteDataForm){0};
  const KrigingSolver method = chain->settings->solver;
  const bool varying = chain->data && !(chain->gamma_n.fixed && chain->gamma_x.fixed);

  PetscFunctionBegin;
  PetscCall(PofSamplerCreate(chain->x, &chain->sampler));
  PetscCall(PofSamplerAddTerm(chain->sampler, prior->term));
  if (chain->data) PetscCall(PofSamplerAddTerm(chain->sampler, data.term));
  PetscCall(PofSamplerSetSolve(chain->sampler, solver->solve));
  PetscCall(PofSamplerSetHooks(
      chain->sampler, (PofSamplerHooks){Multiply, NULL, solver->precondition ? Prepare : NULL, chain}));
  PetscCall(PofSamplerSetCentre(chain->sampler, chain->centre));
  chain->preconditioned = solver->precondition;
  if (solver->precondition) {
    PetscCall(
        KrigingCreate(method, prior, data.site_term, varying, SamplerPC(chain->sampler), &chain->kriging));
    if (method != SOLVER_MULTIGRID) PetscCall(PofSamplerSetExact(chain->sampler, PETSC_TRUE));
  }
  if (chain->data) PetscCall(SiteDataDropSites(chain->data));
  PetscCall(PofSamplerSetFromOptions(chain->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeImage(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const FieldChain *chain = context;
  return MaternPriorToField(chain->prior, chain->x, &chain->shown, chain->image);
}

static PetscErrorCode ListSteps(FieldChain *chain, PofGibbs gibbs) {
  PetscFunctionBegin;
  if (chain->data) PetscCall(FieldAddStart(chain, gibbs));
  if (chain->data) PetscCall(SiteDataAddSteps(chain->data, chain->gamma_n, gibbs));
  PetscCall(MaternPriorAddSteps(chain->prior, chain->gamma_x, gibbs));
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", chain->sampler, chain->x));
  PetscCall(MaternPriorAddLevelStep(chain->prior, gibbs));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", MakeImage, chain));
  PetscCall(PofGibbsAddField(gibbs, "image", chain->shown.axes, chain->shown.cells, chain->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const FieldSettings *settings = context;
  FieldChain *chain;

  PetscFunctionBegin;
  PetscCall(AddDigest(gibbs, "the data", settings->data.digest));
  PetscCall(AddDigest(gibbs, SETTING("range-map"), settings->ranges.digest));
  PetscCall(PetscNew(&chain));
  *model = chain;
  *chain = (FieldChain){settings, .gamma_n = settings->gamma_n, .gamma_x = settings->gamma_x};
  chain->torus = GridMake(comm, settings->layout.axes, settings->torus, NULL);
  chain->shown = GridCrop(&chain->torus, settings->layout.shape);
  PetscCall(GridCreateVec(&chain->torus, 1, &chain->x));
  PetscCall(GridCreateVec(&chain->shown, 1, &chain->image));
  PetscCall(BuildPrior(chain));
  if (settings->data_name) {
    PetscCall(SiteDataCreate(settings, MaternPriorGetForm(chain->prior), chain->x, &chain->data));
    PetscCall(GridCreateVec(&chain->torus, 1, &chain->centre));
  }
  PetscCall(BuildSampler(chain, solver));
  PetscCall(ListSteps(chain, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cross-validation takes the solver's room. */
static PetscErrorCode Rest(void *context) {
  FieldChain *chain = context;

  PetscFunctionBegin;
  PetscCall(SamplerLendVector(chain->sampler, &(Vec){NULL}));
  PetscCall(KrigingDestroy(&chain->kriging));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  FieldChain *chain = *model;

  PetscFunctionBegin;
  PetscCall(PofSamplerDestroy(&chain->sampler));
  PetscCall(KrigingDestroy(&chain->kriging));
  PetscCall(SiteDataDestroy(&chain->data));
  PetscCall(MaternPriorDestroy(&chain->prior));
  PetscCall(DestroyVecs(&chain->x, &chain->image, &chain->centre));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SpdeModel(FieldSettings *settings) {
  return (Model){settings, Build, SpdeDescribe, Destroy, SpdeEstimate, NULL, Rest};
}
