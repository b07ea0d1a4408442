/* An HDF5 file that all ranks write, and that appears under its name only when it is whole and on disk. */
#pragma once

#include "io/dataset.h"

typedef struct {
  MPI_Comm comm;
  hid_t file;
  const char *path;
  char partial[PETSC_MAX_PATH_LEN];
  int64_t reserved; /* bytes */
} Store;

typedef PetscErrorCode (*StoreWriter)(Store *store, void *context);

/* Collective. Calls `fill` on every rank with the file open in parallel: it defines arrays, and writes each
 * rank's part with DatasetWrite. Then calls `annotate` on rank 0 alone, for attributes and small arrays, and
 * `verify` (which may be NULL) on every rank with the file open for reading. `fill` and `verify` must fail on
 * all ranks or on none. After any failure, what was at `path` is as it was. */
PetscErrorCode StoreWrite(MPI_Comm comm, const char *path, StoreWriter fill, StoreWriter annotate,
                          StoreWriter verify, void *context);

/* Collective, within `fill`. Reserves an array's room on the disk, and creates it. */
PetscErrorCode StoreDefine(Store *store, const char *name, hid_t type, int axes, const int64_t shape[]);

/* Within `annotate`: a whole small array of doubles. */
PetscErrorCode StoreSmallArray(Store *store, const char *name, int axes, const int64_t shape[],
                               const double values[]);

/* Flushes a finished file to the disk and renames it, durably. */
PetscErrorCode Publish(const char *partial, const char *path);
