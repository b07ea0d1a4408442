#include "run/plane_outputs.h"

#include "io/formats/hyperstack.h"
#include "io/store.h"
#include "report/report.h"

#include <unistd.h>

static const int64_t FORMAT_VERSION = 1;
static const char *const MOMENTS[] = {"mean", "std"};
static const double SAME_CARRIER = 0.01; /* cycles a frame pixel */
enum { PIECE = 1 << 18 };                /* pixels in memory at a time */

typedef struct {
  PofJob job;
  const Planes *planes;
  const PlaneRecord *record;
} Gathering;

json_t *PlaneSummary(const PlaneRecord *record, int plane) {
  return json_load_file(PlaneFile(record, plane, "summary.json").text, 0, NULL);
}

static PetscErrorCode ReadPiece(const Gathering *all, int plane, const char *name, Slab piece,
                                double values[]) {
  const Path path = PlaneFile(all->record, plane, "result.h5");
  int64_t shape[MAX_DATASET_AXES];
  int axes;
  hid_t file;

  PetscFunctionBegin;
  for (int64_t i = 0; i < piece.count; i++) values[i] = NAN;
  if (!piece.count || !PlaneIs(all->record, plane, "finished")) PetscFunctionReturn(PETSC_SUCCESS);
  const bool opened = Hdf5Probe(path.text, &file);
  const bool fits = opened && DatasetShape(file, name, &axes, shape) && axes == 2 &&
                    !memcmp(shape, all->planes->shape, sizeof all->planes->shape);
  const PetscErrorCode code =
      fits ? DatasetRead(file, name, piece.first, piece.count, values) : PETSC_SUCCESS;
  if (opened) H5Fclose(file);
  Require(fits && !code, "%s is damaged; remove it, and add " SETTING("resume") " to make it again",
          path.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The ranks take the pieces of each plane in turn. */
static PetscErrorCode Fill(Store *store, void *context) {
  const Gathering *all = context;
  const int64_t *shape = all->planes->shape, size = shape[0] * shape[1];
  const int64_t rank = RankIn(store->comm), ranks = SizeOf(store->comm);
  double *values;

  PetscFunctionBegin;
  CallTogether(store->comm, PetscMalloc1(PIECE, &values));
  for (int m = 0; m < 2; m++) {
    PetscCall(StoreDefine(store, MOMENTS[m], H5T_IEEE_F64LE, 3,
                          (int64_t[]){all->planes->count, shape[0], shape[1]}));
    for (int plane = 0; plane < all->planes->count; plane++)
      for (int64_t round = 0; round < size; round += ranks * PIECE) {
        const int64_t first = PetscMin(round + rank * PIECE, size);
        const Slab piece = {first, PetscMin(size - first, PIECE)};
        CallTogether(store->comm, ReadPiece(all, plane, MOMENTS[m], piece, values));
        PetscCall(StorePut(store, plane * size + piece.first, piece.count, values));
      }
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, void *context) {
  json_t *settings = OptionsAsJson(&((const Gathering *)context)->job->options), *value;
  const char *name;

  PetscFunctionBegin;
  PetscCall(AttributeWrite(store->file, "/", "format_version", H5T_NATIVE_INT64, &FORMAT_VERSION));
  PetscCall(AttributeWriteText(store->file, "program_version", POFIELD_VERSION));
  PetscCall(AttributeWrite(store->file, "/", "channels", H5T_NATIVE_INT, &(int){1}));
  json_object_foreach(settings, name, value)
      PetscCall(AttributeWriteText(store->file, name, json_string_value(value)));
  json_decref(settings);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `planes_by_text` keeps, for each warning, the list of the planes that gave it. */
static void Collect(json_t *planes_by_text, const char *text, int plane) {
  if (!text) return;
  if (!json_object_get(planes_by_text, text)) json_object_set_new(planes_by_text, text, json_array());
  json_array_append_new(json_object_get(planes_by_text, text), json_integer(plane));
}

/* As "Planes 0 to 3, 7: text". */
static json_t *NamePlanes(const json_t *planes, const char *text) {
  const size_t count = json_array_size(planes);
  char list[256] = "";

  for (size_t i = 0, last; i < count; i = last + 1) {
    const long long first = json_integer_value(json_array_get(planes, i));
    size_t length = strlen(list);
    for (last = i; json_integer_value(json_array_get(planes, last + 1)) == first + (long long)(last + 1 - i);)
      last++;
    if (length + 64 > sizeof list) return json_sprintf("Planes %s and %zu more: %s", list, count - i, text);
    length += snprintf(list + length, sizeof list - length, "%s%lld", i ? ", " : "", first);
    if (last > i) snprintf(list + length, sizeof list - length, " to %lld", first + (long long)(last - i));
  }
  return json_sprintf("Plane%s %s: %s", count > 1 ? "s" : "", list, text);
}

/* Frames in the wrong order can show a sound pattern at every angle, but it is then the same one. */
static bool RepeatsCarrier(const json_t *carriers) {
  for (size_t i = 0; i < json_array_size(carriers); i++)
    for (size_t j = 0; j < i; j++) {
      double apart = 0;
      for (size_t a = 0; a < 2; a++)
        apart = hypot(apart, json_number_value(json_array_get(json_array_get(carriers, i), a)) -
                                 json_number_value(json_array_get(json_array_get(carriers, j), a)));
      if (apart < SAME_CARRIER) return true;
    }
  return false;
}

/* What is amiss with the stack goes in `urgent`, and the planes' own warnings in `usual`. */
static PetscErrorCode DescribePlane(const Gathering *all, int plane, json_t *urgent, json_t *usual,
                                    json_t *entry) {
  static const char *const copied[] = {"converged", "sweeps", "resolution"};
  const json_t *progress = PlaneEntry(all->record, plane), *warning;
  const char *refusal = json_string_value(json_object_get(progress, "refusal"));
  json_t *lender = json_object_get(progress, "patterns_from");
  size_t i;

  PetscFunctionBegin;
  if (refusal) json_object_set_new(entry, "refusal", JsonText(refusal));
  if (!PlaneIs(all->record, plane, "finished")) {
    json_t *text = json_sprintf("It is left NaN: %s.", refusal ? refusal : "");
    Collect(urgent, json_string_value(text), plane);
    json_decref(text);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  json_t *summary = PlaneSummary(all->record, plane);
  Require(summary, "%s is damaged; remove it, and add " SETTING("resume") " to make it again",
          PlaneFile(all->record, plane, "summary.json").text);
  json_object_set_new(entry, "folder", json_sprintf(PLANE_FOLDER, plane));
  for (i = 0; i < PETSC_STATIC_ARRAY_LENGTH(copied); i++)
    json_object_set(entry, copied[i], json_object_get(summary, copied[i]));
  if (lender) {
    json_object_set(entry, "patterns_from", lender);
    Collect(urgent,
            Spelt("No pattern was found, so the patterns are those of plane %lld.",
                  (long long)json_integer_value(lender)),
            plane);
  } else if (RepeatsCarrier(json_object_get(summary, "carriers")))
    Collect(urgent,
            Spelt("Two angles have the same carrier, so the frames may be grouped wrongly; check " SETTING(
                "slowest") " and " SETTING("phases") "."),
            plane);
  json_array_foreach(json_object_get(summary, "warnings"), i, warning)
      Collect(usual, json_string_value(warning), plane);
  json_decref(summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(const Gathering *all, json_t **summary) {
  const Planes *planes = all->planes;
  json_t *entries = json_array(), *warnings = json_array(), *kinds[] = {json_object(), json_object()}, *list;
  bool converged = true;
  const char *text;

  PetscFunctionBegin;
  for (int plane = 0; plane < planes->count; plane++) {
    json_t *entry = json_pack("{s:i, s:i, s:i, s:n}", "plane", plane, "time", plane / planes->depth, "z",
                              plane % planes->depth, "folder");
    json_array_append_new(entries, entry);
    PetscCall(DescribePlane(all, plane, kinds[0], kinds[1], entry));
    converged = converged && !json_is_false(json_object_get(entry, "converged"));
  }
  for (int k = 0; k < 2; k++) {
    json_object_foreach(kinds[k], text, list) json_array_append_new(warnings, NamePlanes(list, text));
    json_decref(kinds[k]);
  }
  *summary = json_pack("{s:i, s:s, s:O, s:b, s:o, s:o, s:o, s:o}", "format_version", (int)FORMAT_VERSION,
                       "command", all->job->options.command, "notes", planes->notes, "converged", converged,
                       "warnings", warnings, "pixel_size_nm",
                       JsonNumber(planes->pixel_size > 0 ? planes->pixel_size : NAN), "plane_spacing_nm",
                       JsonNumber(planes->spacing > 0 ? planes->spacing : NAN), "planes", entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExportStacks(const Planes *planes, const char *folder) {
  DatasetRows rows = {.row_size = planes->shape[1]};
  const Hyperstack stack = {
      planes->count / planes->depth, planes->depth,          planes->shape[0], planes->shape[1],
      planes->pixel_size / 1000,     planes->spacing / 1000, DatasetReadRow,   &rows};
  PetscErrorCode code = PETSC_SUCCESS;

  PetscFunctionBegin;
  PetscCall(Hdf5Open(PathIn(folder, "result.h5").text, &rows.file));
  for (int m = 0; m < 2 && !code; m++) {
    rows.name = MOMENTS[m];
    code = HyperstackWrite(PathIn(folder, m ? "std.tif" : "mean.tif").text, &stack);
  }
  H5Fclose(rows.file);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteOnOneRank(const Gathering *all, const json_t *summary) {
  const char *folder = all->record->folder;

  PetscFunctionBegin;
  unlink(PathIn(folder, "checkpoint.h5").text); /* of a run that this one replaces */
  unlink(PathIn(folder, "checkpoint.previous.h5").text);
  PetscCall(SummaryWrite(summary, PathIn(folder, "summary.json").text));
  PetscCall(ExportStacks(all->planes, folder));
  PetscCall(ReportWrite(folder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlanesWriteOutputs(PofJob job, const Planes *planes, const PlaneRecord *record) {
  Gathering all = {job, planes, record};
  const bool writes = RankIn(job->comm) == 0;
  json_t *summary = NULL;

  PetscFunctionBegin;
  CallTogether(job->comm, writes ? Summarize(&all, &summary) : PETSC_SUCCESS);
  job->outputs.file = PathIn(record->folder, "result.h5");
  PetscCall(StoreWrite(job->comm, job->outputs.file.text, Fill, Annotate, NULL, &all));
  CallTogether(job->comm, writes ? WriteOnOneRank(&all, summary) : PETSC_SUCCESS);
  PetscCall(JsonBroadcast(job->comm, &summary));
  const size_t size = json_dumpb(summary, NULL, 0, JSON_INDENT(2));
  PetscCall(PetscCalloc1(size + 1, &job->summary));
  json_dumpb(summary, job->summary, size, JSON_INDENT(2));
  json_decref(summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}
