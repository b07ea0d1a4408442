/* The loop of a sampling run, and the checkpoints that let it stop and go on. */
#include "run/chains.h"

#include "io/checkpoint.h"

#include <unistd.h>

static const char NEWEST[] = "checkpoint.h5", PREVIOUS[] = "checkpoint.previous.h5";

static PetscErrorCode SetBurnIn(Sampling *run, int64_t burn_in) {
  PetscFunctionBegin;
  run->burn_in = burn_in;
  for (int i = 0; i < run->own_count; i++) PetscCall(GibbsSetBurnIn(run->chains[i], burn_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Damage is left in `damage`, for the caller to try another file. Any other failure is raised. */
static PetscErrorCode TryToLoad(Sampling *run, const char *name, bool *loaded, Failure *damage) {
  const Path path = PathIn(run->folder.path, name);
  int exists = PathExists(path.text);
  Failure failure = {0};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&exists, 1, MPI_INT, 0, run->comm));
  if (!exists) PetscFunctionReturn(PETSC_SUCCESS);
  int64_t burn_in =
      RankIn(run->comm) == 0 && !OptionGiven(run->options, "burn-in") ? CheckpointBurnIn(path.text) : -1;
  PetscCallMPI(MPI_Bcast(&burn_in, 1, MPI_INT64_T, 0, run->comm));
  if (burn_in >= 0) PetscCall(SetBurnIn(run, burn_in)); /* it may have grown since the checkpoint before */
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  failure.code = PofCheckpointLoad(run->comm, path.text, run->own_count, run->chains);
  PetscCall(PetscPopErrorHandler());
  *loaded = !failure.code;
  if (failure.code == PETSC_ERR_FILE_UNEXPECTED) *damage = failure;
  else PetscCheck(*loaded, PETSC_COMM_SELF, failure.code, "%s", failure.message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Resume(Sampling *run, bool *loaded) {
  Failure damage = {0};

  PetscFunctionBegin;
  ReportStage("loading the checkpoint");
  PetscCall(TryToLoad(run, NEWEST, loaded, &damage));
  if (*loaded) run->saved_at = GibbsSweeps(run->chains[0]);
  else PetscCall(TryToLoad(run, PREVIOUS, loaded, &damage));
  Require(*loaded || !damage.code,
          "%s/%s is damaged and there is no whole checkpoint before it; start again with " SETTING(
              "overwrite") " and without " SETTING("resume"),
          run->folder.path, NEWEST);
  if (!*loaded) PetscFunctionReturn(PETSC_SUCCESS);
  run->resumed_from = GibbsSweeps(run->chains[0]);
  Require(run->resumed_from <= run->sweeps,
          SETTING("%s") " %" PRId64 " is fewer than the %" PRId64 " that %s already holds", LimitName(run),
          run->sweeps, run->resumed_from, run->folder.path);
  if (damage.code)
    PetscCall(SamplingWarn(run, Spelt("%s/%s is damaged, so the run went back to the checkpoint before it.",
                                      run->folder.path, NEWEST)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StartChains(Sampling *run) {
  PetscFunctionBegin;
  for (int i = 0; i < run->own_count; i++) PetscCall(PofGibbsRun(run->chains[i], 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that stops itself gives its best guess at its length, and says how far it has come. */
static PetscErrorCode Notify(Sampling *run, PofJobEventKind kind, PetscBool *stop) {
  PofJobEvent event = {kind, NULL, GibbsSweeps(run->chains[0]), run->sweeps, run->chains[0]};
  char text[128] = "burning in";

  if (run->stops_itself && event.sweep > run->burn_in) PrecisionsView(&run->precisions, text, sizeof text);
  if (run->stops_itself) event.text = text;
  if (run->stops_itself)
    event.sweeps = (int64_t)fmin(fmax((double)run->burn_in + run->precisions.needed, (double)event.sweep),
                                 (double)run->sweeps);
  return JobNotify(run->job, event, stop);
}

static PetscErrorCode OpenSamples(Sampling *run) {
  return SamplesOpen(run->comm, run->folder.path, run->keep_every, run->sharing.chains, run->chains[0],
                     &run->samples);
}

/* Between sweeps, a run that stops itself may lengthen its burn-in, to half its limit at most, or end. */
static PetscErrorCode Review(Sampling *run) {
  const ChainSet chains = {run->comm, run->sharing.chains, run->own_count, run->chains};
  const int64_t done = GibbsSweeps(run->chains[0]);
  bool settled = true;

  PetscFunctionBegin;
  if (run->finds_burn_in && done == run->burn_in && 4 * done <= run->sweeps)
    PetscCall(HaveSettled(chains, &settled));
  if (!settled) PetscCall(SetBurnIn(run, 2 * done));
  if (!settled && run->folder.path) PetscCall(OpenSamples(run)); /* they are marked with the burn-in */
  if (!run->stops_itself || !(IsMeasuredAt(done - run->burn_in) || done == run->sweeps))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MeasurePrecisions(chains, &run->precisions));
  if (run->precisions.reached) run->sweeps = done;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no folder, the samples go straight into the result. */
static PetscErrorCode MakeRoomForSamples(Sampling *run) {
  const GibbsField *field = GibbsFieldAt(run->chains[0], 0);
  int64_t shape[MAX_DATASET_AXES] = {
      run->keep_every ? (run->sweeps - run->burn_in) / run->keep_every * run->sharing.chains : 0};
  const int64_t channels = shape[1 + field->axes] = GibbsChannels(run->chains[0], 0);

  PetscFunctionBegin;
  run->samples.chain_count = run->sharing.chains;
  PetscCall(PetscArraycpy(shape + 1, field->shape, field->axes));
  if (shape[0])
    PetscCall(
        OutputsDefine(run->comm, &run->job->outputs, "samples", 1 + field->axes + (channels > 1), shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepInMemory(Sampling *run) {
  const int64_t after = GibbsSweeps(run->chains[0]) - run->burn_in;

  PetscFunctionBegin;
  if (!run->keep_every || after <= 0 || after % run->keep_every) PetscFunctionReturn(PETSC_SUCCESS);
  Vec samples = run->job->outputs.arrays->v;
  for (const PofGibbs *chain = run->chains; chain < run->chains + run->own_count; chain++) {
    const int64_t sample = (after / run->keep_every - 1) * run->sharing.chains + GibbsChain(*chain);
    const int channels = GibbsChannels(*chain, 0);
    for (int i = 0, channel = 0; channel < channels; i = GibbsNextChannel(*chain, i), channel++) {
      const GibbsField *field = GibbsFieldAt(*chain, i);
      const double *values;
      PetscInt first, end;
      PetscCall(VecGetOwnershipRange(field->v, &first, &end));
      PetscCall(VecGetArrayRead(field->v, &values));
      PetscCall(VecPut(samples, (sample * GibbsFieldSize(field) + first) * channels + channel, channels,
                       end - first, values));
      PetscCall(VecRestoreArrayRead(field->v, &values));
    }
  }
  PetscCall(VecAssemble(samples));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingBegin(Sampling *run) {
  bool loaded = false;

  PetscFunctionBegin;
  if (OptionGiven(run->options, "resume")) PetscCall(Resume(run, &loaded));
  if (!loaded) ReportStage("solving for the start");
  if (!loaded && run->finds_burn_in)
    PetscCall(SetBurnIn(run, PetscMin(FirstBurnIn(run->chains[0]), run->sweeps / 2)));
  run->precisions = FirstPrecisions(run->chains[0]);
  PetscCall(InEachGroup(run, StartChains));
  PetscCall(Notify(run, POF_JOB_READY, NULL));
  run->setup_seconds = JobClock(run->job);
  if (!run->folder.path) PetscFunctionReturn(MakeRoomForSamples(run));
  if (!loaded && RankIn(run->comm) == 0) { /* they belong to the run that this one replaces */
    unlink(PathIn(run->folder.path, PREVIOUS).text);
    unlink(PathIn(run->folder.path, NEWEST).text);
  }
  PetscCall(OpenSamples(run));
  run->setup_seconds = JobClock(run->job);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The checkpoint that is about to be replaced stays, under a second name. */
static void KeepPrevious(const Sampling *run) {
  const Path previous = PathIn(run->folder.path, PREVIOUS);

  if (run->saved_at < 0 || RankIn(run->comm) > 0) return;
  unlink(previous.text);
  if (link(PathIn(run->folder.path, NEWEST).text, previous.text) != 0)
    return; /* not every file system has links */
}

PetscErrorCode SamplingSave(Sampling *run) {
  const double began = JobClock(run->job);
  PetscLogEvent event;

  PetscFunctionBegin;
  if (!run->folder.path || run->saved_at == GibbsSweeps(run->chains[0])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(EventRegister("PofCheckpoint", &event));
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  PetscCall(SamplesFlush(&run->samples));
  KeepPrevious(run);
  PetscCall(PofCheckpointSave(run->comm, PathIn(run->folder.path, NEWEST).text, run->own_count, run->chains));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  run->saved_at = GibbsSweeps(run->chains[0]);
  run->save_seconds = JobClock(run->job) - began;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SweepOnce(Sampling *run) {
  PetscFunctionBegin;
  for (int i = 0; i < run->own_count; i++)
    PetscCall(PofGibbsRun(run->chains[i], GibbsSweeps(run->chains[i]) + 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum { SAVE = 1, OUT_OF_TIME = 2, STOP = 4 };

/* What this rank's clock calls for. It leaves time for one more slow sweep and a slow checkpoint. */
static int ClockRequests(const Sampling *run, double slowest_sweep, double last_saved) {
  const double now = JobClock(run->job);
  const bool untimed =
      run->time_limit > 0 && run->save_seconds == 0; /* the first is written early, to time it */
  const bool due = run->checkpoint_every ? GibbsSweeps(run->chains[0]) % run->checkpoint_every == 0
                                         : now - last_saved >= run->checkpoint_seconds;
  const bool late =
      run->time_limit > 0 && now + 2 * (slowest_sweep + run->save_seconds) > 0.98 * run->time_limit;

  return (due || untimed ? SAVE : 0) | (late ? OUT_OF_TIME : 0);
}

PetscErrorCode SamplingSweep(Sampling *run) {
  const double first_began = JobClock(run->job);
  double slowest = 0, last_saved = first_began;
  int64_t done = run->resumed_from;
  int requests = 0; /* of any rank */

  PetscFunctionBegin;
  PetscCall(Review(run));
  for (; done < run->sweeps && requests <= SAVE; done++) {
    PetscBool stop = PETSC_FALSE;
    if (requests == SAVE) PetscCall(SamplingSave(run));
    const double began = JobClock(run->job);
    if (requests == SAVE) last_saved = began;
    PetscCall(InEachGroup(run, SweepOnce));
    PetscCall(run->folder.path ? SamplesKeep(&run->samples, run->own_count, run->chains) : KeepInMemory(run));
    PetscCall(Review(run));
    slowest = fmax(slowest, JobClock(run->job) - began);
    PetscCall(Notify(run, POF_JOB_SWEEP, &stop));
    requests = ClockRequests(run, slowest, last_saved) | (stop ? STOP : 0);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &requests, 1, MPI_INT, MPI_BOR, run->comm));
  }
  run->loop_seconds = JobClock(run->job) - first_began;
  if (done < run->sweeps) run->job->ending = requests & STOP ? POF_JOB_STOPPED : POF_JOB_OUT_OF_TIME;
  PetscFunctionReturn(PETSC_SUCCESS);
}
