/* --help, from the option tables. */
#pragma once

#include "cli/command.h"

/* The list ends with NULL. */
void PrintOverview(const Command *const commands[]);
void PrintUsage(const Command *command);
