/* A run's result. With a folder it is result.h5, made from the last checkpoint; with none it stays in memory.
 * Every rank streams its own share of each array. */
#pragma once

#include "io/formats/distributed.h"
#include "io/formats/export.h"
#include "io/in_memory.h"
#include "io/samples.h"
#include "io/store.h"
#include "io/summary.h"

typedef struct Result Result;

struct Result {
  /* What the caller sets. */
  MPI_Comm comm;      /* of all the chains */
  const char *folder; /* may be NULL */
  int own_count;
  const PofGibbs *chains; /* that this rank shares */
  PofGibbs gibbs;         /* any of them: they are all built alike */
  Outputs *outputs;       /* has the settings; gets the traces, and the arrays if there is no folder */
  const Samples *samples;
  json_t *summary;                                         /* with a list "warnings"; only rank 0's is kept */
  PetscErrorCode (*describe)(void *model, Result *result); /* collective; may be NULL */
  void *model;

  /* What `describe` may set: the fields `like`, `factor` and `origin`, for the exported images. */
  Export placement;

  Store *store;
  hid_t checkpoint;
  Distributed **moments; /* in its place: each field's mean and scatter, chain after chain */
};

/* Collective. Makes the arrays and traces, and completes the summary but does not write it. */
PetscErrorCode ResultWrite(Result *result);

/* Within a store's `annotate`: the versions and the settings, as attributes. */
PetscErrorCode ResultWriteSettings(Store *store, json_t *settings);

/* Writes mean and std as image files, from result.h5, on the rank that calls it. */
PetscErrorCode ResultExport(Result *result);

/* For `describe`. */

/* Fills `count` pixels of an array, from number `first`, with channels adjacent. A run is always whole rows
 * of the first axis. It must not communicate. */
typedef PetscErrorCode (*PixelSource)(void *context, int64_t first, int64_t count, double values[]);

/* Collective. Adds a large array, as float32; with more than one channel, they make a last axis. */
PetscErrorCode ResultAddImage(Result *result, const char *name, int axes, const int64_t shape[], int channels,
                              PixelSource source, void *context);

/* Collective. Adds an array of doubles with the shape of the field of this number. */
PetscErrorCode ResultAddLike(Result *result, const char *name, int field, PixelSource source, void *context);

/* Collective. Adds an array of doubles, of which this rank gives `count`, perhaps none, from number `first`.
 */
PetscErrorCode ResultAddArray(Result *result, const char *name, int axes, const int64_t shape[],
                              int64_t first, int64_t count, const double values[]);

/* Collective. Adds rank 0's numbers to the summary, and to result.h5 if they have any axes. A parameter of
 * that name keeps its figures under NAME_diagnostics. */
PetscErrorCode ResultAddNumbers(Result *result, const char *name, int axes, const int64_t shape[],
                                const double values[]);

/* The pooled mean and standard deviation of the first field, as a PixelSource gives them. */
PetscErrorCode ResultGetMoments(const Result *result, int64_t first, int64_t count, double mean[],
                                double std[]);

/* The same for the field of this number. */
PetscErrorCode ResultGetMomentsOf(const Result *result, int field, int64_t first, int64_t count,
                                  double mean[], double std[]);

/* Collective. The mean of each of a trace's first `count` components after burn-in, over all chains. */
PetscErrorCode ResultGetMeans(const Result *result, const char *name, int count, double means[]);
