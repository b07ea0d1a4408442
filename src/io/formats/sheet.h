/* A table whose cells may hold anything, kept as text; or an array in memory that stands for one. */
#pragma once

#include "io/formats/distributed.h"
#include "io/formats/records.h"

typedef struct {
  Field heading;          /* whole, as written */
  char name[CELL_LENGTH]; /* its plain copy; "column 3" if the table has no header */
  bool has_numbers, has_text;
} SheetColumn;

typedef struct {
  const char *path;
  const char *coordinates; /* names that mark a header, beside the usual ones; or NULL */
  int width;
  SheetColumn *columns;
  int64_t count;
  Line *rows;    /* every record, until the layout is known */
  double *array; /* the values of an array in memory, which has no `rows` */
  char separator;
  bool has_header;
  bool has_row_names;    /* R's: the header is one name short */
  bool comma_is_decimal; /* some cell shows that commas do not group thousands */
  Line stray;            /* with no header, a title that names x before y; or zeros */
  char doubt[512];
  char *text;
  Fields *fields; /* of the row last split */
} Sheet;

/* Destroy the sheet even if it is refused. */
PetscErrorCode SheetRead(const char *path, const char *coordinates, Sheet *sheet);
PetscErrorCode SheetDestroy(Sheet *sheet);

/* Fills sheet->fields with `width` fields, or refuses a row that has another shape. */
PetscErrorCode SheetSplitRow(Sheet *sheet, int64_t row);

/* Adds a clause to the doubt, if there is room. */
void SheetDoubt(Sheet *sheet, const char *format, ...) PETSC_ATTRIBUTE_FORMAT(2, 3);

/* For sheet.c. Finds the separator and the columns, and the record from which on there are only rows and
 * comments. */
PetscErrorCode SheetFindLayout(Sheet *sheet, int64_t *body);
