#include "io/formats/decimal_marks.h"

#include "io/formats/text.h"

/* "1,234" might be above a thousand; "0,123" and "1,23" are not. */
static bool MightGroupThousands(const char *cell) {
  cell += strspn(cell, "+-");
  const size_t lead = strspn(cell, DIGITS);
  return *cell != '0' && lead >= 1 && lead <= 3 && strspn(cell + lead + 1, DIGITS) == 3 && !cell[lead + 4];
}

static void Note(struct DecimalExample *example, int64_t line, const char *cell) {
  if (example->line) return;
  example->line = line;
  snprintf(example->cell, sizeof example->cell, "%s", cell);
}

void DecimalMarksNote(DecimalMarks *marks, const char *number, int64_t line, char separator) {
  if (strchr(number, '.')) Note(&marks->point, line, number);
  if (strchr(number, ',')) {
    Note(&marks->comma, line, number);
    marks->comma_is_decimal |= separator == ';' || !MightGroupThousands(number);
  }
}

PetscErrorCode DecimalMarksCheck(const DecimalMarks *marks, const char *path) {
  const struct DecimalExample *point = &marks->point, *comma = &marks->comma;

  PetscFunctionBegin;
  Require(!point->line || !comma->line,
          "%s has \"%s\" on line %" PRId64 " and \"%s\" on line %" PRId64
          "; use one decimal mark and no thousands separator",
          path, point->cell, point->line, comma->cell, comma->line);
  Require(!comma->line || marks->comma_is_decimal,
          "%s line %" PRId64 ": the comma in \"%s\" could mark decimals or thousands; use a decimal point",
          path, comma->line, comma->cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}
