/* A table of sites, written again as CSV with new columns. */
#include "io/formats/column_names.h"
#include "io/formats/survey_columns.h"

#include <errno.h>
#include <strings.h>

#define PREFIX "input_"

typedef struct {
  Sheet sheet;
  SurveyColumns columns;
  int count; /* of the new columns */
  const char *const *names;
  const double *values;
  FILE *file;
} Output;

/* What was in quotes stays so, since that is how some programs tell text from numbers. */
static void WriteText(FILE *file, int prefixes, Field field) {
  bool quote = field.quoted || (field.length && strchr(COMMENT_MARKS, *field.text));

  for (int i = 0; i < field.length; i++) quote |= strchr(",\"\n#", field.text[i]) != NULL;
  if (quote) putc('"', file);
  while (prefixes-- > 0) fputs(PREFIX, file);
  for (int i = 0; i < field.length; i++) {
    if (field.text[i] == '"' && !field.quoted) putc('"', file);
    putc(field.text[i], file);
  }
  if (quote) putc('"', file);
}

static void WriteNumber(FILE *file, double value, int digits) {
  char text[32] = "NA";

  if (!isnan(value)) snprintf(text, sizeof text, "%.*g", digits, value);
  char *comma = strchr(text, ','); /* from the locale of a program that calls the library */
  if (comma) *comma = '.';
  fputs(text, file);
}

/* The column's place among those that were read, or -1. */
static int PlaceOf(const SurveyColumns *columns, int column) {
  for (int i = 0; i < columns->axes + 1 + columns->covariates; i++)
    if (columns->at[i] == column) return i;
  return -1;
}

/* A number keeps its digits, and gets a decimal point. In a column that was not read, only a comma that is
 * surely a decimal mark is changed. */
static void WriteCell(const Output *output, int column) {
  const Sheet *sheet = &output->sheet;
  const Field field = sheet->fields->at[column];
  const bool used = PlaceOf(&output->columns, column) >= 0;
  const bool decimal = !sheet->columns[column].has_text && sheet->marks.comma_is_decimal &&
                       sheet->separator != ',' && memchr(field.text, ',', field.length);
  char cell[CELL_LENGTH];
  double value;

  if ((used || decimal) && FieldRead(field, cell, &value) == FIELD_NUMBER)
    for (const char *at = cell; *at; at++)
      putc(*at == ',' ? '.' : *at == 'D' || *at == 'd' ? 'e' : *at, output->file);
  else WriteText(output->file, 0, field);
}

static bool IsPrefixed(const char *whole, int prefixes, const char *name) {
  for (; prefixes > 0; prefixes--, whole += strlen(PREFIX))
    if (strncasecmp(whole, PREFIX, strlen(PREFIX)) != 0) return false;
  return !strcasecmp(whole, name);
}

/* How often the prefix must go before a name, so that it is no other column's. */
static int CountPrefixes(const Output *output, const char *name) {
  for (int prefixes = 0;; prefixes++) {
    bool taken = false;
    for (int k = 0; k < output->count; k++) taken |= IsPrefixed(output->names[k], prefixes, name);
    for (int i = 0; prefixes && i < output->sheet.width; i++)
      taken |= IsPrefixed(output->sheet.columns[i].name, prefixes, name);
    if (!taken) return prefixes;
  }
}

/* The text of an array's column never reached us. */
static bool IsAbsent(const Sheet *sheet, int column) {
  return sheet->array && sheet->columns[column].has_text;
}

static void WriteHeader(const Output *output) {
  const Sheet *sheet = &output->sheet;
  const int axes = output->columns.axes;

  for (int column = 0; column < sheet->width; column++) {
    const int place = PlaceOf(&output->columns, column);
    char name[CELL_LENGTH];
    if (IsAbsent(sheet, column)) continue;
    if (sheet->has_header) snprintf(name, sizeof name, "%s", sheet->columns[column].name);
    else if (place >= 0 && place < axes) snprintf(name, sizeof name, "%c", "xyz"[axes - 1 - place]);
    else snprintf(name, sizeof name, "field_%d", column + 1);
    WriteText(output->file, CountPrefixes(output, name),
              sheet->has_header ? sheet->columns[column].heading : (Field){name, (int)strlen(name), false});
    putc(',', output->file);
  }
  for (int k = 0; k < output->count; k++) {
    if (k) putc(',', output->file);
    WriteText(output->file, 0, (Field){output->names[k], (int)strlen(output->names[k]), false});
  }
  putc('\n', output->file);
}

static PetscErrorCode WriteRows(Output *output) {
  Sheet *sheet = &output->sheet;

  PetscFunctionBegin;
  WriteHeader(output);
  for (int64_t row = 0; row < sheet->count; row++) {
    PetscCall(SheetSplitRow(sheet, row));
    for (int column = 0; column < sheet->width; column++) {
      if (IsAbsent(sheet, column)) continue;
      if (sheet->array) WriteNumber(output->file, sheet->array[row * sheet->width + column], 15);
      else WriteCell(output, column);
      putc(',', output->file);
    }
    for (int k = 0; k < output->count; k++) {
      if (k) putc(',', output->file);
      WriteNumber(output->file, output->values[row * output->count + k], 10);
    }
    putc('\n', output->file);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Write(const char *path, SurveyRequest request, Output *output, const char *out) {
  char partial[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  PetscCall(SheetRead(path, NameIsInList, request.coordinates, &output->sheet));
  PetscCall(SurveyFindColumns(&output->sheet, request, &output->columns));
  Require(snprintf(partial, sizeof partial, "%s.partial", out) < (int)sizeof partial, "%s is too long a path",
          out);
  output->file = fopen(partial, "w");
  PetscCheck(output->file, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", out,
             strerror(errno));
  const PetscErrorCode code = WriteRows(output);
  bool failed = ferror(output->file);
  failed |= fclose(output->file) != 0;
  failed = failed || (!code && rename(partial, out));
  const int cause = errno;
  if (code || failed) remove(partial);
  PetscCall(code);
  PetscCheck(!failed, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", out,
             strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyWriteWith(const char *path, SurveyRequest request, int count, const char *const names[],
                               const double values[], const char *out) {
  Output output = {.count = count, .names = names, .values = values};

  PetscFunctionBegin;
  request.sites_only = true;
  const PetscErrorCode code = Write(path, request, &output, out);
  PetscCall(SheetDestroy(&output.sheet));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
