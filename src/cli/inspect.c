/* pofield inspect: how files read. The ranks share the rows, and read them a block at a time. */
#include "io/formats/stack.h"
#include "run/job.h"

enum { BLOCK_VALUES = 1 << 18 };

static const Option inspect_options[] = {{"json", NULL, NULL, "print one JSON object", 0}, {0}};

typedef struct {
  double least, greatest;
  long double sum;
  int64_t values;  /* that are finite, in all channels */
  int64_t missing; /* pixels, in any channel */
} Totals;

/* `values` holds `pixels` for one channel after another. */
static void AddPixels(const double values[], int64_t pixels, int channels, Totals *totals) {
  Totals block = {.least = totals->least, .greatest = totals->greatest};

  for (int64_t pixel = 0; pixel < pixels; pixel++) {
    int finite = 0;
    for (int channel = 0; channel < channels; channel++) {
      const double value = values[channel * pixels + pixel];
      if (!isfinite(value)) continue;
      block.least = PetscMin(block.least, value);
      block.greatest = PetscMax(block.greatest, value);
      block.sum += value;
      finite++;
    }
    block.values += finite;
    block.missing += finite < channels;
  }
  *totals = (Totals){block.least, block.greatest, totals->sum + block.sum, totals->values + block.values,
                     totals->missing + block.missing};
}

