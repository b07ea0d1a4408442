/* The process and the machine under it: memory, threads and signals. */
#pragma once

#include "core/support.h"

/* Before MPI starts. */
void HostPrepare(void);

/* Seconds since HostPrepare. */
double HostClock(void);

/* From now on SIGTERM and SIGINT ask the run to stop, as SIGUSR1 does from the start. */
void HostCatchSignals(void);
bool HostWasSignalled(void);

/* In bytes: what this host's ranks may use between them, what one process may, and what this one has used. */
double HostMemory(void);
double HostProcessLimit(void);
double HostPeakMemory(void);

/* Whether standard error ends at a terminal, through mpirun too. */
bool HostHasTerminal(void);
