/* What the Python package calls through ctypes, beside pofield/job.h. Nothing here knows of Python's own API,
 * so one build serves every version of it. */
#pragma once

#include "run/job.h"

#define KEYWORD_SPELLING ((Spelling){"`", '_', "`"})

/* session.c. PETSc lives for one call from Python, so that nothing outlasts the call, and so that petsc4py is
 * free to start the same PETSc on ranks of its own choosing. */

/* Collective on the communicator, which is a Fortran handle, or NULL for this process alone. */
POF_EXPORT PetscErrorCode SessionBegin(const int *handle);
POF_EXPORT void SessionEnd(void);
MPI_Comm SessionComm(void);

/* Gives the thread its caller's locale, for a callback, and at the next call takes it back. */
void SessionSwapLocale(void);

typedef enum { FAULT_OF_INPUT, FAULT_OF_MEMORY, FAULT_OF_FILES, FAULT_OTHER } Fault;

/* The kind of an error that a function here has returned, and its message. */
POF_EXPORT Fault SessionGetFault(PetscErrorCode code, const char **message);

/* As ProcessFailedTogether. */
POF_EXPORT bool SessionFailedTogether(void);

/* Takes over the JSON, and gives its text, which lasts until the next call. */
const char *Reply(json_t *json);

/* jobs.c */

/* The version, and each command's summary and options, as JSON. It needs no session. */
POF_EXPORT const char *DescribeCommands(void);

/* The order in which a job takes its files. It needs no session. */
POF_EXPORT int CompareFileNames(const char *a, const char *b);

/* Returns whether to stop. */
typedef bool (*Observer)(int kind, const char *text, int64_t sweep, int64_t sweeps);

/* Sets out = M in or M' in, and says whether it could. */
typedef bool (*Product)(bool transposed, const double *in, double *out);

POF_EXPORT PetscErrorCode BindJob(const char *command, Observer observer, PofJob *job);

/* As JobCreateArray. The caller writes its values straight to `values`, describes them with the next two if
 * need be, and then publishes them. */
POF_EXPORT PetscErrorCode BindArray(PofJob job, const char *name, int axes, const int64_t shape[],
                                    const Portion *own, double **values);
POF_EXPORT PetscErrorCode BindHeading(PofJob job, int column, const char *name, bool has_numbers,
                                      int64_t text_line, const char *text);
POF_EXPORT PetscErrorCode BindSparse(PofJob job, int64_t rows, int64_t columns);
POF_EXPORT PetscErrorCode BindPublish(PofJob job, const char *name);

/* `own` is NULL if every rank's product has all the rows. */
POF_EXPORT PetscErrorCode BindOperator(PofJob job, const char *name, int64_t rows, int64_t columns,
                                       const Portion *own, Product product);

/* results.c. Contents are JSON: the "settings", and the shape of each of the "arrays" by its name. */

/* Those of a job that wrote no file, with the names of its "traces". */
POF_EXPORT const char *ListResults(PofJob job);

/* Collective. Moves one of those arrays out of the job, of which this rank wants a portion. */
POF_EXPORT PetscErrorCode TakeResult(PofJob job, const char *name, const Portion *wanted, double values[]);

/* Opens a run's folder, or else a simulated file, until StoredClose. */
POF_EXPORT PetscErrorCode StoredOpen(const char *path, bool folder, int64_t *file, const char **contents);

/* Reads every step-th index along each axis. These two need no session. */
POF_EXPORT bool StoredRead(int64_t file, const char *name, int axes, const int64_t first[],
                           const int64_t step[], const int64_t count[], double values[]);
POF_EXPORT void StoredClose(int64_t file);

/* Writes result.h5 beside a summary.json, from values in the order of the contents, and draws the report. */
POF_EXPORT PetscErrorCode StoredCreate(const char *folder, const char *contents,
                                       const double *const values[]);
