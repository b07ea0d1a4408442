/* Tables of numbers, read as people save them. Nothing here communicates. */
#pragma once

#include "core/together.h"

typedef struct {
  int64_t rows;
  int columns;
  double *values; /* row by row */
  char **names;   /* one a column, in lower case; NULL when the file has no header */
  int64_t *lines; /* each row's line in the file, for messages */
} Table;

/* `columns` is the count that the caller expects, or 0. It only settles what a comma means. */
PetscErrorCode TableRead(const char *path, int columns, Table *table);
PetscErrorCode TableDestroy(Table *table);

/* Reads one shift a frame into shifts[frame * axes + axis], in C order unless a header (dx,dy) says
 * otherwise. */
PetscErrorCode ShiftsRead(const char *path, int64_t frame_count, int axes, double shifts[]);
