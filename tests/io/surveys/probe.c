/* Reads and writes surveys for the tests: one JSON request in, and one line of JSON out. */
#include "io/formats/distributed.h"
#include "io/formats/survey.h"
#include "io/formats/table.h"

#include <jansson.h>

static const char *Text(const json_t *request, const char *key) {
  return json_string_value(json_object_get(request, key));
}

static double Number(const json_t *number) {
  return json_is_number(number) ? json_number_value(number) : NAN;
}

static json_t *Rows(int64_t count, int width, const double values[]) {
  json_t *rows = json_array();

  for (int64_t i = 0; i < count; i++) {
    json_t *row = json_array();
    for (const double *value = values + i * width; value < values + (i + 1) * width; value++)
      json_array_append_new(row, isnan(*value) ? json_null() : json_real(*value));
    json_array_append_new(rows, row);
  }
  return rows;
}

/* Of a long survey, only the first rows. */
static json_t *Describe(const Survey *survey) {
  const int64_t shown = PetscMin(survey->count, 1000);
  json_t *names = json_array(), *lines = json_array();

  for (int i = 0; i < SurveyWidth(survey); i++) json_array_append_new(names, json_string(survey->names[i]));
  for (int64_t i = 0; i < shown; i++) json_array_append_new(lines, json_integer(survey->lines[i]));
  return json_pack("{so so so sI sI sb ss}", "rows", Rows(shown, SurveyWidth(survey), survey->rows), "names",
                   names, "lines", lines, "count", (json_int_t)survey->count, "skipped",
                   (json_int_t)survey->skipped, "geographic", survey->geographic, "doubt", survey->doubt);
}

/* Adds a third of x as "mean", and y as "std". */
static PetscErrorCode Write(const char *path, SurveyRequest asked, const Survey *survey, const char *out) {
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * survey->count, &values));
  for (int64_t i = 0; i < survey->count; i++) {
    const double *y = survey->rows + i * SurveyWidth(survey) + survey->axes - 2;
    values[2 * i] = y[1] / 3, values[2 * i + 1] = y[0];
  }
  const PetscErrorCode code =
      SurveyWriteWith(path, asked, 2, (const char *const[]){"mean", "std"}, values, out);
  PetscCall(PetscFree(values));
  PetscFunctionReturn(code);
}

static PetscErrorCode ProbeSurvey(const json_t *request, json_t **answer) {
  const SurveyRequest asked = {(int)json_integer_value(json_object_get(request, "axes")),
                               Text(request, "coordinates"),
                               Text(request, "column"),
                               Text(request, "covariates"),
                               Number(json_object_get(request, "missing")),
                               json_is_true(json_object_get(request, "sites_only")),
                               json_is_true(json_object_get(request, "array_order"))};
  const char *path = Text(request, "path"), *out = Text(request, "out");
  Survey survey;

  PetscFunctionBegin;
  PetscCall(SurveyRead(path, asked, &survey));
  *answer = Describe(&survey);
  const PetscErrorCode code = out ? Write(path, asked, &survey, out) : PETSC_SUCCESS;
  PetscCall(SurveyDestroy(&survey));
  PetscFunctionReturn(code);
}

/* The same file as a plain table of y, x and one other column, which a survey must agree with. */
static PetscErrorCode ProbeTable(const char *path, json_t **answer) {
  int columns[POF_MAX_AXES];
  bool named;
  Table table;

  PetscFunctionBegin;
  PetscCall(TableRead(path, 3, &table));
  const PetscErrorCode code = TableFindAxes(&table, path, 2, columns, &named);
  if (!code && table.columns == 3 && (named || !table.names))
    *answer = json_pack("{so s[iii]}", "rows", Rows(table.rows, 3, table.values), "order", columns[0],
                        columns[1], 3 - columns[0] - columns[1]);
  PetscCall(TableDestroy(&table));
  PetscFunctionReturn(code);
}

static PetscErrorCode Answer(const json_t *request, json_t **answer) {
  const json_t *rows = json_object_get(request, "array");
  const int64_t shape[] = {(int64_t)json_array_size(rows), (int64_t)json_array_size(json_array_get(rows, 0))};
  Distributed *array = NULL;

  PetscFunctionBegin;
  if (json_object_get(request, "as_table")) PetscFunctionReturn(ProbeTable(Text(request, "path"), answer));
  if (rows) {
    PetscCall(DistributedCreate(PETSC_COMM_WORLD, Text(request, "path"), 2, shape, (Portion){0, 0, shape[0]},
                                &array));
    for (int64_t i = 0; i < shape[0] * shape[1]; i++)
      array->own[i] = Number(json_array_get(json_array_get(rows, i / shape[1]), i % shape[1]));
    PetscCall(DistributedPublish(PETSC_COMM_WORLD, array));
  }
  DistributedExpose(array);
  const PetscErrorCode code = ProbeSurvey(request, answer);
  DistributedExpose(NULL);
  if (array) PetscCall(DistributedDestroy(&array));
  PetscFunctionReturn(code);
}

int main(int argc, char **argv) {
  Failure failure;

  PetscCall(PetscOptionsSetValue(NULL, "-malloc_debug", NULL));
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  for (json_t *request; (request = json_loadf(stdin, JSON_DISABLE_EOF_CHECK, NULL)); json_decref(request)) {
    PetscLogDouble before, after;
    json_t *answer = NULL;

    failure = (Failure){0};
    PetscCall(PetscMallocGetCurrentUsage(&before));
    const PetscErrorCode code = Answer(request, &answer);
    PetscCall(PetscMallocGetCurrentUsage(&after));
    json_t *reply =
        json_pack("{so? so? sb sb sf}", "answer", answer, "message", json_string(failure.message), "failed",
                  code != 0, "refused", code == PETSC_ERR_USER_INPUT, "leaked", after - before);
    json_dumpf(reply, stdout, 0);
    json_decref(reply);
    puts("");
    fflush(stdout);
  }
  PetscCall(PetscPopErrorHandler());
  return PetscFinalize();
}
