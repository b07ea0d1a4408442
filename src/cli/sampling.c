#include "cli/job.h"

#include "cli/host.h"
#include "io/checkpoint.h"

const Option sampling_options[] = {
    {"out", "DIR", "pofield-out", "folder for the results; made if absent", OPTION_FREE},
    {"overwrite", NULL, NULL, "replace an earlier run in that folder", OPTION_FREE},
    {"sweeps", "N", "500", "sweeps in all; sim makes 100 by default", OPTION_FREE},
    {"burn-in", "B", NULL, "sweeps left out of the moments [a fifth]", OPTION_FREE},
    {"seed", "S", "0", "one seed gives one chain on any number of ranks", OPTION_FREE},
    {"chains", "C", "1", "split the ranks into C chains", OPTION_FREE},
    {"keep-every", "K", NULL, "store every K-th field after burn-in", 0},
    {"precondition", "auto|none", "auto", "none is the paper's plain CG", 0},
    {"tolerance", "auto|EPS", "auto", "relative residual at which CG stops", 0},
    {"max-iterations", "auto|N", "auto", "cap on CG steps in a draw", 0},
    {"accept", "on|off", "on", "off is the paper's truncated draw, which is biased", 0},
    {"checkpoint-every", "N|TIME", "10m", "sweeps, or time, between checkpoints", OPTION_FREE},
    {"time-limit", "TIME", NULL, "stop with a checkpoint within this time (90s, 2h, 01:30:00)", OPTION_FREE},
    {"resume", NULL, NULL, "continue from the folder's checkpoint, if it has one", OPTION_FREE},
    {"dry-run", NULL, NULL, "print the grid, the slabs and the memory, and stop", OPTION_FREE},
    {"ranks", "R", NULL, "the number of ranks that --dry-run plans for", OPTION_FREE},
    {"config", "FILE", NULL, "more options, one a line; the command line wins", OPTION_FREE},
    {0}};

