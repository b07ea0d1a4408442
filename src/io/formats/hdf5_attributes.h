/* What an HDF5 file's attributes say of its values. HDF5's own error printing is the caller's to silence. */
#pragma once

#include "io/dataset.h"
#include "io/formats/packing.h"

/* From a dataset's CF attributes. `name` is the file's. */
PetscErrorCode Hdf5ReadPacking(const char *name, hid_t dataset, Packing *packing);

/* Whether the file bears the marks of NetCDF-4. */
bool Hdf5IsNetcdf(hid_t file);
