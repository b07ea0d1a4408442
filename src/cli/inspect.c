/* pofield inspect */
#include "cli/command.h"
#include "io/formats/stack.h"

static const Option inspect_options[] = {{0}};

static PetscErrorCode Run(Options *options, PETSC_UNUSED int *status) {
  Stack stack;

  PetscFunctionBegin;
  Require(options->operands.count > 0, "inspect needs a file");
  CallTogether(PETSC_COMM_WORLD,
               StackOpen(options->operands.count, (const char *const *)options->operands.words, &stack));
  Say("%s: %" PRId64 " frames", StackGetInfo(stack)->format, StackGetInfo(stack)->frames);
  PetscCall(StackClose(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command inspect_command = {"inspect", "FILE...", "Show how a file reads", {inspect_options}, Run};
