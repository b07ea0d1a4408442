/* The planes are run in order. Those that show no pattern are then run again, with the patterns of the
 * nearest that did. */
#include "run/planes.h"

typedef struct {
  PofJob job;
  const Planes *planes;
  PlaneRecord record;
  double time_limit;
  int plane;            /* that is being run */
  int lender;           /* whose patterns it takes, or -1 */
  bool ready;           /* its set-up has succeeded */
  bool any_ready;       /* so has some plane's, in this run */
  double began;         /* its set-up */
  double slowest_setup; /* seconds */
  PetscBool stop;       /* this rank has been asked to */
} Series;

static PetscErrorCode MarkBegun(Series *series) {
  json_t *entry = PlaneEntry(&series->record, series->plane);

  PetscFunctionBegin;
  json_object_set_new(entry, "begun", json_true());
  if (series->lender >= 0) json_object_set_new(entry, "patterns_from", json_integer(series->lender));
  if (RankIn(series->job->comm) == 0) PetscCall(PlaneRecordSave(MPI_COMM_SELF, &series->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Passes a plane's events on to the job's monitor. By its first sweep, the plane has removed the checkpoints
 * of any run that it replaces, and has written none of its own. */
static PetscErrorCode Relay(void *context, const PofJobEvent *event, PetscBool *stop) {
  Series *series = context;
  PofJob job = series->job;
  char line[128], lent[64] = "";

  PetscFunctionBegin;
  if (event->kind == POF_JOB_READY) {
    series->ready = series->any_ready = true;
    series->slowest_setup = fmax(series->slowest_setup, JobClock(job) - series->began);
    if (series->lender >= 0) snprintf(lent, sizeof lent, ", with the patterns of plane %d", series->lender);
    snprintf(line, sizeof line, "Plane %d (of 0 to %d)%s:", series->plane, series->planes->count - 1, lent);
    JobNote(job, line);
  }
  if (event->kind == POF_JOB_SWEEP && event->sweep == 1) PetscCall(MarkBegun(series));
  if (job->monitor) PetscCall(job->monitor(job->context, event, stop));
  if (event->kind == POF_JOB_SWEEP && *stop) series->stop = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Sets the job's ending if it should not begin another plane. Set-up cannot be interrupted. */
static PetscErrorCode DecideToGoOn(Series *series) {
  PofJob job = series->job;
  const double ready_at = JobClock(job) + 2 * series->slowest_setup;
  PetscBool stop = PETSC_FALSE;

  PetscFunctionBegin;
  if (!series->any_ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(JobNotify(job, (PofJobEvent){POF_JOB_STAGE, .text = "the next plane"}, &stop));
  int reasons[] = {stop || series->stop, series->time_limit > 0 && ready_at > 0.98 * series->time_limit};
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, reasons, 2, MPI_INT, MPI_LOR, job->comm));
  if (reasons[0] || reasons[1]) job->ending = reasons[0] ? POF_JOB_STOPPED : POF_JOB_OUT_OF_TIME;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LendPatterns(const Series *series, PofJob child) {
  static const char *const replaced[] = {"angles", "phases", "fastest", "flatten"};
  const PlaneRecord *record = &series->record;
  json_t *summary = RankIn(child->comm) == 0 ? PlaneSummary(record, series->lender) : NULL;
  char attenuation[32];

  PetscFunctionBegin;
  PetscCall(JsonBroadcast(child->comm, &summary));
  snprintf(attenuation, sizeof attenuation, "%.9g",
           json_number_value(json_object_get(summary, "attenuation")));
  json_decref(summary);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(replaced); i++)
    PetscCall(PofJobSet(child, replaced[i], NULL));
  PetscCall(PofJobSet(child, "patterns", PlaneFile(record, series->lender, "result.h5:/patterns").text));
  if (!OptionText(&series->job->options, "psf")) PetscCall(PofJobSet(child, "attenuation", attenuation));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreatePlaneJob(Series *series, PofJob *child) {
  const PlaneRecord *record = &series->record;
  const bool replaces = json_is_true(json_object_get(record->root, "replaces")) || series->lender >= 0;
  char number[16];

  PetscFunctionBegin;
  PetscCall(JobCreateChild(series->job, child));
  PetscCall(PofJobSetMonitor(*child, Relay, series));
  snprintf(number, sizeof number, "%d", series->plane);
  PetscCall(PofJobSet(*child, "plane", number));
  if (record->root) PetscCall(PofJobSet(*child, "out", PlaneFolder(record, series->plane).text));
  if (replaces && !PlaneIs(record, series->plane, "begun")) {
    PetscCall(PofJobSet(*child, "resume", "off"));
    PetscCall(PofJobSet(*child, "overwrite", "on"));
  }
  if (series->lender >= 0) PetscCall(LendPatterns(series, *child));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. A refusal of the plane's data goes into the record, and any other failure is raised. */
static PetscErrorCode RunPlane(Series *series, int plane, int lender) {
  json_t *entry = PlaneEntry(&series->record, plane);
  PofJob job = series->job, child = NULL;
  Failure failure = {0};

  PetscFunctionBegin;
  series->plane = plane, series->lender = lender, series->ready = false, series->began = JobClock(job);
  PetscCall(CreatePlaneJob(series, &child));
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  failure.code = PofJobRun(child, &job->ending);
  PetscCall(PetscPopErrorHandler());
  const bool refused = child->data_refused;
  if (!failure.code || failure.code == PETSC_ERR_USER_INPUT) PetscCall(JobDestroyChild(&child));
  PetscCheck(!failure.code || refused, PETSC_COMM_SELF, failure.code, "%s", failure.message);
  if (refused) json_object_set_new(entry, "refusal", JsonText(failure.message));
  if (!series->ready) PetscFunctionReturn(PETSC_SUCCESS);
  json_object_set_new(entry, "begun", json_true());
  if (job->ending == POF_JOB_FINISHED) json_object_set_new(entry, "finished", json_true());
  PetscCall(PlaneRecordSave(job->comm, &series->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nearest plane that has patterns of its own, or -1. */
static int FindLender(const Series *series, int plane) {
  for (int distance = 1; distance < series->planes->count; distance++)
    for (int other = plane - distance; other <= plane + distance; other += 2 * distance)
      if (other >= 0 && PlaneIs(&series->record, other, "finished") &&
          !PlaneIs(&series->record, other, "refusal"))
        return other;
  return -1;
}

static PetscErrorCode RunPass(Series *series, bool lending) {
  PofJob job = series->job;

  PetscFunctionBegin;
  for (int plane = 0; plane < series->planes->count && job->ending == POF_JOB_FINISHED; plane++) {
    if (PlaneIs(&series->record, plane, "finished") || PlaneIs(&series->record, plane, "refusal") != lending)
      continue;
    const int lender = lending ? FindLender(series, plane) : -1;
    if (lending && lender < 0) continue;
    PetscCall(DecideToGoOn(series));
    if (job->ending == POF_JOB_FINISHED) PetscCall(RunPlane(series, plane, lender));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunAll(Series *series) {
  PofJob job = series->job;
  const int count = series->planes->count;
  int finished = 0;

  PetscFunctionBegin;
  PetscCall(PlaneRecordOpen(job, count, series->planes->stamp, &series->record));
  PetscCall(RunPass(series, false));
  if (!OptionText(&job->options, "patterns")) PetscCall(RunPass(series, true));
  for (int plane = 0; plane < count; plane++) finished += PlaneIs(&series->record, plane, "finished");
  if (job->ending != POF_JOB_FINISHED) {
    snprintf(job->outcome, sizeof job->outcome, "%d of the %d planes %s finished.", finished, count,
             finished == 1 ? "is" : "are");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(finished > 0,
          "none of the %d planes can be reconstructed (is " SETTING("slowest") " right?); in plane 0, %s",
          count, json_string_value(json_object_get(PlaneEntry(&series->record, 0), "refusal")));
  PetscCall(PlaneRecordSave(job->comm, &series->record));
  PetscCall(PlanesWriteOutputs(job, series->planes, &series->record));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Says whether the folder holds an earlier stack that may be continued. */
static PetscErrorCode InspectFolder(const Options *options, bool *continues) {
  const char *path = OptionText(options, "out");
  const bool resume = OptionGiven(options, "resume"), stack = PathExists(PathIn(path, PLANE_RECORD).text);

  PetscFunctionBegin;
  *continues = resume && (stack || PathExists(PlaneFolder(&(PlaneRecord){path, NULL}, 0).text));
  if (OptionGiven(options, "overwrite")) PetscFunctionReturn(PETSC_SUCCESS);
  Require(!PathExists(PathIn(path, "checkpoint.h5").text),
          SETTING("out") " %s holds an earlier run that is no stack of planes; add " SETTING(
              "overwrite") " to replace it",
          path);
  Require(resume || !stack,
          SETTING("out") " %s holds an earlier run; add " SETTING("resume") " to continue it, or " SETTING(
              "overwrite") " to replace it",
          path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunPlanes(PofJob job, const Planes *planes) {
  const Options *options = &job->options;
  Series series = {.job = job, .planes = planes};
  bool continues = false;
  Folder folder;

  PetscFunctionBegin;
  *job->outcome = '\0';
  if (OptionGiven(options, "dry-run")) PetscFunctionReturn(RunPlane(&series, 0, -1));
  Require(OptionGiven(options, "out"),
          "the frames make %d planes; give " SETTING(
              "out") ", a folder for their runs, or choose one with " SETTING("plane"),
          planes->count);
  PetscCall(OptionDuration(options, "time-limit", &series.time_limit));
  CallTogether(job->comm, RankIn(job->comm) == 0 ? InspectFolder(options, &continues) : PETSC_SUCCESS);
  PetscCall(FolderClaim(job->comm, OptionText(options, "out"), false,
                        continues || OptionGiven(options, "overwrite"), &folder));
  const PetscErrorCode code = RunAll(&series);
  FolderRelease(&folder);
  json_decref(series.record.root);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
