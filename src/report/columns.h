/* A short table of result.h5, such as scattered points with their values, read whole. */
#pragma once

#include "report/series.h"

enum { MAX_TABLE_ROWS = 2000, MAX_TABLE_COLUMNS = POF_MAX_AXES + 1 };

typedef struct {
  int rows;
  double values[MAX_TABLE_COLUMNS][MAX_TABLE_ROWS];
} Columns;

/* Of the first MAX_TABLE_ROWS rows, those that are finite throughout. There are none if the array is absent,
 * or has some other number of columns. */
PetscErrorCode ColumnsRead(const Outcome *outcome, const char *name, int count, Columns *columns);

Range RangeOfValues(int count, const double values[]);
