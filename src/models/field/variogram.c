/* Matheron's empirical variogram of the residuals, from a sample of the sites, beside the model's on the same
 * pairs. An ellipse gets a series along each of its axes. */
#include "models/field/describe.h"

static const double MOST_SITES = 4000, FEWEST_PAIRS = 10, NEARLY_ROUND = 1.3;
enum { BINS = 15 };
enum { ALONG, ACROSS, UPRIGHT, SERIES };
enum { PAIRS, DISTANCE, EMPIRICAL, FITTED, SUMS };

typedef struct {
  bool split;
  double angle;           /* of the major axis, in degrees */
  double longest[SERIES]; /* lag */
  double sums[SERIES][BINS][SUMS];
} Variogram;

/* Half as far again as the longest range, but no more than half across the sites. */
static void ChooseLags(const Likeliest *model, Variogram *variogram) {
  const Family *family = &model->fit->family;
  double figures[ELLIPSE_FIGURES], range = 0, vertical = 0, strongest = 0;

  for (int k = 0; k < family->scales; k++) {
    FamilyEllipse(family, model->fit->law.centre, k, 89.999, figures);
    range = fmax(range, figures[ELLIPSE_RANGE]), vertical = fmax(vertical, figures[ELLIPSE_VERTICAL]);
    if (figures[ELLIPSE_STD] < strongest) continue;
    strongest = figures[ELLIPSE_STD];
    variogram->angle = figures[ELLIPSE_ANGLE];
    variogram->split = figures[ELLIPSE_RANGE] > NEARLY_ROUND * figures[ELLIPSE_ACROSS];
  }
  variogram->longest[ALONG] = variogram->longest[ACROSS] =
      fmin(fmax(1.5 * range, 5 * family->gap), family->extent / 2);
  variogram->longest[UPRIGHT] = fmin(1.5 * vertical, fabs(family->units[0]) * model->data->extents[0] / 2);
}

/* In a volume, a pair counts as level or upright if it is within a few bins of being so. */
static void AddPairs(const Likeliest *model, const Records *sample, Variogram *variogram) {
  const double *units = model->fit->family.units, *longest = variogram->longest;
  const double sill = CovarianceVariance(model->covariance) + model->covariance->nugget;
  const double c = cos(variogram->angle * M_PI / 180), s = sin(variogram->angle * M_PI / 180);
  const int x = sample->axes - 1, y = x - 1;

  for (PetscInt i = 0; i < sample->count; i++)
    for (PetscInt j = 0; j < i; j++) {
      const double *a = RecordAt(sample, i), *b = RecordAt(sample, j),
                   lag[] = {a[0] - b[0], a[1] - b[1], a[2] - b[2]};
      const double east = lag[x] * units[x], north = lag[y] * units[y],
                   level = sqrt(east * east + north * north);
      const double rise = y ? fabs(lag[0] * units[0]) : 0, steepness = y ? rise / longest[UPRIGHT] : 0;
      int series = variogram->split && fabs(c * east + s * north) < M_SQRT1_2 * level ? ACROSS : ALONG;
      if (level < 0.4 * steepness * longest[ALONG]) series = UPRIGHT;
      else if (steepness * longest[ALONG] > 0.4 * level) continue;
      const double distance = series == UPRIGHT ? rise : level;
      if (distance >= longest[series]) continue;
      double *sums = variogram->sums[series][(int)(BINS * sqrt(distance / longest[series]) * (1 - 1e-12))];
      sums[PAIRS]++;
      sums[DISTANCE] += distance;
      sums[EMPIRICAL] += PetscSqr(a[RECORD_VALUE] - b[RECORD_VALUE]) / 2;
      sums[FITTED] += sill - CovarianceAt(model->covariance, lag);
    }
}

static void AddSeries(const Variogram *variogram, int series, json_t *list) {
  static const char *const keys[] = {"pairs", "distance", "empirical", "fitted"};
  double columns[SUMS][BINS];
  int64_t count = 0;
  char direction[32];

  for (int bin = 0; bin < BINS; bin++) {
    const double *sums = variogram->sums[series][bin];
    for (int k = 0; k < SUMS; k++) columns[k][count] = k == PAIRS ? sums[k] : sums[k] / fmax(sums[PAIRS], 1);
    count += sums[PAIRS] >= FEWEST_PAIRS;
  }
  if (!count) return;
  snprintf(direction, sizeof direction, "%.0f\u00b0", fmod(variogram->angle + 90 * series + 180, 180));
  json_t *entry = json_pack("{s:s}", "direction",
                            series == UPRIGHT  ? "vertical"
                            : variogram->split ? direction
                                               : "all");
  for (int k = 0; k < SUMS; k++) json_object_set_new(entry, keys[k], JsonArray(1, &count, columns[k]));
  json_array_append_new(list, entry);
}

PetscErrorCode DescribeVariogram(const Likeliest *model, Result *result) {
  Variogram variogram = {0};
  json_t *list = json_array();
  Records sample;

  PetscFunctionBegin;
  PetscCall(RecordsGather(&model->data->records, MOST_SITES, &sample));
  for (PetscInt i = 0; i < sample.count; i++) {
    double *value = RecordAt(&sample, i) + RECORD_VALUE;
    *value = Residual(model, value);
  }
  ChooseLags(model, &variogram);
  AddPairs(model, &sample, &variogram);
  for (int series = 0; series < SERIES; series++) AddSeries(&variogram, series, list);
  json_object_set_new(result->summary, "variogram", list);
  PetscCall(RecordsDestroy(&sample));
  PetscFunctionReturn(PETSC_SUCCESS);
}
