#include "models/field/points.h"

PetscErrorCode PointsRead(const char *path, SurveyRequest request, Points *points) {
  *points = (Points){path, .request = request};
  return SurveyRead(path, request, &points->survey);
}

PetscErrorCode PointsDestroy(Points *points) {
  PetscFunctionBegin;
  PetscCall(SurveyDestroy(&points->survey));
  PetscCall(PetscFree(points->list));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Locate(const Layout *layout, int a, double coordinate, const char *path, int64_t line,
                             double *at) {
  const double first = layout->origin[a], last = first + (double)(layout->shape[a] - 1) * layout->spacing[a];
  const double rounding = 1e-9;

  PetscFunctionBegin;
  *at = (coordinate - first) / layout->spacing[a];
  if (fabs(*at - round(*at)) < rounding) *at = round(*at) + 0.0; /* and not -0 */
  Require(!(*at < -0.5 - rounding || *at > (double)layout->shape[a] - 0.5 + rounding),
          "%s line %" PRId64 ": %c = %.10g is off the grid, whose cells are centred from %.10g "
          "to %.10g; see " SETTING("size") ", " SETTING("origin") " and " SETTING("spacing"),
          path, line, "xyz"[layout->axes - 1 - a], coordinate, first, last);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PointsPlace(Points *points, const Layout *layout) {
  const Survey *survey = &points->survey;
  Statistics *statistics = &points->statistics;

  PetscFunctionBegin;
  if (!points->path) PetscFunctionReturn(PETSC_SUCCESS);
  if (!points->list) PetscCall(PetscCalloc1(survey->count, &points->list));
  *statistics = StatisticsEmpty();
  for (int64_t i = 0; i < survey->count; i++) {
    const double *row = survey->rows + i * SurveyWidth(survey);
    Point *point = &points->list[i];
    for (int a = 0; a < layout->axes; a++)
      PetscCall(Locate(layout, a, row[a], points->path, survey->lines[i], &point->at[a]));
    point->value = points->request.sites_only ? 0 : row[layout->axes];
    StatisticsAdd(statistics, point->value);
    statistics->digest +=
        Digest((survey->count + i) * MOST_COVARIATES, survey->covariates, PointsCovariates(points, i));
  }
  statistics->digest += Digest(0, survey->count * (POF_MAX_AXES + 1), (const double *)points->list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int PointsCompare(const void *first, const void *second) {
  const double *a = first, *b = second;

  for (int i = 0; i <= POF_MAX_AXES; i++)
    if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
  return 0;
}
