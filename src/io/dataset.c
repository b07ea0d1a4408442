#include "io/dataset.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

hid_t Hdf5Access(const char *path) {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
  const int descriptor = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);

  H5Pset_cache(access, 0, 0, 0, 0); /* a cache would read a whole chunk for each row */
  if (descriptor < 0) return access;
  if (flock(descriptor, LOCK_SH | LOCK_NB) != 0 && errno != EWOULDBLOCK)
    H5Pset_file_locking(access, false, true);
  close(descriptor);
  return access;
}

bool Hdf5Probe(const char *path, hid_t *file) {
  const hid_t access = Hdf5Access(path);

  H5E_BEGIN_TRY { *file = H5Fopen(path, H5F_ACC_RDONLY, access); }
  H5E_END_TRY;
  H5Pclose(access);
  return *file >= 0;
}

PetscErrorCode Hdf5Open(const char *path, hid_t *file) {
  PetscFunctionBegin;
  PetscCheck(Hdf5Probe(path, file), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "%s does not open as an HDF5 file", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool DatasetShape(hid_t file, const char *name, int *axes, int64_t shape[MAX_DATASET_AXES]) {
  hsize_t extent[H5S_MAX_RANK];

  H5E_BEGIN_TRY {
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    *axes = H5Sget_simple_extent_dims(space, extent, NULL);
    H5Sclose(space);
    H5Dclose(dataset);
  }
  H5E_END_TRY;
  if (*axes < 1 || *axes > MAX_DATASET_AXES) return false;
  for (int a = 0; a < *axes; a++) shape[a] = (int64_t)extent[a];
  return true;
}

/* The largest box that starts a flat run and lies within it. Returns its size. */
static int64_t LeadingBox(int axes, const int64_t shape[], int64_t first, int64_t count, hsize_t start[],
                          hsize_t extent[]) {
  int64_t size = 1;
  bool growing = true;

  for (int a = axes - 1; a >= 0; first /= shape[a--]) {
    const int64_t place = first % shape[a], length = growing ? PetscMin(shape[a] - place, count / size) : 1;
    start[a] = place;
    extent[a] = length;
    size *= length;
    growing = growing && length == shape[a];
  }
  return size;
}

static bool Read(hid_t file, const char *name, int64_t first, int64_t count, double values[]) {
  int64_t shape[MAX_DATASET_AXES], total = 1;
  bool done = true;
  int axes;

  if (!DatasetShape(file, name, &axes, shape)) return false;
  for (int a = 0; a < axes; a++) total *= shape[a];
  if (first + count > total) return false;
  H5E_BEGIN_TRY {
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    for (int64_t at = 0; done && at < count;) {
      hsize_t start[MAX_DATASET_AXES], extent[MAX_DATASET_AXES];
      const int64_t size = LeadingBox(axes, shape, first + at, count - at, start, extent);
      const hid_t memory = H5Screate_simple(axes, extent, NULL);
      H5Sselect_hyperslab(space, H5S_SELECT_SET, start, NULL, extent, NULL);
      done = H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values + at) >= 0;
      H5Sclose(memory);
      at += size;
    }
    H5Sclose(space);
    done = H5Dclose(dataset) >= 0 && done;
  }
  H5E_END_TRY;
  return done;
}

PetscErrorCode DatasetRead(hid_t file, const char *name, int64_t first, int64_t count, double values[]) {
  PetscFunctionBegin;
  PetscCheck(count == 0 || Read(file, name, first, count, values), PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED,
             "the array %s is missing or unreadable", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns -1 if HDF5 cannot say. */
static int64_t PlaceOfChunk(hid_t dataset, int axes, const int64_t shape[], const int64_t chunk[],
                            int64_t number) {
  hsize_t corner[MAX_DATASET_AXES], size;
  haddr_t place = HADDR_UNDEF;
  unsigned filters;

  for (int a = axes - 1; a >= 0; a--) {
    const int64_t along = (shape[a] + chunk[a] - 1) / chunk[a];
    corner[a] = number % along * chunk[a];
    number /= along;
  }
  H5Dget_chunk_info_by_coord(dataset, corner, &filters, &place, &size);
  return (int64_t)place;
}

PetscErrorCode DatasetCreate(hid_t file, const char *name, hid_t type, int axes, const int64_t shape[],
                             const int64_t chunk[], int64_t chunks, int64_t places[]) {
  const hid_t links = H5Pcreate(H5P_LINK_CREATE), layout = H5Pcreate(H5P_DATASET_CREATE);
  hsize_t extent[MAX_DATASET_AXES];
  hid_t dataset;

  PetscFunctionBegin;
  for (int a = 0; a < axes; a++) extent[a] = shape[a];
  const hid_t space = H5Screate_simple(axes, extent, NULL);
  for (int a = 0; a < axes; a++) extent[a] = chunk[a];
  if (chunks > 1) H5Pset_chunk(layout, axes, extent);
  H5Pset_alloc_time(layout, H5D_ALLOC_TIME_EARLY);
  H5Pset_create_intermediate_group(links, 1);
  H5Pset_fill_time(layout, H5D_FILL_TIME_NEVER);
  CallHdf5(dataset, PETSC_ERR_FILE_WRITE, "create an array",
           H5Dcreate2(file, name, type, space, links, layout, H5P_DEFAULT));
  for (int64_t i = 0; i < chunks; i++)
    CallHdf5(places[i], PETSC_ERR_FILE_WRITE, "place an array",
             chunks > 1 ? PlaceOfChunk(dataset, axes, shape, chunk, i) : (int64_t)H5Dget_offset(dataset));
  H5Dclose(dataset);
  H5Sclose(space);
  H5Pclose(layout);
  H5Pclose(links);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttributeWrite(hid_t file, const char *object, const char *name, hid_t type,
                              const void *value) {
  const hid_t space = H5Screate(H5S_SCALAR);
  hid_t attribute, status;

  PetscFunctionBegin;
  CallHdf5(attribute, PETSC_ERR_FILE_WRITE, "create an attribute",
           H5Acreate_by_name(file, object, name, type, space, H5P_DEFAULT, H5P_DEFAULT, H5P_DEFAULT));
  CallHdf5(status, PETSC_ERR_FILE_WRITE, "write an attribute", H5Awrite(attribute, type, value));
  H5Aclose(attribute);
  H5Sclose(space);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool AttributeRead(hid_t file, const char *object, const char *name, hid_t type, void *value) {
  bool found;

  H5E_BEGIN_TRY {
    const hid_t attribute = H5Aopen_by_name(file, object, name, H5P_DEFAULT, H5P_DEFAULT);
    const hid_t space = H5Aget_space(attribute);
    found = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
  }
  H5E_END_TRY;
  return found;
}

static hid_t TextType(void) {
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, H5T_VARIABLE);
  H5Tset_cset(type, H5T_CSET_UTF8);
  return type;
}

PetscErrorCode AttributeWriteText(hid_t file, const char *name, const char *text) {
  const hid_t type = TextType();

  PetscFunctionBegin;
  PetscCall(AttributeWrite(file, "/", name, type, &text));
  H5Tclose(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AttributeReadText(hid_t file, const char *name, char **text) {
  const hid_t type = TextType();
  char *stored = NULL;

  PetscFunctionBegin;
  AttributeRead(file, "/", name, type, &stored);
  H5Tclose(type);
  PetscCall(PetscStrallocpy(stored, text));
  H5free_memory(stored);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DatasetReadRow(void *context, int64_t row, double values[]) {
  const DatasetRows *rows = context;
  return DatasetRead(rows->file, rows->name, row * rows->row_size, rows->row_size, values);
}