PetscErrorCode ReadPrecision(const Options *options, const char *name, Precision *precision) {
  char prior[64];

  PetscFunctionBegin;
  snprintf(prior, sizeof prior, "%s-prior", name);
  Require(!OptionGiven(options, name) || !OptionGiven(options, prior),
          "--%s holds it fixed, so --%s has no use", name, prior);
  PetscCall(OptionPositive(options, name, &precision->fixed));
  PetscCall(OptionGammaPrior(options, prior, &precision->prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPrior(const Options *options, PriorSettings *prior) {
  int kind = 0;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "prior", &kind));
  prior->kind = kind;
  PetscCall(ReadPrecision(options, "gamma-x", &prior->gamma_x));
  PetscCall(ReadPrecision(options, "gamma-b", &prior->gamma_b));
  Require(kind == PRIOR_LOG_ERF ||
              !(OptionGiven(options, "gamma-b") || OptionGiven(options, "gamma-b-prior")),
          "--gamma-b and its prior only go with --prior log-erf");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsAuto(const Options *options, const char *name) {
  return strcmp(OptionText(options, name), "auto") == 0;
}

static PetscErrorCode ReadSolver(const Options *options, SolverSettings *solver) {
  int64_t limit = 0;
  int plain = 0, untested = 0;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "precondition", &plain));
  PetscCall(OptionChoice(options, "accept", &untested));
  if (!IsAuto(options, "max-iterations"))
    PetscCall(OptionInteger(options, "max-iterations", 1, INT32_MAX, &limit));
  *solver = (SolverSettings){{0, (int)limit, untested ? PETSC_TRUE : PETSC_FALSE}, !plain};
  if (!IsAuto(options, "tolerance"))
    PetscCall(OptionPositive(options, "tolerance", &solver->solve.tolerance));
  Require(solver->solve.tolerance < 1, "--tolerance %.6g: a relative residual must be below 1",
          solver->solve.tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSchedule(Job *job) {
  const Options *options = job->options;
  const char *every = OptionText(options, "checkpoint-every");
  int64_t chains = 1, ranks = SizeOf(PETSC_COMM_WORLD);

  PetscFunctionBegin;
  PetscCall(OptionInteger(options, "sweeps", 1, 1000000000, &job->sweeps));
  job->burn_in = job->sweeps / 5;
  PetscCall(OptionInteger(options, "burn-in", 0, 1000000000, &job->burn_in));
  PetscCall(OptionInteger(options, "seed", 0, INT64_MAX, &job->seed));
  PetscCall(OptionInteger(options, "keep-every", 1, 1000000000, &job->keep_every));
  PetscCall(OptionInteger(options, "chains", 1, 4096, &chains));
  PetscCall(OptionInteger(options, "ranks", 1, 1 << 24, &ranks));
  Require(!OptionGiven(options, "ranks") || OptionGiven(options, "dry-run"),
          "--ranks only goes with --dry-run; to run on %" PRId64 " ranks, use mpirun -n %" PRId64, ranks,
          ranks);
  job->sharing = Share((int)ranks, (int)chains);
  if (strpbrk(every, "smhd:"))
    PetscCall(OptionDuration(options, "checkpoint-every", &job->checkpoint_seconds));
  else PetscCall(OptionInteger(options, "checkpoint-every", 1, 1000000000, &job->checkpoint_every));
  PetscCall(OptionDuration(options, "time-limit", &job->time_limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that is extended keeps the burn-in that it began with. */
static PetscErrorCode SettleBurnIn(Job *job) {
  int64_t saved = -1;

  PetscFunctionBegin;
  if (OptionGiven(job->options, "resume") && !OptionGiven(job->options, "burn-in") &&
      RankIn(PETSC_COMM_WORLD) == 0) {
    saved = CheckpointBurnIn(PathIn(job->folder.path, "checkpoint.h5").text);
    if (saved < 0) saved = CheckpointBurnIn(PathIn(job->folder.path, "checkpoint.previous.h5").text);
  }
  PetscCallMPI(MPI_Bcast(&saved, 1, MPI_INT64_T, 0, PETSC_COMM_WORLD));
  if (saved >= 0) job->burn_in = saved;
  Require(job->burn_in < job->sweeps,
          "--burn-in %" PRId64 " must be below --sweeps %" PRId64 ", or nothing is left to average",
          job->burn_in, job->sweeps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options at their defaults are left out, so that a later release may add more. */
static PetscErrorCode AddSettings(const Options *options, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(PofGibbsAddSetting(gibbs, "the command", options->command));
  for (const Setting *setting = options->settings; setting < options->settings + options->count; setting++) {
    const Option *option = setting->option;
    json_t *value = WordsAsJson(setting->words);
    char name[128];
    snprintf(name, sizeof name, "--%s", option->name);
    if (setting->words.count && !(option->flags & OPTION_FREE) &&
        (!option->fallback || strcmp(option->fallback, json_string_value(value)) != 0))
      PetscCall(PofGibbsAddSetting(gibbs, name, json_string_value(value)));
    json_decref(value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildChains(Job *job) {
  const Sharing sharing = job->sharing;
  const int rank = RankIn(PETSC_COMM_WORLD), group = (int)((int64_t)rank * sharing.groups / sharing.ranks);

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, group, rank, &job->group));
  PetscCall(PetscCalloc2(sharing.chains, &job->chains, sharing.chains, &job->models));
  for (int chain = group; chain < sharing.chains; chain += sharing.groups) {
    const int i = job->own_count++;
    PetscCall(PofGibbsCreate(job->group, job->seed, chain, job->burn_in, &job->chains[i]));
    PetscCall(AddSettings(job->options, job->chains[i]));
    PetscCall(
        job->model->build(job->model->settings, &job->solver, job->group, job->chains[i], &job->models[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyChains(Job *job) {
  PetscFunctionBegin;
  for (int i = 0; i < job->own_count; i++) {
    PetscCall(PofGibbsDestroy(&job->chains[i]));
    PetscCall(job->model->destroy(&job->models[i]));
  }
  PetscCall(PetscFree2(job->chains, job->models));
  PetscCallMPI(MPI_Comm_free(&job->group));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void JobWarn(Job *job, const char *format, ...) {
  char text[1024];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  Say("Warning: %s", text);
  json_array_append_new(job->warnings, JsonText(text));
}

static void WarnOfChoices(Job *job) {
  const int each = job->sharing.ranks / job->sharing.groups;

  if (job->footprint.busy_ranks < each)
    JobWarn(
        job,
        "%" PRId64
        " of a chain's %d ranks get no rows of the field and sit idle; use fewer ranks, or more --chains.",
        each - job->footprint.busy_ranks, each);
  if (job->keep_every > job->sweeps - job->burn_in)
    JobWarn(job, "--keep-every %" PRId64 " is more than the sweeps after burn-in, so no sample is kept.",
            job->keep_every);
  if (job->solver.solve.skip_the_test)
    JobWarn(job, "With --accept off, every solve that stops short biases the precisions and the error bars.");
}

static PetscErrorCode EnterStage(const char *name, bool first) {
  PetscLogStage stage;

  PetscFunctionBegin;
  if (!first) PetscCall(PetscLogStagePop());
  PetscCall(PetscLogStageRegister(name, &stage));
  PetscCall(PetscLogStagePush(stage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(Job *job, int *status) {
  const Options *options = job->options;
  Ending ending;

  PetscFunctionBegin;
  PetscCall(FolderClaim(PETSC_COMM_WORLD, OptionText(options, "out"), OptionGiven(options, "resume"),
                        OptionGiven(options, "overwrite"), &job->folder));
  PetscCall(SettleBurnIn(job));
  PetscCall(EnterStage("Set-up", true));
  if (job->model->prepare) {
    PetscCall(job->model->prepare(job->model->settings, PETSC_COMM_WORLD));
    PetscCall(EstimateJob(job->model, &job->solver, job->sharing, &job->footprint));
    PetscCall(RequireCapacity(&job->footprint));
  }
  PetscCall(BuildChains(job));
  PetscCall(JobBegin(job));
  WarnOfChoices(job);
  PetscCall(EnterStage("Sweeps", false));
  PetscCall(JobSweep(job, &ending));
  PetscCall(EnterStage("Output", false));
  PetscCall(JobEnd(job, ending));
  if (ending == FINISHED) PetscCall(JobWriteOutputs(job));
  else *status = EXIT_STOPPED;
  SamplesClose(&job->samples, ending == FINISHED && RankIn(PETSC_COMM_WORLD) == 0);
  PetscCall(DestroyChains(job));
  PetscCall(PetscLogStagePop());
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSampling(Options *options, const Model *model, int *status) {
  Job job = {.options = options, .model = model, .saved_at = -1};

  PetscFunctionBegin;
  PetscCall(ReadSolver(options, &job.solver));
  PetscCall(ReadSchedule(&job));
  PetscCall(EstimateJob(model, &job.solver, job.sharing, &job.footprint));
  if (OptionGiven(options, "dry-run")) {
    Require(model->estimate, "%s has no --dry-run", options->command);
    PetscCall(DryRun(&job.footprint, job.sharing));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RequireCapacity(&job.footprint));
  job.warnings = json_array();
  const PetscErrorCode code = Run(&job, status);
  json_decref(job.warnings);
  FolderRelease(&job.folder);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
