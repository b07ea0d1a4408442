/* Tables of measurements at sites, as people save them. Nothing here communicates. */
#pragma once

#include "core/together.h"

enum { MOST_COVARIATES = 16, COLUMN_NAME_LENGTH = 128 };

/* What the user has said of a table. Columns go by name, or by number from 1. */
typedef struct {
  int axes;                /* 2 or 3; or 0 for as many as `coordinates` names, and else 2 */
  const char *coordinates; /* "X,Y" or "X,Y,Z"; or NULL to recognise them */
  const char *column;      /* of the values; or NULL for the only one that could be */
  const char *covariates;  /* "NAME,..."; or NULL */
  double missing;          /* stands for no value, or no covariate; NaN if none does */
  bool sites_only;         /* no values are read, and no row is left out: what is missing is NaN */
  bool array_order;        /* a table with no header, and no other sign of its order, is (z,) y, x, value */
} SurveyRequest;

typedef struct {
  int axes, covariates;
  int64_t count, skipped; /* rows kept; and those left out for want of a coordinate, a value or a covariate */
  double *rows;           /* each has SurveyWidth numbers: (z,) y, x, the value, and the covariates */
  int64_t *lines;         /* each row's line in the file, for messages */
  char names[POF_MAX_AXES + 1 + MOST_COVARIATES][COLUMN_NAME_LENGTH]; /* of those columns, as written */
  bool geographic; /* x and y are named as longitude and latitude */
  char doubt[512]; /* a sentence on what had to be assumed and may be wrong, for a warning; or empty */
} Survey;

static inline int SurveyWidth(const Survey *survey) { return survey->axes + 1 + survey->covariates; }

/* `path` may name an array in memory, whose columns are in the order of `rows`. A refusal leaves nothing to
 * destroy. */
PetscErrorCode SurveyRead(const char *path, SurveyRequest request, Survey *survey);
PetscErrorCode SurveyDestroy(Survey *survey);

/* Writes a table that was read with `sites_only` as CSV: its rows in order, each followed by its `count`
 * numbers from values[row * count]. The file appears when whole. */
PetscErrorCode SurveyWriteWith(const char *path, SurveyRequest request, int count, const char *const names[],
                               const double values[], const char *out);
