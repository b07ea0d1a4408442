/* What several models write alike, into a result or a simulation's file. */
#pragma once

#include "grid/grid.h"
#include "io/result.h"

/* Adds what `view` prints of a model's parts to the summary, as "model_lines". */
void DescribeParts(void (*view)(const void *model, FILE *file), const void *model, json_t *summary);

/* One more of those lines. */
void AddModelLine(Result *result, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Collective. Adds an array that every chain holds alike, on its own ranks. The group that has rank 0 writes
 * it. */
PetscErrorCode AddSharedImage(Result *result, const char *name, const Grid *grid, const double values[]);

/* Collective. Copies /truth from a simulation's file into the result, and scores the result against it under
 * "truth" in the summary, after the entries of `known`, which it takes over. It gives a gain only if there is
 * a `baseline` estimate. A truth of another shape is ignored. */
PetscErrorCode ScoreAgainstTruth(Result *result, const char *path, json_t *known, PixelSource baseline,
                                 void *context);

/* Collective, within a Store's `fill`. Defines and writes an array of doubles. */
PetscErrorCode StoreImage(Store *store, const char *name, const Grid *grid, Vec image);

/* Within `annotate`: makes each text of a JSON object an attribute. */
PetscErrorCode StoreTexts(Store *store, json_t *texts);
