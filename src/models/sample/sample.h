/* Any Gaussian whose terms, M x ~ N(m, 1 / (gamma w)), come from files. */
#pragma once

#include "grid/grid.h"
#include "models/model.h"

typedef enum { METHOD_AUTO, METHOD_CHOLESKY, METHOD_MULTIGRID, METHOD_NONE } Method;

typedef struct {
  char *text;                          /* which the names point into */
  const char *matrix, *weights, *mean; /* files; NULL for the identity, for ones and for `level` */
  double level;                        /* a mean that all rows share */
  Precision precision;
  int64_t rank; /* 0 if not given */
  int64_t rows, most_entries;
} TermSettings;

typedef struct {
  int term_count;
  TermSettings *terms;
  int axes; /* 0 until the size is known */
  Index shape;
  Method method;
} SampleSettings;

/* Reads the files' headers, sets the sizes and refuses those that disagree. It does not communicate. */
PetscErrorCode SampleMeasure(SampleSettings *settings);

bool SampleHasUnknownPrecision(const SampleSettings *settings);

/* The model borrows the settings. */
Model SampleModel(SampleSettings *settings);
