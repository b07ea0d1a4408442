#include "io/symptoms.h"

static Slab OwnRows(MPI_Comm comm, const Burst *burst) {
  return SlabOf(StackGetInfo(burst->frames)->shape[0], RankIn(comm), SizeOf(comm));
}

/* The greatest distinct values, from the top down, with how many pixels hold each. */
enum { LEVELS = 9 };
typedef struct {
  double values[LEVELS], counts[LEVELS];
  double total, repeats; /* of all pixels, and of those that equal the one before them in their row */
} Levels;

static void Tally(Levels *top, double value, double count) {
  int place = LEVELS;

  while (place > 0 && (top->counts[place - 1] == 0 || top->values[place - 1] <= value)) place--;
  if (place == LEVELS || count == 0) return;
  if (top->values[place] != value) {
    for (int i = LEVELS - 1; i > place; i--)
      top->values[i] = top->values[i - 1], top->counts[i] = top->counts[i - 1];
    top->values[place] = value, top->counts[place] = 0;
  }
  top->counts[place] += count;
}

static PetscErrorCode TallyRows(const Burst *burst, Slab rows, Levels *top) {
  const StackInfo *info = StackGetInfo(burst->frames);
  const int64_t count = BurstPixelsIn(burst, rows);
  double *values, *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &values, count, &weights));
  for (int k = 0; k < info->frames * info->channels; k++) {
    PetscCall(BurstRead(burst, k / info->channels, *burst->bayer ? WHOLE_MOSAIC : k % info->channels, rows,
                        values, weights));
    for (int64_t i = 0; i < count; i++) {
      if (weights[i] == 0) continue;
      Tally(top, values[i], 1);
      top->total++;
      top->repeats += i % info->shape[info->axes - 1] > 0 && values[i] == values[i - 1];
    }
  }
  PetscCall(PetscFree2(values, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurstFindClipping(MPI_Comm comm, const Burst *burst, double *level, double *count) {
  const Slab rows = OwnRows(comm, burst);
  const int size = sizeof(Levels) / sizeof(double);
  Levels own = {0}, top = {0}, *all;
  double below = 0;

  PetscFunctionBegin;
  CallTogether(comm, TallyRows(burst, rows, &own));
  PetscCall(PetscMalloc1(SizeOf(comm), &all));
  PetscCallMPI(MPI_Allgather(&own, size, MPI_DOUBLE, all, size, MPI_DOUBLE, comm));
  for (int rank = 0; rank < SizeOf(comm); rank++) {
    for (int i = 0; i < LEVELS; i++) Tally(&top, all[rank].values[i], all[rank].counts[i]);
    top.total += all[rank].total;
    top.repeats += all[rank].repeats;
  }
  PetscCall(PetscFree(all));
  for (int i = 1; i < LEVELS; i++) below = fmax(below, top.counts[i]);
  /* Noise-free patches pile up too, but they have few values, or the rest of the frame is as flat. */
  const bool patches =
      top.counts[LEVELS - 1] == 0 || top.repeats - top.counts[0] > 0.7 * (top.total - top.counts[0]);
  const bool piled =
      !patches && top.counts[0] > 2 * below + 4 * sqrt(below) && 3 * top.counts[0] <= top.total;
  *level = piled ? top.values[0] : INFINITY;
  *count = piled ? top.counts[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Second differences along the rows, with their sign alternating, have no mean in a scene. */
PetscErrorCode BurstFindMosaic(MPI_Comm comm, const Burst *burst, bool *found) {
  const Slab rows = OwnRows(comm, burst);
  const int64_t n = StackGetInfo(burst->frames)->shape[1];
  double *values, sums[2][3] = {{0}}; /* of 1, d and d d, for even rows and odd */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(rows.count * n, &values));
  CallTogether(comm, BurstReadGrey((void *)burst, 0, rows, values));
  for (int64_t i = 0; i < rows.count; i++)
    for (int64_t j = 1; j + 1 < n; j++) {
      const double *v = values + i * n + j, d = (j % 2 ? 1 : -1) * (2 * v[0] - v[-1] - v[1]);
      double *own = sums[(rows.first + i) % 2];
      if (!isnan(d)) own[0]++, own[1] += d, own[2] += d * d;
    }
  PetscCall(PetscFree(values));
  SumOverRanks(comm, 6, sums);
  *found = false;
  for (int i = 0; i < 2; i++)
    *found = *found || PetscSqr(sums[i][1]) > fmax(0.25 * sums[i][0], 64) * sums[i][2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mask of good pixels has one value for them all. Flags have several, and mark few. */
PetscErrorCode BurstFindFlags(MPI_Comm comm, const Burst *burst, bool *found) {
  const Slab rows = OwnRows(comm, burst);
  const int64_t count = BurstPixelsIn(burst, rows);
  double *values,
      sums[3] = {(double)count}; /* then of the pixels that are kept, and of those with no usual value */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &values));
  CallTogether(comm, StackRead(burst->masks, 0, 0, rows.first, rows.count, values));
  for (int64_t i = 0; i < count; i++)
    if (fabs(values[i]) > 0) sums[1]++, sums[2] += values[i] != 1 && values[i] != 255 && values[i] != 65535;
  PetscCall(PetscFree(values));
  SumOverRanks(comm, 3, sums);
  *found = sums[1] > 0 && sums[1] < (sums[2] > 0 ? 0.3 : 0.05) * sums[0];
  PetscFunctionReturn(PETSC_SUCCESS);
}
