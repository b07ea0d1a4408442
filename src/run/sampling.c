#include "run/sampling.h"

#include "io/checkpoint.h"
#include "run/chains.h"

const Option sampling_options[] = {
    {"out", "DIR", "pofield-out", "folder for the results; made if absent", OPTION_FREE},
    {"overwrite", NULL, NULL, "replace an earlier run in that folder", OPTION_FREE},
    {"sweeps", "N|auto", "500", "sweeps in all; auto stops when the answer is precise", OPTION_FREE},
    {"max-sweeps", "N", "5000", "the most that auto takes", OPTION_FREE},
    {"burn-in", "B", NULL, "sweeps left out of the moments [a fifth, or under auto until settled]",
     OPTION_FREE},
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
    {"ranks", "R", NULL, "the number of ranks that " SETTING("dry-run") " plans for", OPTION_FREE},
    {"config", "FILE", NULL, "more options, one a line; the command line wins", OPTION_FREE},
    {0}};

PetscErrorCode ReadPrecision(const Options *options, const char *name, Precision *precision) {
  char prior[64];

  PetscFunctionBegin;
  snprintf(prior, sizeof prior, "%s-prior", name);
  Require(!OptionGiven(options, name) || !OptionGiven(options, prior),
          SETTING("%s") " holds it fixed, so " SETTING("%s") " has no use", name, prior);
  PetscCall(OptionPositive(options, name, &precision->fixed));
  PetscCall(OptionGammaPrior(options, prior, &precision->prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPrior(const Options *options, PriorSettings *prior) {
  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "prior", &(int){0}));
  prior->kind = PriorFind(OptionText(options, "prior"));
  PetscCall(ReadPrecision(options, "gamma-x", &prior->gamma_x));
  if (prior->kind == &log_erf_prior) PetscCall(ReadPrecision(options, "gamma-b", &prior->gamma_b));
  Require(prior->kind == &log_erf_prior ||
              !(OptionGiven(options, "gamma-b") || OptionGiven(options, "gamma-b-prior")),
          SETTING("gamma-b") " and its prior only go with " SETTING("prior") " log-erf");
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
  Require(solver->solve.tolerance < 1, SETTING("tolerance") " %.6g: a relative residual must be below 1",
          solver->solve.tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSchedule(Sampling *run) {
  const Options *options = run->options;
  const char *every = OptionText(options, "checkpoint-every");
  int64_t chains = 1, ranks = SizeOf(run->comm);

  PetscFunctionBegin;
  run->stops_itself = IsAuto(options, "sweeps");
  run->finds_burn_in = run->stops_itself && !OptionGiven(options, "burn-in");
  Require(run->stops_itself || !OptionGiven(options, "max-sweeps"),
          SETTING("max-sweeps") " only goes with " SETTING("sweeps") " auto");
  Require(!run->stops_itself || !OptionGiven(options, "keep-every") || OptionGiven(options, "out"),
          SETTING("keep-every") " with " SETTING("sweeps") " auto needs " SETTING(
              "out") ", a folder for samples whose number is not known");
  Require(run->stops_itself || ParseNumbers(OptionText(options, "sweeps"), "", 1, &(double){0}),
          SETTING("sweeps") " %s: give a whole number, or auto", OptionText(options, "sweeps"));
  PetscCall(OptionInteger(options, LimitName(run), 1, 1000000000, &run->sweeps));
  run->burn_in = run->sweeps / 5;
  PetscCall(OptionInteger(options, "burn-in", 0, 1000000000, &run->burn_in));
  PetscCall(OptionInteger(options, "seed", 0, INT64_MAX, &run->seed));
  PetscCall(OptionInteger(options, "keep-every", 1, 1000000000, &run->keep_every));
  PetscCall(OptionInteger(options, "chains", 1, 4096, &chains));
  PetscCall(OptionInteger(options, "ranks", 1, 1 << 24, &ranks));
  Require(!OptionGiven(options, "ranks") || OptionGiven(options, "dry-run"),
          SETTING("ranks") " only goes with " SETTING("dry-run") "; to run on %" PRId64
                                                                 " ranks, use mpirun -n %" PRId64,
          ranks, ranks);
  run->sharing = Share((int)ranks, (int)chains);
  if (strpbrk(every, "smhd:"))
    PetscCall(OptionDuration(options, "checkpoint-every", &run->checkpoint_seconds));
  else PetscCall(OptionInteger(options, "checkpoint-every", 1, 1000000000, &run->checkpoint_every));
  for (const char *const *name = (const char *[]){"resume", "checkpoint-every", NULL}; *name; name++)
    Require(OptionGiven(options, "out") || !OptionGiven(options, *name),
            SETTING("%s") " needs " SETTING("out") ", a folder for the checkpoints", *name);
  PetscCall(OptionDuration(options, "time-limit", &run->time_limit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A run that is extended keeps the burn-in that it began with. */
static PetscErrorCode ChooseBurnIn(Sampling *run) {
  int64_t saved = -1;

  PetscFunctionBegin;
  if (OptionGiven(run->options, "resume") && !OptionGiven(run->options, "burn-in") &&
      RankIn(run->comm) == 0) {
    saved = CheckpointBurnIn(PathIn(run->folder.path, "checkpoint.h5").text);
    if (saved < 0) saved = CheckpointBurnIn(PathIn(run->folder.path, "checkpoint.previous.h5").text);
  }
  PetscCallMPI(MPI_Bcast(&saved, 1, MPI_INT64_T, 0, run->comm));
  if (saved >= 0) run->burn_in = saved;
  Require(run->burn_in < run->sweeps,
          SETTING("burn-in") " %" PRId64 " must be below " SETTING("%s") " %" PRId64
                                                                         ", or nothing is left to average",
          run->burn_in, LimitName(run), run->sweeps);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Options at their defaults are left out, so that a later release may add more. */
static PetscErrorCode AddSettings(const Options *options, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(PofGibbsAddSetting(gibbs, "the command", options->command));
  for (const Setting *setting = options->settings; setting < options->settings + options->count; setting++) {
    const Option *option = setting->option;
    json_t *value = WordsAsJson(setting->words);
    char name[128], implied[128];
    snprintf(name, sizeof name, SETTING("%s"), option->name);
    snprintf(implied, sizeof implied, "%.*s",
             option->flags & OPTION_FIRST_IMPLIED ? (int)strcspn(option->value, "|") : INT_MAX,
             option->flags & OPTION_FIRST_IMPLIED ? option->value
             : option->fallback                   ? option->fallback
                                                  : "\n");
    if (setting->words.count && !(option->flags & OPTION_FREE) &&
        strcmp(implied, json_string_value(value)) != 0)
      PetscCall(PofGibbsAddSetting(gibbs, name, json_string_value(value)));
    json_decref(value);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InEachGroup(Sampling *run, PetscErrorCode (*work)(Sampling *run)) {
  Failure failure = {0};

  PetscFunctionBegin;
  if (run->sharing.groups == 1) PetscFunctionReturn(work(run));
  PetscCall(PetscPushErrorHandler(FailureRecord, &failure));
  failure.code = work(run);
  PetscCall(PetscPopErrorHandler());
  /* Any other error may be one rank's alone, with the rest of its group still waiting for it. */
  PetscCheck(!failure.code || failure.code == PETSC_ERR_USER_INPUT, PETSC_COMM_SELF, failure.code, "%s",
             failure.message);
  PetscCall(FailureShare(run->comm, &failure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int GroupOf(const Sampling *run) {
  return (int)((int64_t)RankIn(run->comm) * run->sharing.groups / run->sharing.ranks);
}

static PetscErrorCode BuildChains(Sampling *run) {
  const Sharing sharing = run->sharing;

  PetscFunctionBegin;
  PetscCall(
      PetscCalloc3(sharing.chains, &run->chains, sharing.chains, &run->models, sharing.chains, &run->probes));
  for (int chain = GroupOf(run); chain < sharing.chains; chain += sharing.groups) {
    const int i = run->own_count++;
    PetscCall(PofGibbsCreate(run->group, run->seed, chain, run->burn_in, &run->chains[i]));
    PetscCall(AddSettings(run->options, run->chains[i]));
    PetscCall(
        run->model.build(run->model.settings, &run->solver, run->group, run->chains[i], &run->models[i]));
    if (run->stops_itself) PetscCall(ProbesAdd(run->chains[i], &run->probes[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SamplingDestroy(void *state) {
  Sampling *run = state;

  PetscFunctionBegin;
  for (int i = 0; i < run->own_count; i++) {
    PetscCall(PofGibbsDestroy(&run->chains[i]));
    if (run->models[i]) PetscCall(run->model.destroy(&run->models[i]));
  }
  SamplesClose(&run->samples, false);
  PetscCall(PetscFree3(run->chains, run->models, run->probes));
  if (run->group != MPI_COMM_NULL) PetscCallMPI(MPI_Comm_free(&run->group));
  json_decref(run->warnings);
  PetscCall(PetscFree(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingWarn(Sampling *run, const char *text) {
  json_t *warning = JsonText(text);

  json_array_append_new(run->warnings, warning);
  return JobNotify(run->job, (PofJobEvent){POF_JOB_WARNING, .text = json_string_value(warning)}, NULL);
}

static PetscErrorCode WarnOfChoices(Sampling *run) {
  const int each = run->sharing.ranks / run->sharing.groups;

  PetscFunctionBegin;
  if (run->folder.unlocked)
    PetscCall(
        SamplingWarn(run, Spelt("The output folder cannot be locked, so see that no other run uses it.")));
  if (run->footprint.busy_ranks < each)
    PetscCall(SamplingWarn(
        run,
        Spelt(
            "%" PRId64
            " of a chain's %d ranks get no rows of the field and sit idle; use fewer ranks, or more " SETTING(
                "chains") ".",
            each - run->footprint.busy_ranks, each)));
  if (!run->stops_itself && run->keep_every > run->sweeps - run->burn_in)
    PetscCall(SamplingWarn(
        run, Spelt(SETTING("keep-every") " %" PRId64
                                         " is more than the sweeps after burn-in, so no sample is kept.",
                   run->keep_every)));
  if (run->solver.solve.skip_the_test)
    PetscCall(SamplingWarn(
        run, Spelt("With " SETTING(
                 "accept") " off, every solve that stops short biases the precisions and the error bars.")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetUp(Sampling *run) {
  const Options *options = run->options;

  PetscFunctionBegin;
  if (OptionGiven(options, "out"))
    PetscCall(FolderClaim(run->comm, OptionText(options, "out"), OptionGiven(options, "resume"),
                          OptionGiven(options, "overwrite"), &run->folder));
  PetscCall(ChooseBurnIn(run));
  if (run->model.prepare) {
    ReportStage("examining the data");
    PetscCall(run->model.prepare(run->model.settings, run->comm));
    PetscCall(EstimateJob(&run->model, &run->solver, run->sharing, &run->footprint));
    PetscCall(RequireCapacity(run->comm, &run->footprint));
  }
  ReportStage("building the model");
  PetscCallMPI(MPI_Comm_split(run->comm, GroupOf(run), 0, &run->group));
  const PetscErrorCode code = InEachGroup(run, BuildChains);
  run->job->data_refused = code == PETSC_ERR_USER_INPUT;
  PetscCall(code);
  PetscCall(SamplingBegin(run));
  PetscCall(WarnOfChoices(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a checkpoint, however the sweeps ended. */
static PetscErrorCode Finish(Sampling *run) {
  const bool finished = run->job->ending == POF_JOB_FINISHED;

  PetscFunctionBegin;
  for (int i = 0; i < run->own_count && run->model.rest; i++) PetscCall(run->model.rest(run->models[i]));
  PetscCall(SamplingSave(run));
  if (finished) PetscCall(SamplingWriteOutputs(run));
  SamplesClose(&run->samples, finished && RankIn(run->comm) == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Calls `work` as a stage of PETSc's log. */
static PetscErrorCode InLogStage(Sampling *run, const char *name, PetscErrorCode (*work)(Sampling *run)) {
  PetscLogStage stage = -1;

  PetscFunctionBegin;
  PetscCall(PetscLogStageGetId(name, &stage));
  if (stage < 0) PetscCall(PetscLogStageRegister(name, &stage));
  PetscCall(PetscLogStagePush(stage));
  const PetscErrorCode code = work(run);
  PetscCall(PetscLogStagePop());
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSampling(PofJob job, Model model) {
  Sampling *run;

  PetscFunctionBegin;
  PetscCall(PetscNew(&run));
  job->state = run;
  job->destroy_state = SamplingDestroy;
  *run = (Sampling){
      job, job->comm, &job->options, model, .group = MPI_COMM_NULL, .saved_at = -1, .warnings = json_array()};
  PetscCall(ReadSolver(run->options, &run->solver));
  PetscCall(ReadSchedule(run));
  PetscCall(EstimateJob(&model, &run->solver, run->sharing, &run->footprint));
  if (OptionGiven(run->options, "dry-run")) {
    Require(model.estimate, "%s has no " SETTING("dry-run"), job->command->name);
    PetscFunctionReturn(DryRun(job, &run->footprint, run->sharing));
  }
  PetscCall(RequireCapacity(job->comm, &run->footprint));
  PetscErrorCode code = InLogStage(run, "Set-up", SetUp);
  if (!code) code = InLogStage(run, "Sweeps", SamplingSweep);
  if (!code) code = InLogStage(run, "Output", Finish);
  FolderRelease(&run->folder);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
