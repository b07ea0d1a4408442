/* Each site is kriged from its nearest neighbours in the other folds, under the likeliest covariance and
 * regression. The errors say whether the error bars hold. */
#include "models/field/describe.h"

static const double MOST_SITES = 10000, NORMAL_95 = 1.959963984540054, NORMAL_50 = 0.6744897501960817;
static const int NEIGHBOURS = 64;
enum { OBSERVED = POF_MAX_AXES, PREDICTED, PREDICTED_STD, HELD_WIDTH };

/* Collective. The held-out sites, as records on rank 0. */
static PetscErrorCode HoldOut(const Likeliest *model, Records *gathered) {
  const Records *records = &model->data->records;
  const NeighbourRule rule = {NEIGHBOURS, .folds = model->settings->folds, .sampled = MOST_SITES};
  Neighbours neighbours;
  double *innovations;

  PetscFunctionBegin;
  PetscCall(NeighboursCreate(records, model->covariance->scales[0].root, rule, &neighbours));
  const int width = InnovationWidth(&neighbours);
  Records held = {records->comm, records->axes, .width = HELD_WIDTH};
  PetscCall(PetscCalloc2((int64_t)neighbours.blocks * width, &innovations,
                         (int64_t)neighbours.blocks * HELD_WIDTH, &held.values));
  PetscCall(VecchiaInnovations(&neighbours, model->covariance, innovations));
  for (int64_t block = 0; block < neighbours.blocks; block++) {
    const double *innovation = innovations + block * width, deviation = innovation[INNOVATION_DEVIATION];
    if (isnan(deviation)) continue;
    double *row = RecordAt(&held, held.count++);
    row[OBSERVED] = RecordAt(records, neighbours.members[neighbours.starts[block + 1] - 1])[RECORD_VALUE] +
                    model->data->regression.offset;
    row[PREDICTED] = row[OBSERVED] - deviation * Residual(model, innovation + INNOVATION_VALUE);
    row[PREDICTED_STD] = deviation;
  }
  PetscCall(RecordsGather(&held, INFINITY, gathered));
  PetscCall(PetscFree2(innovations, held.values));
  PetscCall(NeighboursDestroy(&neighbours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  double count, error, absolute, squared, crps, z_squared, held_50, held_95; /* all but the first are means */
} Scores;

static Scores Score(const Records *held, PetscInt first, PetscInt end) {
  Scores scores = {.count = end - first};

  for (PetscInt i = first; i < end; i++) {
    const double *row = RecordAt(held, i), error = row[PREDICTED] - row[OBSERVED],
                 z = error / row[PREDICTED_STD];
    scores.error += error / scores.count;
    scores.absolute += fabs(error) / scores.count;
    scores.squared += error * error / scores.count;
    scores.crps += row[PREDICTED_STD] *
                   (z * erf(z / M_SQRT2) + (M_SQRT2 * exp(-z * z / 2) - 1) / sqrt(M_PI)) / scores.count;
    scores.z_squared += z * z / scores.count;
    scores.held_50 += (fabs(z) < NORMAL_50) / scores.count;
    scores.held_95 += (fabs(z) < NORMAL_95) / scores.count;
  }
  return scores;
}

/* Whether the 95% intervals hold less than they should, by more than chance or the need for care explains. */
static bool FallsShort(Scores scores) {
  return scores.held_95 < 0.95 - fmax(0.06, 3.3 * sqrt(0.95 * 0.05 / scores.count));
}

static int ComparePredictions(const void *first, const void *second) {
  const double a = ((const double *)first)[PREDICTED], b = ((const double *)second)[PREDICTED];
  return (a > b) - (a < b);
}

/* Skewed data are the usual fault: one variance then suits the whole, but not where the values are high. */
static void Judge(const Likeliest *model, Scores all, Records *held, json_t *summary) {
  const FieldSettings *settings = model->settings;
  const PetscInt third = held->count / 3;

  qsort(held->values, held->count, HELD_WIDTH * sizeof(double), ComparePredictions);
  const Scores low = Score(held, 0, third), high = Score(held, held->count - third, held->count);
  const double ratio = sqrt(high.z_squared / low.z_squared), chance = 4.5 / sqrt(third);
  const bool stated = settings->range[0] || settings->gamma_n.fixed || settings->gamma_x.fixed;
  if (sqrt(all.squared) < 2e-3 * model->data->spread) return; /* the values are as good as exact */
  if (third >= 10 && fabs(log(ratio)) > fmax(log(1.8), chance))
    SummaryWarn(summary,
                "The error bars are too narrow where the values are %s and too wide where they are %s: in "
                "cross-validation, "
                "the errors in the highest third are %.2g times those in the lowest.%s",
                ratio > 1 ? "high" : "low", ratio > 1 ? "low" : "high", ratio,
                ratio > 1 && !settings->logarithm && settings->data.least > 0
                    ? " Try " SETTING("transform") " log."
                    : "");
  else if (FallsShort(all) || (all.count >= 30 && all.z_squared < 0.4))
    SummaryWarn(summary,
                "The error bars are too %s: in cross-validation, the errors are %.2g times their size, and "
                "the 95%% intervals "
                "hold %.0f%% of the values. %s",
                all.held_95 < 0.95 ? "narrow" : "wide", sqrt(all.z_squared), 100 * all.held_95,
                stated ? "Leave the covariance to be learnt."
                       : "Look for wild values, or for regions that differ in kind.");
}

PetscErrorCode DescribeCrossValidation(const Likeliest *model, Result *result) {
  const int folds = (int)PetscMin(model->settings->folds, model->data->records.total);
  int64_t shown = 0;
  Records held;
  double *rows;

  PetscFunctionBegin;
  PetscCall(HoldOut(model, &held));
  PetscCall(PetscMalloc1(3 * MOST_SHOWN, &rows));
  for (; shown < PetscMin(held.count, MOST_SHOWN); shown++)
    PetscCall(PetscArraycpy(rows + 3 * shown,
                            RecordAt(&held, shown * held.count / PetscMin(held.count, MOST_SHOWN)) + OBSERVED,
                            3));
  PetscCall(AddRows(result, "held_out", shown, 3, rows));
  PetscCall(PetscFree(rows));
  if (held.count) {
    const Scores all = Score(&held, 0, held.count);
    json_object_set_new(result->summary, "cross_validation",
                        json_pack("{s:i, s:i, s:o, s:o, s:o, s:o, s:o, s:o, s:o}", "folds", folds, "count",
                                  (int)all.count, "rmse", JsonNumber(sqrt(all.squared)), "mae",
                                  JsonNumber(all.absolute), "crps", JsonNumber(all.crps), "mean_error",
                                  JsonNumber(all.error), "z_rms", JsonNumber(sqrt(all.z_squared)),
                                  "coverage_50", JsonNumber(all.held_50), "coverage_95",
                                  JsonNumber(all.held_95)));
    AddModelLine(result,
                 "Cross-validation in %d folds: the error is %.3g rms%s, and the 95%% intervals hold %.0f%% "
                 "of the values.",
                 folds, sqrt(all.squared), model->settings->logarithm ? " in the logarithm" : "",
                 100 * all.held_95);
    Judge(model, all, &held, result->summary);
  }
  PetscCall(RecordsDestroy(&held));
  PetscFunctionReturn(PETSC_SUCCESS);
}
