/* What a run found, in numbers and warnings: the contents of summary.json. It lives on one rank. */
#pragma once

#include "core/state.h"

#include <jansson.h>

/* One traced quantity of every chain, with its channels joined. */
typedef struct {
  char *name;
  PofRole role;
  int64_t shape[3]; /* chains, sweeps, components */
  double *values;
} Trace;

/* The mean of a trace after burn-in, over its chains and components. */
double TraceMean(const Trace *trace, int64_t burn_in);

/* Adds the mean, sd, ess and rhat of each parameter, the cost of CG, and the warnings that they call for. A
 * summary that has a "stopping" has had the chains' length judged already, and more strictly. */
PetscErrorCode SummaryAddTraces(json_t *summary, int count, const Trace traces[], int64_t burn_in,
                                bool resumable);

void SummaryWarn(json_t *summary, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* JSON has no NaN, and holds only UTF-8: these give null, and '?' for stray bytes. */
json_t *JsonNumber(double value);
json_t *JsonText(const char *text);

/* Nested lists of numbers, in C order; a plain number for no axes. */
json_t *JsonArray(int axes, const int64_t shape[], const double values[]);

PetscErrorCode SummaryWrite(const json_t *summary, const char *path);
