#include "models/field/describe.h"

#include <unistd.h>

PetscErrorCode AddRows(Result *result, const char *name, int64_t count, int64_t width, const double rows[]) {
  int64_t shape[] = {count, width};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(shape, 1, MPI_INT64_T, 0, result->comm));
  if (shape[0])
    PetscCall(ResultAddArray(result, name, 2, shape, 0, RankIn(result->comm) ? 0 : count * width, rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddAxis(const Layout *layout, int axis, Result *result) {
  double *places;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(layout->shape[axis], &places));
  for (int64_t i = 0; i < layout->shape[axis]; i++) places[i] = LayoutPlace(layout, axis, (double)i);
  PetscCall(ResultAddNumbers(result, (const char *[]){"x", "y", "z"}[layout->axes - 1 - axis], 1,
                             &layout->shape[axis], places));
  PetscCall(PetscFree(places));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The exported images take their place from an input on the same grid, or else from the layout. */
static void Place(const FieldSettings *settings, Export *placement) {
  const Layout *layout = &settings->layout;
  const Gridded *like = settings->image.values ? &settings->image
                        : settings->map_count  ? settings->maps
                                               : &settings->range_map;

  if (like->values) placement->like = GriddedName(like);
  placement->place = (Georeference){.known = settings->placed, .geographic = layout->geographic};
  for (int a = 0; a < layout->axes; a++) {
    placement->factor[a] = 1, placement->origin[a] = 0;
    placement->place.origin[a] = layout->origin[a], placement->place.spacing[a] = layout->spacing[a];
  }
}

static PetscErrorCode DescribeGrid(const FieldSettings *settings, Result *result) {
  const Layout *layout = &settings->layout;
  const Survey *survey = &settings->points.survey;
  const int x = layout->axes - 1, y = x - 1;
  json_t *torus = json_array();

  PetscFunctionBegin;
  Place(settings, &result->placement);
  for (int a = 0; a <= x; a++) json_array_append_new(torus, json_integer(settings->torus[a]));
  json_object_set_new(result->summary, "torus", torus);
  if (!settings->placed) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a <= x; a++) PetscCall(AddAxis(layout, a, result));
  json_t *map = json_pack("{s:o, s:o, s:o, s:o, s:b, s:s}", "x", JsonText(AxisName(settings, x)), "y",
                          JsonText(AxisName(settings, y)), "value", JsonText(survey->names[x + 1]), "unit",
                          JsonText(layout->unit), "geographic", layout->geographic, "transform",
                          settings->logarithm ? "log" : "none");
  if (y) json_object_set_new(map, "z", JsonText(AxisName(settings, 0)));
  json_object_set_new(result->summary, "map", map);
  if (settings->points.path)
    AddModelLine(result, "Columns: \"%s\" as x, \"%s\" as y%s%s%s and \"%s\" as the value%s.",
                 AxisName(settings, x), AxisName(settings, y), y ? ", \"" : "",
                 y ? AxisName(settings, 0) : "", y ? "\" as z" : "", survey->names[x + 1],
                 survey->skipped ? Spelt(". Rows left out for a gap in them: %" PRId64, survey->skipped)
                                 : "");
  AddModelLine(result,
               "Grid: %" PRId64 " rows from y = %.10g by %.6g, and %" PRId64
               " columns from x = %.10g by %.6g%s.",
               layout->shape[y], layout->origin[y], layout->spacing[y], layout->shape[x], layout->origin[x],
               layout->spacing[x],
               y ? Spelt(", in %" PRId64 " planes from z = %.10g by %.6g", layout->shape[0],
                         layout->origin[0], layout->spacing[0])
                 : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfCoordinates(const FieldSettings *settings, json_t *summary) {
  const Layout *layout = &settings->layout;
  const int x = layout->axes - 1, y = x - 1;
  const double middle = LayoutShrinkage(layout, (double)(layout->shape[y] - 1) / 2);
  const double distortion = fmax(fabs(LayoutShrinkage(layout, 0) / middle - 1),
                                 fabs(LayoutShrinkage(layout, (double)layout->shape[y] - 1) / middle - 1));
  const bool ranged = settings->range[0] > 0;

  if (settings->image.values && StackGetInfo(settings->image.values)->place.irregular)
    SummaryWarn(
        summary,
        "The coordinates of %s are turned, uneven or out of order, so its cells were taken as an even "
        "grid, and ranges and angles count along its rows and columns.",
        settings->data_name);
  if (settings->in_cells && (fabs(layout->spacing[x]) != 1 || fabs(layout->spacing[y]) != 1))
    SummaryWarn(summary,
                SETTING("range") " counts cells, which are %.6g wide here. To give it in the map's own "
                                 "units, add " SETTING("spacing") " file.",
                fabs(layout->spacing[x]));
  if (layout->geographic && ranged && middle < 0.9 && settings->range[x] == settings->range[y])
    SummaryWarn(summary,
                "A degree of longitude is %.2f of one of latitude here, and " SETTING(
                    "range") " takes them as equal. Give one "
                             "range an axis, leave it to be learnt, or project the coordinates.",
                middle);
  if (layout->geographic && (distortion > 0.1 || fabs(layout->spacing[x]) * (double)layout->shape[x] > 180))
    SummaryWarn(summary,
                "The map is too wide to be taken as flat: east-west distances are wrong by up to %.0f%%, and "
                "it does not "
                "join across its first and last longitudes. Project the coordinates first.",
                100 * distortion);
}

static void WarnOfInputs(const FieldSettings *settings, json_t *summary) {
  for (int k = -1; k < settings->map_count && settings->data_name; k++) {
    const double sentinel = StatisticsSentinel(k < 0 ? &settings->data : &settings->map_statistics[k]);
    if (!isnan(sentinel))
      SummaryWarn(summary,
                  "%s holds %.9g, far from its other values, and that was taken as data. If it stands for "
                  "none, add " SETTING("missing") "=%.9g.",
                  k < 0 ? settings->data_name : GriddedName(&settings->maps[k]), sentinel, sentinel);
  }
  if (*settings->points.survey.doubt) SummaryWarn(summary, "%s", settings->points.survey.doubt);
  if (*settings->wanted.survey.doubt) SummaryWarn(summary, "%s", settings->wanted.survey.doubt);
}

typedef struct {
  const FieldSettings *settings;
  const Result *result;
  int field;
  double nugget;
} Predictive;

static PetscErrorCode PredictiveSource(void *context, int64_t first, int64_t count, double values[]) {
  const Predictive *source = context;
  double *mean;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &mean));
  PetscCall(ResultGetMomentsOf(source->result, source->field, first, count, mean, values));
  for (int64_t i = 0; i < count; i++)
    values[i] = PredictiveStd(source->settings, source->nugget, mean[i], values[i]);
  PetscCall(PetscFree(mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddPredictiveStd(const FieldSettings *settings, int field, const char *name, double nugget,
                                Result *result) {
  return ResultAddLike(result, name, field, PredictiveSource, &(Predictive){settings, result, field, nugget});
}

static PetscErrorCode AddShownData(const FieldSettings *settings, const Measurements *data, Result *result) {
  const int axes = settings->layout.axes;
  Records shown;

  PetscFunctionBegin;
  PetscCall(RecordsGather(&data->records, MOST_SHOWN, &shown));
  for (PetscInt i = 0; i < shown.count; i++) {
    const double *record = RecordAt(&shown, i), value = record[RECORD_VALUE] + data->regression.offset;
    double *row = shown.values + (int64_t)i * (axes + 1);
    for (int a = 0; a < axes; a++) row[a] = LayoutPlace(&settings->layout, a, record[a]);
    row[axes] = settings->logarithm ? exp(value) : value;
  }
  PetscCall(AddRows(result, "shown_data", shown.count, axes + 1, shown.values));
  PetscCall(RecordsDestroy(&shown));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the data beside the likeliest model of them. */
static PetscErrorCode Compare(const FieldSettings *settings, Fit fit, Result *result) {
  Likelihood *likelihood;
  Measurements data;
  double value = 0;

  PetscFunctionBegin;
  PetscCall(MeasurementsCreate(result->comm, settings, &data));
  if (settings->points.path) PetscCall(AddShownData(settings, &data, result));
  if (!settings->range_map.values) {
    FamilyAdapt(&fit.family, &data, (double[PARAMETERS]){0});
    PetscCall(LikelihoodCreate(&data.records, &fit.family, fit.law.centre, &likelihood));
    PetscCall(LogPosterior(likelihood, &fit.family, fit.law.centre, &value));
    const Likeliest model = {settings, &fit, &data, &likelihood->covariance, likelihood->coefficients};
    PetscCall(NeighboursDestroy(&likelihood->neighbours));
    if (isfinite(value)) PetscCall(DescribeVariogram(&model, result));
    if (isfinite(value)) PetscCall(DescribeCrossValidation(&model, result));
    PetscCall(LikelihoodDestroy(&likelihood));
  }
  PetscCall(RecordsDestroy(&data.records));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the run that this one replaces, whose result is still there. */
static void RemoveStalePredictions(const FieldSettings *settings, const char *folder) {
  const Path path = PathIn(folder, "predictions.csv");
  hid_t file;

  if (settings->wanted.path || !Hdf5Probe(PathIn(folder, "result.h5").text, &file)) return;
  if (H5Lexists(file, "predictions", H5P_DEFAULT) > 0 && !IsSameFile(path.text, settings->points.path))
    unlink(path.text);
  H5Fclose(file);
}

PetscErrorCode FieldDescribe(const FieldSettings *settings, const char *solver, const Fit *fit, Draws *draws,
                             Result *result) {
  PetscFunctionBegin;
  json_object_set_new(result->summary, "solver", json_string(solver));
  json_object_set_new(result->summary, "values", json_integer((json_int_t)settings->data.count));
  if (result->folder && RankIn(result->comm) == 0) RemoveStalePredictions(settings, result->folder);
  PetscCall(DescribeGrid(settings, result));
  PetscCall(DescribeCovariance(settings, fit, draws, result));
  WarnOfCoordinates(settings, result->summary);
  WarnOfInputs(settings, result->summary);
  PetscCall(AddPredictiveStd(settings, 0, "predictive_std", PetscSqr(draws->noise_std), result));
  if (settings->data.count > 2) PetscCall(Compare(settings, *fit, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
