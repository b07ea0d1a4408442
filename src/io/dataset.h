/* HDF5 arrays as flat runs of doubles, and attributes. Nothing here communicates. */
#pragma once

#include "core/support.h"

#include <hdf5.h>

#if !H5_VERSION_GE(1, 10, 7) || (H5_VERS_MINOR == 12 && H5_VERS_RELEASE == 0)
#define H5Pset_file_locking(...) (void)0 /* there, only HDF5_USE_FILE_LOCKING=FALSE turns locks off */
#endif

enum { MAX_DATASET_AXES = POF_MAX_AXES + 2 }; /* a field, with its sample and its channel */

/* Silences HDF5's own error printing for one call, and raises its failure as ours. */
#define CallHdf5(result, code, what, ...)                                                                    \
  do {                                                                                                       \
    H5E_BEGIN_TRY { (result) = (__VA_ARGS__); }                                                              \
    H5E_END_TRY;                                                                                             \
    PetscCheck((result) >= 0, PETSC_COMM_SELF, code, "HDF5 could not %s", what);                             \
  } while (0)

/* New access properties for a file. HDF5 locks it unless its file system has no working flock. */
hid_t Hdf5Access(const char *path);

/* For reading, by this rank alone. A failure here or below has the code PETSC_ERR_FILE_UNEXPECTED, or
 * PETSC_ERR_FILE_WRITE when writing. */
PetscErrorCode Hdf5Open(const char *path, hid_t *file);

/* The same, where failing is no error. */
bool Hdf5Probe(const char *path, hid_t *file);

/* Returns false if there is no such array. */
bool DatasetShape(hid_t file, const char *name, int *axes, int64_t shape[MAX_DATASET_AXES]);

/* `count` values in C order, from number `first`. */
PetscErrorCode DatasetRead(hid_t file, const char *name, int64_t first, int64_t count, double values[]);

/* A dataset as a source of rows, for the writers of pictures. The context is a DatasetRows. */
typedef struct {
  hid_t file;
  const char *name;
  int64_t row_size;
} DatasetRows;

PetscErrorCode DatasetReadRow(void *context, int64_t row, double values[]);

/* Makes an array, and the groups on its path, and gives the place in the file of each of its chunks, in C
 * order. An array of one chunk is stored contiguously. Nothing is written to those places. */
PetscErrorCode DatasetCreate(hid_t file, const char *name, hid_t type, int axes, const int64_t shape[],
                             const int64_t chunk[], int64_t chunks, int64_t places[]);

/* One value of a native HDF5 type on an object. Reading returns false if it is not there. */
PetscErrorCode AttributeWrite(hid_t file, const char *object, const char *name, hid_t type,
                              const void *value);
bool AttributeRead(hid_t file, const char *object, const char *name, hid_t type, void *value);

/* The same for text on the file's root. Reading gives NULL if it is not there; free it with PetscFree. */
PetscErrorCode AttributeWriteText(hid_t file, const char *name, const char *text);
PetscErrorCode AttributeReadText(hid_t file, const char *name, char **text);
