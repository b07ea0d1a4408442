/* A table's sites on the field's grid. Nothing here communicates: every rank reads them all. */
#pragma once

#include "models/field/gridded.h"
#include "models/field/layout.h"

typedef struct {
  double at[POF_MAX_AXES]; /* in cells */
  double value;
} Point;

typedef struct {
  const char *path; /* NULL when there is no table */
  SurveyRequest request;
  Survey survey;
  Point *list;
  Statistics statistics;
} Points;

PetscErrorCode PointsRead(const char *path, SurveyRequest request, Points *points);
PetscErrorCode PointsDestroy(Points *points);

/* Makes the list and the statistics, afresh. It refuses a site that is off the grid. */
PetscErrorCode PointsPlace(Points *points, const Layout *layout);

INLINE const double *PointsCovariates(const Points *points, int64_t i) {
  return points->survey.rows + i * SurveyWidth(&points->survey) + points->survey.axes + 1;
}

/* By place and then value: an order that no shuffling of the table changes. */
int PointsCompare(const void *first, const void *second);
