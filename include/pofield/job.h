/* A whole job as one call: what a sampling command does, on the caller's ranks and arrays. Link with
 * libpofield-job.
 *
 * Every function is collective on the job's communicator. All
 * ranks give the same settings. A refusal is PETSC_ERR_USER_INPUT on every rank, and the job may then be
 * changed and run again. */
#pragma once

#include <pofield/gibbs.h>

typedef struct PofJobData *PofJob;

/* `command` is "sr", "field", "sim", "scatter" or "sample". */
POF_EXPORT PetscErrorCode PofJobCreate(MPI_Comm comm, const char *command, PofJob *job);
POF_EXPORT PetscErrorCode PofJobDestroy(PofJob *job);

/* Sets one of the command's options, named without its leading dashes. A switch takes "on" or "off", and NULL
 * restores any default. A setting that takes several values gains one with each call. Unless "out" is set,
 * the job writes no file. */
POF_EXPORT PetscErrorCode PofJobSet(PofJob job, const char *name, const char *value);

/* Adds a file that the command would take with no option before it. It is the same as setting "input". */
POF_EXPORT PetscErrorCode PofJobAddInput(PofJob job, const char *path);

/* Gives an array of this global shape, in C order, in place of the file that "input" or a setting would name.
 * This rank has `row_count` indices of the first axis, perhaps none, from `first_row`; the values are copied.
 * A name in angle brackets sets nothing, and stands for the array within other settings, as in "mean=<y>". */
POF_EXPORT PetscErrorCode PofJobSetArray(PofJob job, const char *name, int axes, const int64_t shape[],
                                         int64_t first_row, int64_t row_count, const double values[]);

/* How messages write the name of a setting: between two texts of up to 7 bytes, with `dash` for each hyphen.
 * At first it is in double quotes. */
POF_EXPORT PetscErrorCode PofJobSetSpelling(PofJob job, const char *before, char dash, const char *after);

typedef enum {
  POF_JOB_STAGE,   /* a step of set-up begins; ranks may differ in those that they hear of */
  POF_JOB_READY,   /* set-up is over; `sweep` is above 0 if the job resumed */
  POF_JOB_SWEEP,   /* a sweep is done */
  POF_JOB_WARNING, /* one that cannot wait for the summary, whose list will end with it */
  POF_JOB_PLAN     /* the answer to "dry-run" */
} PofJobEventKind;

typedef struct {
  PofJobEventKind kind;
  const char *text;      /* of a stage, a warning or a plan; or, under sweeps "auto", of the errors so far */
  int64_t sweep, sweeps; /* done, and wanted; under "auto" the second is a forecast */
  PofGibbs chain;        /* when ready and after a sweep: this rank's first chain, for its traces */
} PofJobEvent;

/* Called on every rank. After a sweep, any rank may set `stop`. An error ends the job on all ranks, but at a
 * stage it is ignored. */
typedef PetscErrorCode (*PofJobMonitor)(void *context, const PofJobEvent *event, PetscBool *stop);

POF_EXPORT PetscErrorCode PofJobSetMonitor(PofJob job, PofJobMonitor monitor, void *context);

typedef enum { POF_JOB_FINISHED, POF_JOB_STOPPED, POF_JOB_OUT_OF_TIME } PofJobEnding;

/* A job that ends early has no results; with "out", it leaves a checkpoint. `ending` may be NULL. */
POF_EXPORT PetscErrorCode PofJobRun(PofJob job, PofJobEnding *ending);

/* The results belong to the job, and last until it runs again. */

/* An array of result.h5, such as "mean", "std" or "samples", in C order and shared among the ranks. `axes`
 * and `shape` may be NULL. */
POF_EXPORT PetscErrorCode PofJobGetField(PofJob job, const char *name, Vec *field, int *axes,
                                         const int64_t **shape);

/* A trace, such as "gamma_n", with burn-in, on every rank. Its shape is chains, sweeps and components;
 * `shape` may be NULL. */
POF_EXPORT PetscErrorCode PofJobGetTrace(PofJob job, const char *name, const double **values,
                                         const int64_t **shape);

/* The text of summary.json, on every rank. */
POF_EXPORT PetscErrorCode PofJobGetSummary(PofJob job, const char **json);
