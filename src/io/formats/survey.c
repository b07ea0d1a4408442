/* A survey is the numbers in some columns of a sheet. */
#include "io/formats/survey.h"

#include "io/formats/decimal_marks.h"
#include "io/formats/survey_columns.h"

static PetscErrorCode ReadNumber(const Sheet *sheet, int64_t row, int column, DecimalMarks *marks,
                                 double *value) {
  char cell[CELL_LENGTH];

  PetscFunctionBegin;
  if (sheet->array) {
    *value = sheet->array[row * sheet->width + column];
    Require(!isinf(*value), "%s line %" PRId64 " holds infinity", sheet->path, row + 1);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int64_t line = sheet->rows[row].number;
  const FieldKind kind = FieldRead(sheet->fields->at[column], cell, value);
  Require(kind != FIELD_TEXT && !isinf(*value),
          "%s line %" PRId64
          ": \"%s\" is not a number, in %s%s%s; write numbers like -1234.5, and NA for none",
          sheet->path, line, cell, sheet->has_header ? "column \"" : "", sheet->columns[column].name,
          sheet->has_header ? "\"" : "");
  if (kind == FIELD_NUMBER) DecimalMarksNote(marks, cell, line, sheet->separator);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRows(Sheet *sheet, SurveyRequest request, const SurveyColumns *columns,
                               Survey *survey) {
  const int width = SurveyWidth(survey);
  DecimalMarks marks = {.comma_is_decimal = sheet->comma_is_decimal};
  int gap = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sheet->count * width, &survey->rows));
  PetscCall(PetscMalloc1(sheet->count, &survey->lines));
  for (int64_t row = 0; row < sheet->count; row++) {
    double *numbers = survey->rows + survey->count * width;
    bool whole = true;
    if (!sheet->array) PetscCall(SheetSplitRow(sheet, row));
    for (int i = 0; i < width; i++) {
      numbers[i] = NAN;
      if (columns->at[i] >= 0) PetscCall(ReadNumber(sheet, row, columns->at[i], &marks, &numbers[i]));
      if (i >= survey->axes && numbers[i] == request.missing) numbers[i] = NAN;
      if (isnan(numbers[i])) whole = false, gap = i;
    }
    if (whole || request.sites_only)
      survey->lines[survey->count++] = sheet->array ? row + 1 : sheet->rows[row].number;
    else survey->skipped++;
  }
  PetscCall(DecimalMarksCheck(&marks, sheet->path));
  Require(survey->count > 0, "%s has no row with all the numbers needed; the last lacks \"%s\"", sheet->path,
          survey->names[gap]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(const char *path, SurveyRequest request, Sheet *sheet, Survey *survey) {
  SurveyColumns columns;

  PetscFunctionBegin;
  PetscCall(SheetRead(path, request.coordinates, sheet));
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
