/* Matrix Market and PETSc binary files. A file's content decides its format.
 *
 * Nothing here communicates: each rank opens the file, and keeps the rows that it owns. */
#pragma once

#include "core/together.h"

typedef struct {
  int64_t row, column; /* from 0 */
  double value;
} MatrixEntry;

typedef struct {
  const char *path;
  int64_t rows, columns;
  int64_t most_entries; /* with the mirror images that a symmetric file leaves out */

  /* What MatrixRead finds: sorted by row and column, with repeats summed, and finite. */
  int64_t count;
  MatrixEntry *entries;

  /* For the formats. */
  FILE *file;
  char *text;     /* the whole file, if it had to be decoded */
  int64_t bytes;  /* in the file */
  int64_t stored; /* entries that it claims */
  int64_t first, end;
  bool dense, pattern;
  int mirror;      /* 1 for symmetric, -1 for skew-symmetric, or 0 */
  int index_bytes; /* of a PETSc file; 0 for Matrix Market */
  int64_t offset;  /* where a PETSc file's header ends */
  int64_t line_number;
  char *line;
  size_t line_capacity;
} MatrixFile;

/* Whether a file starts as either format does. */
bool MatrixIsLikely(const char *path);

/* Reads the header. The matrix borrows `path`, and needs closing only on success. A PETSc Vec is one column.
 */
PetscErrorCode MatrixOpen(const char *path, MatrixFile *matrix);

/* Reads the rows from `first` up to `end`, once. */
PetscErrorCode MatrixRead(MatrixFile *matrix, int64_t first, int64_t end);

PetscErrorCode MatrixClose(MatrixFile *matrix);

/* For the formats. */

#define MATRIX_MAX_SIDE ((int64_t)1 << 48)

bool MarketRecognizes(const char *head, size_t length);
PetscErrorCode MarketReadHeader(MatrixFile *matrix);
PetscErrorCode MarketReadEntries(MatrixFile *matrix);

bool BinaryRecognizes(const char *head, size_t length);
PetscErrorCode BinaryReadHeader(MatrixFile *matrix);
PetscErrorCode BinaryReadEntries(MatrixFile *matrix);

/* Refuses a shape out of bounds, or a header that claims more bytes than the file has. */
PetscErrorCode MatrixCheckClaim(const MatrixFile *matrix, double bytes);

/* Keeps an entry if it is not zero and its row is wanted. */
PetscErrorCode MatrixKeep(MatrixFile *matrix, int64_t row, int64_t column, double value);
