/* A job's life: its settings, one run of its command, and what is left to ask for. */
#include "run/job.h"

static const Command *const commands[] = {&sr_command, &field_command, &sim_command, &scatter_command,
                                          &sample_command};

/* Makes a call that sees the job's arrays, and whose messages and stages go to the job's caller. */
#define CallAsJob(job, ...)                                                                                  \
  do {                                                                                                       \
    const Listener outer_ = ListenerSwap((Listener){(job)->spelling, NotifyStage, job});                     \
    const Distributed *exposed_ = DistributedExpose((job)->arrays);                                          \
    const PetscErrorCode code_ = (__VA_ARGS__);                                                              \
    DistributedExpose(exposed_);                                                                             \
    ListenerSwap(outer_);                                                                                    \
    PetscCall(code_);                                                                                        \
  } while (0)

static void NotifyStage(void *context, const char *what) {
  PofJob job = context;
  PetscBool unheeded = PETSC_FALSE;

  if (job->monitor) (void)job->monitor(job->context, &(PofJobEvent){POF_JOB_STAGE, .text = what}, &unheeded);
}

PetscErrorCode JobNotify(PofJob job, PofJobEvent event, PetscBool *stop) {
  PetscBool unheeded = PETSC_FALSE;

  PetscFunctionBegin;
  CallTogether(job->comm,
               job->monitor ? job->monitor(job->context, &event, stop ? stop : &unheeded) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobCreate(MPI_Comm comm, const Command *command, PofJob *job) {
  PetscFunctionBegin;
  PetscCall(PetscNew(job));
  **job = (struct PofJobData){.command = command, .spelling = {"\"", '-', "\""}};
  PetscCallMPI(MPI_Comm_dup(comm, &(*job)->comm));
  PetscCall(OptionsCreate(command->name, command->tables, &(*job)->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobCreate(MPI_Comm comm, const char *command, PofJob *job) {
  *job = NULL;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(commands); i++)
    if (strcmp(command, commands[i]->name) == 0) return JobCreate(comm, commands[i], job);
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT,
          "there is no job \"%s\"; give sr, field, sim, scatter or sample", command);
}

/* Frees all that a run works with. After a failure this waits for the next run or the job's end, so that a
 * rank which failed alone can first say so. */
static PetscErrorCode ReleaseRun(PofJob job) {
  PetscFunctionBegin;
  if (job->state) PetscCall(job->destroy_state(job->state));
  job->state = NULL;
  if (job->settings && job->command->release) PetscCall(job->command->release(job->settings));
  if (job->settings) PetscCall(OptionsForgetSuggestions(&job->options));
  PetscCall(PetscFree(job->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reset(PofJob job) {
  PetscFunctionBegin;
  PetscCall(ReleaseRun(job));
  PetscCall(OutputsDestroy(&job->outputs));
  PetscCall(PetscFree(job->summary));
  job->ending = POF_JOB_FINISHED;
  job->data_refused = false;
  *job->notes = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobDestroy(PofJob *job) {
  PetscFunctionBegin;
  if (!*job) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Reset(*job));
  while ((*job)->arrays) PetscCall(DistributedDestroy(&(*job)->arrays));
  PetscCall(OptionsDestroy(&(*job)->options));
  PetscCallMPI(MPI_Comm_free(&(*job)->comm));
  PetscCall(PetscFree(*job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobCreateChild(PofJob parent, PofJob *child) {
  const Options *options = &parent->options;

  PetscFunctionBegin;
  PetscCall(JobCreate(parent->comm, parent->command, child));
  (*child)->arrays = parent->arrays;
  (*child)->spelling = parent->spelling;
  (*child)->head_start = JobClock(parent);
  for (int i = 0; i < options->operands.count; i++)
    PetscCall(WordsAppend(&(*child)->options.operands, options->operands.words[i]));
  for (int i = 0; i < options->count; i++) {
    const Setting *setting = &options->settings[i];
    Setting *copy = &(*child)->options.settings[i];
    copy->given = setting->given;
    for (int w = 0; setting->given && w < setting->words.count; w++)
      PetscCall(WordsAppend(&copy->words, setting->words.words[w]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobDestroyChild(PofJob *child) {
  if (*child) (*child)->arrays = NULL; /* they are the parent's */
  return PofJobDestroy(child);
}

void JobNote(PofJob job, const char *line) {
  const size_t length = strlen(job->notes);

  if (*line) snprintf(job->notes + length, sizeof job->notes - length, "%s\n", line);
}

static PetscErrorCode Set(PofJob job, const char *name, const char *value) {
  PetscFunctionBegin;
  PetscCall(ReleaseRun(job));
  Require(strcmp(name, "config") != 0,
          "only the command reads " SETTING("config") "; give a job each setting");
  if (strcmp(name, "input") != 0) PetscCall(OptionSet(&job->options, name, value));
  else PetscCall(value ? WordsAppend(&job->options.operands, value) : WordsDestroy(&job->options.operands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobSet(PofJob job, const char *name, const char *value) {
  PetscFunctionBegin;
  CallAsJob(job, Set(job, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobAddInput(PofJob job, const char *path) { return PofJobSet(job, "input", path); }

PetscErrorCode JobCreateArray(PofJob job, const char *name, int axes, const int64_t shape[], Portion own) {
  const Option *option = OptionRow(&job->options, name);
  const bool input = strcmp(name, "input") == 0, several = input || (option && option->flags & OPTION_LIST);
  const int earlier = input     ? job->options.operands.count
                      : several ? OptionWords(&job->options, name).count
                                : 0;
  char label[sizeof job->arrays->name];

  PetscFunctionBegin;
  PetscCall(ReleaseRun(job));
  snprintf(label, sizeof label, *name == '<' ? "%s" : several ? "<%s %d>" : "<%s>", name, earlier);
  PetscCall(DistributedCreate(job->comm, label, axes, shape, own, &job->arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobPublishArray(PofJob job, const char *name) {
  const char *label = job->arrays->name;
  Distributed **replaced = &job->arrays->next;

  PetscFunctionBegin;
  PetscCall(DistributedPublish(job->comm, job->arrays));
  while (*replaced && strcmp((*replaced)->name, label) != 0) replaced = &(*replaced)->next;
  if (*replaced) PetscCall(DistributedDestroy(replaced));
  if (*name != '<') PetscCall(PofJobSet(job, name, label));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobSetArray(PofJob job, const char *name, int axes, const int64_t shape[],
                              int64_t first_row, int64_t row_count, const double values[]) {
  int64_t count = row_count;

  PetscFunctionBegin;
  PetscCall(JobCreateArray(job, name, axes, shape, (Portion){0, first_row, row_count}));
  for (int a = 1; a < axes; a++) count *= shape[a];
  PetscCall(PetscArraycpy(job->arrays->own, values, count));
  PetscCall(JobPublishArray(job, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobSetSpelling(PofJob job, const char *before, char dash, const char *after) {
  Spelling *spelling = &job->spelling;

  PetscFunctionBegin;
  Require(strlen(before) < sizeof spelling->before && strlen(after) < sizeof spelling->after && dash,
          "a spelling takes a dash, and up to %zu bytes before and after a name",
          sizeof spelling->before - 1);
  PetscCall(PetscStrncpy(spelling->before, before, sizeof spelling->before));
  PetscCall(PetscStrncpy(spelling->after, after, sizeof spelling->after));
  spelling->dash = dash;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobSetMonitor(PofJob job, PofJobMonitor monitor, void *context) {
  job->monitor = monitor;
  job->context = context;
  return PETSC_SUCCESS;
}

static PetscErrorCode Run(PofJob job) {
  const Command *command = job->command;

  PetscFunctionBegin;
  PetscCall(PetscCalloc(PetscMax(command->settings_size, 1), &job->settings));
  ReportStage("opening the inputs");
  if (command->read) CallTogether(job->comm, command->read(&job->options, job->settings));
  PetscCall(RequireSameOptions(job->comm, &job->options));
  PetscCall(command->run(job, job->settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobRun(PofJob job, PofJobEnding *ending) {
  PetscFunctionBegin;
  PetscCall(Reset(job));
  job->began = MPI_Wtime() - job->head_start;
  CallAsJob(job, Run(job));
  PetscCall(ReleaseRun(job));
  if (ending) *ending = job->ending;
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define RequireResults(job) Require((job)->summary, "the job has no results, as it has not run to its end")

PetscErrorCode PofJobGetSummary(PofJob job, const char **json) {
  PetscFunctionBegin;
  RequireResults(job);
  *json = job->summary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobGetField(PofJob job, const char *name, Vec *field, int *axes, const int64_t **shape) {
  const Output *output = NULL;

  PetscFunctionBegin;
  RequireResults(job);
  PetscCall(OutputsGet(job->comm, &job->outputs, name, &output));
  *field = output->v;
  if (axes) *axes = output->axes;
  if (shape) *shape = output->shape;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofJobGetTrace(PofJob job, const char *name, const double **values, const int64_t **shape) {
  PetscFunctionBegin;
  RequireResults(job);
  Trace *trace = OutputsTrace(&job->outputs, name);
  Require(trace, "the result has no trace named %s", name);
  const int64_t size = trace->shape[1] * trace->shape[2];
  if (!trace->values) PetscCall(PetscMalloc1(trace->shape[0] * size, &trace->values));
  for (int64_t chain = 0; chain < trace->shape[0]; chain++)
    PetscCallMPI(MPI_Bcast(trace->values + chain * size, (int)size, MPI_DOUBLE, 0, job->comm));
  *values = trace->values;
  if (shape) *shape = trace->shape;
  PetscFunctionReturn(PETSC_SUCCESS);
}
