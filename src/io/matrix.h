/* Matrix Market and PETSc binary files, and matrices in memory. A file's content decides its format.
 *
 * Nothing here communicates. A rank reads the rows that it owns, or parses a share of a text file for
 * io/matrix_share.h to deal out. */
#pragma once

#include "io/formats/distributed.h"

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
  const Distributed *array; /* in place of a file */
  FILE *file;
  char *text;     /* the whole file, if it had to be decoded */
  int64_t bytes;  /* in the file */
  int64_t stored; /* entries that it claims */
  int64_t first, end;
  bool dense, pattern;
  int mirror;      /* 1 for symmetric, -1 for skew-symmetric, or 0 */
  int index_bytes; /* of a PETSc file; 0 for Matrix Market */
  int64_t offset;  /* where the header ends */
  int64_t header_lines, line_number;
  int64_t unread; /* bytes; no line is begun once they are used up */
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

/* Sorts the entries, sums repeats, and refuses a sum that is not finite. MatrixRead ends with this. */
PetscErrorCode MatrixSumRepeats(MatrixFile *matrix);

PetscErrorCode MatrixClose(MatrixFile *matrix);

/* One of `count` equal ranges of the bytes after a Matrix Market header. It has the lines that start in it.
 */
typedef struct {
  int index, count;
} MarketShare;

/* What the parser of a share must know of those before it. Tallies add up. */
typedef struct {
  int64_t lines, entries;
  int64_t above, below; /* not zero if a symmetric file was seen to hold that triangle */
} MarketTally;

/* Counts without parsing. Faults in the text are left for MarketReadShare, which knows their line numbers. */
PetscErrorCode MarketTallyShare(MatrixFile *matrix, MarketShare share, MarketTally *tally);

/* Keeps the share's entries in the rows from `matrix->first` up to `matrix->end`, unsorted. */
PetscErrorCode MarketReadShare(MatrixFile *matrix, MarketShare share, MarketTally before);

/* For the formats. */

#define MATRIX_MAX_SIDE ((int64_t)1 << 48)

bool MarketRecognizes(const char *head, size_t length);
PetscErrorCode MarketReadHeader(MatrixFile *matrix);

bool BinaryRecognizes(const char *head, size_t length);
PetscErrorCode BinaryReadHeader(MatrixFile *matrix);
PetscErrorCode BinaryReadEntries(MatrixFile *matrix);

PetscErrorCode MemoryReadHeader(MatrixFile *matrix);
PetscErrorCode MemoryReadEntries(MatrixFile *matrix);

/* Refuses a shape out of bounds, or a header that claims more bytes than the file has. */
PetscErrorCode MatrixCheckClaim(const MatrixFile *matrix, double bytes);

/* Keeps an entry if it is not zero and its row is wanted. */
PetscErrorCode MatrixKeep(MatrixFile *matrix, int64_t row, int64_t column, double value);
