/* A table whose cells may hold anything, kept as text; or an array in memory that stands for one. */
#pragma once

#include "io/formats/decimal_marks.h"
#include "io/formats/distributed.h"
#include "io/formats/records.h"

typedef struct {
  Field heading;          /* whole, as written */
  char name[CELL_LENGTH]; /* its plain copy; "column 3" if the table has no header */
  Field unit;             /* from a row of units under the header */
  bool has_numbers, has_text;
} SheetColumn;

typedef bool (*NameTest)(const char *name, const char *sought);

typedef struct {
  const char *path;
  NameTest is_sought;
  const char *sought;
  int width;
  SheetColumn *columns;
  int64_t count;
  Line *rows;    /* every record, until the layout is known */
  double *array; /* the values of an array in memory, which has no `rows` */
  char separator;
  bool has_header, header_is_comment;
  bool has_row_names; /* R's: the header is one name short */
  DecimalMarks marks; /* of the numbers read so far */
  Line stray;         /* with no header, a title that names x before y; or zeros */
  char doubt[512];
  char *text;
  Fields *fields; /* of the row last split */
} Sheet;

/* A header is known by the names of x and y, or by two names that pass the test, or else by its place and
 * width. Destroy the sheet even if it is refused. */
PetscErrorCode SheetRead(const char *path, NameTest is_sought, const char *sought, Sheet *sheet);
PetscErrorCode SheetDestroy(Sheet *sheet);

static inline int64_t SheetLine(const Sheet *sheet, int64_t row) {
  return sheet->array ? row + 1 : sheet->rows[row].number;
}

/* Fills sheet->fields with `width` fields, or refuses a row that has another shape. */
PetscErrorCode SheetSplitRow(Sheet *sheet, int64_t row);

/* Reads a cell of the row last split. What is missing gives NaN, and other text is refused. After the last,
 * check sheet->marks. */
PetscErrorCode SheetReadNumber(Sheet *sheet, int64_t row, int column, double *value);

/* Adds a clause to the doubt, if there is room. */
void SheetDoubt(Sheet *sheet, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* For sheet.c. Finds the separator and the columns, and the record from which on there are only rows and
 * comments. */
PetscErrorCode SheetFindLayout(Sheet *sheet, int64_t *body);
