/* A survey is the numbers in some columns of a sheet. */
#include "io/formats/survey.h"

#include "io/formats/column_names.h"
#include "io/formats/survey_columns.h"

static PetscErrorCode ReadRows(Sheet *sheet, SurveyRequest request, const SurveyColumns *columns,
                               Survey *survey) {
  const int width = SurveyWidth(survey);
  int gap = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sheet->count * width, &survey->rows));
  PetscCall(PetscMalloc1(sheet->count, &survey->lines));
  for (int64_t row = 0; row < sheet->count; row++) {
    double *numbers = survey->rows + survey->count * width;
    bool whole = true;
    PetscCall(SheetSplitRow(sheet, row));
    for (int i = 0; i < width; i++) {
      numbers[i] = NAN;
      if (columns->at[i] >= 0) PetscCall(SheetReadNumber(sheet, row, columns->at[i], &numbers[i]));
      if (i >= survey->axes && numbers[i] == request.missing) numbers[i] = NAN;
      if (isnan(numbers[i])) whole = false, gap = i;
    }
    if (whole || request.sites_only) survey->lines[survey->count++] = SheetLine(sheet, row);
    else survey->skipped++;
  }
  PetscCall(DecimalMarksCheck(&sheet->marks, sheet->path));
  Require(survey->count > 0, "%s has no row with all the numbers needed; the last lacks \"%s\"", sheet->path,
          survey->names[gap]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const char *path, SurveyRequest request, Sheet *sheet, Survey *survey) {
  SurveyColumns columns;

  PetscFunctionBegin;
  PetscCall(SheetRead(path, NameIsInList, request.coordinates, sheet));
  PetscCall(SurveyFindColumns(sheet, request, &columns));
  *survey =
      (Survey){.axes = columns.axes, .covariates = columns.covariates, .geographic = columns.geographic};
  for (int i = 0; i < SurveyWidth(survey); i++)
    if (columns.at[i] >= 0)
      snprintf(survey->names[i], COLUMN_NAME_LENGTH, "%s", sheet->columns[columns.at[i]].name);
  if (*sheet->doubt) { /* of a long path, the end */
    const size_t length = strlen(path), room = 100;
    snprintf(survey->doubt, sizeof survey->doubt, "%s%.100s: %.400s", length > room ? "..." : "",
             path + (length > room ? length - room : 0), sheet->doubt);
  }
  PetscCall(ReadRows(sheet, request, &columns, survey));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyRead(const char *path, SurveyRequest request, Survey *survey) {
  Sheet sheet = {0};

  PetscFunctionBegin;
  *survey = (Survey){0};
  const PetscErrorCode code = Read(path, request, &sheet, survey);
  PetscCall(SheetDestroy(&sheet));
  if (code) PetscCall(SurveyDestroy(survey));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyDestroy(Survey *survey) {
  PetscFunctionBegin;
  PetscCall(PetscFree(survey->rows));
  PetscCall(PetscFree(survey->lines));
  *survey = (Survey){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
