/* The mean, the standard deviation and any coverage as ordinary image files. */
#include "io/result.h"

#include <unistd.h>

static const double LARGEST_EXPORT = 1 << 28; /* values: a gigabyte of float32 */

typedef struct {
  hid_t file;
  const char *name;
  int64_t row_size;
} Rows;

static PetscErrorCode ReadRow(void *context, int64_t row, double values[]) {
  const Rows *rows = context;
  return DatasetRead(rows->file, rows->name, row * rows->row_size, rows->row_size, values);
}

PetscErrorCode ResultExport(Result *result) {
  static const char *const stale[] = {"mean.tif", "std.tif",      "mean.fits",
                                      "std.fits", "coverage.tif", "coverage.fits"};
  const GibbsField *field = GibbsFieldAt(result->gibbs, 0);
  Export image = result->placement;
  Rows rows;

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(stale); i++) unlink(PathIn(result->folder, stale[i]).text);
  image.axes = field->axes;
  image.channels = GibbsChannels(result->gibbs, 0);
  image.source = ReadRow;
  image.context = &rows;
  for (int a = 0; a < field->axes; a++) {
    image.shape[a] = field->shape[a];
    image.factor[a] = PetscMax(image.factor[a], 1);
  }
  if ((double)GibbsFieldSize(field) * image.channels > LARGEST_EXPORT) PetscFunctionReturn(PETSC_SUCCESS);
  rows.row_size = field->shape[field->axes - 1] * image.channels;
  PetscCall(Hdf5Open(PathIn(result->folder, "result.h5").text, &rows.file));
  for (int i = 0; i < 2; i++) {
    rows.name = i ? "std" : "mean";
    PetscCall(ExportField(PathIn(result->folder, rows.name).text, &image));
  }
  if (H5Lexists(rows.file, "coverage", H5P_DEFAULT) > 0) {
    rows = (Rows){rows.file, "coverage", field->shape[field->axes - 1]}, image.channels = 1;
    PetscCall(ExportField(PathIn(result->folder, rows.name).text, &image));
  }
  H5Fclose(rows.file);
  PetscFunctionReturn(PETSC_SUCCESS);
}
