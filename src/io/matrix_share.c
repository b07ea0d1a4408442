#include "io/matrix_share.h"

#include "core/support.h"

/* Collective. The lowest rank with a fault has the file's first, and is the one that is heard. */
static PetscErrorCode ParseShare(MPI_Comm comm, MatrixFile *matrix) {
  const MarketShare share = {RankIn(comm), SizeOf(comm)};
  const bool last = share.index == share.count - 1;
  MarketTally own = {0}, before = {0};

  PetscFunctionBegin;
  CallTogether(comm, last ? PETSC_SUCCESS : MarketTallyShare(matrix, share, &own));
  PetscCallMPI(MPI_Exscan(&own, &before, sizeof own / sizeof(int64_t), MPI_INT64_T, MPI_SUM, comm));
  if (share.index == 0) before = (MarketTally){0};
  matrix->first = 0;
  matrix->end = matrix->rows;
  CallTogether(comm, MarketReadShare(matrix, share, before));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where each rank's entries start in a message, and last their total. */
static PetscErrorCode Accumulate(const MatrixFile *matrix, int ranks, const int64_t wide[], int counts[],
                                 int starts[]) {
  PetscFunctionBegin;
  starts[0] = 0;
  for (int r = 0; r < ranks; r++) {
    Require(wide[r] <= INT_MAX - starts[r], "%s has over 2^31 entries for one rank; use more ranks",
            matrix->path);
    counts[r] = (int)wide[r];
    starts[r + 1] = starts[r] + counts[r];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A counting sort by owner. */
static PetscErrorCode GroupByOwner(MatrixFile *matrix, PetscLayout layout, int ranks, int64_t counts[]) {
  MatrixEntry *grouped;
  PetscMPIInt owner;
  int64_t *next;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(ranks, &next));
  PetscCall(PetscMalloc1(matrix->count, &grouped));
  for (int64_t i = 0; i < matrix->count; i++) {
    PetscCall(PetscLayoutFindOwner(layout, (PetscInt)matrix->entries[i].row, &owner));
    counts[owner]++;
  }
  for (int r = 1; r < ranks; r++) next[r] = next[r - 1] + counts[r - 1];
  for (int64_t i = 0; i < matrix->count; i++) {
    PetscCall(PetscLayoutFindOwner(layout, (PetscInt)matrix->entries[i].row, &owner));
    grouped[next[owner]++] = matrix->entries[i];
  }
  PetscCall(PetscFree(next));
  PetscCall(PetscFree(matrix->entries));
  matrix->entries = grouped;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode SendToOwners(MPI_Comm comm, MatrixFile *matrix, PetscLayout layout) {
  const int ranks = SizeOf(comm);
  int *send_counts, *send_starts, *receive_counts, *receive_starts;
  int64_t *outgoing, *incoming;
  MatrixEntry *received;
  MPI_Datatype entry;

  PetscFunctionBegin;
  PetscCall(PetscCalloc6(ranks, &outgoing, ranks, &incoming, ranks, &send_counts, ranks + 1, &send_starts,
                         ranks, &receive_counts, ranks + 1, &receive_starts));
  CallTogether(comm, GroupByOwner(matrix, layout, ranks, outgoing));
  PetscCallMPI(MPI_Alltoall(outgoing, 1, MPI_INT64_T, incoming, 1, MPI_INT64_T, comm));
  CallTogether(comm, Accumulate(matrix, ranks, outgoing, send_counts, send_starts));
  CallTogether(comm, Accumulate(matrix, ranks, incoming, receive_counts, receive_starts));
  PetscCall(PetscMalloc1(receive_starts[ranks], &received));
  PetscCallMPI(MPI_Type_contiguous(sizeof(MatrixEntry), MPI_BYTE, &entry));
  PetscCallMPI(MPI_Type_commit(&entry));
  PetscCallMPI(MPI_Alltoallv(matrix->entries, send_counts, send_starts, entry, received, receive_counts,
                             receive_starts, entry, comm));
  PetscCallMPI(MPI_Type_free(&entry));
  PetscCall(PetscFree(matrix->entries));
  matrix->entries = received;
  matrix->count = receive_starts[ranks];
  PetscCall(PetscFree6(outgoing, incoming, send_counts, send_starts, receive_counts, receive_starts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Flatten(MatrixFile *matrix) {
  for (int64_t i = 0; i < matrix->count; i++) {
    MatrixEntry *entry = &matrix->entries[i];
    *entry = (MatrixEntry){entry->row * matrix->columns + entry->column, 0, entry->value};
  }
  matrix->rows *= matrix->columns;
  matrix->columns = 1;
}

PetscErrorCode MarketReadTogether(MPI_Comm comm, MatrixFile *matrix, PetscLayout layout, bool as_vector) {
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(ParseShare(comm, matrix));
  if (as_vector) Flatten(matrix);
  if (SizeOf(comm) > 1) PetscCall(SendToOwners(comm, matrix, layout));
  PetscCall(PetscLayoutGetRange(layout, &first, &end));
  matrix->first = first;
  matrix->end = end;
  CallTogether(comm, MatrixSumRepeats(matrix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
