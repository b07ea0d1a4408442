/* A result's arrays: out of a job's memory, out of a file, and into one. */
#include "io/result.h"
#include "python/binding.h"
#include "report/outcome.h"
#include "report/report.h"

static json_t *ShapeAsJson(int axes, const int64_t shape[]) {
  json_t *lengths = json_array();

  for (int a = 0; a < axes; a++) json_array_append_new(lengths, json_integer(shape[a]));
  return lengths;
}

const char *ListResults(PofJob job) {
  json_t *arrays = json_object(), *traces = json_array();

  for (const Output *output = job->outputs.arrays; output; output = output->next)
    json_object_set_new(arrays, output->name, ShapeAsJson(output->axes, output->shape));
  for (int i = 0; i < job->outputs.trace_count; i++)
    json_array_append_new(traces, json_string(job->outputs.traces[i].name));
  return Reply(
      json_pack("{s:O, s:o, s:o}", "settings", job->outputs.settings, "arrays", arrays, "traces", traces));
}

/* Collective. */
static PetscErrorCode GatherPortion(const Output *output, Portion wanted, double values[]) {
  int64_t periods = 1, row_size = 1;
  VecScatter scatter;
  PetscInt *indices;
  Vec part;

  PetscFunctionBegin;
  for (int a = 0; a < output->axes; a++)
    if (a != wanted.axis) *(a < wanted.axis ? &periods : &row_size) *= output->shape[a];
  const int64_t run = wanted.count * row_size, period = output->shape[wanted.axis] * row_size;
  PetscCall(PetscMalloc1(periods * run, &indices));
  for (int64_t i = 0; i < periods * run; i++)
    indices[i] = (PetscInt)(i / run * period + wanted.first * row_size + i % run);
  PetscCall(GatherCreate(output->v, (PetscInt)(periods * run), &indices, &part, &scatter));
  PetscCall(VecPlaceArray(part, values));
  PetscCall(Scatter(scatter, output->v, part, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecResetArray(part));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(VecDestroy(&part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyWhole(Vec v, double values[]) {
  const double *own;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &count));
  PetscCall(VecGetArrayRead(v, &own));
  PetscCall(PetscArraycpy(values, own, count));
  PetscCall(VecRestoreArrayRead(v, &own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TakeResult(PofJob job, const char *name, const Portion *wanted, double values[]) {
  const Output *output = NULL;

  PetscFunctionBegin;
  PetscCall(OutputsGet(job->comm, &job->outputs, name, &output));
  PetscCall(SizeOf(job->comm) == 1 ? CopyWhole(output->v, values) : GatherPortion(output, *wanted, values));
  PetscCall(VecDestroy((Vec *)&output->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static herr_t AddArray(hid_t file, const char *name, const H5L_info_t *link, void *arrays) {
  int64_t shape[MAX_DATASET_AXES];
  int axes;

  if (link->type == H5L_TYPE_HARD && DatasetShape(file, name, &axes, shape))
    json_object_set_new(arrays, name, ShapeAsJson(axes, shape));
  return 0;
}

static PetscErrorCode List(const char *path, const Outcome *outcome, const char **contents) {
  json_t *arrays = json_object();
  herr_t status;

  PetscFunctionBegin;
  H5E_BEGIN_TRY { status = H5Lvisit(outcome->file, H5_INDEX_NAME, H5_ITER_INC, AddArray, arrays); }
  H5E_END_TRY;
  *contents = Reply(json_pack("{s:O?, s:o}", "settings", outcome->settings, "arrays", arrays));
  Require(status >= 0, "%s is damaged: its arrays cannot be listed", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoredOpen(const char *path, bool folder, int64_t *file, const char **contents) {
  const Listener outer = ListenerSwap((Listener){.spelling = KEYWORD_SPELLING});
  Outcome outcome = {.file = H5I_INVALID_HID};
  PetscErrorCode code = folder ? OutcomeOpen(path, &outcome) : Hdf5Open(path, &outcome.file);

  if (!code) code = List(folder ? outcome.path.text : path, &outcome, contents);
  if (!code) *file = outcome.file, outcome.file = H5I_INVALID_HID;
  OutcomeClose(&outcome);
  ListenerSwap(outer);
  return code;
}

bool StoredRead(int64_t file, const char *name, int axes, const int64_t first[], const int64_t step[],
                const int64_t count[], double values[]) {
  hsize_t start[MAX_DATASET_AXES], stride[MAX_DATASET_AXES], extent[MAX_DATASET_AXES];
  bool done;

  for (int a = 0; a < axes; a++) start[a] = first[a], stride[a] = step[a], extent[a] = count[a];
  H5E_BEGIN_TRY {
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    const hid_t memory = H5Screate_simple(axes, extent, NULL);
    done = H5Sselect_hyperslab(space, H5S_SELECT_SET, start, stride, extent, NULL) >= 0 &&
           H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0;
    H5Sclose(memory);
    H5Sclose(space);
    H5Dclose(dataset);
  }
  H5E_END_TRY;
  return done;
}

void StoredClose(int64_t file) {
  H5E_BEGIN_TRY { H5Fclose(file); }
  H5E_END_TRY;
}

typedef struct {
  json_t *contents;
  const double *const *values;
} Saved;

static PetscErrorCode Fill(Store *store, void *context) {
  const Saved *saved = context;
  const double *const *values = saved->values;
  const char *name;
  json_t *lengths;

  PetscFunctionBegin;
  json_object_foreach(json_object_get(saved->contents, "arrays"), name, lengths) {
    const int axes = PetscMin((int)json_array_size(lengths), MAX_DATASET_AXES);
    int64_t shape[MAX_DATASET_AXES];
    for (int a = 0; a < axes; a++) shape[a] = json_integer_value(json_array_get(lengths, a));
    PetscCall(StoreSmallArray(store, name, axes, shape, *values++));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, void *context) {
  return ResultWriteSettings(store, json_object_get(((const Saved *)context)->contents, "settings"));
}

PetscErrorCode StoredCreate(const char *folder, const char *contents, const double *const values[]) {
  Saved saved = {json_loads(contents, 0, NULL), values};

  PetscFunctionBegin;
  const PetscErrorCode code =
      StoreWrite(SessionComm(), PathIn(folder, "result.h5").text, Fill, Annotate, NULL, &saved);
  json_decref(saved.contents);
  PetscCall(code);
  PetscCall(ReportWrite(folder));
  PetscFunctionReturn(PETSC_SUCCESS);
}
