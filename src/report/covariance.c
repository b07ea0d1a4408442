/* The covariance and the regression, with their intervals, beside the variogram. */
#include "report/labels.h"
#include "report/sections.h"

enum { MAX_SCALES = 4, MAX_COEFFICIENTS = 40 };

static void BeginTable(FILE *page, const char *caption, const char *heading) {
  fprintf(page,
          "<div class='scroll'><table "
          "class='worded'><caption>%s</caption><thead><tr><th>%s</th><th>estimate</th><th>95%% "
          "interval</th></tr></thead>\n",
          caption, heading);
}

/* A row for a value with its low and high, in enough digits to tell those apart; none if there is no value.
 */
static void PutEstimate(FILE *page, Html name, const json_t *estimate) {
  const double value = NumberIn(estimate, "value");
  const double low = NumberIn(estimate, "low"), high = NumberIn(estimate, "high");
  const int digits = high > low ? (int)fmin(fmax(2.5 + log10(fabs(value) / (high - low)), 3), 9) : 3;

  if (!isfinite(value)) return;
  fprintf(page, "<tr><th>%s</th>", name.text);
  PutNumberCell(page, value, digits);
  if (low == value && high == value) fputs("<td>stated</td>", page);
  else if (isnan(low) && isnan(high)) fputs("<td>–</td>", page);
  else
    fprintf(page, "<td>%s to %s</td>", isnan(low) ? "?" : Number(low, digits).text,
            isnan(high) ? "?" : Number(high, digits).text);
  fputs("</tr>\n", page);
}

/* Equal ranges have no major axis, and so no angle. */
static void PutScale(FILE *page, const Labels *labels, const json_t *scale, Html prefix) {
  const json_t *range = json_object_get(scale, "range"), *across = json_object_get(scale, "range_across");
  const bool isotropic = !across || json_equal(range, across);
  const char *unit = labels->unit.text;

  PutEstimate(page, HtmlFormat("%sstandard deviation", prefix.text), json_object_get(scale, "std"));
  PutEstimate(page, HtmlFormat("%srange%s%s", prefix.text, isotropic ? "" : " along the major axis", unit),
              range);
  if (!isotropic) {
    PutEstimate(page, HtmlFormat("%srange across it%s", prefix.text, unit), across);
    PutEstimate(page, HtmlFormat("%sangle of the major axis (°)", prefix.text),
                json_object_get(scale, "angle"));
  }
  PutEstimate(page, HtmlFormat("%svertical range%s", prefix.text, labels->geographic ? "" : unit),
              json_object_get(scale, "range_vertical"));
}

static void PutCovarianceTable(FILE *page, const Labels *labels, const json_t *covariance) {
  const json_t *scales = json_object_get(covariance, "scales");
  const size_t count = json_array_size(scales);

  BeginTable(page, HtmlFormat("Covariance of %s", labels->modelled.text).text, "parameter");
  for (size_t i = 0; i < PetscMin(count, MAX_SCALES); i++)
    PutScale(page, labels, json_array_get(scales, i),
             count > 1 ? HtmlFormat("scale %zu: ", i + 1) : (Html){""});
  PutEstimate(page, (Html){"smoothness"}, json_object_get(covariance, "smoothness"));
  PutEstimate(page, (Html){"standard deviation of the noise"}, json_object_get(covariance, "noise_std"));
  fputs("</table></div>\n", page);
  PutOmitted(page, (int64_t)count - MAX_SCALES, "scale", "summary.json");
}

static void PutRegressionTable(FILE *page, const Labels *labels, const json_t *regression) {
  const size_t count = json_array_size(regression);

  BeginTable(page, HtmlFormat("Regression of %s", labels->modelled.text).text, "term");
  for (size_t i = 0; i < PetscMin(count, MAX_COEFFICIENTS); i++) {
    const json_t *term = json_array_get(regression, i);
    PutEstimate(page, Escaped(json_string_value(json_object_get(term, "name"))), term);
  }
  fputs("</table></div>\n", page);
  PutOmitted(page, (int64_t)count - MAX_COEFFICIENTS, "coefficient", "summary.json");
}

static const char *MethodNote(const json_t *covariance) {
  static const char *const notes[][2] = {
      {"sampled", "The covariance was sampled with the field, so the map's errors include its uncertainty. "},
      {"fitted",
       "The covariance was fitted and then held fixed, so the map's errors leave its uncertainty out. "},
      {"stated", "The covariance was stated, and not learnt from the data. "}};
  const char *method = json_string_value(json_object_get(covariance, "method"));

  for (size_t i = 0; method && i < PETSC_STATIC_ARRAY_LENGTH(notes); i++)
    if (strcmp(method, notes[i][0]) == 0) return notes[i][1];
  return "";
}

void PutCovariance(FILE *page, const Outcome *outcome) {
  const json_t *covariance = json_object_get(outcome->summary, "covariance");
  const json_t *regression = json_object_get(outcome->summary, "regression");
  const bool has_covariance = json_object_size(covariance) > 0,
             has_regression = json_array_size(regression) > 0;
  const bool has_variogram = HasVariogram(outcome);
  const Labels labels = LabelsOf(outcome);

  if (!has_covariance && !has_regression && !has_variogram) return;
  fprintf(page,
          "<h2>Covariance</h2><p class='note'>%s%sAngles are anticlockwise from the direction of rising "
          "%s.</p><div class='row'>",
          MethodNote(covariance),
          has_variogram ? "The variogram is of the residuals from the regression. The model's includes the "
                          "noise, which is its nugget. "
                        : "",
          labels.axes[0].text);
  if (has_variogram) {
    fputs("<div class='column'>", page);
    PutVariograms(page, outcome);
    fputs("</div>", page);
  }
  fputs("<div>", page);
  if (has_covariance) PutCovarianceTable(page, &labels, covariance);
  if (has_regression) PutRegressionTable(page, &labels, regression);
  fputs("</div></div>\n", page);
}
