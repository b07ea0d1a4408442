/* Matrix Market: a banner, comments, a line of sizes, and then one entry a line. */
#include "io/matrix.h"

#include "io/formats/cells.h"
#include "io/formats/text.h"

#include <ctype.h>
#include <errno.h>
#include <strings.h>

enum { MAX_WORDS = 6 };

typedef struct {
  int count;
  char *words[MAX_WORDS];
} Record;

#define RequireOfLine(condition, matrix, format, ...)                                                        \
  Require(condition, "%s line %" PRId64 format, (matrix)->path, (matrix)->line_number, ##__VA_ARGS__)

/* Looks past byte-order marks, blank lines and the zeros of wide characters. */
bool MarketRecognizes(const char *head, size_t length) {
  const char *wanted = "%matrixmarket";

  for (size_t i = 0; i < length && *wanted; i++) {
    const int letter = tolower((unsigned char)head[i]);
    if (letter == *wanted) wanted++;
    else if (letter > ' ' && letter <= '~' && letter != '%') return false;
  }
  return !*wanted;
}

/* Cuts up the next line that holds anything. At the end of the file it has no words. */
static PetscErrorCode NextRecord(MatrixFile *matrix, bool banner, Record *record) {
  PetscFunctionBegin;
  *record = (Record){0};
  while (record->count == 0) {
    const ssize_t length = getline(&matrix->line, &matrix->line_capacity, matrix->file);
    Require(length >= 0 || feof(matrix->file), "%s cannot be read: %s", matrix->path, strerror(errno));
    if (length < 0) break;
    matrix->line_number++;
    RequireOfLine(strlen(matrix->line) == (size_t)length, matrix, " holds a zero byte; the file is damaged");
    if (!banner) matrix->line[strcspn(matrix->line, "%")] = '\0';
    char *rest = matrix->line;
    for (char *word; record->count < MAX_WORDS && (word = strsep(&rest, BLANKS "\r\n\x1a"));)
      if (*(word = TextTrim(word))) record->words[record->count++] = word;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A comma has no place here, and might group thousands. */
static PetscErrorCode ToNumber(const MatrixFile *matrix, const char *word, double *value) {
  PetscFunctionBegin;
  RequireOfLine(!strchr(word, ',') && CellToNumber(word, strlen(word), value) && isfinite(*value), matrix,
                ": \"%.40s\" is not a finite number; write numbers like -1234.5", word);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NumPy's savetxt writes indices as 1.000e+00. */
static PetscErrorCode ToWhole(const MatrixFile *matrix, const char *word, const char *what, int64_t least,
                              int64_t greatest, int64_t *whole) {
  double value = 0;

  PetscFunctionBegin;
  PetscCall(ToNumber(matrix, word, &value));
  RequireOfLine(value == floor(value) && value >= (double)least && value <= (double)greatest, matrix,
                ": the %s is %.40s, but must be a whole number from %" PRId64 " to %" PRId64, what, word,
                least, greatest);
  *whole = (int64_t)value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Is(const char *word, const char *name) { return strcasecmp(word, name) == 0; }

static PetscErrorCode ReadBanner(MatrixFile *matrix) {
  Record banner;

  PetscFunctionBegin;
  PetscCall(NextRecord(matrix, true, &banner));
  RequireOfLine(banner.count == 5 && Is(banner.words[1], "matrix"), matrix,
                " must read like \"%%%%MatrixMarket matrix coordinate real general\"");
  const char *layout = banner.words[2], *field = banner.words[3], *symmetry = banner.words[4];
  matrix->dense = Is(layout, "array");
  matrix->pattern = Is(field, "pattern") && !matrix->dense;
  matrix->mirror =
      Is(symmetry, "skew-symmetric") ? -1 : Is(symmetry, "symmetric") || Is(symmetry, "hermitian");
  RequireOfLine(matrix->dense || Is(layout, "coordinate"), matrix,
                ": the layout is \"%.40s\", but must be coordinate or array", layout);
  RequireOfLine(matrix->pattern || Is(field, "real") || Is(field, "double") || Is(field, "integer") ||
                    Is(field, "unsigned-integer"),
                matrix, ": the entries are \"%.40s\", but must be real, integer or a coordinate pattern",
                field);
  RequireOfLine(matrix->mirror || Is(symmetry, "general"), matrix,
                ": the symmetry is \"%.40s\", but must be general, symmetric or skew-symmetric", symmetry);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int WordsInEntry(const MatrixFile *matrix) { return matrix->dense ? 1 : matrix->pattern ? 2 : 3; }

PetscErrorCode MarketReadHeader(MatrixFile *matrix) {
  Record sizes;

  PetscFunctionBegin;
  PetscCall(ReadBanner(matrix));
  PetscCall(NextRecord(matrix, false, &sizes));
  RequireOfLine(sizes.count == (matrix->dense ? 2 : 3), matrix, " should give the sizes, as ROWS COLUMNS%s",
                matrix->dense ? "" : " ENTRIES");
  PetscCall(ToWhole(matrix, sizes.words[0], "row count", 1, MATRIX_MAX_SIDE, &matrix->rows));
  PetscCall(ToWhole(matrix, sizes.words[1], "column count", 1, MATRIX_MAX_SIDE, &matrix->columns));
  if (!matrix->dense)
    PetscCall(ToWhole(matrix, sizes.words[2], "entry count", 0, MATRIX_MAX_SIDE, &matrix->stored));
  RequireOfLine(!matrix->mirror || matrix->rows == matrix->columns, matrix,
                ": a symmetric matrix must be square");
  const double rows = (double)matrix->rows;
  const double stored = !matrix->dense   ? (double)matrix->stored
                        : matrix->mirror ? rows * (rows + matrix->mirror) / 2
                                         : rows * (double)matrix->columns;
  PetscCall(MatrixCheckClaim(matrix, stored * 2 * WordsInEntry(matrix))); /* a digit and a blank a word */
  matrix->stored = (int64_t)stored;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array runs down each column in turn; a symmetric one holds only its lower triangle. */
static void Advance(const MatrixFile *matrix, int64_t *row, int64_t *column) {
  if (++*row <= matrix->rows) return;
  ++*column;
  *row = matrix->mirror ? *column + (matrix->mirror < 0) : 1;
}

PetscErrorCode MarketReadEntries(MatrixFile *matrix) {
  static const char *const forms[] = {NULL, "one VALUE", "ROW COLUMN", "ROW COLUMN VALUE"};
  const int words = WordsInEntry(matrix);
  int64_t row = matrix->mirror < 0, column = 1;
  bool above = false, below = false;
  Record record;

  PetscFunctionBegin;
  for (int64_t i = 0; i < matrix->stored; i++) {
    double value = 1;
    PetscCall(NextRecord(matrix, false, &record));
    Require(record.count, "%s is truncated: it ends after %" PRId64 " of its %" PRId64 " entries",
            matrix->path, i, matrix->stored);
    RequireOfLine(record.count == words, matrix, " should hold %s", forms[words]);
    if (matrix->dense) {
      Advance(matrix, &row, &column);
    } else {
      PetscCall(ToWhole(matrix, record.words[0], "row", 1, matrix->rows, &row));
      PetscCall(ToWhole(matrix, record.words[1], "column", 1, matrix->columns, &column));
    }
    if (!matrix->pattern) PetscCall(ToNumber(matrix, record.words[words - 1], &value));
    above |= row < column;
    below |= row > column;
    RequireOfLine(!matrix->mirror || !above || !below, matrix,
                  ": a symmetric file must hold one triangle, not both; call it general");
    RequireOfLine(matrix->mirror >= 0 || row != column || value == 0, matrix,
                  ": a skew-symmetric matrix has zeros on its diagonal");
    PetscCall(MatrixKeep(matrix, row - 1, column - 1, value));
    if (row != column) PetscCall(MatrixKeep(matrix, column - 1, row - 1, matrix->mirror * value));
  }
  PetscCall(NextRecord(matrix, false, &record));
  RequireOfLine(record.count == 0, matrix, " is beyond the %" PRId64 " entries that the header claims",
                matrix->stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}