/* Rows count on through the frames; a volume's "row" is a plane. */
static PetscErrorCode AddRows(Stack stack, Slab rows, Totals *totals) {
  const StackInfo *info = StackGetInfo(stack);
  const int64_t width = info->shape[1] * (info->axes == 3 ? info->shape[2] : 1);
  const int64_t block = PetscMax(BLOCK_VALUES / width, 1), end = rows.first + rows.count;
  PetscErrorCode code = PETSC_SUCCESS;
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(info->channels * block * width, &values));
  for (int64_t row = rows.first, count = 0; row < end && !code; row += count) {
    const int64_t frame = row / info->shape[0], first = row % info->shape[0];
    count = PetscMin(block, PetscMin(end - row, info->shape[0] - first));
    for (int channel = 0; channel < info->channels && !code; channel++)
      code = StackRead(stack, frame, channel, first, count, values + channel * count * width);
    if (!code) AddPixels(values, count * width, info->channels, totals);
  }
  PetscCall(PetscFree(values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Measure(MPI_Comm comm, Stack stack, Totals *totals) {
  const StackInfo *info = StackGetInfo(stack);

  PetscFunctionBegin;
  *totals = (Totals){.least = INFINITY, .greatest = -INFINITY};
  CallTogether(comm,
               AddRows(stack, SlabOf(info->frames * info->shape[0], RankIn(comm), SizeOf(comm)), totals));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals->least, 1, MPI_DOUBLE, MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals->greatest, 1, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals->sum, 1, MPI_LONG_DOUBLE, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals->values, 1, MPI_INT64_T, MPI_SUM, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &totals->missing, 1, MPI_INT64_T, MPI_SUM, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Mean(const Totals *totals) {
  return totals->values ? (double)(totals->sum / totals->values) : NAN;
}

static json_t *JsonList(int count, const double numbers[]) {
  json_t *list = json_array();

  for (int i = 0; i < count; i++)
    json_array_append_new(list, isfinite(numbers[i]) ? json_real(numbers[i]) : json_null());
  return list;
}

static int PlaceAxes(const StackInfo *info) { return PetscMin(info->stored_axes, POF_MAX_AXES); }

static void AddPlace(const StackInfo *info, json_t *object) {
  const Georeference *place = &info->place;

  if (!place->known && !place->irregular) return;
  json_object_set_new(object, "place",
                      json_pack("{sb sb so* so* so*}", "regular", place->known, "geographic",
                                place->geographic, "unit", *place->unit ? json_string(place->unit) : NULL,
                                "origin", place->known ? JsonList(PlaceAxes(info), place->origin) : NULL,
                                "spacing", place->known ? JsonList(PlaceAxes(info), place->spacing) : NULL));
}

static void AddPacking(const Packing *packing, json_t *object) {
  if (packing->sentinel_count)
    json_object_set_new(object, "no_data", JsonList(packing->sentinel_count, packing->sentinels));
  if (packing->bounded)
    json_object_set_new(object, "valid_range", JsonList(2, (double[]){packing->least, packing->greatest}));
  if (!packing->scaled) return;
  json_object_set_new(object, "scale", json_real(packing->scale));
  json_object_set_new(object, "offset", json_real(packing->offset));
}

/* With no finite value, min, max and mean are null. */
static void PrintJson(const StackInfo *info, const Totals *totals) {
  json_t *shape = json_pack("[I]", (json_int_t)info->frames);

  for (int axis = 0; axis < info->axes; axis++) json_array_append_new(shape, json_integer(info->shape[axis]));
  json_t *object =
      json_pack("{ss so si sI so? so? so?}", "format", info->format, "shape", shape, "channels",
                info->channels, "missing", (json_int_t)totals->missing, "min", json_real(totals->least),
                "max", json_real(totals->greatest), "mean", json_real(Mean(totals)));
  AddPacking(&info->packing, object);
  AddPlace(info, object);
  json_dumpf(object, stdout, 0);
  json_decref(object);
  printf("\n");
}

static void PrintPacking(const Packing *packing) {
  for (int i = 0; i < packing->sentinel_count; i++)
    printf("%s%.9g%s", i ? ", " : "no data   stored as ", packing->sentinels[i],
           i == packing->sentinel_count - 1 ? "\n" : "");
  if (packing->bounded) printf("valid     stored from %.9g to %.9g\n", packing->least, packing->greatest);
  if (packing->scaled)
    printf("unpacked  %.9g x stored %c %.9g\n", packing->scale, packing->offset < 0 ? '-' : '+',
           fabs(packing->offset));
}

static void PrintPlace(const StackInfo *info) {
  const Georeference *place = &info->place;
  const int axes = PlaceAxes(info);

  if (place->irregular)
    printf("place     irregular: the axes are not z, y and x, in that order and evenly spaced\n");
  if (!place->known) return;
  printf("place     cell centres%s%s\n", place->geographic || *place->unit ? ", in " : "",
         place->geographic ? "degrees of longitude and latitude" : place->unit);
  for (int axis = axes - 1; axis >= 0; axis--)
    printf("%c         from %.12g in steps of %.12g\n", "xyz"[axes - 1 - axis], place -> origin[axis],
           place -> spacing[axis]);
}

static void PrintWords(const StackInfo *info, const Totals *totals) {
  printf("format    %s\nshape     %" PRId64 " %s%s of ", info->format, info->frames,
         info->axes == 3 ? "volume" : "frame", info->frames == 1 ? "" : "s");
  for (int axis = 0; axis < info->axes; axis++) printf("%s%" PRId64, axis ? " x " : "", info->shape[axis]);
  printf(" (%srows x columns)\n", info->axes == 3 ? "planes x " : "");
  printf("channels  %d\nmissing   %" PRId64 "\n", info->channels, totals->missing);
  if (totals->values)
    printf("min       %.9g\nmax       %.9g\nmean      %.9g\n", totals->least, totals->greatest, Mean(totals));
  PrintPacking(&info->packing);
  PrintPlace(info);
}

static PetscErrorCode Run(PofJob job, PETSC_UNUSED void *settings) {
  const Options *options = &job->options;
  MPI_Comm comm = job->comm;
  Totals totals;
  Stack stack;

  PetscFunctionBegin;
  Require(options->operands.count > 0, "inspect needs a file");
  CallTogether(comm,
               StackOpen(options->operands.count, (const char *const *)options->operands.words, &stack));
  const StackInfo *info = StackGetInfo(stack);
  PetscCall(RequireAgreement(comm, (uint64_t)(info->frames * info->shape[0] * 2 + info->alpha)));
  PetscCall(Measure(comm, stack, &totals));
  const int64_t missing = totals.missing;
  if (missing && info->alpha) { /* transparent pixels are missing, but their stored values count */
    StackIgnoreAlpha(stack, true);
    PetscCall(Measure(comm, stack, &totals));
    totals.missing = missing;
  }
  if (RankIn(comm) == 0) (OptionGiven(options, "json") ? PrintJson : PrintWords)(info, &totals);
  PetscCall(StackClose(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command inspect_command = {
    "inspect", "FILE...", "Show how a file reads", {inspect_options}, .run = Run};
