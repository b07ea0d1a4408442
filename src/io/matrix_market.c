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

/* The length is 0 at the end of the share or the file. */
static PetscErrorCode NextLine(MatrixFile *matrix, size_t *length) {
  PetscFunctionBegin;
  *length = 0;
  if (matrix->unread <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  const ssize_t read = getline(&matrix->line, &matrix->line_capacity, matrix->file);
  Require(read >= 0 || feof(matrix->file), "%s cannot be read: %s", matrix->path, strerror(errno));
  if (read < 0) PetscFunctionReturn(PETSC_SUCCESS);
  *length = (size_t)read;
  matrix->unread -= read;
  matrix->line_number++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Cuts up to `most` words from a line. */
static Record Split(char *line, bool banner, int most) {
  Record record = {0};

  if (!banner) line[strcspn(line, "%")] = '\0';
  for (char *word; record.count < most && (word = strsep(&line, BLANKS "\r\n\x1a"));)
    if (*(word = TextTrim(word))) record.words[record.count++] = word;
  return record;
}

/* Cuts up the next line that holds anything. At the end it has no words. */
static PetscErrorCode NextRecord(MatrixFile *matrix, bool banner, Record *record) {
  size_t length;

  PetscFunctionBegin;
  *record = (Record){0};
  while (record->count == 0) {
    PetscCall(NextLine(matrix, &length));
    if (!length) break;
    RequireOfLine(strlen(matrix->line) == length, matrix, " holds a zero byte; the file is damaged");
    *record = Split(matrix->line, banner, MAX_WORDS);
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
  matrix->unread = INT64_MAX;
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
  matrix->offset = ftello(matrix->file);
  matrix->header_lines = matrix->line_number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Goes to the first line that starts in the share. */
static PetscErrorCode SeekShare(MatrixFile *matrix, MarketShare share) {
  const int64_t bytes = (matrix->text ? (int64_t)strlen(matrix->text) : matrix->bytes) - matrix->offset;
  const int64_t each = bytes / share.count + 1, start = PetscMin(share.index * each, bytes);

  PetscFunctionBegin;
  Require(!fseeko(matrix->file, matrix->offset + start - 1, SEEK_SET), "%s cannot be read: %s", matrix->path,
          strerror(errno));
  matrix->unread = each + 1;
  PetscCall(NextLine(matrix, &(size_t){0})); /* the rest of the line that holds the byte before */
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarketTallyShare(MatrixFile *matrix, MarketShare share, MarketTally *tally) {
  size_t length;

  PetscFunctionBegin;
  *tally = (MarketTally){0};
  PetscCall(SeekShare(matrix, share));
  for (;;) {
    PetscCall(NextLine(matrix, &length));
    if (!length) break;
    const bool seeks_triangle = matrix->mirror && !matrix->dense && !tally->above && !tally->below;
    const Record record = Split(matrix->line, false, seeks_triangle ? 2 : 1);
    double row, column;
    tally->lines++;
    tally->entries += record.count > 0;
    if (record.count == 2 && CellToNumber(record.words[0], strlen(record.words[0]), &row) &&
        CellToNumber(record.words[1], strlen(record.words[1]), &column)) {
      tally->above = row < column;
      tally->below = row > column;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An array runs down each column in turn; a symmetric one holds only its lower triangle. */
static int64_t TopRow(const MatrixFile *matrix, int64_t column) {
  return matrix->mirror ? column + (matrix->mirror < 0) : 1;
}

static void Advance(const MatrixFile *matrix, int64_t steps, int64_t *row, int64_t *column) {
  *row += steps;
  while (*row > matrix->rows && *column < matrix->columns)
    *row += TopRow(matrix, ++*column) - matrix->rows - 1;
}

PetscErrorCode MarketReadShare(MatrixFile *matrix, MarketShare share, MarketTally before) {
  static const char *const forms[] = {NULL, "one VALUE", "ROW COLUMN", "ROW COLUMN VALUE"};
  const int words = WordsInEntry(matrix);
  int64_t row = TopRow(matrix, 1) - 1, column = 1, entries = before.entries;
  bool above = before.above, below = before.below;
  Record record;

  PetscFunctionBegin;
  PetscCall(SeekShare(matrix, share));
  matrix->line_number = matrix->header_lines + before.lines;
  if (matrix->dense) Advance(matrix, entries, &row, &column);
  for (;; entries++) {
    double value = 1;
    PetscCall(NextRecord(matrix, false, &record));
    if (!record.count) break;
    RequireOfLine(entries < matrix->stored, matrix,
                  " is beyond the %" PRId64 " entries that the header claims", matrix->stored);
    RequireOfLine(record.count == words, matrix, " should hold %s", forms[words]);
    if (matrix->dense) {
      Advance(matrix, 1, &row, &column);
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
  Require(share.index < share.count - 1 || entries == matrix->stored,
          "%s is truncated: it ends after %" PRId64 " of its %" PRId64 " entries", matrix->path, entries,
          matrix->stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}
