#include "run/process.h"

#include <hdf5.h>
#include <unistd.h>

extern int openblas_get_num_threads(void) __attribute__((weak));
extern void openblas_set_num_threads(int count) __attribute__((weak));
extern int omp_get_max_active_levels(void) __attribute__((weak));
extern void omp_set_max_active_levels(int levels) __attribute__((weak));

static const double PATIENCE_SECONDS = 10;

Threads ProcessSwapThreads(Threads threads) {
  const Threads before = {openblas_get_num_threads ? openblas_get_num_threads() : 1,
                          omp_get_max_active_levels ? omp_get_max_active_levels() : 0};

  if (openblas_set_num_threads) openblas_set_num_threads(threads.blas);
  if (omp_set_max_active_levels) omp_set_max_active_levels(threads.openmp_levels);
  return before;
}

void ProcessPrepareFiles(void) {
  /* Shared file pointers go unused, and their locks would outlive a killed job. */
  setenv("OMPI_MCA_sharedfp", "^sm,lockedfile", 0);
  H5dont_atexit(); /* its clean-up crashes after a failed write */
  H5open();        /* if it starts after MPI, it has MPI_Finalize run that clean-up */
}

bool ProcessFailedTogether(MPI_Comm comm) {
  const double deadline = MPI_Wtime() + PATIENCE_SECONDS + 0.1 * PetscMin(RankIn(comm), 50);
  MPI_Request request;
  int together = 0;

  MPI_Ibarrier(comm, &request);
  for (MPI_Test(&request, &together, MPI_STATUS_IGNORE); !together && MPI_Wtime() < deadline; usleep(1000))
    MPI_Test(&request, &together, MPI_STATUS_IGNORE);
  return together;
}
