#include "io/matrix.h"

#include "io/formats/text.h"

#include <errno.h>
#include <sys/stat.h>

enum { HEAD_BYTES = 1024 };

bool MatrixIsLikely(const char *path) {
  char head[HEAD_BYTES];
  struct stat status;
  FILE *file = !stat(path, &status) && S_ISREG(status.st_mode) ? fopen(path, "rb") : NULL;

  if (!file) return false;
  const size_t length = fread(head, 1, sizeof head, file);
  fclose(file);
  return BinaryRecognizes(head, length) || MarketRecognizes(head, length);
}

/* Plain text is streamed. Wide characters, a byte-order mark or old Mac line ends need decoding first. */
static PetscErrorCode DecodeUnlessPlain(MatrixFile *matrix, const char *head, size_t length) {
  PetscFunctionBegin;
  if (head[0] == '%' && head[1] && memchr(head, '\n', length)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TextRead(matrix->path, &matrix->text));
  fclose(matrix->file);
  matrix->file = fmemopen(matrix->text, strlen(matrix->text), "r");
  Require(matrix->file, "%s cannot be read: %s", matrix->path, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(MatrixFile *matrix) {
  const char *path = matrix->path;
  char head[HEAD_BYTES];
  struct stat status;

  PetscFunctionBegin;
  if (matrix->array) PetscFunctionReturn(MemoryReadHeader(matrix));
  Require(!stat(path, &status), "%s cannot be opened: %s", path, strerror(errno));
  Require(S_ISREG(status.st_mode), "%s is a folder, pipe or device, not a file", path);
  matrix->bytes = status.st_size;
  matrix->file = fopen(path, "rb");
  Require(matrix->file, "%s cannot be opened: %s", path, strerror(errno));
  const size_t length = fread(head, 1, sizeof head, matrix->file);
  Require(length > 0 && !fseeko(matrix->file, 0, SEEK_SET), "%s is empty", path);
  if (BinaryRecognizes(head, length)) {
    PetscCall(BinaryReadHeader(matrix));
  } else {
    Require(length < 2 || memcmp(head, "\x1f\x8b", 2) != 0, "%s is a gzip archive; unpack it first", path);
    Require(MarketRecognizes(head, length),
            "%s is neither Matrix Market, whose first line starts with %%%%MatrixMarket, nor PETSc binary",
            path);
    PetscCall(DecodeUnlessPlain(matrix, head, length));
    PetscCall(MarketReadHeader(matrix));
  }
  matrix->most_entries = matrix->mirror ? 2 * matrix->stored : matrix->stored;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixOpen(const char *path, MatrixFile *matrix) {
  PetscFunctionBegin;
  *matrix = (MatrixFile){.path = path, .array = DistributedFind(path)};
  const PetscErrorCode code = Open(matrix);
  if (code) PetscCall(MatrixClose(matrix));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixCheckClaim(const MatrixFile *matrix, double bytes) {
  PetscFunctionBegin;
  Require(matrix->rows > 0 && matrix->rows <= MATRIX_MAX_SIDE && matrix->columns > 0 &&
              matrix->columns <= MATRIX_MAX_SIDE,
          "%s claims to be %" PRId64 " x %" PRId64 "; each side must be from 1 to 2^48", matrix->path,
          matrix->rows, matrix->columns);
  Require(bytes <= (double)matrix->bytes,
          "%s is truncated or damaged: its header claims more entries than its %" PRId64 " bytes hold",
          matrix->path, matrix->bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixKeep(MatrixFile *matrix, int64_t row, int64_t column, double value) {
  PetscFunctionBegin;
  if (value == 0 || row < matrix->first || row >= matrix->end) PetscFunctionReturn(PETSC_SUCCESS);
  if (!(matrix->count & (matrix->count - 1))) /* full at each power of 2 */
    PetscCall(PetscRealloc((2 * matrix->count + 1) * sizeof(MatrixEntry), &matrix->entries));
  matrix->entries[matrix->count++] = (MatrixEntry){row, column, value};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values break ties, so that repeats add up alike on any number of ranks. */
static int Compare(const void *left, const void *right) {
  const MatrixEntry *a = left, *b = right;

  if (a->row != b->row) return a->row < b->row ? -1 : 1;
  if (a->column != b->column) return a->column < b->column ? -1 : 1;
  return (a->value > b->value) - (a->value < b->value);
}

PetscErrorCode MatrixSumRepeats(MatrixFile *matrix) {
  MatrixEntry *entries = matrix->entries;
  int64_t kept = 0;

  PetscFunctionBegin;
  if (entries) qsort(entries, matrix->count, sizeof *entries, Compare);
  for (int64_t i = 0; entries && i < matrix->count; i++) {
    const MatrixEntry entry = entries[i];
    if (kept && entries[kept - 1].row == entry.row && entries[kept - 1].column == entry.column)
      entries[kept - 1].value += entry.value;
    else entries[kept++] = entry;
    Require(isfinite(entries[kept - 1].value),
            "%s: the entry in row %" PRId64 ", column %" PRId64 " is not finite", matrix->path, entry.row + 1,
            entry.column + 1);
  }
  matrix->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixRead(MatrixFile *matrix, int64_t first, int64_t end) {
  PetscFunctionBegin;
  matrix->first = first;
  matrix->end = end;
  if (matrix->array) PetscCall(MemoryReadEntries(matrix));
  else if (matrix->index_bytes) PetscCall(BinaryReadEntries(matrix));
  else PetscCall(MarketReadShare(matrix, (MarketShare){0, 1}, (MarketTally){0}));
  PetscCall(MatrixSumRepeats(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixClose(MatrixFile *matrix) {
  PetscFunctionBegin;
  if (matrix->file) fclose(matrix->file);
  free(matrix->line);
  PetscCall(PetscFree(matrix->text));
  PetscCall(PetscFree(matrix->entries));
  *matrix = (MatrixFile){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
