#include "io/formats/export.h"

#include <errno.h>

static PetscErrorCode Write(const char *stem, const Export *field, const Source *like) {
  const bool fits = like->format == &fits_format;
  char path[PETSC_MAX_PATH_LEN], partial[PETSC_MAX_PATH_LEN + 8];
  Writer writer = {field,     fits || like->format == &tiff_format ? like : NULL,
                   partial,   {1, 1, 1},
                   {1, 1, 1}, {0},
                   NULL,      like->orientation};

  PetscFunctionBegin;
  Require(snprintf(path, sizeof path, "%s.%s", stem, fits ? "fits" : "tif") < (int)sizeof path,
          "%s is too long a path", stem);
  snprintf(partial, sizeof partial, "%s.partial", path);
  for (int i = 0, axis = field->axes - 1; axis >= 0; i++, axis--) {
    writer.side[i] = field->shape[axis];
    writer.factor[i] = PetscMax(field->factor[axis], 1);
    writer.origin[i] = field->origin[axis];
  }
  PetscCall(PetscMalloc1(writer.side[0] * field->channels, &writer.row));
  remove(partial);
  const PetscErrorCode code = fits ? WriteFits(&writer) : WriteTiff(&writer);
  const int cause = !code && rename(partial, path) ? errno : 0;
  if (code || cause) remove(partial);
  PetscCall(PetscFree(writer.row));
  PetscCall(code);
  PetscCheck(!cause, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", path,
             strerror(cause));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExportField(const char *stem, const Export *field) {
  Source like = {0};

  PetscFunctionBegin;
  /* An HDF5 file has nothing to carry over, and might not open without its dataset's name. */
  const Format *format = NULL;
  if (field->like) PetscCall(SourceDetect(field->like, &format));
  if (format == &fits_format || format == &tiff_format || format == &jpeg_format)
    PetscCall(SourceOpen(field->like, NULL, &like));
  const PetscErrorCode code = Write(stem, field, &like);
  PetscCall(SourceClose(&like));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
