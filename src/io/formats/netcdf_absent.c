/* Stands in for the NetCDF reader and writer in a build without libnetcdf. NetCDF-4 then reads as plain HDF5.
 */
#include "io/formats/export.h"
#include "io/formats/netcdf_classic.h"

static PetscErrorCode Refuse(const char *name) {
  PetscFunctionBegin;
  Require(false, "%s is a NetCDF file, but pofield was built without libnetcdf; install that and build again",
          name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) { return Refuse(source->name); }

bool NetcdfTakes(PETSC_UNUSED const Source *source) { return false; }

PetscErrorCode WriteNetcdf(const Writer *writer) { return Refuse(writer->path); }

const Format netcdf_format = {"netcdf", NetcdfIsClassic, .open = Open};
