#include "io/matrix_load.h"

#include "io/formats/source.h"
#include "io/formats/stack.h"
#include "io/formats/table.h"
#include "io/formats/text.h"
#include "io/matrix_share.h"
#include "io/shared.h"

/* Collective. */
static PetscErrorCode Assemble(const MatrixFile *file, Mat M, uint64_t *digest) {
  const int64_t rows = file->end - file->first;
  PetscInt *starts, *columns;
  double *values;

  PetscFunctionBegin;
  *digest = 0;
  PetscCall(PetscCalloc3(rows + 1, &starts, file->count, &columns, file->count, &values));
  for (int64_t i = 0; i < file->count; i++) {
    const MatrixEntry *entry = &file->entries[i];
    const uint64_t place = (uint64_t)entry->row * file->columns + entry->column;
    starts[entry->row - file->first + 1]++;
    columns[i] = (PetscInt)entry->column;
    values[i] = entry->value;
    *digest += Digest((int64_t)(place % INT64_MAX), 1, &entry->value);
  }
  for (int64_t row = 0; row < rows; row++) starts[row + 1] += starts[row];
  PetscCall(MatSeqAIJSetPreallocationCSR(M, starts, columns, values));
  PetscCall(MatMPIAIJSetPreallocationCSR(M, starts, columns, values));
  PetscCall(PetscFree3(starts, columns, values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, digest, 1, MPI_UINT64_T, MPI_SUM, CommOf(M)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode ReadRows(MPI_Comm comm, MatrixFile *file, PetscLayout layout) {
  PetscFunctionBegin;
  if (file->index_bytes || file->array) CallTogether(comm, MatrixRead(file, layout->rstart, layout->rend));
  else PetscCall(MarketReadTogether(comm, file, layout, false));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixLoad(MPI_Comm comm, const char *path, Mat *M, uint64_t *digest) {
  PetscInt first, end;
  PetscLayout layout;
  MatrixFile file;

  PetscFunctionBegin;
  PetscCall(SharedRequireSame(comm, path));
  CallTogether(comm, MatrixOpen(path, &file));
  PetscCall(RequireAgreement(comm, file.index_bytes));
  PetscCall(PetscLayoutCreateFromSizes(comm, PETSC_DECIDE, (PetscInt)file.rows, 1, &layout));
  PetscCall(PetscLayoutGetRange(layout, &first, &end));
  const PetscErrorCode code = ReadRows(comm, &file, layout);
  PetscCall(PetscLayoutDestroy(&layout));
  if (code) PetscCall(MatrixClose(&file));
  PetscCall(code);
  PetscCall(MatCreate(comm, M));
  PetscCall(MatSetSizes(*M, end - first, PETSC_DECIDE, (PetscInt)file.rows, (PetscInt)file.columns));
  PetscCall(MatSetType(*M, MATAIJ));
  PetscCall(Assemble(&file, *M, digest));
  PetscCall(MatrixClose(&file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The part of a vector that a rank wants, which may be none. */
typedef struct {
  int64_t expected; /* the whole length; nothing is read from a file of any other */
  int64_t first, count;
  double *values;
} Part;

/* Copies what the part wants from `count` values that start at number `first`. */
static void Take(Part part, int64_t first, int64_t count, const double values[]) {
  for (int64_t i = PetscMax(first, part.first); i < PetscMin(first + count, part.first + part.count); i++)
    part.values[i - part.first] = values[i - first];
}

static PetscErrorCode ReadFromMatrix(const char *path, Part part, int64_t *length) {
  MatrixFile file;

  PetscFunctionBegin;
  PetscCall(MatrixOpen(path, &file));
  Require(file.rows <= MATRIX_MAX_SIDE / file.columns, "%s is too large to be a vector", path);
  *length = file.rows * file.columns;
  if (*length == part.expected && part.count > 0) {
    PetscCall(MatrixRead(&file, part.first / file.columns, (part.first + part.count - 1) / file.columns + 1));
    PetscCall(PetscArrayzero(part.values, part.count));
    for (const MatrixEntry *entry = file.entries; entry < file.entries + file.count; entry++)
      Take(part, entry->row * file.columns + entry->column, 1, &entry->value);
  }
  PetscCall(MatrixClose(&file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFromArray(const char *name, Part part, int64_t *length) {
  Stack stack;

  PetscFunctionBegin;
  PetscCall(StackOpen(1, &name, &stack));
  const StackInfo *info = StackGetInfo(stack);
  const int64_t rows = info->shape[0], row_size = info->shape[1] * (info->axes > 2 ? info->shape[2] : 1);
  const int64_t end = (part.first + part.count + row_size - 1) / row_size;
  Require(info->channels == 1, "%s is in colour; give one number for each row of the matrix", name);
  *length = info->frames * rows * row_size;
  for (int64_t row = part.first / row_size, count; *length == part.expected && part.count > 0 && row < end;
       row += count) {
    double *values;
    count = PetscMin(end - row, rows - row % rows); /* to the end of a frame */
    PetscCall(PetscMalloc1(count * row_size, &values));
    PetscCall(StackRead(stack, row / rows, 0, row % rows, count, values));
    Take(part, row * row_size, count * row_size, values);
    PetscCall(PetscFree(values));
  }
  PetscCall(StackClose(&stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* "1,5" may be one number or two. The expected length decides. */
static PetscErrorCode ReadFromTable(const char *path, Part part, int64_t *length) {
  Table decimal = {0}, columns;
  Failure ignored;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(FailureRecord, &ignored));
  const int64_t as_columns = TableRead(path, 0, &columns) ? 0 : columns.rows * columns.columns;
  const bool matches = as_columns > 0 && as_columns == part.expected;
  const int64_t as_decimal = matches || TableRead(path, 1, &decimal) ? 0 : decimal.rows * decimal.columns;
  PetscCall(PetscPopErrorHandler());
  if (!as_columns && !as_decimal) PetscCall(TableRead(path, 1, &decimal)); /* for its message */
  Require(part.expected || !as_columns || !as_decimal || as_columns == as_decimal,
          "%s has commas that could mark decimals or columns; add " SETTING(
              "size") " to say how many values it holds",
          path);
  *length = as_decimal ? as_decimal : as_columns;
  if (*length == part.expected) Take(part, 0, *length, as_decimal ? decimal.values : columns.values);
  PetscCall(TableDestroy(&decimal));
  PetscCall(TableDestroy(&columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPart(const char *name, Part part, int64_t *length) {
  const Format *format = NULL;

  PetscFunctionBegin;
  PetscCall(SourceDetect(name, &format));
  if (!format && MatrixIsLikely(name)) PetscCall(ReadFromMatrix(name, part, length));
  else if (!format && TextIsLikely(name)) PetscCall(ReadFromTable(name, part, length));
  else PetscCall(ReadFromArray(name, part, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VectorMeasure(const char *name, int64_t expected, int64_t *length) {
  return ReadPart(name, (Part){.expected = expected}, length);
}

static PetscErrorCode FillPart(const char *name, Part part) {
  int64_t length = 0;

  PetscFunctionBegin;
  PetscCall(ReadPart(name, part, &length));
  Require(length == part.expected, "%s changed while it was being read", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens the file if it is Matrix Market, and otherwise leaves it closed. */
static PetscErrorCode OpenIfMarket(const char *name, int64_t length, MatrixFile *file) {
  const Format *format = NULL;

  PetscFunctionBegin;
  PetscCall(SourceDetect(name, &format));
  if (format || !MatrixIsLikely(name)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatrixOpen(name, file));
  Require((double)file->rows * (double)file->columns == (double)length, "%s changed while it was being read",
          name);
  if (file->index_bytes) PetscCall(MatrixClose(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode FillFromMarket(MatrixFile *file, Vec v, Part part) {
  PetscLayout layout;

  PetscFunctionBegin;
  PetscCall(VecGetLayout(v, &layout));
  PetscCall(MarketReadTogether(CommOf(v), file, layout, true));
  PetscCall(PetscArrayzero(part.values, part.count));
  for (int64_t i = 0; i < file->count; i++) Take(part, file->entries[i].row, 1, &file->entries[i].value);
  PetscCall(MatrixClose(file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VectorLoad(const char *name, Vec v) {
  MatrixFile market = {0};
  PetscInt size, first, end;
  double *values;

  PetscFunctionBegin;
  PetscCall(SharedRequireSame(CommOf(v), name));
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArray(v, &values));
  const Part part = {size, first, end - first, values};
  CallTogether(CommOf(v), OpenIfMarket(name, size, &market));
  PetscCall(RequireAgreement(CommOf(v), market.file != NULL));
  if (market.file) PetscCall(FillFromMarket(&market, v, part));
  else CallTogether(CommOf(v), FillPart(name, part));
  PetscCall(VecRestoreArray(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
