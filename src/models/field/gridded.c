#include "models/field/gridded.h"

/* -99, 9999, -999.25 and the like; the ends of the 16- and 32-bit integers; and whatever is beyond 1e19. */
static bool LooksLikeCode(double value) {
  const double size = fabs(value);

  if (size < 99) return false;
  for (double power = 100; power < 2e9; power *= 10)
    if (size >= power - 1 && size < power) return true;
  return size == 32767 || size == 32768 || size == 65535 || size == 2147483647 || size == 2147483648 ||
         size > 1e19;
}

void StatisticsAdd(Statistics *statistics, double value) {
  statistics->count++;
  statistics->least = fmin(statistics->least, value);
  statistics->greatest = fmax(statistics->greatest, value);
  if ((value >= statistics->ordinary[0] && value <= statistics->ordinary[1]) || LooksLikeCode(value)) return;
  statistics->ordinary[0] = fmin(statistics->ordinary[0], value);
  statistics->ordinary[1] = fmax(statistics->ordinary[1], value);
}

double StatisticsSentinel(const Statistics *statistics) {
  const double low = statistics->ordinary[0], high = statistics->ordinary[1], span = high - low;

  if (!(span >= 0)) return NAN;
  if (statistics->least < low - span || (statistics->least < 0 && low >= 0)) return statistics->least;
  return statistics->greatest > high + span ? statistics->greatest : NAN;
}

PetscErrorCode GriddedOpen(const char *name, Gridded *file) {
  PetscFunctionBegin;
  *file = (Gridded){.shape = {1, 1, 1}, .missing = NAN};
  PetscCall(StackOpen(1, &name, &file->values));
  const StackInfo *info = StackGetInfo(file->values);
  const int stacked = info->frames > 1;
  Require(info->channels == 1, "%s is in colour; a field has one value a pixel", name);
  Require(info->axes + stacked <= POF_MAX_AXES, "%s holds %" PRId64 " volumes; give one", name, info->frames);
  file->axes = info->axes + stacked;
  file->shape[0] = info->frames;
  PetscCall(PetscArraycpy(file->shape + stacked, info->shape, info->axes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GriddedAddMask(Gridded *file, const char *name) {
  return StackOpenBeside(file->values, SETTING("mask"), 1, &name, &file->mask);
}

PetscErrorCode GriddedClose(Gridded *file) {
  PetscFunctionBegin;
  if (file->mask) PetscCall(StackClose(&file->mask));
  if (file->values) PetscCall(StackClose(&file->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRows(const Gridded *file, Stack stack, Slab rows, double values[]) {
  const bool stacked = StackGetInfo(file->values)->frames > 1;

  PetscFunctionBegin;
  if (!stacked) PetscCall(StackRead(stack, 0, 0, rows.first, rows.count, values));
  for (int64_t plane = 0; stacked && plane < rows.count; plane++)
    PetscCall(StackRead(stack, rows.first + plane, 0, 0, file->shape[1],
                        values + plane * file->shape[1] * file->shape[2]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GriddedRead(const Gridded *file, Slab rows, double values[]) {
  const int64_t count = rows.count * file->shape[1] * file->shape[2];
  double *mask = NULL;

  PetscFunctionBegin;
  PetscCall(ReadRows(file, file->values, rows, values));
  if (file->mask) {
    PetscCall(PetscMalloc1(count, &mask));
    PetscCall(ReadRows(file, file->mask, rows, mask));
  }
  for (int64_t i = 0; i < count; i++)
    if (!isfinite(values[i]) || values[i] == file->missing || values[i] == (float)file->missing ||
        (mask && (mask[i] == 0 || isnan(mask[i]))))
      values[i] = NAN;
  PetscCall(PetscFree(mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t NearestCell(const Gridded *file, int axis, const double at[]) {
  return PetscClipInterval(llround(at[axis]), 0, file->shape[axis] - 1);
}

PetscErrorCode GriddedSample(const Gridded *file, PetscInt count, int width, int column, double records[]) {
  PetscInt *rows, *order;
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(count, &rows, count, &order, file->shape[1] * file->shape[2], &values));
  for (PetscInt i = 0; i < count; i++)
    rows[i] = (PetscInt)NearestCell(file, 0, records + (int64_t)i * width), order[i] = i;
  PetscCall(PetscSortIntWithArray(count, rows, order));
  for (PetscInt i = 0; i < count; i++) {
    double *record = records + (int64_t)order[i] * width;
    if (i == 0 || rows[i] != rows[i - 1]) PetscCall(GriddedRead(file, (Slab){rows[i], 1}, values));
    record[column] = values[NearestCell(file, 1, record) * file->shape[2] + NearestCell(file, 2, record)];
  }
  PetscCall(PetscFree3(rows, order, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(const Gridded *file, Slab rows, Statistics *statistics) {
  const int64_t size = file->shape[1] * file->shape[2];
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &values));
  for (int64_t row = rows.first; row < rows.first + rows.count; row++) {
    PetscCall(GriddedRead(file, (Slab){row, 1}, values));
    statistics->digest += Digest(row * size, size, values);
    for (int64_t i = 0; i < size; i++)
      if (!isnan(values[i])) StatisticsAdd(statistics, values[i]);
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GriddedMeasure(MPI_Comm comm, const Gridded *file, Statistics *statistics) {
  PetscFunctionBegin;
  *statistics = StatisticsEmpty();
  CallTogether(comm, MeasureRows(file, SlabOf(file->shape[0], RankIn(comm), SizeOf(comm)), statistics));
  SumOverRanks(comm, 1, &statistics->count);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &statistics->least, 1, MPI_DOUBLE, MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &statistics->greatest, 1, MPI_DOUBLE, MPI_MAX, comm));
  for (int i = 0; i < 2; i++)
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, &statistics->ordinary[i], 1, MPI_DOUBLE, i ? MPI_MAX : MPI_MIN, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &statistics->digest, 1, MPI_UINT64_T, MPI_SUM, comm));
  statistics->digest += (uint64_t)(file->shape[1] << 32 | file->shape[2]); /* a reshaped array is another */
  PetscFunctionReturn(PETSC_SUCCESS);
}
