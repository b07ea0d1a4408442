/* The program's commands. Each has one thin file, which turns its options into a model's settings. */
#pragma once

#include "cli/options.h"
#include "cli/say.h"

enum { EXIT_BAD_INPUT = 2, EXIT_STOPPED = 75 };

typedef struct {
  const char *name;
  const char *operands; /* as the usage line shows them */
  const char *summary;
  const Option *tables[MAX_TABLES];

  /* Collective on PETSC_COMM_WORLD. `status` starts at 0. */
  PetscErrorCode (*run)(Options *options, int *status);
} Command;

extern const Command sr_command;
extern const Command scatter_command;
extern const Command simulate_command;
extern const Command sim_command;
extern const Command simulate_sim_command;
extern const Command simulate_scatter_command;
extern const Command field_command;
extern const Command inspect_command;
extern const Command report_command;
extern const Command sample_command;
