/* The mean, the standard deviations and any coverage as ordinary image files. */
#include "io/result.h"

#include <unistd.h>

static const double LARGEST_EXPORT = 1 << 28; /* values: a gigabyte of float32 */

static const char *const arrays[] = {"mean", "std", "predictive_std", "coverage"};

static void RemoveStale(const char *folder) {
  static const char *const endings[] = {"tif", "fits", "nc"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(endings); k++) {
      char name[32];
      snprintf(name, sizeof name, "%s.%s", arrays[i], endings[k]);
      unlink(PathIn(folder, name).text);
    }
}

PetscErrorCode ResultExport(Result *result) {
  const GibbsField *field = GibbsFieldAt(result->gibbs, 0);
  Export image = result->placement;
  DatasetRows rows;

  PetscFunctionBegin;
  RemoveStale(result->folder);
  image.axes = field->axes;
  image.channels = GibbsChannels(result->gibbs, 0);
  image.source = DatasetReadRow;
  image.context = &rows;
  for (int a = 0; a < field->axes; a++) {
    image.shape[a] = field->shape[a];
    image.factor[a] = PetscMax(image.factor[a], 1);
  }
  if ((double)GibbsFieldSize(field) * image.channels > LARGEST_EXPORT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Hdf5Open(PathIn(result->folder, "result.h5").text, &rows.file));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++) {
    rows.name = arrays[i];
    if (H5Lexists(rows.file, rows.name, H5P_DEFAULT) <= 0) continue;
    if (!strcmp(rows.name, "coverage")) image.channels = 1, image.unitless = true;
    rows.row_size = field->shape[field->axes - 1] * image.channels;
    PetscCall(ExportField(PathIn(result->folder, rows.name).text, &image));
  }
  H5Fclose(rows.file);
  PetscFunctionReturn(PETSC_SUCCESS);
}
