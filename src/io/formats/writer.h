/* The formats behind ExportField. */
#pragma once

#include "io/formats/export.h"
#include "io/formats/source.h"

typedef struct {
  const Export *field;
  const Source *like; /* in the format being written, or NULL */
  const char *path;
  /* Along x, y and z: the reverse of C order, with unit sides where the field has no such axis. */
  int64_t side[3];
  double factor[3], origin[3];
  double *row; /* room for one */
} Writer;

PetscErrorCode WriteFits(const Writer *writer);
PetscErrorCode WriteTiff(const Writer *writer);
