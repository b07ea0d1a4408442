/* What the SPDE route adds to a result. */
#include "models/field/describe.h"
#include "models/field/spde/chain.h"

/* With fixed precisions the centre is the kriging mean itself, free of sampling error. */
static PetscErrorCode AddKrigingMean(FieldChain *chain, Result *result) {
  const Grid *shown = &chain->shown;
  const double *values;

  PetscFunctionBegin;
  PetscCall(MaternPriorToField(chain->prior, chain->centre, shown, chain->image));
  PetscCall(VecGetArrayRead(chain->image, &values));
  PetscCall(AddSharedImage(result, "kriging", shown, values));
  PetscCall(VecRestoreArrayRead(chain->image, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A precision as a standard deviation. */
static PetscErrorCode AddDeviation(Result *result, const char *precision, const char *name,
                                   double *deviation) {
  PetscFunctionBegin;
  PetscCall(ResultGetMeans(result, precision, 1, deviation));
  *deviation = 1 / sqrt(*deviation);
  PetscCall(ResultAddNumbers(result, name, 0, NULL, deviation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeFit(FieldChain *chain, Result *result, double field) {
  const FieldSettings *settings = chain->settings;
  const double negligible = 2e-3;
  double noise;

  PetscFunctionBegin;
  PetscCall(AddDeviation(result, "gamma_n", "noise_std", &noise));
  if (settings->gamma_n.fixed && settings->gamma_x.fixed) PetscCall(AddKrigingMean(chain, result));
  if (!settings->gamma_n.fixed && noise < negligible * field)
    SummaryWarn(result->summary,
                "The data show next to no noise, so they may not bound gamma_n. If it wanders, hold it "
                "with " SETTING("noise") ".");
  if (!settings->gamma_x.fixed && field < negligible * noise)
    SummaryWarn(result->summary, "The data look like noise alone at this range. Try "
                                 "another " SETTING("range") ", or give " SETTING("std") ".");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void View(const void *context, FILE *file) {
  const FieldChain *chain = context;

  if (chain->data) SiteDataView(chain->data, file);
  MaternPriorView(chain->prior, file);
  if (chain->preconditioned) fprintf(file, "Preconditioner: %s.\n", SolverName(chain->settings->solver));
}

/* Collective. The two precisions of each sweep, as the parameters of the continuous covariance. */
static PetscErrorCode GatherDraws(const FieldSettings *settings, const Result *result, Fit *fit,
                                  Draws *draws) {
  const double *gamma[2] = {0};

  PetscFunctionBegin;
  FamilyOf(settings, &fit->family, fit->law.centre);
  for (int i = 0; i < 2 && settings->data_name; i++) {
    const char *name = i ? "gamma_n" : "gamma_x";
    double *logarithm = &fit->law.centre[i ? NOISE : FIRST_SCALE + DEVIATION];
    PetscCall(ResultGetMeans(result, name, 1, logarithm));
    *logarithm = -log(*logarithm) / 2;
    gamma[i] = OutputsTrace(result->outputs, name)->values;
  }
  PetscCall(DrawsCreate(result, OutputsTrace(result->outputs, "gamma_x"), draws));
  for (int64_t i = 0; i < draws->count; i++) {
    PetscCall(PetscArraycpy(draws->thetas[i], fit->law.centre, PARAMETERS));
    if (gamma[0]) draws->thetas[i][FIRST_SCALE + DEVIATION] = -log(gamma[0][DrawsSweep(draws, i)]) / 2;
    if (gamma[1]) draws->thetas[i][NOISE] = -log(gamma[1][DrawsSweep(draws, i)]) / 2;
  }
  fit->sampled = FamilyFreeCount(&fit->family) > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpdeDescribe(void *context, Result *result) {
  FieldChain *chain = context;
  const FieldSettings *settings = chain->settings;
  Fit fit = {0};
  Draws draws;
  double field;

  PetscFunctionBegin;
  DescribeParts(View, chain, result->summary);
  PetscCall(AddDeviation(result, "gamma_x", "field_std", &field));
  if (chain->data) PetscCall(DescribeFit(chain, result, field));
  PetscCall(GatherDraws(settings, result, &fit, &draws));
  PetscCall(FieldDescribe(settings, chain->preconditioned ? SolverName(settings->solver) : "none", &fit,
                          &draws, result));
  PetscCall(PetscFree(draws.thetas));
  PetscFunctionReturn(PETSC_SUCCESS);
}
