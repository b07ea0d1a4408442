#include "io/formats/netcdf_variable.h"

#include <errno.h>

bool NetcdfGetVariable(int group, int id, NetcdfVariable *variable) {
  *variable = (NetcdfVariable){.group = group, .id = id};
  if (nc_inq_varndims(group, id, &variable->rank) || variable->rank > NETCDF_MAX_RANK ||
      nc_inq_var(group, id, variable->name, &variable->type, NULL, variable->dimensions, NULL))
    return false;
  for (int axis = 0; axis < variable->rank; axis++)
    if (nc_inq_dimlen(group, variable->dimensions[axis], &variable->lengths[axis])) return false;
  return true;
}

bool NetcdfFindVariable(int group, const char *name, NetcdfVariable *variable) {
  int id;

  while (nc_inq_varid(group, name, &id))
    if (nc_inq_grp_parent(group, &group)) return false;
  return NetcdfGetVariable(group, id, variable);
}

bool NetcdfFindCoordinate(const NetcdfVariable *variable, int axis, NetcdfVariable *coordinate) {
  char name[NC_MAX_NAME + 1];

  return !nc_inq_dimname(variable->group, variable->dimensions[axis], name) &&
         NetcdfFindVariable(variable->group, name, coordinate) && NetcdfHoldsNumbers(coordinate) &&
         coordinate->rank == 1 && coordinate->dimensions[0] == variable->dimensions[axis];
}

bool NetcdfNextListed(int group, const char **list, NetcdfVariable *variable) {
  static const char separators[] = " \t\n,:";

  while (*(*list += strspn(*list, separators))) {
    const int length = (int)strcspn(*list, separators);
    char name[NC_MAX_NAME + 1];

    snprintf(name, sizeof name, "%.*s", length, *list);
    *list += length;
    if (NetcdfFindVariable(group, name, variable)) return true;
  }
  return false;
}

static bool IsNumber(nc_type type) { return type >= NC_BYTE && type <= NC_UINT64 && type != NC_CHAR; }

bool NetcdfHoldsNumbers(const NetcdfVariable *variable) { return IsNumber(variable->type); }

/* Bytes have no default fill that a reader should heed. */
static const struct {
  SampleKind kind;
  int bits;
  double fill;
} types[] = {[NC_BYTE] = {SAMPLE_SIGNED, 8, NAN},
             [NC_UBYTE] = {SAMPLE_UNSIGNED, 8, NAN},
             [NC_SHORT] = {SAMPLE_SIGNED, 16, NC_FILL_SHORT},
             [NC_USHORT] = {SAMPLE_UNSIGNED, 16, NC_FILL_USHORT},
             [NC_INT] = {SAMPLE_SIGNED, 32, NC_FILL_INT},
             [NC_UINT] = {SAMPLE_UNSIGNED, 32, NC_FILL_UINT},
             [NC_INT64] = {SAMPLE_SIGNED, 64, (double)NC_FILL_INT64},
             [NC_UINT64] = {SAMPLE_UNSIGNED, 64, (double)NC_FILL_UINT64},
             [NC_FLOAT] = {SAMPLE_FLOAT, 32, NC_FILL_FLOAT},
             [NC_DOUBLE] = {SAMPLE_FLOAT, 64, NC_FILL_DOUBLE}};

SampleType NetcdfSampleType(nc_type type) {
  return (SampleType){.kind = types[type].kind, .bits = types[type].bits};
}

NetcdfText NetcdfGetText(const NetcdfVariable *variable, const char *name) {
  NetcdfText found = {""};
  nc_type type;
  size_t length;
  char *string;

  if (nc_inq_att(variable->group, variable->id, name, &type, &length)) return found;
  if (type == NC_CHAR && length < sizeof found.text)
    nc_get_att_text(variable->group, variable->id, name, found.text);
  if (type == NC_STRING && length == 1 && !nc_get_att_string(variable->group, variable->id, name, &string)) {
    if (string && strlen(string) < sizeof found.text) snprintf(found.text, sizeof found.text, "%s", string);
    nc_free_string(1, &string);
  }
  return found;
}

static CfAttribute LookUp(const void *context, const char *name) {
  const NetcdfVariable *variable = context;
  CfAttribute found = {0};
  nc_type type;
  size_t count;

  if (nc_inq_att(variable->group, variable->id, name, &type, &count)) return found;
  if (!IsNumber(type)) memcpy(found.text, NetcdfGetText(variable, name).text, sizeof found.text - 1);
  else if (count > MAX_SENTINELS || !nc_get_att_double(variable->group, variable->id, name, found.numbers))
    found.count = (int64_t)count, found.type = NetcdfSampleType(type);
  return found;
}

PetscErrorCode NetcdfReadPacking(const char *name, const NetcdfVariable *variable, Packing *packing) {
  return CfReadPacking(name, LookUp, variable, NetcdfSampleType(variable->type), types[variable->type].fill,
                       packing);
}

PetscErrorCode NetcdfReadCoordinate(const char *name, const NetcdfVariable *coordinate, double values[]) {
  const int status = nc_get_var_double(coordinate->group, coordinate->id, values);
  Packing packing;

  PetscFunctionBegin;
  Require(!status, "%s has a damaged coordinate variable (%s)", name, nc_strerror(status));
  PetscCall(NetcdfReadPacking(name, coordinate, &packing));
  packing.bounded = false, packing.sentinel_count = 0; /* CF allows a coordinate no missing values */
  PackingApply(&packing, (int64_t)coordinate->lengths[0], values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool NetcdfLocalPath(const char *path, char local[PATH_MAX]) {
  const char *slash = strrchr(path, '/'), *leaf = slash ? slash + 1 : path;
  char folder[PATH_MAX];

  snprintf(folder, sizeof folder, "%.*s.", (int)(leaf - path), path);
  if (!realpath(folder, local)) return false;
  const size_t length = strcmp(local, "/") != 0 ? strlen(local) : 0;
  errno = ENAMETOOLONG;
  return (size_t)snprintf(local + length, PATH_MAX - length, "/%s", leaf) < PATH_MAX - length;
}
