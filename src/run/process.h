/* What the owner of a process sees to around its jobs, whether it is the command or the Python package. */
#pragma once

#include "core/support.h"

typedef struct {
  int blas, openmp_levels;
} Threads;

/* The cores belong to the ranks. CHOLMOD would otherwise start four threads on each. */
#define ONE_THREAD ((Threads){1, 0})

/* Sets the threads of the libraries beneath PETSc, and returns what they were. */
Threads ProcessSwapThreads(Threads threads);

/* Best called before MPI starts. */
void ProcessPrepareFiles(void);

/* After a failure, waits some seconds for every rank to call this too. If they do not, they are waiting in
 * some collective, and only MPI_Abort can end them. Nothing else may be using the communicator. */
bool ProcessFailedTogether(MPI_Comm comm);
