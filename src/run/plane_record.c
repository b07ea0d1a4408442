#include "run/plane_record.h"

#include "report/report.h"

enum { FORMAT_VERSION = 1 };

json_t *PlaneEntry(const PlaneRecord *record, int plane) {
  return json_array_get(json_object_get(record->root, "planes"), plane);
}

bool PlaneIs(const PlaneRecord *record, int plane, const char *key) {
  return json_object_get(PlaneEntry(record, plane), key);
}

Path PlaneFolder(const PlaneRecord *record, int plane) {
  char name[32];

  snprintf(name, sizeof name, PLANE_FOLDER, plane);
  return PathIn(record->folder, name);
}

Path PlaneFile(const PlaneRecord *record, int plane, const char *name) {
  return PathIn(PlaneFolder(record, plane).text, name);
}

PetscErrorCode JsonBroadcast(MPI_Comm comm, json_t **value) {
  const bool sends = RankIn(comm) == 0;
  int size = sends && *value ? (int)json_dumpb(*value, NULL, 0, JSON_COMPACT) : 0;
  char *text;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&size, 1, MPI_INT, 0, comm));
  PetscCall(PetscCalloc1(size + 1, &text));
  if (sends && size) json_dumpb(*value, text, size, JSON_COMPACT);
  PetscCallMPI(MPI_Bcast(text, size, MPI_CHAR, 0, comm));
  json_decref(*value);
  *value = json_loads(text, 0, NULL);
  PetscCall(PetscFree(text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* All that a finished plane's result depends on. */
static json_t *Conditions(const Options *options, uint64_t stamp) {
  static const char *const idle[] = {"out",    "resume",       "overwrite", "time_limit", "checkpoint_every",
                                     "config", "plane_spacing"};
  json_t *conditions = OptionsAsJson(options);

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(idle); i++) json_object_del(conditions, idle[i]);
  json_object_set_new(conditions, "stamp", json_sprintf("%016" PRIx64, stamp));
  return conditions;
}

/* A plane whose results have been removed is no longer finished. */
static PetscErrorCode Load(int count, PlaneRecord *saved) {
  const Path path = PathIn(saved->folder, PLANE_RECORD);

  PetscFunctionBegin;
  if (!PathExists(path.text)) PetscFunctionReturn(PETSC_SUCCESS);
  saved->root = json_load_file(path.text, 0, NULL);
  const size_t held = json_array_size(json_object_get(saved->root, "planes"));
  Require(held > 0 && json_integer_value(json_object_get(saved->root, "format_version")) == FORMAT_VERSION,
          "%s is damaged, or from a later pofield; remove it, and the planes' checkpoints will be used",
          path.text);
  Require(held == (size_t)count, "%s is from another run: it has %zu planes, and this has %d", path.text,
          held, count);
  for (int plane = 0; plane < count; plane++)
    if (!PathExists(PlaneFile(saved, plane, "result.h5").text) ||
        !PathExists(PlaneFile(saved, plane, "summary.json").text))
      json_object_del(PlaneEntry(saved, plane), "finished");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneRecordOpen(PofJob job, int count, uint64_t stamp, PlaneRecord *record) {
  const Options *options = &job->options;
  PlaneRecord saved = {OptionText(options, "out"), NULL};

  PetscFunctionBegin;
  CallTogether(job->comm, RankIn(job->comm) == 0 && OptionGiven(options, "resume") ? Load(count, &saved)
                                                                                   : PETSC_SUCCESS);
  const bool replaces =
      OptionGiven(options, "overwrite") || json_is_true(json_object_get(saved.root, "replaces"));
  *record = (PlaneRecord){saved.folder,
                          json_pack("{s:i, s:b, s:o, s:[]}", "format_version", FORMAT_VERSION, "replaces",
                                    replaces, "conditions", Conditions(options, stamp), "planes")};
  const bool same = stamp && json_equal(json_object_get(saved.root, "conditions"),
                                        json_object_get(record->root, "conditions"));
  for (int plane = 0; plane < count; plane++) {
    json_t *entry = json_object();
    if (same) json_object_update(entry, PlaneEntry(&saved, plane));
    else if (PlaneIs(&saved, plane, "begun") && !PlaneIs(&saved, plane, "refusal"))
      json_object_set_new(entry, "begun", json_true());
    json_array_append_new(json_object_get(record->root, "planes"), entry);
  }
  json_decref(saved.root);
  PetscCall(JsonBroadcast(job->comm, &record->root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaneRecordSave(MPI_Comm comm, const PlaneRecord *record) {
  PetscFunctionBegin;
  CallTogether(comm, RankIn(comm) == 0 ? SummaryWrite(record->root, PathIn(record->folder, PLANE_RECORD).text)
                                       : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}
