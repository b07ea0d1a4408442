/* Any Gaussian whose terms, M x ~ N(m, 1 / (gamma w)), come from files, or whose precision and
 * information vector do, or both. */
#pragma once

#include "grid/grid.h"
#include "models/model.h"

typedef enum { METHOD_AUTO, METHOD_CHOLESKY, METHOD_MULTIGRID, METHOD_NONE } Method;
typedef enum { ROOT_AUTO, ROOT_CHOLESKY, ROOT_CHEBYSHEV } Root;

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
  const char *precision_matrix, *information; /* files; NULL for none, and for `information_level` */
  double information_level;
  int64_t precision_entries; /* at most */
  Root root;
  int axes; /* 0 until the size is known */
  Index shape;
  Method method;
} SampleSettings;

/* Reads the files' headers, sets the sizes and refuses those that disagree. It does not communicate. */
PetscErrorCode SampleMeasure(SampleSettings *settings);

bool SampleHasUnknownPrecision(const SampleSettings *settings);

/* The model borrows the settings. */
Model SampleModel(SampleSettings *settings);
