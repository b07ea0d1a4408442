/* The lines of a table, and the cells of a line. */
#pragma once

#include "core/together.h"

#define BLANKS " \t"
#define SEPARATORS BLANKS ",;|"
#define COMMENT_MARKS "#%`/"

enum { CELL_LENGTH = 128 };

typedef struct {
  char *text;
  int64_t number;
  bool comment;
  bool tabbed; /* a tab stands just before the text, and may end an empty cell */
} Line;

/* A walk along a line's cells. The separator ' ' stands for any run of blanks. */
typedef struct {
  const char *next;
  char separator;
  char cell[CELL_LENGTH];
} Cells;

/* Cuts a text in place into the lines that hold something, without their comment marks or trailing comments.
 * `lines` and `count` start at NULL and 0; free `lines` with PetscFree. */
PetscErrorCode LinesSplit(char *rest, Line **lines, int64_t *count);

/* Makes typographic signs and spaces plain, in place. */
void LineSimplify(char *text);

/* Whether a trimmed line starts as a comment does. */
bool LineIsComment(const char *text);

/* A spreadsheet's #N/A, #DIV/0! or ##### is a bad cell, and must not hide its row as a comment would. */
bool IsErrorCell(const char *text);

/* Counts a line's words and numbers, whatever separates them. */
void LineTally(const Line *line, int64_t *words, int64_t *numbers);

/* Moves to the next cell, trimmed and unquoted. Empty cells at the end of a line do not count. */
bool CellsNext(Cells *cells);

/* Whether a cell is meant as a number, however badly written: 1'234, (5) or 12 %. */
bool CellIsFigures(const char *cell);

/* Also takes a decimal comma, and Fortran's 1.0D+00. */
bool CellToNumber(const char *cell, size_t length, double *value);
