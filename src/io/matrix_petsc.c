/* PETSc's binary files, which are big-endian. MatLoad trusts its file, and takes only its own index width.
 *
 *   sparse Mat:  class, rows, columns, entries;  each row's length;  the column numbers;  the values
 *   dense Mat:   class, rows, columns, -1;       the values, row by row
 *   Vec:         class, rows;                    the values */
#include "io/matrix.h"

#include <petscmat.h>

enum { DENSE = -1, CHUNK = 1024 };

static int64_t BigEndian(const void *bytes, int width) {
  uint64_t bits = 0;

  for (int i = 0; i < width; i++) bits = bits << 8 | ((const unsigned char *)bytes)[i];
  return width == 4 ? (int32_t)bits : (int64_t)bits;
}

bool BinaryRecognizes(const char *head, size_t length) {
  if (length < 8) return false;
  const int64_t class = BigEndian(head, BigEndian(head, 4) ? 4 : 8);
  return class == MAT_FILE_CLASSID || class == VEC_FILE_CLASSID;
}

/* Reads up to CHUNK integers, or the bits of as many values. */
static PetscErrorCode ReadAt(const MatrixFile *matrix, int64_t offset, int width, int64_t count,
                             int64_t numbers[]) {
  char bytes[8 * CHUNK];

  PetscFunctionBegin;
  Require(!fseeko(matrix->file, offset, SEEK_SET) &&
              fread(bytes, width, count, matrix->file) == (size_t)count,
          "%s is truncated", matrix->path);
  for (int64_t i = 0; i < count; i++) numbers[i] = BigEndian(bytes + i * width, width);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t ValuesOffset(const MatrixFile *matrix) {
  return matrix->offset + (matrix->dense ? 0 : (matrix->rows + matrix->stored) * matrix->index_bytes);
}

/* Nothing marks complex values, but they leave bytes over that start no other object. */
static PetscErrorCode CheckEnd(const MatrixFile *matrix) {
  const int64_t end = ValuesOffset(matrix) + 8 * matrix->stored;
  int64_t class = MAT_FILE_CLASSID;

  PetscFunctionBegin;
  if (end < matrix->bytes) PetscCall(ReadAt(matrix, end, matrix->index_bytes, 1, &class));
  Require(class / 100 == MAT_FILE_CLASSID / 100, "%s is damaged, or its values are not real doubles",
          matrix->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BinaryReadHeader(MatrixFile *matrix) {
  int64_t header[4] = {0, 0, 1, DENSE};

  PetscFunctionBegin;
  PetscCall(ReadAt(matrix, 0, 4, 1, header));
  const int width = matrix->index_bytes = header[0] ? 4 : 8;
  PetscCall(ReadAt(matrix, 0, width, 1, header));
  const int64_t length = header[0] == VEC_FILE_CLASSID ? 2 : 4;
  PetscCall(ReadAt(matrix, 0, width, length, header));
  matrix->offset = length * width;
  matrix->rows = header[1];
  matrix->columns = header[2];
  matrix->dense = header[3] == DENSE;
  Require(header[3] >= DENSE, "%s is damaged: it claims %" PRId64 " entries", matrix->path, header[3]);
  const double rows = (double)header[1],
               stored = matrix->dense ? rows * (double)header[2] : (double)header[3];
  PetscCall(MatrixCheckClaim(matrix, (double)matrix->offset + 8 * stored +
                                         (matrix->dense ? 0 : (rows + stored) * width)));
  matrix->stored = (int64_t)stored;
  PetscCall(CheckEnd(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the row whose entries are those from `start` up to `end`. */
static PetscErrorCode ReadRow(MatrixFile *matrix, int64_t row, int64_t start, int64_t end) {
  const int width = matrix->index_bytes;
  int64_t columns[CHUNK], bits[CHUNK];

  PetscFunctionBegin;
  for (int64_t at = start; at < end; at += CHUNK) {
    const int64_t count = PetscMin(CHUNK, end - at);
    if (!matrix->dense)
      PetscCall(ReadAt(matrix, matrix->offset + (matrix->rows + at) * width, width, count, columns));
    PetscCall(ReadAt(matrix, ValuesOffset(matrix) + 8 * at, 8, count, bits));
    for (int64_t i = 0; i < count; i++) {
      const int64_t column = matrix->dense ? at - start + i : columns[i];
      double value;
      memcpy(&value, &bits[i], sizeof value);
      Require(column >= 0 && column < matrix->columns,
              "%s is damaged: row %" PRId64 " has an entry outside its %" PRId64 " columns", matrix->path,
              row + 1, matrix->columns);
      PetscCall(MatrixKeep(matrix, row, column, value));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BinaryReadEntries(MatrixFile *matrix) {
  int64_t lengths[CHUNK], start = 0, row = 0;

  PetscFunctionBegin;
  for (; row < matrix->rows; row++) {
    if (!matrix->dense && row % CHUNK == 0)
      PetscCall(ReadAt(matrix, matrix->offset + row * matrix->index_bytes, matrix->index_bytes,
                       PetscMin(CHUNK, matrix->rows - row), lengths));
    const int64_t length = matrix->dense ? matrix->columns : lengths[row % CHUNK];
    if (length < 0 || length > matrix->stored - start) break;
    if (row >= matrix->first && row < matrix->end) PetscCall(ReadRow(matrix, row, start, start + length));
    start += length;
  }
  Require(row == matrix->rows && start == matrix->stored,
          "%s is damaged: its rows' lengths do not add up to its %" PRId64 " entries", matrix->path,
          matrix->stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}
