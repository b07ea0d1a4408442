/* Making a job and giving it its inputs, in calls that need no structure of PETSc's. */
#include "io/formats/text.h"
#include "python/binding.h"

static const Command *const commands[] = {
    &sr_command,
    &field_command,
    &sim_command,
    &scatter_command,
    &sample_command,
    &simulate_command,
    &simulate_sim_command,
    &simulate_scatter_command,
    NULL,
};

static json_t *DescribeOptions(const Command *command) {
  json_t *options = json_array();

  for (int t = 0; t < MAX_TABLES && command->tables[t]; t++)
    for (const Option *option = command->tables[t]; option->name; option++)
      if (TablesFind(command->tables, option->name) == option)
        json_array_append_new(options, json_pack("{s:s, s:s?, s:s?, s:s, s:b}", "name", option->name, "value",
                                                 option->value, "default", option->fallback, "help",
                                                 Spelt("%s", option->help), "several",
                                                 option->flags & (OPTION_LIST | OPTION_REPEATS)));
  return options;
}

const char *DescribeCommands(void) {
  const Listener outer = ListenerSwap((Listener){.spelling = KEYWORD_SPELLING});
  json_t *all = json_object();

  for (const Command *const *command = commands; *command; command++)
    json_object_set_new(all, (*command)->name, DescribeOptions(*command));
  ListenerSwap(outer);
  return Reply(json_pack("{s:s, s:o}", "version", POFIELD_VERSION, "options", all));
}

int CompareFileNames(const char *a, const char *b) { return TextCompareNaturally(a, b); }

static PetscErrorCode Observe(void *observer, const PofJobEvent *event, PetscBool *stop) {
  SessionSwapLocale();
  *stop =
      ((Observer)observer)(event->kind, event->text, event->sweep, event->sweeps) ? PETSC_TRUE : PETSC_FALSE;
  SessionSwapLocale();
  return PETSC_SUCCESS;
}

PetscErrorCode BindJob(const char *name, Observer observer, PofJob *job) {
  const Command *const *command = commands;

  PetscFunctionBegin;
  while (*command && strcmp((*command)->name, name) != 0) command++;
  Require(*command, "there is no job \"%s\"", name);
  PetscCall(JobCreate(SessionComm(), *command, job));
  (*job)->spelling = KEYWORD_SPELLING;
  PetscCall(PofJobSetMonitor(*job, Observe, (void *)observer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindArray(PofJob job, const char *name, int axes, const int64_t shape[], const Portion *own,
                         double **values) {
  PetscFunctionBegin;
  PetscCall(JobCreateArray(job, name, axes, shape, *own));
  *values = job->arrays->own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindHeading(PofJob job, int column, const char *name, bool has_numbers, int64_t text_line,
                           const char *text) {
  Distributed *table = job->arrays;

  PetscFunctionBegin;
  if (!table->headings) PetscCall(PetscCalloc1(table->shape[1], &table->headings));
  Heading *heading = &table->headings[column];
  heading->has_numbers = has_numbers, heading->text_line = text_line;
  PetscCall(PetscStrncpy(heading->name, name, sizeof heading->name));
  PetscCall(PetscStrncpy(heading->text, text, sizeof heading->text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindSparse(PofJob job, int64_t rows, int64_t columns) {
  job->arrays->matrix[0] = rows, job->arrays->matrix[1] = columns;
  return PETSC_SUCCESS;
}

PetscErrorCode BindPublish(PofJob job, const char *name) { return JobPublishArray(job, name); }

/* The package keeps the exception, and raises that in place of this refusal on the rank that has it. */
static PetscErrorCode Apply(void *product, bool transposed, const double in[], double out[]) {
  PetscFunctionBegin;
  SessionSwapLocale();
  const bool done = ((Product)product)(transposed, in, out);
  SessionSwapLocale();
  Require(done, "an operator raised an exception on rank %d", RankIn(SessionComm()));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BindOperator(PofJob job, const char *name, int64_t rows, int64_t columns, const Portion *own,
                            Product product) {
  PetscFunctionBegin;
  PetscCall(DistributedCreateEmpty(name, &job->arrays));
  PetscCall(BindSparse(job, rows, columns));
  job->arrays->products =
      (MatrixFree){Apply, (void *)product, own ? SizeOf(job->comm) : 0, own ? *own : (Portion){0}};
  PetscFunctionReturn(PETSC_SUCCESS);
}
