/* Whether a table's numbers mark their decimals in one way, which leaves no doubt. */
#pragma once

#include "io/formats/cells.h"

/* Starts as zeros. */
typedef struct {
  struct DecimalExample {
    int64_t line;
    char cell[CELL_LENGTH];
  } point, comma;        /* the first number with each */
  bool comma_is_decimal; /* some cell shows that commas do not group thousands */
} DecimalMarks;

void DecimalMarksNote(DecimalMarks *marks, const char *number, int64_t line, char separator);
PetscErrorCode DecimalMarksCheck(const DecimalMarks *marks, const char *path);
