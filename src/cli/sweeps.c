/* The loop of a sampling run, and the checkpoints that let it stop and go on. */
#include "cli/job.h"

#include "cli/host.h"
#include "cli/petsc_options.h"
#include "cli/progress.h"
#include "io/checkpoint.h"

#include <unistd.h>

static const char NEWEST[] = "checkpoint.h5", PREVIOUS[] = "checkpoint.previous.h5";

/* Damage is left in `damage`, for the caller to try another file. Any other failure is raised. */
static PetscErrorCode TryToLoad(Job *job, const char *name, bool *loaded, Failure *damage) {
  const Path path = PathIn(job->folder.path, name);
  int exists = PathExists(path.text);
  Failure failure = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, PETSC_COMM_WORLD));
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  failure.code = PofCheckpointLoad(PETSC_COMM_WORLD, path.text, job->own_count, job->chains);
  PetscCall(PetscPopErrorHandler());
  *loaded = !failure.code;
  if (failure.code == PETSC_ERR_FILE_UNEXPECTED) *damage = failure;
  else PetscCheck(*loaded, PETSC_COMM_SELF, failure.code, "%s", failure.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Job *job, bool *loaded) {
  Failure damage = {0};

  PetscFunctionBegin;
  PetscCall(TryToLoad(job, NEWEST, loaded, &damage));
  if (*loaded) job->saved_at = job->chains[0]->sweeps;
  else PetscCall(TryToLoad(job, PREVIOUS, loaded, &damage));
  Require(*loaded || !damage.code,
          "%s/%s is damaged and there is no whole checkpoint before it; start again with --overwrite and "
          "without --resume",
          job->folder.path, NEWEST);
  if (!*loaded) PetscFunctionReturn(PETSC_SUCCESS);
  job->resumed_from = job->chains[0]->sweeps;
  Require(job->resumed_from <= job->sweeps,
          "--sweeps %" PRId64 " is fewer than the %" PRId64 " that %s already holds", job->sweeps,
          job->resumed_from, job->folder.path);
  if (damage.code)
    JobWarn(job, "%s/%s is damaged, so the run went back to the checkpoint before it.", job->folder.path,
            NEWEST);
  Say("Resuming from sweep %" PRId64 ".", job->resumed_from);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobBegin(Job *job) {
  bool loaded = false;

  PetscFunctionBegin;
  if (OptionGiven(job->options, "resume")) PetscCall(Resume(job, &loaded));
  HostCatchSignals();
  for (int i = 0; i < job->own_count; i++) PetscCall(PofGibbsRun(job->chains[i], 0));
  if (!loaded) PetscCall(RequirePetscOptionsUsed(job->options));
  if (!loaded && RankIn(PETSC_COMM_WORLD) == 0) { /* they belong to the run that this one replaces */
    unlink(PathIn(job->folder.path, PREVIOUS).text);
    unlink(PathIn(job->folder.path, NEWEST).text);
  }
  CallTogether(PETSC_COMM_WORLD, SamplesOpen(PETSC_COMM_WORLD, job->folder.path, job->keep_every,
                                             job->sharing.chains, job->chains[0], &job->samples));
  job->setup_seconds = HostClock();
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The checkpoint that is about to be replaced stays, under a second name. */
static void KeepPrevious(const Job *job) {
  const Path previous = PathIn(job->folder.path, PREVIOUS);

  if (job->saved_at < 0 || RankIn(PETSC_COMM_WORLD) > 0) return;
  unlink(previous.text);
  if (link(PathIn(job->folder.path, NEWEST).text, previous.text) != 0)
    return; /* not every file system has links */
}

static PetscErrorCode Save(Job *job) {
  const double began = HostClock();
  PetscLogEvent event;

  PetscFunctionBegin;
  if (job->saved_at == job->chains[0]->sweeps) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EventRegister("PofCheckpoint", &event));
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  CallTogether(PETSC_COMM_WORLD, SamplesFlush(&job->samples));
  KeepPrevious(job);
  PetscCall(PofCheckpointSave(PETSC_COMM_WORLD, PathIn(job->folder.path, NEWEST).text, job->own_count,
                              job->chains));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  job->saved_at = job->chains[0]->sweeps;
  job->save_seconds = HostClock() - began;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepSamples(const Job *job) {
  PetscFunctionBegin;
  for (int i = 0; i < job->own_count; i++) PetscCall(SamplesKeep(&job->samples, job->chains[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SAVE = 1, OUT_OF_TIME = 2, SIGNALLED = 4 };

/* What this rank's signals and clock call for. It leaves time for one more slow sweep and a slow checkpoint.
 */
static int Wishes(const Job *job, double slowest_sweep, double last_saved) {
  const double now = HostClock();
  const bool untimed =
      job->time_limit > 0 && job->save_seconds == 0; /* the first is written early, to time it */
  const bool due = job->checkpoint_every ? job->chains[0]->sweeps % job->checkpoint_every == 0
                                         : now - last_saved >= job->checkpoint_seconds;
  const bool late =
      job->time_limit > 0 && now + 2 * (slowest_sweep + job->save_seconds) > 0.98 * job->time_limit;

  return (due || untimed ? SAVE : 0) | (late ? OUT_OF_TIME : 0) | (HostWasSignalled() ? SIGNALLED : 0);
}

PetscErrorCode JobSweep(Job *job, Ending *ending) {
  Progress progress = ProgressBegin(job->resumed_from, job->sweeps);
  double slowest = 0, last_saved = progress.began;
  int64_t done = job->resumed_from;
  int wishes = 0;

  PetscFunctionBegin;
  while (done < job->sweeps && wishes <= SAVE) {
    const double began = HostClock();
    if (wishes == SAVE) PetscCall(Save(job));
    if (wishes == SAVE) last_saved = HostClock();
    done++;
    for (int i = 0; i < job->own_count; i++) PetscCall(PofGibbsRun(job->chains[i], done));
    if (job->keep_every) CallTogether(PETSC_COMM_WORLD, KeepSamples(job));
    slowest = fmax(slowest, HostClock() - fmax(began, last_saved));
    ProgressShow(&progress, job->chains[0]);
    wishes = Wishes(job, slowest, last_saved);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &wishes, 1, MPI_INT, MPI_BOR, PETSC_COMM_WORLD));
  }
  job->loop_seconds = HostClock() - progress.began;
  ProgressClear(&progress);
  *ending = done == job->sweeps ? FINISHED : wishes & SIGNALLED ? STOPPED_BY_SIGNAL : STOPPED_BY_TIME;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobEnd(Job *job, Ending ending) {
  PetscFunctionBegin;
  PetscCall(Save(job));
  if (ending != FINISHED)
    Say("Stopped %s at sweep %" PRId64 " of %" PRId64
        ", with a checkpoint. Run the same command with --resume to go on.",
        ending == STOPPED_BY_SIGNAL ? "by a signal" : "before the time limit", job->saved_at, job->sweeps);
  PetscFunctionReturn(PETSC_SUCCESS);
}
