#include "io/result.h"

#include "io/checkpoint.h"

static const int64_t FORMAT_VERSION = 1;
enum { PIECE = 1 << 18 }; /* pixels in memory at a time, or else one row */

/* An array of pixels, or a run of such arrays along a leading axis. */
typedef struct {
  const char *name;
  int64_t copies; /* 0 for no leading axis */
  int axes;
  const int64_t *shape;
  int channels;
  hid_t type;
  PixelSource source;
  void *context;
  bool by_rows; /* the source needs whole rows of the first axis */
} Image;

static PetscErrorCode Define(const Result *result, const char *name, hid_t type, int axes,
                             const int64_t shape[]) {
  return result->store ? StoreDefine(result->store, name, type, axes, shape)
                       : OutputsDefine(result->comm, result->outputs, name, axes, shape);
}

/* Collective. Part of the array last defined. */
static PetscErrorCode Put(const Result *result, int64_t first, int64_t count, const double values[]) {
  PetscFunctionBegin;
  if (result->store) PetscFunctionReturn(StorePut(result->store, first, count, values));
  PetscCall(VecPut(result->outputs->arrays->v, first, 1, count, values));
  PetscCall(VecAssemble(result->outputs->arrays->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Every rank makes as many writes as the one with the largest share. */
static PetscErrorCode StreamShare(const Result *result, const Image *image) {
  const int64_t ranks = SizeOf(result->comm), rank = RankIn(result->comm),
                row_axes = image->by_rows ? image->axes - 1 : 0;
  int64_t rows = 1, row_size = 1;
  double *values;

  PetscFunctionBegin;
  for (int a = 0; a < image->axes; a++) *(a < image->axes - row_axes ? &rows : &row_size) *= image->shape[a];
  const int64_t share = (rows + ranks - 1) / ranks, first = rank * share, end = PetscMin(first + share, rows);
  const int64_t step = PetscMax(PIECE / row_size, 1);
  CallTogether(result->comm, PetscMalloc1(step * row_size * image->channels, &values));
  for (int64_t copy = 0; copy < PetscMax(image->copies, 1); copy++)
    for (int64_t row = first; row < first + share; row += step) {
      const int64_t start = (copy * rows + row) * row_size,
                    count = PetscClipInterval(end - row, 0, step) * row_size;
      CallTogether(result->comm, count ? image->source(image->context, start, count, values) : PETSC_SUCCESS);
      PetscCall(Put(result, start * image->channels, count * image->channels, values));
    }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddImage(const Result *result, const Image *image) {
  int64_t shape[MAX_DATASET_AXES] = {image->copies};
  int axes = image->copies > 0;

  PetscFunctionBegin;
  for (int a = 0; a < image->axes; a++) shape[axes++] = image->shape[a];
  if (image->channels > 1) shape[axes++] = image->channels;
  PetscCall(Define(result, image->name, image->type, axes, shape));
  PetscCall(StreamShare(result, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultAddImage(Result *result, const char *name, int axes, const int64_t shape[], int channels,
                              PixelSource source, void *context) {
  return AddImage(result, &(Image){name, 0, axes, shape, channels, H5T_IEEE_F32LE, source, context, true});
}

PetscErrorCode ResultAddLike(Result *result, const char *name, int field, PixelSource source, void *context) {
  const GibbsField *like = GibbsFieldAt(result->gibbs, field);
  return AddImage(result,
                  &(Image){name, 0, like->axes, like->shape, 1, H5T_IEEE_F64LE, source, context, true});
}

PetscErrorCode ResultAddArray(Result *result, const char *name, int axes, const int64_t shape[],
                              int64_t first, int64_t count, const double values[]) {
  PetscFunctionBegin;
  PetscCall(Define(result, name, H5T_IEEE_F64LE, axes, shape));
  PetscCall(Put(result, first, count, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultAddNumbers(Result *result, const char *name, int axes, const int64_t shape[],
                                const double values[]) {
  json_t *earlier = json_object_get(result->summary, name);
  int64_t count = RankIn(result->comm) == 0;
  char moved[256];

  PetscFunctionBegin;
  snprintf(moved, sizeof moved, "%s_diagnostics", name);
  if (earlier) json_object_set(result->summary, moved, earlier);
  json_object_set_new(result->summary, name, JsonArray(axes, shape, values));
  if (axes == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < axes; a++) count *= shape[a];
  PetscCall(ResultAddArray(result, name, axes, shape, 0, count, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Part of one chain's mean, or of its scatter. */
static PetscErrorCode ReadMoment(const Result *result, int chain, int field, int channel, bool scatter,
                                 int64_t first, int64_t count, double values[]) {
  const GibbsField *own = GibbsFieldAt(result->gibbs, field);

  if (result->moments)
    return DistributedRead(result->moments[2 * field + scatter], chain * GibbsFieldSize(own) + first, count,
                           values);
  return DatasetRead(result->checkpoint,
                     CheckpointKey(chain, scatter ? "scatter" : "mean", own->name, channel).text, first,
                     count, values);
}

/* Pools the chains, which are equally long. Either output may be NULL. */
PetscErrorCode ResultGetMomentsOf(const Result *result, int field, int64_t first, int64_t count,
                                  double mean[], double std[]) {
  const int channels = GibbsChannels(result->gibbs, field), chains = result->samples->chain_count;
  const double length = (double)(GibbsSweeps(result->gibbs) - GibbsBurnIn(result->gibbs));
  double *own_mean, *own_scatter, *centre, *scatter;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(count, &own_mean, count, &own_scatter, count, &centre, count, &scatter));
  for (int channel = 0; channel < channels; channel++, field = GibbsNextChannel(result->gibbs, field)) {
    const double divisor =
        MomentsDivisor(GibbsFieldAt(result->gibbs, field)->moments, (int64_t)length * chains);
    for (int c = 0; c < chains; c++) {
      PetscCall(ReadMoment(result, c, field, channel, false, first, count, own_mean));
      PetscCall(ReadMoment(result, c, field, channel, true, first, count, own_scatter));
      for (int64_t i = 0; i < count; i++) {
        const double departure = own_mean[i] - centre[i];
        centre[i] = c ? centre[i] + departure / (c + 1) : own_mean[i];
        scatter[i] = own_scatter[i] + (c ? scatter[i] + length * c / (c + 1) * departure * departure : 0);
      }
    }
    for (int64_t i = 0; i < count && mean; i++) mean[i * channels + channel] = centre[i];
    for (int64_t i = 0; i < count && std; i++) std[i * channels + channel] = sqrt(scatter[i] / divisor);
  }
  PetscCall(PetscFree4(own_mean, own_scatter, centre, scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultGetMoments(const Result *result, int64_t first, int64_t count, double mean[],
                                double std[]) {
  return ResultGetMomentsOf(result, 0, first, count, mean, std);
}

typedef struct {
  const Result *result;
  int field;
  bool std;
} Moment;

static PetscErrorCode MomentSource(void *context, int64_t first, int64_t count, double values[]) {
  const Moment *moment = context;
  return ResultGetMomentsOf(moment->result, moment->field, first, count, moment->std ? NULL : values,
                            moment->std ? values : NULL);
}

static PetscErrorCode SampleSource(void *context, int64_t first, int64_t count, double values[]) {
  const Result *result = context;
  const int64_t size = GibbsFieldSize(GibbsFieldAt(result->gibbs, 0));
  return SamplesRead(result->samples, result->gibbs, first / size, first % size, count, values);
}

/* The first field is /mean and /std; any other is /NAME/mean and /NAME/std. */
static PetscErrorCode Fill(Store *store, void *context) {
  Result *result = context;
  PofGibbs gibbs = result->gibbs;
  const int64_t kept = SamplesCount(result->samples, gibbs);

  PetscFunctionBegin;
  result->store = store;
  for (int i = 0; GibbsFieldAt(gibbs, i / 2); i++) {
    Moment moment = {result, i / 2, i % 2};
    const GibbsField *field = GibbsFieldAt(gibbs, moment.field);
    const Path name = PathIn(moment.field ? field->name : "", moment.std ? "std" : "mean");
    const int channels = GibbsChannels(gibbs, moment.field);
    if (channels > 0)
      PetscCall(AddImage(result, &(Image){name.text, 0, field->axes, field->shape, channels, H5T_IEEE_F64LE,
                                          MomentSource, &moment, false}));
  }
  if (kept > 0)
    PetscCall(AddImage(result,
                       &(Image){"samples", kept, GibbsFieldAt(gibbs, 0)->axes, GibbsFieldAt(gibbs, 0)->shape,
                                GibbsChannels(gibbs, 0), H5T_IEEE_F64LE, SampleSource, result, false}));
  if (result->describe) PetscCall(result->describe(result->model, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultWriteSettings(Store *store, json_t *settings) {
  const char *name;
  json_t *value;

  PetscFunctionBegin;
  PetscCall(AttributeWrite(store->file, "/", "format_version", H5T_NATIVE_INT64, &FORMAT_VERSION));
  PetscCall(AttributeWriteText(store->file, "program_version", POFIELD_VERSION));
  json_object_foreach(settings, name, value) {
    if (json_is_string(value)) PetscCall(AttributeWriteText(store->file, name, json_string_value(value)));
    else
      PetscCall(
          AttributeWrite(store->file, "/", name, H5T_NATIVE_LLONG, &(long long){json_integer_value(value)}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, void *context) {
  const Result *result = context;

  PetscFunctionBegin;
  PetscCall(ResultWriteSettings(store, result->outputs->settings));
  PetscCall(AttributeWrite(store->file, "/", "run", H5T_NATIVE_UINT64, &result->samples->run));
  for (const Trace *trace = result->outputs->traces;
       trace < result->outputs->traces + result->outputs->trace_count; trace++)
    PetscCall(StoreSmallArray(store, PathIn("chains", trace->name).text, trace->shape[2] > 1 ? 3 : 2,
                              trace->shape, trace->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultGetMeans(const Result *result, const char *name, int count, double means[]) {
  const Trace *trace = OutputsTrace(result->outputs, name);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(means, count));
  for (int64_t i = 0; trace && trace->values && i < trace->shape[0] * trace->shape[1]; i++)
    for (int j = 0; j < count && i % trace->shape[1] >= GibbsBurnIn(result->gibbs); j++)
      means[j] += trace->values[i * trace->shape[2] + j] /
                  (double)(trace->shape[0] * (trace->shape[1] - GibbsBurnIn(result->gibbs)));
  PetscCallMPI(MPI_Bcast(means, count, MPI_DOUBLE, 0, result->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Lets any rank read one moment of every chain. The groups' chains follow one another, and a
 * group has one chain or one rank, so each rank holds one run. */
static PetscErrorCode ShareMoment(Result *result, int field, bool scatter) {
  Distributed **array = &result->moments[2 * field + scatter];
  const GibbsField *like = GibbsFieldAt(result->gibbs, field);
  const int64_t size = GibbsFieldSize(like), all = size * result->samples->chain_count;
  int through =
      RankIn(GibbsComm(result->gibbs)) == 0 ? result->own_count : 0; /* chains, up to this group's last */
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(MPI_IN_PLACE, &through, 1, MPI_INT, MPI_SUM, result->comm));
  PetscCall(VecGetOwnershipRange(like->v, &first, &end));
  PetscCall(DistributedCreate(
      result->comm, like->name, 1, &all,
      (Portion){0, (through - result->own_count) * size + first, (int64_t)result->own_count * (end - first)},
      array));
  for (int c = 0; c < result->own_count; c++) {
    Vec v = (scatter ? MomentsScatter : MomentsMean)(GibbsFieldAt(result->chains[c], field)->moments);
    const double *values;
    PetscCall(VecGetArrayRead(v, &values));
    PetscCall(PetscArraycpy((*array)->own + c * size, values, end - first));
    PetscCall(VecRestoreArrayRead(v, &values));
  }
  PetscCall(DistributedPublish(result->comm, *array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillInMemory(Result *result) {
  int count = 0;

  PetscFunctionBegin;
  while (GibbsFieldAt(result->gibbs, count / 2)) count += 2;
  PetscCall(PetscCalloc1(count, &result->moments));
  for (int c = 0; c < result->own_count; c++) PetscCall(GibbsUpdateMoments(result->chains[c]));
  for (int i = 0; i < count; i++) PetscCall(ShareMoment(result, i / 2, i % 2));
  PetscCall(Fill(NULL, result));
  for (int i = 0; i < count; i++) PetscCall(DistributedDestroy(&result->moments[i]));
  PetscCall(PetscFree(result->moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ResultWrite(Result *result) {
  Outputs *outputs = result->outputs;

  PetscFunctionBegin;
  PetscCall(OutputsGatherTraces(result->comm, outputs, result->samples->chain_count, result->own_count,
                                result->chains));
  CallTogether(result->comm, RankIn(result->comm) > 0
                                 ? PETSC_SUCCESS
                                 : SummaryAddTraces(result->summary, outputs->trace_count, outputs->traces,
                                                    GibbsBurnIn(result->gibbs), result->folder));
  if (!result->folder) PetscFunctionReturn(FillInMemory(result));
  const Path checkpoint = PathIn(result->folder, "checkpoint.h5");
  outputs->file = PathIn(result->folder, "result.h5");
  PetscCall(SharedRequireSame(result->comm, checkpoint.text));
  CallTogether(result->comm, Hdf5Open(checkpoint.text, &result->checkpoint));
  const PetscErrorCode code = StoreWrite(result->comm, outputs->file.text, Fill, Annotate, NULL, result);
  H5Fclose(result->checkpoint);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
