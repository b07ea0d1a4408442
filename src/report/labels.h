/* What a map's coordinates and values are called, from the summary's "map". */
#pragma once

#include "report/html.h"
#include "report/outcome.h"

typedef struct {
  Html axes[POF_MAX_AXES]; /* x, y and z */
  Html value;
  Html modelled;    /* the value, or its logarithm */
  Html unit;        /* of distance, as " (m)"; or empty */
  bool geographic;  /* x and y are degrees of longitude and latitude */
  bool logarithmic; /* the model is of the values' logarithms */
} Labels;

/* What the summary leaves out gets a plain name. */
Labels LabelsOf(const Outcome *outcome);
