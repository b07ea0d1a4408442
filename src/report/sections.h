/* The parts of the page, in their order. Each draws what the outcome holds, and nothing if it holds none.
 *
 * Each also limits its own size, so that the page stays under 5 MB: 3 MB of pictures, 1 MB of plots, and
 * less than that of tables. */
#pragma once

#include "report/plot.h"

void PutVerdict(FILE *page, const Outcome *outcome);
void PutModel(FILE *page, const Outcome *outcome);
PetscErrorCode PutFields(FILE *page, const Outcome *outcome);
PetscErrorCode PutSpectrum(FILE *page, const Outcome *outcome);
void PutCovariance(FILE *page, const Outcome *outcome);
PetscErrorCode PutCrossValidation(FILE *page, const Outcome *outcome);
PetscErrorCode PutParameters(FILE *page, const Outcome *outcome);
PetscErrorCode PutFrames(FILE *page, const Outcome *outcome);
void PutLists(FILE *page, const Outcome *outcome);
PetscErrorCode PutSolver(FILE *page, const Outcome *outcome);
void PutCost(FILE *page, const Outcome *outcome);
void PutSettings(FILE *page, const Outcome *outcome);

/* In place of those from PutModel to PutCost, for a stack of planes that were run one by one. */
void PutPlanes(FILE *page, const Outcome *outcome);

/* Within PutFields: the first field as maps, if the outcome says that it is one and it has two or three long
 * axes. */
PetscErrorCode PutSpatialMaps(FILE *page, const Outcome *outcome, bool *drawn);

/* Within PutCovariance: a figure for the horizontal directions, and one for the vertical. */
void PutVariograms(FILE *page, const Outcome *outcome);
bool HasVariogram(const Outcome *outcome);

/* A resolution, in nm if that is finite. */
Html Period(double pixels, double nm);

/* mean.png */
PetscErrorCode WriteMeanPicture(FILE *stream, const Outcome *outcome);
