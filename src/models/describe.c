#include "models/describe.h"

#include "core/state.h"

static const double NORMAL_99 = 2.5758293035489004;

void DescribeParts(void (*view)(const void *model, FILE *file), const void *model, json_t *summary) {
  json_t *lines = json_array();
  char *text = NULL, *rest;
  size_t size;
  FILE *file = open_memstream(&text, &size);

  if (file) {
    view(model, file);
    fclose(file);
    for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest))
      json_array_append_new(lines, JsonText(line));
  }
  free(text);
  json_object_set_new(summary, "model_lines", lines);
}

void AddModelLine(Result *result, const char *format, ...) {
  char text[1024];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  json_array_append_new(json_object_get(result->summary, "model_lines"), JsonText(text));
}

PetscErrorCode AddSharedImage(Result *result, const char *name, const Grid *grid, const double values[]) {
  int lowest = RankIn(result->comm);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &lowest, 1, MPI_INT, MPI_MIN, grid->comm));
  PetscCall(ResultAddArray(result, name, grid->axes, grid->cells, grid->rows.first * GridRowSize(grid),
                           lowest == 0 ? GridLocalSize(grid) : 0, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  const Result *result;
  PixelSource baseline;
  void *context;
  hid_t file;
  double sums[3]; /* squared errors of the mean and of the baseline, and pixels covered */
} Score;

/* A PixelSource of the truth, which scores each piece as it passes. */
static PetscErrorCode ReadAndScore(void *context, int64_t first, int64_t count, double truth[]) {
  Score *score = context;
  double *mean, *std, *baseline;

  PetscFunctionBegin;
  PetscCall(DatasetRead(score->file, "truth", first, count, truth));
  PetscCall(PetscCalloc3(count, &mean, count, &std, count, &baseline));
  PetscCall(ResultGetMoments(score->result, first, count, mean, std));
  if (score->baseline) PetscCall(score->baseline(score->context, first, count, baseline));
  for (int64_t i = 0; i < count; i++) {
    score->sums[0] += PetscSqr(mean[i] - truth[i]);
    score->sums[1] += PetscSqr(baseline[i] - truth[i]);
    score->sums[2] += fabs(mean[i] - truth[i]) < NORMAL_99 * std[i];
  }
  PetscCall(PetscFree3(mean, std, baseline));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ScoreAgainstTruth(Result *result, const char *path, json_t *known, PixelSource baseline,
                                 void *context) {
  const GibbsField *field = GibbsFieldAt(result->gibbs, 0);
  const double size = (double)GibbsFieldSize(field);
  Score score = {result, baseline, .context = context};
  int64_t shape[MAX_DATASET_AXES];
  int axes;

  PetscFunctionBegin;
  CallTogether(result->comm, Hdf5Open(path, &score.file));
  if (DatasetShape(score.file, "truth", &axes, shape) && axes == field->axes &&
      memcmp(shape, field->shape, axes * sizeof *shape) == 0) {
    PetscCall(ResultAddImage(result, "truth", axes, shape, 1, ReadAndScore, &score));
    SumOverRanks(result->comm, 3, score.sums);
    json_object_set_new(known, "rms_error", JsonNumber(sqrt(score.sums[0] / size)));
    if (baseline)
      json_object_set_new(known, "gain_db", JsonNumber(10 * log10(score.sums[1] / score.sums[0])));
    json_object_set_new(known, "coverage_99", JsonNumber(score.sums[2] / size));
    json_object_set(result->summary, "truth", known);
  }
  json_decref(known);
  H5Fclose(score.file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreImage(Store *store, const char *name, const Grid *grid, Vec image) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(StoreDefine(store, name, H5T_IEEE_F64LE, grid->axes, grid->cells));
  PetscCall(VecGetArrayRead(image, &values));
  PetscCall(StorePut(store, grid->rows.first * GridRowSize(grid), GridLocalSize(grid), values));
  PetscCall(VecRestoreArrayRead(image, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreTexts(Store *store, json_t *texts) {
  const char *name;
  json_t *text;

  PetscFunctionBegin;
  json_object_foreach(texts, name, text) {
    PetscCall(AttributeWriteText(store->file, name, json_string_value(text)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
