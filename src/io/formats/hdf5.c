/* One HDF5 dataset, opened by each rank on its own. */
#include "io/formats/source.h"

#include "io/formats/hdf5_attributes.h"

enum { CHUNK_CACHE_BYTES = 64 << 20, CHUNK_CACHE_SLOTS = 10007 };

typedef struct {
  hid_t file, dataset, space;
  int rank;
} Hdf5;

typedef struct {
  int count;
  char first[PETSC_MAX_PATH_LEN];
} Arrays;

/* HDF5 prints its errors unless told not to; the caller's setting is put back. */
#define Quietly(...)                                                                                         \
  do {                                                                                                       \
    H5E_BEGIN_TRY { __VA_ARGS__; }                                                                           \
    H5E_END_TRY;                                                                                             \
  } while (0)

/* The signature may follow a user block, as in MATLAB's files. */
static bool Recognizes(const Head *head) {
  for (size_t offset = 0; offset < head->length; offset = offset ? 2 * offset : 512)
    if (HeadHas(head, offset, "\x89HDF\r\n\x1a\n", 8)) return true;
  return false;
}

static bool HoldsNumbers(hid_t dataset) {
  const hid_t type = H5Dget_type(dataset);
  const H5T_class_t kind = H5Tget_class(type);
  const size_t size = H5Tget_size(type);

  H5Tclose(type);
  return (kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM /* h5py's booleans */) && size <= 16;
}

static herr_t CountArray(hid_t group, const char *name, PETSC_UNUSED const H5L_info_t *link, void *context) {
  Arrays *arrays = context;
  const hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT);

  if (dataset < 0) return 0;
  const hid_t space = H5Dget_space(dataset);
  if (HoldsNumbers(dataset) && H5Sget_simple_extent_ndims(space) > 0 && !arrays->count++)
    snprintf(arrays->first, sizeof arrays->first, "/%s", name);
  H5Sclose(space);
  H5Dclose(dataset);
  return 0;
}

static PetscErrorCode OpenDataset(Source *source) {
  Hdf5 *hdf5 = source->state;
  const char *name = source->dataset;
  Arrays arrays = {0};

  PetscFunctionBegin;
  if (!name && source->usual && H5Lexists(hdf5->file, source->usual, H5P_DEFAULT) > 0) name = source->usual;
  if (!name) {
    H5Lvisit(hdf5->file, H5_INDEX_NAME, H5_ITER_INC, CountArray, &arrays);
    Require(arrays.count > 0, "%s holds no array of numbers", source->name);
    Require(arrays.count == 1, "%s holds %d arrays; name one, as in %s:%s", source->name, arrays.count,
            source->path, arrays.first);
    name = arrays.first;
  }
  const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
  H5Pset_chunk_cache(access, CHUNK_CACHE_SLOTS, CHUNK_CACHE_BYTES, 1);
  hdf5->dataset = H5Dopen2(hdf5->file, name, access);
  H5Pclose(access);
  Require(hdf5->dataset >= 0, "%s has no readable dataset %s", source->path, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Virtual and external datasets keep their values in other files, so their own size says nothing. */
static PetscErrorCode CheckStorage(const Source *source) {
  const Hdf5 *hdf5 = source->state;
  const hid_t creation = H5Dget_create_plist(hdf5->dataset), type = H5Dget_type(hdf5->dataset);
  const H5D_layout_t layout = H5Pget_layout(creation);
  const bool elsewhere = layout == H5D_VIRTUAL || H5Pget_external_count(creation) > 0;
  const double claimed = (double)SourceValueCount(source) * H5Tget_size(type);

  PetscFunctionBegin;
  H5Pclose(creation);
  H5Tclose(type);
  if (elsewhere) PetscFunctionReturn(PETSC_SUCCESS);
  const hid_t home = H5Iget_file_id(hdf5->dataset); /* another file, behind an external link */
  const hsize_t stored = H5Dget_storage_size(hdf5->dataset);
  hsize_t home_bytes = 0;
  H5Fget_filesize(home, &home_bytes);
  H5Fclose(home);
  Require(stored > 0, "%s holds an array whose values were never written", source->name);
  PetscCall(SourceCheckClaim(source, claimed,
                             PetscMin(stored, home_bytes) * (layout == H5D_CHUNKED ? EXPANSION_ANY : 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(Source *source) {
  Hdf5 *hdf5 = source->state;
  hsize_t sides[H5S_MAX_RANK];
  int64_t shape[H5S_MAX_RANK];

  PetscFunctionBegin;
  /* HDF5 opens a virtual dataset's files with its default properties, and gives zeros if it cannot lock one.
   */
  H5Pset_file_locking(H5P_FILE_ACCESS_DEFAULT, false, true);
  Require(Hdf5Probe(source->path, &hdf5->file), "%s is truncated, damaged or still being written",
          source->name);
  PetscCall(OpenDataset(source));
  Require(HoldsNumbers(hdf5->dataset), "%s does not hold real numbers", source->name);
  hdf5->space = H5Dget_space(hdf5->dataset);
  hdf5->rank = H5Sget_simple_extent_dims(hdf5->space, sides, NULL);
  for (int axis = 0; axis < hdf5->rank; axis++) shape[axis] = (int64_t)sides[axis];
  PetscCall(SourceSetShape(source, hdf5->rank, shape));
  PetscCall(CheckStorage(source));
  PetscCall(Hdf5ReadPacking(source->name, hdf5->dataset, &source->packing));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  PetscErrorCode code;

  Quietly(code = Describe(source));
  return code;
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const Hdf5 *hdf5 = source->state;
  const int rank = hdf5->rank;
  hsize_t start[H5S_MAX_RANK] = {0}, sides[H5S_MAX_RANK];
  herr_t status;

  PetscFunctionBegin;
  H5Sget_simple_extent_dims(hdf5->space, sides, NULL);
  if (rank > 1) start[rank - 2] = first, sides[rank - 2] = count;
  for (int axis = rank - 3; axis >= 0; axis--) {
    start[axis] = image % sides[axis];
    image /= (int64_t)sides[axis];
    sides[axis] = 1;
  }
  const hid_t memory = H5Screate_simple(rank, sides, NULL); /* the same rank keeps HDF5 on its fast path */
  H5Sselect_hyperslab(hdf5->space, H5S_SELECT_SET, start, NULL, sides, NULL);
  Quietly(status = H5Dread(hdf5->dataset, H5T_NATIVE_DOUBLE, memory, hdf5->space, H5P_DEFAULT, values));
  H5Sclose(memory);
  Require(status >= 0, "%s is damaged, or compressed by a filter that is not installed", source->name);
  PackingApply(&source->packing, count * source->columns, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  const Hdf5 *hdf5 = source->state;

  if (hdf5->space > 0) H5Sclose(hdf5->space);
  if (hdf5->dataset > 0) H5Dclose(hdf5->dataset);
  if (hdf5->file > 0) H5Fclose(hdf5->file);
}

const Format hdf5_format = {"hdf5", Recognizes, sizeof(Hdf5), Open, Read, Close};
