#include "priors/kind.h"

static const PriorKind *const kinds[] = {&laplacian_prior, &gradient_prior, &total_variation_prior,
                                         &log_erf_prior, &adaptive_prior};

const PriorKind *PriorFind(const char *name) {
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(kinds); i++)
    if (strcmp(kinds[i]->name, name) == 0) return kinds[i];
  return NULL;
}

PetscErrorCode PriorCreate(PriorSettings settings, const Grid *pixels, Fourier *fourier, Vec x,
                           Prior *handle) {
  const PriorKind *kind = settings.kind;
  Prior prior;

  PetscFunctionBegin;
  PetscCall(PetscNew(&prior));
  *handle = prior;
  *prior = (struct PofPriorData){.settings = settings, .pixels = *pixels, .x = x};
  PetscCall(PetscCalloc(kind->state_size, &prior->state));
  if (fourier) PetscCall(StationaryCreate(fourier, kind->difference, &prior->stationary));
  prior->form = (PriorForm){kind->difference, prior->stationary, .setting = settings.gamma_x};
  PetscCall(kind->create ? kind->create(prior, fourier)
                         : DifferencesCreate(pixels, kind->difference, &prior->D));
  if (fourier && !kind->create) PetscCall(ComposeAfter(fourier->F, &prior->D));
  PetscCall(PofTermCreate(prior->D, &prior->term));
  PetscCall(PofTermGetPrecisions(prior->term, NULL, &prior->form.gamma));
  if (!kind->has_mean) PetscCall(PofTermSetRank(prior->term, Volume(pixels->cells) - 1)); /* D 1 = 0 */
  if (kind->has_mean) PetscCall(MatCreateVecs(prior->D, NULL, &prior->mean));
  if (kind->has_mean) PetscCall(VecSet(prior->mean, 0));
  if (kind->has_weights) PetscCall(MatCreateVecs(prior->D, NULL, &prior->form.weights));
  if (kind->has_weights) PetscCall(VecSet(prior->form.weights, 1));
  if (kind->has_weights && (kind->fit || kind == &total_variation_prior))
    prior->form.setting = (Precision){0}; /* gamma is then only their level */
  PetscCall(PofTermSetMean(prior->term, prior->mean));
  PetscCall(PofTermSetWeights(prior->term, prior->form.weights));
  if (fourier && PriorIsGaussian(kind))
    PetscCall(PofTermSetEnergyHook(prior->term, StationaryEnergy, prior->stationary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PriorDestroy(Prior *handle) {
  Prior prior = *handle;

  PetscFunctionBegin;
  if (!prior) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PofTermDestroy(&prior->term));
  PetscCall(MatDestroy(&prior->D));
  if (prior->settings.kind->destroy) PetscCall(prior->settings.kind->destroy(prior));
  PetscCall(StationaryDestroy(&prior->stationary));
  PetscCall(VecDestroy(&prior->form.weights));
  PetscCall(VecDestroy(&prior->mean));
  PetscCall(PetscFree(prior->state));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PriorView(Prior prior, FILE *file) {
  const PriorKind *kind = prior->settings.kind;

  fprintf(file, "Prior: %s, %s", kind->name, kind->view ? "" : kind->density);
  if (kind->view) kind->view(prior, file);
  fputs(".\n", file);
}

PofTerm PriorGetTerm(Prior prior) { return prior->term; }
const PriorForm *PriorGetForm(Prior prior) { return &prior->form; }
PetscErrorCode PriorAddSteps(Prior prior, PofGibbs gibbs) {
  return prior->settings.kind->add_steps(prior, gibbs);
}

static bool IsCirculant(Prior prior) { return prior->stationary && !prior->form.weights; }

PetscErrorCode PriorMultiply(Prior prior, Vec x, Vec y) {
  const PriorForm *form = &prior->form;
  const double *weights;

  PetscFunctionBegin;
  if (IsCirculant(prior)) {
    PetscCall(StationaryMultiply(prior->stationary, *form->gamma, x, y));
  } else if (form->fractional) {
    PetscCall(VecGetArrayRead(form->weights, &weights));
    PetscCall(FractionalNormal(form->fractional, *form->gamma, DIRECTIONS, weights, x, y));
    PetscCall(VecRestoreArrayRead(form->weights, &weights));
  } else {
    PetscCall(VecSet(y, 0));
    PetscCall(PofTermMultAdd(prior->term, x, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PriorPerturb(Prior prior, const PofStream *stream, Vec v, Vec eta) {
  const PriorForm *form = &prior->form;
  const bool in_fourier_space = stream && IsCirculant(prior);

  PetscFunctionBegin;
  if (stream && form->fractional)
    PetscFunctionReturn(FractionalPerturb(form->fractional, *form->gamma, form->weights, *stream, v, eta));
  PetscCall(in_fourier_space ? StationaryPerturb(prior->stationary, *form->gamma, *stream, v, eta)
            : v              ? PriorMultiply(prior, v, eta)
                             : VecSet(eta, 0));
  if (in_fourier_space) stream = NULL;
  if (stream || prior->mean) PetscCall(PofTermPerturbAdd(prior->term, stream, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PriorDifferences(Prior prior, Vec *differences) {
  PetscFunctionBegin;
  PetscCall(TermResiduals(prior->term, prior->x, differences));
  if (prior->mean) PetscCall(VecAXPY(*differences, 1, prior->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PriorDrawRate(Prior prior, Precision setting, double shape, double local_sum, PofStream stream,
                             double *rate) {
  PetscFunctionBegin;
  SumOverRanks(prior->pixels.comm, 1, &local_sum);
  const PofGammaPrior law = {setting.prior.shape + shape, setting.prior.rate + local_sum};
  if (setting.fixed) *rate = setting.fixed;
  else PetscCall(DrawGammas(prior->pixels.comm, stream, "the prior's rate", 1, &law, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}
