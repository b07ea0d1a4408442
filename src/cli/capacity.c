#include "cli/capacity.h"

#include "cli/host.h"
#include "cli/progress.h"
#include "grid/grid.h"

static const double PROGRAM_BYTES =
    60e6; /* the libraries, MPI's buffers and the pieces of files in transit */

PetscErrorCode EstimateJob(const Model *model, const SolverSettings *solver, Sharing sharing,
                           Footprint *footprint) {
  const int in_turn = (sharing.chains + sharing.groups - 1) / sharing.groups;

  PetscFunctionBegin;
  *footprint = (Footprint){.busy_ranks = sharing.ranks / sharing.groups};
  if (model->estimate) PetscCall(model->estimate(model->settings, sharing.ranks / sharing.groups, footprint));
  if (!solver->precondition) footprint->bytes += footprint->plain_bytes;
  footprint->bytes = PROGRAM_BYTES + in_turn * footprint->bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireMemory(double bytes, int neighbours) {
  const double each = fmin(HostMemory() / neighbours, HostProcessLimit());

  PetscFunctionBegin;
  Require(bytes <= each,
          "this job needs %s on each rank, and a host allows %s each for its %d; spread it over more hosts "
          "(--dry-run --ranks N gives the need)",
          Bytes(bytes).text, Bytes(each).text, neighbours);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequireCapacity(const Footprint *footprint) {
  MPI_Comm host;

  PetscFunctionBegin;
  PetscCall(RequireIndexable(footprint->longest_vector));
  PetscCallMPI(MPI_Comm_split_type(PETSC_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host));
  const int neighbours = SizeOf(host);
  PetscCallMPI(MPI_Comm_free(&host));
  CallTogether(PETSC_COMM_WORLD, RequireMemory(footprint->bytes, neighbours));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DryRun(const Footprint *footprint, Sharing sharing) {
  const int each = sharing.ranks / sharing.groups;

  PetscFunctionBegin;
  if (RankIn(PETSC_COMM_WORLD) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  printf("%s", footprint->layout);
  printf("ranks:   %d", sharing.ranks);
  if (sharing.chains > 1) printf(", %d for each of %d chains", each, sharing.chains);
  if (footprint->busy_ranks < each)
    printf("; %" PRId64 " would sit idle", (each - footprint->busy_ranks) * sharing.groups);
  printf("\nmemory:  %s a rank (%.0f bytes), %s in all\n", Bytes(footprint->bytes).text, footprint->bytes,
         Bytes(footprint->bytes * sharing.ranks).text);
  printf("indices: %s; this build has %d bits\n",
         footprint->longest_vector > INT32_MAX ? "64 bits needed" : "32 bits suffice",
         (int)(8 * sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
