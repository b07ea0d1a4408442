#include "io/formats/export.h"

#include <errno.h>

static const char USUAL_DATASET[] = "frames"; /* as StackOpen has it */

static PetscErrorCode Write(const char *stem, const Export *field, const Source *like) {
  const bool fits = like->format == &fits_format;
  const bool netcdf = like->format == &netcdf_format && field->channels == 1 && field->axes <= like->axes;
  const char *slash = strrchr(stem, '/');
  char path[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 8];
  Writer writer = {.field = field,
                   .like = fits || netcdf || like->format == &tiff_format ? like : NULL,
                   .path = partial,
                   .name = slash ? slash + 1 : stem,
                   .side = {1, 1, 1},
                   .factor = {1, 1, 1},
                   .orientation = like->orientation,
                   .grid = like->format == &esri_format ? &like->place : NULL};

  PetscFunctionBegin;
  Require(snprintf(path, sizeof path, "%s.%s", stem,
                   fits     ? "fits"
                   : netcdf ? "nc"
                            : "tif") < (int)sizeof path,
          "%s is too long a path", stem);
  snprintf(partial, sizeof partial, "%s.partial", path);
  for (int i = 0, axis = field->axes - 1; axis >= 0; i++, axis--) {
    writer.side[i] = field->shape[axis];
    writer.factor[i] = PetscMax(field->factor[axis], 1);
    writer.origin[i] = field->origin[axis];
  }
  PetscCall(PetscMalloc1(writer.side[0] * field->channels, &writer.row));
  remove(partial);
  const PetscErrorCode code = fits ? WriteFits(&writer) : netcdf ? WriteNetcdf(&writer) : WriteTiff(&writer);
  const int cause = !code && rename(partial, path) ? errno : 0;
  if (code || cause) remove(partial);
  PetscCall(PetscFree(writer.row));
  PetscCall(code);
  PetscCheck(!cause, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", path,
             strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A plain HDF5 file has nothing to carry over, and might not open without its dataset's name. */
static PetscErrorCode OpenIfNetcdf(const char *name, Source *like) {
  Failure ignored;

  PetscFunctionBegin;
  PetscCall(PetscPushErrorHandler(FailureRecord, &ignored));
  const PetscErrorCode code = SourceOpen(name, USUAL_DATASET, like);
  PetscCall(PetscPopErrorHandler());
  if (!code && like->format != &netcdf_format) PetscCall(SourceClose(like));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExportField(const char *stem, const Export *field) {
  Source like = {0};

  PetscFunctionBegin;
  const Format *format = NULL;
  if (field->like) PetscCall(SourceDetect(field->like, &format));
  if (format == &fits_format || format == &tiff_format || format == &jpeg_format || format == &esri_format)
    PetscCall(SourceOpen(field->like, NULL, &like));
  if (format == &hdf5_format || format == &netcdf_format) PetscCall(OpenIfNetcdf(field->like, &like));
  const PetscErrorCode code = Write(stem, field, &like);
  PetscCall(SourceClose(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
