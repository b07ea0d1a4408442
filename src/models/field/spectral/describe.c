/* What the spectral route adds to a result. */
#include "models/field/describe.h"
#include "models/field/spectral/chain.h"

enum { LAPLACE_DRAWS = 2000 };

/* From the chains, or from Laplace's approximation. */
static PetscErrorCode GatherDraws(const Fit *fit, const Result *result, Draws *draws) {
  const Trace *trace = OutputsTrace(result->outputs, "theta");

  PetscFunctionBegin;
  *draws = (Draws){.count = LAPLACE_DRAWS};
  PetscCall(trace ? DrawsCreate(result, trace, draws) : PetscMalloc1(draws->count, &draws->thetas));
  for (int64_t i = 0; i < draws->count; i++)
    if (trace)
      PetscCall(
          PetscArraycpy(draws->thetas[i], trace->values + DrawsSweep(draws, i) * PARAMETERS, PARAMETERS));
    else NormalDraw(&fit->law, fit->law.centre, 1, PofStreamFromSeed(i), draws->thetas[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void View(const void *context, FILE *file) {
  const SpectralChain *chain = context;
  const FieldSettings *settings = chain->settings;
  const Regression *regression = &chain->data.regression;

  if (settings->data_name)
    fprintf(file, "Data: %" PRId64 " %s%s, with Gaussian noise of one variance.\n", chain->data.records.total,
            settings->points.path ? "points" : "pixels", settings->logarithm ? ", as logarithms" : "");
  fprintf(file, "Mean: %s constant", regression->first_covariate ? "an unknown" : "a known");
  for (int j = regression->first_covariate; j < regression->count; j++)
    fprintf(file, "%s%s", j == regression->first_covariate ? ", and a regression on " : ", ",
            RegressorName(settings, regression, j));
  fputs(regression->first_map > regression->first_covariate
            ? ". The map is that for average values of the table's covariates; only predictions at sites "
              "have their own.\n"
            : ".\n",
        file);
}

static void WarnOfFaults(SpectralChain *chain, Result *result) {
  const FieldSettings *settings = chain->settings;
  const Trace *steps = OutputsTrace(result->outputs, "iterations");
  const int limit = chain->solve.max_iterations ? chain->solve.max_iterations : CONDITIONAL_STEPS;
  const double dropped = settings->data.count - (double)chain->data.records.total;
  bool cut = chain->solve.tolerance > 100 * CONDITIONAL_TOLERANCE;

  for (int64_t i = 0; steps->values && i < steps->shape[0] * steps->shape[1]; i++)
    cut |= steps->values[i] >= limit;
  if (cut && settings->data_name) {
    SummaryWarn(result->summary,
                "CG stopped short, and on this route no accept test makes up for that, so the map and its "
                "error bars are biased. Lower " SETTING("tolerance") ", raise " SETTING(
                    "max-iterations") ", or give a greater " SETTING("noise") ".");
    json_object_set_new(result->summary, "converged", json_false());
  }
  if (settings->data_name && !settings->fit.settled && !settings->fit.sampled)
    SummaryWarn(result->summary,
                "The search for the covariance had not come to rest; look at the variogram in the report.");
  if (settings->points.path && FitIsCoarse(&settings->fit, &chain->covariance))
    SummaryWarn(
        result->summary,
        "The cells are too large for the detail that the points show, which blurs the map and "
        "widens its error bars. Give a smaller " SETTING("spacing") ", or a greater " SETTING("size") ".");
  if (dropped > 0)
    SummaryWarn(result->summary, "%.0f of the values lie where a covariate map has none, and were left out.",
                dropped);
}

static PetscErrorCode WritePredictions(const FieldSettings *settings, const Result *result, double nugget) {
  const Points *wanted = &settings->wanted;
  const Path path = PathIn(result->folder, "predictions.csv");
  const int64_t count = wanted->survey.count;
  double *mean, *std, *rows;

  PetscFunctionBegin;
  if (!wanted->path) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc3(count, &mean, count, &std, 3 * count, &rows));
  PetscErrorCode code = ResultGetMomentsOf(result, 1, 0, count, mean, std);
  for (int64_t i = 0; i < count && !code; i++)
    rows[3 * i] = mean[i], rows[3 * i + 1] = std[i],
             rows[3 * i + 2] = PredictiveStd(settings, nugget, mean[i], std[i]);
  if (!code)
    code = SurveyWriteWith(wanted->path, wanted->request, 3,
                           (const char *[]){"mean", "std", "predictive_std"}, rows, path.text);
  PetscCall(PetscFree3(mean, std, rows));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectralDescribe(void *context, Result *result) {
  SpectralChain *chain = context;
  const FieldSettings *settings = chain->settings;
  const Fit *fit = &settings->fit;
  Draws draws;

  PetscFunctionBegin;
  DescribeParts(View, chain, result->summary);
  WarnOfFaults(chain, result);
  if (!fit->sampled && FamilyFreeCount(&fit->family))
    json_array_append_new(json_object_get(result->summary, "fitted"), json_string("covariance"));
  PetscCall(GatherDraws(fit, result, &draws));
  PetscCall(FieldDescribe(settings, "vecchia", fit, &draws, result));
  PetscCall(DescribeRegression(settings, &chain->data.regression, result));
  PetscCall(ResultAddNumbers(result, "field_std", 0, NULL, &draws.field_std));
  if (settings->data_name) PetscCall(ResultAddNumbers(result, "noise_std", 0, NULL, &draws.noise_std));
  PetscCall(PetscFree(draws.thetas));
  if (settings->wanted.path)
    PetscCall(AddPredictiveStd(settings, 1, "predictions/predictive_std", PetscSqr(draws.noise_std), result));
  if (result->folder)
    CallTogether(result->comm, RankIn(result->comm)
                                   ? PETSC_SUCCESS
                                   : WritePredictions(settings, result, PetscSqr(draws.noise_std)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
