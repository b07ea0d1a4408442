/* Simulated frames under patterned light, in a file that holds the truth and the model too. */
#pragma once

#include "io/formats/stack.h"
#include "models/sim/microscope.h"

#include <jansson.h>

typedef struct {
  Index seen;
  Objective objective;
  Patterns patterns;
  double gamma_n, background;
  uint64_t seed;
  Stack scene;     /* NULL for beads */
  json_t *options; /* texts by name, for the file's attributes */
} Specimen;

/* Collective. */
PetscErrorCode SpecimenWrite(MPI_Comm comm, const Specimen *specimen, const char *path);
