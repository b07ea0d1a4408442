/* The covariance and the regression as users read them: each figure's median, and its 95% interval. */
#include "models/field/describe.h"

PetscErrorCode DrawsCreate(const Result *result, const Trace *trace, Draws *draws) {
  *draws = (Draws){.sweeps = GibbsSweeps(result->gibbs), .burn_in = GibbsBurnIn(result->gibbs)};
  if (RankIn(result->comm) == 0) draws->count = trace->shape[0] * (draws->sweeps - draws->burn_in);
  return PetscMalloc1(draws->count, &draws->thetas);
}

/* It sorts the values. */
static json_t *Estimate(int64_t count, double values[]) {
  const double median = Median((int)count, values);
  const int64_t tail = (int64_t)(0.025 * (double)count);

  return json_pack("{s:o, s:o, s:o}", "value", JsonNumber(median), "low", JsonNumber(values[tail]), "high",
                   JsonNumber(values[count - 1 - tail]));
}

static double Figure(const json_t *object, const char *name, const char *which) {
  return json_number_value(json_object_get(json_object_get(object, name), which));
}

typedef struct {
  char text[96];
} Phrase;

static Phrase Say(const json_t *object, const char *name) {
  const double low = Figure(object, name, "low"), high = Figure(object, name, "high");
  const int digits = high - low < 0.05 * fabs(high) || fabs(high) >= 999.5 ? 4 : 3;
  Phrase phrase;

  snprintf(phrase.text, sizeof phrase.text, low < high ? "%.*g (%.*g to %.*g)" : "%.*g", digits,
           Figure(object, name, "value"), digits, low, digits, high);
  return phrase;
}

static json_t *EstimateScale(const Fit *fit, const Draws *draws, int scale, double values[]) {
  static const char *const names[] = {"std", "range", "range_across", "angle", "range_vertical"};
  json_t *estimates = json_object();
  double mode[ELLIPSE_FIGURES], figures[ELLIPSE_FIGURES];

  FamilyEllipse(&fit->family, fit->law.centre, scale, 89.999, mode);
  for (int f = 0; f < ELLIPSE_FIGURES - (fit->family.axes == 2); f++) {
    for (int64_t i = 0; i < draws->count; i++) {
      FamilyEllipse(&fit->family, draws->thetas[i], scale, mode[ELLIPSE_ANGLE], figures);
      values[i] = figures[f];
    }
    json_object_set_new(estimates, names[f], Estimate(draws->count, values));
  }
  return estimates;
}

static void SayCovariance(const FieldSettings *settings, const json_t *covariance, Result *result) {
  const json_t *scales = json_object_get(covariance, "scales"), *scale;
  const char *unit = settings->in_cells || !settings->placed ? "" : settings->layout.unit;
  size_t k;

  if (settings->layout.geographic && !settings->range[0]) unit = "degrees of latitude";
  AddModelLine(result, "Covariance, %s: Matern of smoothness %s%s%s.",
               json_string_value(json_object_get(covariance, "method")), Say(covariance, "smoothness").text,
               settings->data_name ? ", with a noise of " : "",
               settings->data_name ? Say(covariance, "noise_std").text : "");
  json_array_foreach(scales, k, scale) {
    char across[256] = "", vertical[128] = "";
    if (Figure(scale, "range", "value") > (1 + 1e-9) * Figure(scale, "range_across", "value"))
      snprintf(across, sizeof across, " toward %s degrees, and %s across", Say(scale, "angle").text,
               Say(scale, "range_across").text);
    if (json_object_get(scale, "range_vertical"))
      snprintf(vertical, sizeof vertical, "; %s along z", Say(scale, "range_vertical").text);
    AddModelLine(result, "Scale %zu: std %s; range %s%s%s%s%s.", k + 1, Say(scale, "std").text,
                 Say(scale, "range").text, *unit ? " " : "", unit, across, vertical);
  }
}

PetscErrorCode DescribeCovariance(const FieldSettings *settings, const Fit *fit, Draws *draws,
                                  Result *result) {
  const char *method = fit->sampled ? "sampled" : FamilyFreeCount(&fit->family) ? "fitted" : "stated";
  json_t *scales = json_array(), *covariance = json_pack("{s:s, s:o}", "method", method, "scales", scales);
  double *values, squares[2] = {0}, figures[ELLIPSE_FIGURES];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(draws->count, &values));
  for (int k = 0; k < fit->family.scales && draws->count; k++)
    json_array_append_new(scales, EstimateScale(fit, draws, k, values));
  for (int p = SMOOTHNESS; p <= (settings->data_name ? NOISE : SMOOTHNESS) && draws->count; p++) {
    for (int64_t i = 0; i < draws->count; i++) values[i] = exp(draws->thetas[i][p]);
    json_object_set_new(covariance, p == NOISE ? "noise_std" : "smoothness", Estimate(draws->count, values));
  }
  PetscCall(PetscFree(values));
  const int64_t count = fit->sampled ? draws->count : 1; /* a frozen covariance is the mode's */
  for (int64_t i = 0; i < count; i++) {
    const double *theta = fit->sampled ? draws->thetas[i] : fit->law.centre;
    for (int k = 0; k < fit->family.scales; k++) {
      FamilyEllipse(&fit->family, theta, k, 0, figures);
      squares[0] += PetscSqr(figures[ELLIPSE_STD]) / (double)count;
    }
    if (settings->data_name) squares[1] += exp(2 * theta[NOISE]) / (double)count;
  }
  ShareDraw(result->comm, 2, squares);
  draws->field_std = sqrt(squares[0]), draws->noise_std = sqrt(squares[1]);
  if (settings->spectral) SayCovariance(settings, covariance, result);
  if (!settings->range_map.values) json_object_set(result->summary, "covariance", covariance);
  json_decref(covariance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeRegression(const FieldSettings *settings, const Regression *regression,
                                  Result *result) {
  const Trace *trace = OutputsTrace(result->outputs, "coefficients");
  double *values;
  Draws draws;

  PetscFunctionBegin;
  if (!trace || RankIn(result->comm) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  json_t *terms = json_array();
  PetscCall(DrawsCreate(result, trace, &draws));
  values = (double *)draws.thetas;
  for (int j = 0; j < trace->shape[2]; j++) {
    const char *name = RegressorName(settings, regression, regression->first_covariate + j);
    for (int64_t i = 0; i < draws.count; i++)
      values[i] = trace->values[DrawsSweep(&draws, i) * trace->shape[2] + j];
    json_t *term = Estimate(draws.count, values), *named = json_pack("{s:O}", "term", term);
    json_object_set_new(term, "name", JsonText(name));
    json_array_append_new(terms, term);
    AddModelLine(result, "Slope on %s: %s.", name, Say(named, "term").text);
    json_decref(named);
  }
  json_object_set_new(result->summary, "regression", terms);
  PetscCall(PetscFree(draws.thetas));
  PetscFunctionReturn(PETSC_SUCCESS);
}
