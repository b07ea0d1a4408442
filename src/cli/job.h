/* A sampling run, as sampling.c sets it up, sweeps.c drives it and outputs.c closes it. */
#pragma once

#include "cli/capacity.h"
#include "cli/sampling.h"

typedef struct {
  Options *options;
  const Model *model;
  SolverSettings solver;
  int64_t sweeps, burn_in, seed, keep_every, checkpoint_every;
  double checkpoint_seconds, time_limit;
  Sharing sharing;
  Footprint footprint;

  Folder folder;
  Samples samples;
  MPI_Comm group; /* the ranks that share this rank's chains */
  int own_count;
  PofGibbs *chains;
  void **models;

  int64_t resumed_from, saved_at; /* sweeps; saved_at is -1 until checkpoint.h5 holds this run */
  double setup_seconds, loop_seconds, save_seconds;
  json_t *warnings; /* from before the result */
} Job;

/* All collective on PETSC_COMM_WORLD. */

/* Loads the newest whole checkpoint, if asked to and there is one; otherwise starts the chains. */
PetscErrorCode JobBegin(Job *job);

typedef enum { FINISHED, STOPPED_BY_SIGNAL, STOPPED_BY_TIME } Ending;

PetscErrorCode JobSweep(Job *job, Ending *ending);

/* Leaves a checkpoint, however the sweeps ended. */
PetscErrorCode JobEnd(Job *job, Ending ending);

PetscErrorCode JobWriteOutputs(Job *job);

/* Says it now, and keeps it for the summary. */
void JobWarn(Job *job, const char *format, ...) __attribute__((format(printf, 2, 3)));
