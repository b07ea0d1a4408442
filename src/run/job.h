/* The inside of a job, for src/run, the command and the Python package. */
#pragma once

#include "io/formats/distributed.h"
#include "io/in_memory.h"
#include "run/command.h"

struct PofJobData {
  MPI_Comm comm;
  const Command *command;
  Options options;
  Distributed *arrays; /* that stand for files */
  Spelling spelling;
  PofJobMonitor monitor;
  void *context;
  double head_start; /* seconds that the caller has already spent, which the time limit counts */

  /* During a run, and after one that failed. */
  double began;
  void *settings;
  char notes[4096]; /* how the inputs were understood, a sentence a line; whoever shows them may clear them */
  bool data_refused; /* the settings were accepted, but no model could be built on the data */
  void *state;       /* what the command's run leaves for the job to destroy */
  PetscErrorCode (*destroy_state)(void *state);

  /* After a run. */
  PofJobEnding ending;
  Outputs outputs;
  char *summary;      /* as JSON */
  char outcome[2048]; /* what a job with no summary did, in a sentence */
};

/* As PofJobCreate, for any command. */
PetscErrorCode JobCreate(MPI_Comm comm, const Command *command, PofJob *job);

/* Collective. A job with the parent's command, given settings, arrays, spelling and clock, and no monitor. */
PetscErrorCode JobCreateChild(PofJob parent, PofJob *child);
PetscErrorCode JobDestroyChild(PofJob *child);

/* Collective. The two halves of PofJobSetArray, between which the caller fills in job->arrays. */
PetscErrorCode JobCreateArray(PofJob job, const char *name, int axes, const int64_t shape[], Portion own);
PetscErrorCode JobPublishArray(PofJob job, const char *name);

/* Adds a line to the notes, unless it is empty. */
void JobNote(PofJob job, const char *line);

/* Collective. Calls the monitor. `stop` may be NULL. */
PetscErrorCode JobNotify(PofJob job, PofJobEvent event, PetscBool *stop);

/* Seconds since the job began. */
INLINE double JobClock(PofJob job) { return MPI_Wtime() - job->began; }
