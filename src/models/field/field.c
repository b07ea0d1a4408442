/* Building the field's chain: its terms, one sampler, and the list of Gibbs steps. */
#include "models/field/chain.h"

PetscErrorCode FieldShow(FieldChain *chain, Vec x) {
  Vec whole = chain->matern->scratch;
  const double *values;
  double *image;

  PetscFunctionBegin;
  PetscCall(VecPointwiseDivide(whole, x, chain->e));
  PetscCall(VecGetArrayRead(whole, &values));
  PetscCall(VecGetArrayWrite(chain->image, &image));
  GridCopyCorner(&chain->torus, values, &chain->shown, image);
  PetscCall(VecRestoreArrayWrite(chain->image, &image));
  PetscCall(VecRestoreArrayRead(whole, &values));
  PetscCall(VecShift(chain->image, chain->offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShowDraw(PETSC_UNUSED const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  return FieldShow(chain, chain->x);
}

/* The unknown constant mean, given the field. No other step depends on it. */
static PetscErrorCode DrawLevel(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  double likeliest, normal;

  PetscFunctionBegin;
  PetscCall(MaternRootLevel(chain->root, chain->x, &likeliest));
  PofStreamNormals(sweep->stream, 0, 1, &normal);
  chain->level = chain->offset + likeliest + normal / sqrt(*chain->gamma_x * chain->root->e_dot_a);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSteps(FieldChain *chain, PofGibbs gibbs) {
  PetscFunctionBegin;
  if (chain->likelihood) PetscCall(FieldAddPrecisions(chain, gibbs));
  else PetscCall(AddPrecision(gibbs, "gamma_x", chain->prior, chain->x, chain->settings->gamma_x));
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", chain->sampler, chain->x));
  if (chain->root->e) {
    PetscCall(PofGibbsAddScalars(gibbs, "level", POF_PARAMETER, 1, &chain->level));
    PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "level", DrawLevel, chain));
  }
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", ShowDraw, chain));
  PetscCall(PofGibbsAddField(gibbs, "image", chain->shown.axes, chain->shown.cells, chain->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const FieldSettings *settings = context;
  FieldChain *chain;

  PetscFunctionBegin;
  PetscCall(AddDigest(gibbs, "the data", settings->data.digest));
  PetscCall(AddDigest(gibbs, "--range-map", settings->ranges.digest));
  PetscCall(PetscNew(&chain));
  *model = chain;
  chain->settings = settings;
  chain->torus = GridMake(comm, settings->layout.axes, settings->torus, NULL);
  chain->shown = GridCrop(&chain->torus, settings->layout.shape);
  chain->offset =
      isnan(settings->mean) ? (settings->data.least + settings->data.greatest) / 2 : settings->mean;
  PetscCall(GridCreateVec(&chain->torus, 1, &chain->x));
  PetscCall(GridCreateVec(&chain->shown, 1, &chain->image));
  PetscCall(FieldBuildPrior(chain));
  if (settings->data_name) {
    PetscCall(FieldBuildLikelihood(chain));
    PetscCall(GridCreateVec(&chain->torus, 1, &chain->centre));
  }
  PetscCall(FieldBuildSampler(chain, solver));
  PetscCall(ListSteps(chain, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  FieldChain *chain = *model;
  Vec *vectors[] = {&chain->x,        &chain->e,      &chain->image, &chain->data,
                    &chain->readings, &chain->centre, &chain->lift};

  PetscFunctionBegin;
  PetscCall(PofSamplerDestroy(&chain->sampler));
  PetscCall(PofTermDestroy(&chain->prior));
  PetscCall(PofTermDestroy(&chain->likelihood));
  PetscCall(MultigridDestroy(&chain->multigrid));
  PetscCall(CirculantDestroy(&chain->circulant));
  PetscCall(MaternRootDestroy(&chain->root));
  PetscCall(MaternDestroy(&chain->matern));
  PetscCall(MatDestroy(&chain->H));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model FieldModel(FieldSettings *settings) {
  return (Model){.settings = settings,
                 .build = Build,
                 .describe = FieldDescribe,
                 .destroy = Destroy,
                 .estimate = FieldEstimate};
}
