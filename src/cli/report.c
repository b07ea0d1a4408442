/* pofield report */
#include "report/report.h"

#include "cli/command.h"

static PetscErrorCode Run(Options *options, PETSC_UNUSED int *status) {
  PetscFunctionBegin;
  Require(options->operands.count == 1, "report needs one folder, the --out of a finished run");
  const char *folder = options->operands.words[0];
  CallTogether(PETSC_COMM_WORLD, RankIn(PETSC_COMM_WORLD) == 0 ? ReportWrite(folder) : PETSC_SUCCESS);
  Say("Wrote %s/report.html and mean.png.", folder);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const Option no_options[] = {{0}};

const Command report_command = {
    "report", "DIR", "Draw report.html and mean.png again from a result", {no_options}, Run};
