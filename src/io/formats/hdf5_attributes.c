#include "io/formats/hdf5_attributes.h"

#include "io/formats/cf.h"

enum { MAX_LINKS_SEARCHED = 64 };

static SampleType TypeOf(hid_t type) {
  const SampleKind kind = H5Tget_class(type) == H5T_FLOAT  ? SAMPLE_FLOAT
                          : H5Tget_sign(type) == H5T_SGN_2 ? SAMPLE_SIGNED
                                                           : SAMPLE_UNSIGNED;
  return (SampleType){.kind = kind, .bits = 8 * (int)H5Tget_size(type)};
}

/* `text` is zeroed. */
static void ReadText(hid_t attribute, hid_t type, size_t size, char text[]) {
  const hid_t memory = H5Tcopy(type);
  char *whole = NULL;

  if (H5Tis_variable_str(type) <= 0) {
    H5Tset_size(memory, size - 1);
    H5Tset_strpad(memory, H5T_STR_NULLPAD);
    H5Aread(attribute, memory, text);
  } else if (H5Aread(attribute, memory, &whole) >= 0 && whole) {
    snprintf(text, size, "%s", whole);
    H5free_memory(whole);
  }
  H5Tclose(memory);
}

static CfAttribute LookUp(const void *dataset, const char *name) {
  CfAttribute found = {0};

  if (H5Aexists(*(const hid_t *)dataset, name) <= 0) return found;
  const hid_t attribute = H5Aopen(*(const hid_t *)dataset, name, H5P_DEFAULT);
  const hid_t type = H5Aget_type(attribute), space = H5Aget_space(attribute);
  const hssize_t count = H5Sget_simple_extent_npoints(space);
  const H5T_class_t kind = H5Tget_class(type);
  if (kind == H5T_STRING && count == 1) ReadText(attribute, type, sizeof found.text, found.text);
  if ((kind == H5T_INTEGER || kind == H5T_FLOAT) && count > 0 &&
      (count > MAX_SENTINELS || H5Aread(attribute, H5T_NATIVE_DOUBLE, found.numbers) >= 0))
    found.count = count, found.type = TypeOf(type);
  H5Sclose(space);
  H5Tclose(type);
  H5Aclose(attribute);
  return found;
}

PetscErrorCode Hdf5ReadPacking(const char *name, hid_t dataset, Packing *packing) {
  const hid_t type = H5Dget_type(dataset);
  const SampleType stored = TypeOf(type);

  H5Tclose(type);
  return CfReadPacking(name, LookUp, &dataset, stored, NAN, packing);
}

/* Stops the search with 1 at a NetCDF dimension or variable, and with -1 when it has gone on long enough. */
static herr_t FindDimension(hid_t root, const char *name, const H5L_info_t *link, void *searched) {
  if (++*(int *)searched > MAX_LINKS_SEARCHED) return -1;
  if (link->type != H5L_TYPE_HARD) return 0;
  return H5Aexists_by_name(root, name, "_Netcdf4Dimid", H5P_DEFAULT) > 0 ||
         (H5Aexists_by_name(root, name, "DIMENSION_LIST", H5P_DEFAULT) > 0 &&
          H5Aexists(root, "Conventions") > 0);
}

/* Files from before NetCDF 4.4.1 have no _NCProperties. */
bool Hdf5IsNetcdf(hid_t file) {
  int searched = 0;

  return H5Aexists(file, "_NCProperties") > 0 || H5Aexists(file, "_nc3_strict") > 0 ||
         H5Literate(file, H5_INDEX_NAME, H5_ITER_INC, NULL, FindDimension, &searched) > 0;
}
