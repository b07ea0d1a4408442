#include "report/array.h"

static const double GREATEST_PACKING = 2000; /* values a byte: beyond what deflate can do */

/* A name that leads to nothing that opens. */
static bool Broken(hid_t file, const char *name) {
  bool broken;

  H5E_BEGIN_TRY {
    broken = H5Lexists(file, name, H5P_DEFAULT) > 0 && H5Oclose(H5Oopen(file, name, H5P_DEFAULT)) < 0;
  }
  H5E_END_TRY;
  return broken;
}

PetscErrorCode ArrayOpen(const Outcome *outcome, const char *name, bool colour, Array *array) {
  hsize_t bytes = 0;
  double size = 1;
  int axes;

  PetscFunctionBegin;
  *array = (Array){.outcome = outcome, .channels = 1};
  Require(!Broken(outcome->file, name), "%s is damaged: %s does not open", outcome->path.text, name);
  if (!DatasetShape(outcome->file, name, &axes, array->shape)) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < axes; a++) size *= (double)array->shape[a];
  H5Fget_filesize(outcome->file, &bytes);
  Require(size >= 1 && size <= GREATEST_PACKING * (double)bytes, "%s is damaged: %s claims %.0f values",
          outcome->path.text, name, size);
  if (colour && axes > 1 && array->shape[axes - 1] == MAX_CHANNELS) array->channels = MAX_CHANNELS;
  array->axes = axes - (array->channels > 1);
  array->dataset = H5Dopen2(outcome->file, name, H5P_DEFAULT);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ArrayClose(Array *array) {
  if (array->axes > 0) H5Dclose(array->dataset);
  array->axes = 0;
}

bool ArraysAlike(const Array *a, const Array *b) {
  return a->axes == b->axes && a->channels == b->channels &&
         memcmp(a->shape, b->shape, a->axes * sizeof *a->shape) == 0;
}

Line ArrayMiddleLine(const Array *array, int axis) {
  Line line = {.axis = axis, .count = array->shape[axis]};

  for (int a = 0; a < array->axes; a++) line.at[a] = a == axis ? 0 : array->shape[a] / 2;
  return line;
}

Line LineMiddle(Line line, int64_t count) {
  line.at[line.axis] += PetscMax(line.count - count, 0) / 2;
  line.count = PetscMin(line.count, count);
  return line;
}

Line LinePiece(Line line, int64_t first) {
  line.at[line.axis] += first;
  line.count = PetscMin(line.count - first, LINE_PIECE);
  return line;
}

PetscErrorCode ArrayRead(const Array *array, Line line, double values[]) {
  const int axes = array->axes + (array->channels > 1);
  hsize_t start[MAX_DATASET_AXES], extent[MAX_DATASET_AXES];
  herr_t status;

  PetscFunctionBegin;
  for (int a = 0; a < axes; a++) {
    start[a] = a < array->axes ? line.at[a] : 0;
    extent[a] = a == line.axis ? line.count : a == array->axes ? array->channels : 1;
  }
  H5E_BEGIN_TRY {
    const hid_t space = H5Dget_space(array->dataset), memory = H5Screate_simple(axes, extent, NULL);
    H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, extent, NULL);
    status = H5Dread(array->dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values);
    H5Sclose(memory);
    H5Sclose(space);
  }
  H5E_END_TRY;
  Require(status >= 0, "%s is damaged: an array does not read as numbers", array->outcome->path.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}
