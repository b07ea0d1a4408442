/* A finished run, as its output folder tells it. */
#pragma once

#include "io/dataset.h"
#include "io/folder.h"
#include "io/summary.h"

typedef struct {
  Path path; /* of result.h5 */
  hid_t file;
  bool colour;
  json_t *summary;
  json_t *settings; /* the root's attributes, as texts */
} Outcome;

PetscErrorCode OutcomeOpen(const char *folder, Outcome *outcome);
void OutcomeClose(Outcome *outcome);

/* A new list of the names in a group of result.h5; empty if there is no such group. */
json_t *OutcomeNames(const Outcome *outcome, const char *group);

/* The mean, sd, ess and rhat of a chain; NULL if it is not a parameter. */
const json_t *OutcomeParameter(const Outcome *outcome, const char *name);

/* These give NaN for what is absent or no number. A lone number counts as a list of one. */
double NumberIn(const json_t *object, const char *key);
double NumberAt(const json_t *list, size_t index);
