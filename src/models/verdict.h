/* The verdict on a fit to frames.
 *
 * Comparing frames with each other cannot show a fault that they all share. Each frame's finest scale gives
 * its noise alone, though, and a model that fits leaves residuals no larger, with no structure. */
#pragma once

#include "noise/noise.h"

typedef struct {
  int count;
  double *excess, median,
      tolerated;              /* each frame's residual over its own noise; and what chance allows of that */
  double correlation, chance; /* of neighbouring residuals */
  bool misfit;
} Residuals;

/* Collective. The noise must have weights. */
PetscErrorCode ResidualsMeasure(Noise noise, Residuals *found);

/* Whether a frame fits far worse than the others. */
bool IsStray(const Residuals *found, int frame);

/* Adds the summary's "fit" and any warning, and frees what was found. `cause` is the likely one of a misfit;
 * with no misfit it is a lesser fault, or NULL. */
PetscErrorCode ResidualsJudge(Residuals *found, const char *cause, json_t *summary);
