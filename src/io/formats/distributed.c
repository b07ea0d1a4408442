#include "io/formats/distributed.h"

static const Distributed *exposed;

static int CompareShares(const void *left, const void *right) {
  const struct Share *a = left, *b = right;
  return (a->first > b->first) - (a->first < b->first);
}

/* Collective. Learns what each rank holds. */
static PetscErrorCode GatherShares(MPI_Comm comm, Distributed *array, Portion own) {
  const int64_t rows = array->shape[own.axis];
  int64_t row_size = 1, next = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(array->ranks, &array->shares));
  PetscCallMPI(MPI_Allgather(((int64_t[]){own.first, own.count, RankIn(comm)}), 3, MPI_INT64_T, array->shares,
                             3, MPI_INT64_T, comm));
  qsort(array->shares, array->ranks, sizeof *array->shares, CompareShares);
  for (int a = own.axis + 1; a < array->axes; a++) row_size *= array->shape[a];
  array->period = rows * row_size;
  for (struct Share *share = array->shares; share < array->shares + array->ranks; share++) {
    Require(share->count == 0 || (share->first == next && share->count > 0 && share->count <= rows - next),
            "%s: rank %" PRId64 " gives %" PRId64 " rows from row %" PRId64
            "; the ranks must give each of the %" PRId64 " rows once",
            array->name, share->rank, share->count, share->first, rows);
    *share = (struct Share){next * row_size, share->count * row_size, share->rank};
    next += share->count / row_size;
  }
  Require(next == rows,
          "%s: no rank gives row %" PRId64 "; the ranks must give each of the %" PRId64 " rows once",
          array->name, next, rows);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(MPI_Comm comm, Distributed *array, int axes, const int64_t shape[], Portion own) {
  double lengths[POF_MAX_AXES + 1] = {0}, size = axes >= 1 && axes <= POF_MAX_AXES + 1;
  MPI_Errhandler handler;

  PetscFunctionBegin;
  for (int a = 0; a < axes && size > 0; a++) size *= lengths[a] = (double)shape[a];
  PetscCall(RequireAgreement(comm, Digest(axes + own.axis * (POF_MAX_AXES + 2), POF_MAX_AXES + 1, lengths)));
  Require(size > 0 && size < 1e15, "%s needs 1 to %d axes of positive length, and under 1e15 values",
          array->name, POF_MAX_AXES + 1);
  array->axes = axes;
  PetscCall(PetscArraycpy(array->shape, shape, axes));
  PetscCall(GatherShares(comm, array, own));
  const int64_t count = (int64_t)size / shape[own.axis] * own.count;
  PetscCallMPI(MPI_Comm_get_errhandler(comm, &handler));
  PetscCallMPI(MPI_Comm_set_errhandler(comm, MPI_ERRORS_RETURN));
  const int failure = MPI_Win_allocate((MPI_Aint)(count * sizeof(double)), sizeof(double), MPI_INFO_NULL,
                                       comm, &array->own, &array->window);
  PetscCallMPI(MPI_Comm_set_errhandler(comm, handler));
  PetscCallMPI(MPI_Errhandler_free(&handler));
  if (failure) array->window = MPI_WIN_NULL;
  PetscCheck(
      !failure, PETSC_COMM_SELF, PETSC_ERR_MPI,
      "MPI cannot make a window for %s: it lacks the memory, or one-sided communication between these hosts",
      array->name);
  PetscCallMPI(MPI_Win_lock_all(MPI_MODE_NOCHECK, array->window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedCreateEmpty(const char *name, Distributed **list) {
  Distributed *array;

  PetscFunctionBegin;
  PetscCall(PetscNew(&array));
  *array = (Distributed){*list, .window = MPI_WIN_NULL};
  PetscCall(PetscStrncpy(array->name, name, sizeof array->name));
  *list = array;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedCreate(MPI_Comm comm, const char *name, int axes, const int64_t shape[],
                                 Portion own, Distributed **list) {
  PetscFunctionBegin;
  PetscCall(DistributedCreateEmpty(name, list));
  (*list)->ranks = SizeOf(comm);
  const PetscErrorCode code = Fill(comm, *list, axes, shape, own);
  if (code) PetscCall(DistributedDestroy(list));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedPublish(MPI_Comm comm, const Distributed *array) {
  PetscFunctionBegin;
  PetscCallMPI(MPI_Win_sync(array->window));
  PetscCallMPI(MPI_Barrier(comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedDestroy(Distributed **link) {
  Distributed *array = *link;

  PetscFunctionBegin;
  *link = array->next;
  if (array->window != MPI_WIN_NULL) {
    PetscCallMPI(MPI_Win_unlock_all(array->window));
    PetscCallMPI(MPI_Win_free(&array->window));
  }
  PetscCall(PetscFree(array->headings));
  PetscCall(PetscFree(array->shares));
  PetscCall(PetscFree(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadInPeriod(const Distributed *array, int64_t period, int64_t first, int64_t count,
                                   double values[]) {
  enum { PIECE = 1 << 26 }; /* MPI counts in int */

  PetscFunctionBegin;
  for (const struct Share *share = array->shares; share < array->shares + array->ranks; share++) {
    const int64_t end = PetscMin(first + count, share->first + share->count);
    for (int64_t at = PetscMax(first, share->first); at < end; at += PIECE) {
      const int length = (int)PetscMin(PIECE, end - at), owner = (int)share->rank;
      PetscCallMPI(MPI_Get(values + (at - first), length, MPI_DOUBLE, owner,
                           period * share->count + at - share->first, length, MPI_DOUBLE, array->window));
      PetscCallMPI(MPI_Win_flush_local(owner, array->window));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedRead(const Distributed *array, int64_t first, int64_t count, double values[]) {
  PetscFunctionBegin;
  for (int64_t at = first, length; at < first + count; at += length) {
    length = PetscMin(array->period - at % array->period, first + count - at);
    PetscCall(ReadInPeriod(array, at / array->period, at % array->period, length, values + (at - first)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DistributedRequireNumbers(const Distributed *table, int column) {
  const Heading *heading = table->headings ? &table->headings[column] : NULL;

  PetscFunctionBegin;
  Require(!heading || !heading->text_line, "%s line %" PRId64 ": \"%s\" is not a number, in column \"%s\"",
          table->name, heading->text_line, heading->text, heading->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Distributed *DistributedExpose(const Distributed *list) {
  const Distributed *before = exposed;

  exposed = list;
  return before;
}

const Distributed *DistributedFind(const char *name) {
  const Distributed *array = exposed;

  while (array && strcmp(array->name, name) != 0) array = array->next;
  return array;
}
