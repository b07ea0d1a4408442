/* Starts MPI and PETSc, runs one command, and turns a failure into one line and an exit status. */
#include "cli/arguments.h"
#include "cli/help.h"
#include "cli/host.h"
#include "cli/petsc_options.h"
#include "cli/progress.h"
#include "cli/say.h"
#include "run/allocator.h"
#include "run/job.h"
#include "run/process.h"

extern const Command inspect_command, report_command;

static const Command *const commands[] = {
    &sr_command,
    &sample_command,
    &field_command,
    &scatter_command,
    &simulate_command,
    &sim_command,
    &simulate_sim_command,
    &simulate_scatter_command,
    &inspect_command,
    &report_command,
    NULL,
};

/* Takes the command's name off the front of the words. A name may be two words, as "simulate sim". */
static PetscErrorCode FindCommand(Words *words, const Command **found) {
  const char *name = words->words[0];
  char both[64];

  PetscFunctionBegin;
  snprintf(both, sizeof both, "%s %s", name, words->count > 1 ? words->words[1] : "");
  for (const Command *const *command = commands; *command; command++)
    if (strcmp(both, (*command)->name) == 0) name = both;
  *found = commands[0];
  for (const Command *const *command = commands; *command; command++)
    if (EditDistance(name, (*command)->name) < EditDistance(name, (*found)->name)) *found = *command;
  Require(strcmp(name, (*found)->name) == 0,
          "there is no command \"%s\"; did you mean %s? (see pofield --help)", name, (*found)->name);
  *words = (Words){words->count - 1 - (name == both), words->words + 1 + (name == both)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool AsksForHelp(const char *word) { return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0; }

static PetscErrorCode RunCommand(const Command *command, Words words, int *status) {
  PofJobEnding ending;
  char hint[64];
  PofJob job;

  PetscFunctionBegin;
  PetscCall(JobCreate(PETSC_COMM_WORLD, command, &job));
  Options *options = &job->options;
  Progress progress = {options, .terminal = HostHasTerminal(), .notes = job->notes};
  snprintf(hint, sizeof hint, " (see pofield %s --help)", command->name);
  options->hint = hint;
  PetscCall(OptionsParse(options, words));
  PetscCall(RequireTwoDashes(options));
  const Option *out = TablesFind(command->tables, "out"); /* unless it is set, a job writes nothing */
  if (out && !OptionGiven(options, "out")) PetscCall(PofJobSet(job, "out", out->fallback));
  PetscCall(PofJobSetSpelling(job, "--", '-', ""));
  PetscCall(PofJobSetMonitor(job, ProgressMonitor, &progress));
  job->head_start = HostClock();
  const PetscErrorCode code = PofJobRun(job, &ending);
  ProgressEnd(&progress);
  PetscCall(code);
  if (*job->outcome) Say("%s", job->outcome);
  if (job->summary) SaySummary(&progress, job->summary);
  if (ending != POF_JOB_FINISHED) {
    Say("Stopped %s at sweep %" PRId64 " of %" PRId64
        ", with a checkpoint. Run the same command with --resume to go on.",
        ending == POF_JOB_STOPPED ? "by a signal" : "before the time limit", progress.done, progress.total);
    *status = EXIT_STOPPED;
  }
  PetscCall(PofJobDestroy(&job));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Dispatch(Words words, int *status) {
  const bool speaks = RankIn(PETSC_COMM_WORLD) == 0;
  const Command *command = NULL;

  PetscFunctionBegin;
  Require(words.count > 0, "name a command, as in: pofield sr FRAMES... (see pofield --help)");
  const char *first = words.words[0];
  bool help = AsksForHelp(first) || strcmp(first, "help") == 0;
  if (strcmp(first, "--version") == 0 || (help && words.count == 1)) {
    if (speaks && help) PrintOverview(commands);
    if (speaks && !help) printf("pofield %s\n", POFIELD_VERSION);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Words rest = {words.count - help, words.words + help};
  PetscCall(FindCommand(&rest, &command));
  for (int i = 0; i < rest.count; i++) help = help || AsksForHelp(rest.words[i]);
  if (help) {
    if (speaks) PrintUsage(command);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(RunCommand(command, rest, status));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most failures reach every rank, and then rank 0 speaks. A rank that fails alone speaks, and ends the job.
 */
static int Fail(MPI_Comm comm, Failure *failure) {
  const int status = failure->code == PETSC_ERR_USER_INPUT ? EXIT_BAD_INPUT : EXIT_FAILURE;
  const bool together = ProcessFailedTogether(comm);

  if (failure->code == PETSC_ERR_MEM)
    snprintf(failure->message, sizeof failure->message,
             "out of memory; use more hosts (--dry-run gives the need)");
  if (!together || RankIn(comm) == 0) PrintLine("pofield: ", failure->message);
  if (!together) MPI_Abort(MPI_COMM_WORLD, status);
  MPI_Barrier(comm);
  return status;
}

int main(int argc, char **argv) {
  Failure failure = {0};
  MPI_Comm last_resort;
  int status = EXIT_SUCCESS;

  if (argc == 2 && strcmp(argv[1], "--manual") == 0) return PrintManual(commands);
  HostPrepare();
  MPI_Init(&argc, &argv);
  MPI_Comm_dup(MPI_COMM_WORLD, &last_resort);
  const Words own = StartPetsc(argc, argv, &failure);
  if (!failure.code) failure.code = UseLargePages();
  if (!failure.code) failure.code = Dispatch(own, &status);
  if (failure.code) status = Fail(last_resort, &failure);
  else if (PetscPopErrorHandler() || PetscFinalize()) status = EXIT_FAILURE;
  fflush(stdout);
  MPI_Comm_free(&last_resort);
  MPI_Finalize();
  return status;
}
