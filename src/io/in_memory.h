/* A job's results as its caller gets them: arrays as vectors, and traces. */
#pragma once

#include "io/dataset.h"
#include "io/folder.h"
#include "io/summary.h"

typedef struct Output {
  struct Output *next;
  char *name;
  int axes;
  int64_t shape[MAX_DATASET_AXES];
  Vec v; /* in C order */
} Output;

typedef struct {
  Output *arrays; /* the newest first */
  int trace_count;
  Trace *traces;    /* their values are on rank 0, until they are asked for */
  json_t *settings; /* texts and whole numbers by name, for the attributes of result.h5 */
  Path file;        /* the result.h5 that holds the arrays, if there is one */
} Outputs;

/* All collective, but for VecPut and OutputsTrace. */

/* Adds an array, of zeros. */
PetscErrorCode OutputsDefine(MPI_Comm comm, Outputs *outputs, const char *name, int axes,
                             const int64_t shape[]);

/* Sets the entries first, first + stride, ... on any rank. They arrive with VecAssemble. */
PetscErrorCode VecPut(Vec v, int64_t first, int stride, int64_t count, const double values[]);
PetscErrorCode VecAssemble(Vec v);

/* Finds an array, or reads it from the file. */
PetscErrorCode OutputsGet(MPI_Comm comm, Outputs *outputs, const char *name, const Output **output);

/* Joins the traces of all the chains, of which this rank shares `count`. */
PetscErrorCode OutputsGatherTraces(MPI_Comm comm, Outputs *outputs, int chain_count, int count,
                                   const PofGibbs chains[]);

/* NULL if there is none of that name. */
Trace *OutputsTrace(const Outputs *outputs, const char *name);

PetscErrorCode OutputsDestroy(Outputs *outputs);
