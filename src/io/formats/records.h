/* The records of delimited text and their fields, as in RFC 4180. Unlike the lines and cells of cells.h they
 * keep a user's text whole: it may be long, and hold quotes, line ends and '#'. */
#pragma once

#include "io/formats/cells.h"

enum { MOST_FIELDS = 4096 };

/* A piece of a record, without its blanks and outer quotes. Quotes inside a quoted field are still doubled.
 */
typedef struct {
  const char *text;
  int length;
  bool quoted;
} Field;

typedef struct {
  int count;  /* at most MOST_FIELDS + 1 */
  int filled; /* the count without the empty fields at the end */
  Field at[MOST_FIELDS + 1];
} Fields;

typedef enum { FIELD_MISSING, FIELD_NUMBER, FIELD_TEXT } FieldKind;

/* Cuts a text in place into the records that hold something. They keep their comments and their tabs.
 * `records` and `count` start at NULL and 0; free `records` with PetscFree. */
PetscErrorCode RecordsSplit(char *rest, Line **records, int64_t *count);

/* The separator ' ' stands for any run of blanks. A '#' starts a comment where it follows a number or `width`
 * fields; if `width` is 0, where it follows a number or stands apart. */
void FieldsSplit(const char *record, char separator, int width, Fields *fields);

/* Copies a field for reading or for a message: on one line, with plain signs, and cut if it is long. */
void FieldCopy(Field field, char cell[CELL_LENGTH]);

/* Makes that copy, and reads it. What is no number gives NaN. */
FieldKind FieldRead(Field field, char cell[CELL_LENGTH], double *value);

int FieldsCount(const Fields *fields, FieldKind kind);
