/* A sampling run, as sampling.c sets it up, sweeps.c drives it and outputs.c closes it. */
#pragma once

#include "run/capacity.h"
#include "run/stopping.h"

typedef struct {
  PofJob job;
  MPI_Comm comm; /* the job's */
  const Options *options;
  Model model;
  SolverSettings solver;
  int64_t sweeps, burn_in, seed, keep_every, checkpoint_every;
  bool stops_itself, finds_burn_in; /* `sweeps` is then a limit, until the run ends */
  double checkpoint_seconds, time_limit;
  Sharing sharing;
  Footprint footprint;

  Folder folder; /* its path is NULL for a job that writes no file */
  Samples samples;
  MPI_Comm group; /* the ranks that share this rank's chains */
  int own_count;
  PofGibbs *chains;
  void **models;
  Probes *probes;
  Precisions precisions;

  int64_t resumed_from, saved_at; /* sweeps; saved_at is -1 until checkpoint.h5 holds this run */
  double setup_seconds, loop_seconds, save_seconds;
  json_t *warnings; /* from before the result */
} Sampling;

/* The option that gives `sweeps`. */
INLINE const char *LimitName(const Sampling *run) { return run->stops_itself ? "max-sweeps" : "sweeps"; }

/* All collective on the job's ranks. */

/* Calls `work`, in which each group of ranks acts alone. What one group refuses, all then refuse. */
PetscErrorCode InEachGroup(Sampling *run, PetscErrorCode (*work)(Sampling *run));

/* Loads the newest whole checkpoint, if asked to and there is one; otherwise starts the chains. */
PetscErrorCode SamplingBegin(Sampling *run);

/* Sets the job's ending. */
PetscErrorCode SamplingSweep(Sampling *run);

PetscErrorCode SamplingSave(Sampling *run);
PetscErrorCode SamplingWriteOutputs(Sampling *run);

/* Tells the monitor now, and keeps it for the summary. */
PetscErrorCode SamplingWarn(Sampling *run, const char *text);
