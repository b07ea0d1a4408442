/* A float32 variable on the input's dimensions, with the variables that say where it lies. Where the field
 * has other cells than the input, coordinates are interpolated, and what cannot be (bounds, for one) is left
 * out. */
#include "io/formats/export.h"
#include "io/formats/netcdf_variable.h"

#include <errno.h>

#define CallNetcdf(...)                                                                                      \
  do {                                                                                                       \
    const int status_ = (__VA_ARGS__);                                                                       \
    PetscCheck(!status_, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s",                  \
               output->writer->path, nc_strerror(status_));                                                  \
  } while (0)

enum { MAX_COMPANIONS = 64 };

/* A variable that goes with the data. */
typedef struct {
  NetcdfVariable from;
  int id;
  int resampled; /* the writer's axis along which it is interpolated, or -1 if it is copied */
} Companion;

typedef struct {
  const Writer *writer;
  const NetcdfVariable *data;
  int file, id, rank;
  bool resampled; /* along any axis */
  int count;
  Companion companions[MAX_COMPANIONS];
  double *buffer;
} Output;

/* The writer's axis that has this dimension of the input, or -1. */
static int AxisOf(const Output *output, int dimension) {
  for (int i = 0; i < output->writer->field->axes; i++)
    if (output->data->dimensions[output->data->rank - 1 - i] == dimension) return i;
  return -1;
}

static bool IsResampled(const Output *output, int dimension) {
  const Writer *writer = output->writer;
  const int i = AxisOf(output, dimension);

  return i >= 0 && (writer->factor[i] != 1 || writer->origin[i] != 0 ||
                    (size_t)writer->side[i] != output->data->lengths[output->data->rank - 1 - i]);
}

/* The axis that counts frames has no place in the field. */
static bool IsDropped(const Output *output, int dimension) {
  for (int axis = 0; axis < output->data->rank; axis++)
    if (output->data->dimensions[axis] == dimension)
      return output->data->lengths[axis] > 1 && AxisOf(output, dimension) < 0;
  return false;
}

static bool CanCopy(const Output *output, const NetcdfVariable *variable) {
  for (int axis = 0; axis < variable->rank; axis++)
    if (IsResampled(output, variable->dimensions[axis]) || IsDropped(output, variable->dimensions[axis]) ||
        !variable->lengths[axis])
      return false;
  return NetcdfHoldsNumbers(variable) || variable->type == NC_CHAR || !variable->rank;
}

static PetscErrorCode DefineDimension(const Output *output, const NetcdfVariable *variable, int axis,
                                      int *id) {
  const int i = AxisOf(output, variable->dimensions[axis]);
  char name[NC_MAX_NAME + 1];

  PetscFunctionBegin;
  CallNetcdf(nc_inq_dimname(variable->group, variable->dimensions[axis], name));
  if (nc_inq_dimid(output->file, name, id))
    CallNetcdf(nc_def_dim(output->file, name,
                          i < 0 ? variable->lengths[axis] : (size_t)output->writer->side[i], id));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsStale(const Output *output, const Companion *companion, const char *name) {
  static const char *const of_values[] = {"_FillValue",   "missing_value", "scale_factor", "add_offset",
                                          "_Unsigned",    "valid_min",     "valid_max",    "valid_range",
                                          "actual_range", "bounds"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(of_values) && companion->resampled >= 0; i++)
    if (!strcmp(name, of_values[i])) return true;
  return output->resampled && !strcmp(name, "GeoTransform"); /* GDAL's copy of the coordinates */
}

/* An attribute that the output cannot hold, such as one of a type of the input's own, is left out. */
static void CopyAttribute(const Output *output, const NetcdfVariable *from, const char *name, int id) {
  const NetcdfText text = NetcdfGetText(from, name);

  if (*text.text) nc_put_att_text(output->file, id, name, strlen(text.text), text.text);
  else nc_copy_att(from->group, from->id, name, output->file, id);
}

static PetscErrorCode DefineCompanion(Output *output, const NetcdfVariable *from, int resampled) {
  int dimensions[NETCDF_MAX_RANK], id;
  char name[NC_MAX_NAME + 1];

  PetscFunctionBegin;
  if (output->count == MAX_COMPANIONS || !nc_inq_varid(output->file, from->name, &id))
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int axis = 0; axis < from->rank; axis++)
    PetscCall(DefineDimension(output, from, axis, &dimensions[axis]));
  const nc_type type = resampled >= 0 ? NC_DOUBLE : from->type > NC_UINT64 ? NC_INT : from->type;
  CallNetcdf(nc_def_var(output->file, from->name, type, from->rank, dimensions, &id));
  Companion *companion = &output->companions[output->count++];
  *companion = (Companion){*from, id, resampled};
  for (int i = 0; !nc_inq_attname(from->group, from->id, i, name); i++)
    if (!IsStale(output, companion, name)) CopyAttribute(output, from, name, id);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Defines the variables that an attribute lists, and gives the names of those that the output has. */
static PetscErrorCode DefineListed(Output *output, const NetcdfVariable *owner, const char *attribute,
                                   NetcdfText *kept) {
  const NetcdfText names = NetcdfGetText(owner, attribute);
  NetcdfVariable listed;
  int id;

  PetscFunctionBegin;
  *kept = (NetcdfText){""};
  for (const char *list = names.text; NetcdfNextListed(owner->group, &list, &listed);) {
    const size_t used = strlen(kept->text);
    if (CanCopy(output, &listed)) PetscCall(DefineCompanion(output, &listed, -1));
    if (!nc_inq_varid(output->file, listed.name, &id))
      snprintf(kept->text + used, sizeof kept->text - used, "%s%s", used ? " " : "", listed.name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Define(Output *output) {
  static const char conventions[] = "CF-1.8", software[] = "pofield " POFIELD_VERSION;
  const NetcdfVariable *data = output->data;
  int dimensions[NETCDF_MAX_RANK];
  NetcdfVariable coordinate;
  NetcdfText kept;

  PetscFunctionBegin;
  for (int axis = 0; axis < data->rank; axis++)
    output->resampled |= IsResampled(output, data->dimensions[axis]);
  for (int axis = 0; axis < data->rank; axis++) {
    const int dimension = data->dimensions[axis];
    if (IsDropped(output, dimension)) continue;
    PetscCall(DefineDimension(output, data, axis, &dimensions[output->rank++]));
    if (NetcdfFindCoordinate(data, axis, &coordinate))
      PetscCall(DefineCompanion(output, &coordinate,
                                IsResampled(output, dimension) ? AxisOf(output, dimension) : -1));
  }
  CallNetcdf(nc_def_var(output->file, output->writer->name, NC_FLOAT, output->rank, dimensions, &output->id));
  CallNetcdf(nc_put_att_float(output->file, output->id, "_FillValue", NC_FLOAT, 1, &(float){NAN}));
  if (!output->writer->field->unitless) CopyAttribute(output, data, "units", output->id);
  PetscCall(DefineListed(output, data, "grid_mapping", &kept));
  if (*kept.text) CopyAttribute(output, data, "grid_mapping", output->id);
  PetscCall(DefineListed(output, data, "coordinates", &kept));
  if (*kept.text)
    CallNetcdf(nc_put_att_text(output->file, output->id, "coordinates", strlen(kept.text), kept.text));
  for (int i = 0; i < output->count; i++) {
    PetscCall(DefineListed(output, &output->companions[i].from, "bounds", &kept));
    PetscCall(DefineListed(output, &output->companions[i].from, "climatology", &kept));
  }
  CallNetcdf(nc_put_att_text(output->file, NC_GLOBAL, "Conventions", strlen(conventions), conventions));
  CallNetcdf(nc_put_att_text(output->file, NC_GLOBAL, "source", strlen(software), software));
  CallNetcdf(nc_enddef(output->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Linearly, and on beyond the ends. Longitudes do not jump where the input's wrap around. */
static PetscErrorCode Interpolate(Output *output, const Companion *companion) {
  const Writer *writer = output->writer;
  const int i = companion->resampled;
  const int64_t count = (int64_t)companion->from.lengths[0];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count + writer->side[i], &output->buffer));
  double *given = output->buffer, *wanted = given + count;
  PetscCall(NetcdfReadCoordinate(writer->like->name, &companion->from, given));
  for (int64_t k = 1; k < count && i == 0 && writer->like->place.geographic; k++)
    given[k] -= 360 * rint((given[k] - given[k - 1]) / 360);
  for (int64_t j = 0; j < writer->side[i]; j++) {
    const double position = (j - writer->origin[i]) / writer->factor[i];
    const int64_t k = (int64_t)fmax(fmin(position, count - 2), 0);
    wanted[j] = given[k] + (count > 1 ? (position - k) * (given[k + 1] - given[k]) : 0);
  }
  CallNetcdf(nc_put_var_double(output->file, companion->id, wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(Output *output, const Companion *companion) {
  const NetcdfVariable *from = &companion->from;
  double count = 1;

  PetscFunctionBegin;
  if (from->type > NC_UINT64)
    PetscFunctionReturn(PETSC_SUCCESS); /* a grid mapping, whose value means nothing */
  for (int axis = 0; axis < from->rank; axis++) count *= from->lengths[axis];
  PetscCall(SourceCheckClaim(output->writer->like, count, output->writer->like->bytes * EXPANSION_ANY));
  PetscCall(PetscMalloc1((size_t)count, &output->buffer)); /* no type is wider than a double */
  CallNetcdf(nc_get_var(from->group, from->id, output->buffer));
  CallNetcdf(nc_put_var(output->file, companion->id, output->buffer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Output *output) {
  const Writer *writer = output->writer;
  const int rank = output->rank;
  size_t start[NETCDF_MAX_RANK] = {0}, sides[NETCDF_MAX_RANK];

  PetscFunctionBegin;
  for (const Companion *companion = output->companions; companion < output->companions + output->count;
       companion++) {
    PetscCall(companion->resampled < 0 ? Copy(output, companion) : Interpolate(output, companion));
    PetscCall(PetscFree(output->buffer));
  }
  for (int axis = 0; axis < rank; axis++) sides[axis] = axis == rank - 1 ? writer->side[0] : 1;
  for (int64_t row = 0; row < writer->side[1] * writer->side[2]; row++) {
    if (rank > 1) start[rank - 2] = row % writer->side[1];
    if (rank > 2) start[rank - 3] = row / writer->side[1];
    PetscCall(writer->field->source(writer->field->context, row, writer->row));
    const int status = nc_put_vara_double(output->file, output->id, start, sides, writer->row);
    CallNetcdf(status == NC_ERANGE ? NC_NOERR : status); /* what a float cannot hold is missing */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In the input's own format. HDF5 needs a file system with locks; without them, CDF-5 has the same numbers.
 */
static int Create(Output *output) {
  char path[PATH_MAX];
  int format = NC_FORMAT_CLASSIC;

  if (!NetcdfLocalPath(output->writer->path, path)) return errno;
  nc_inq_format(output->data->group, &format);
  if (format == NC_FORMAT_CLASSIC || format == NC_FORMAT_64BIT_OFFSET)
    return nc_create(path, NC_64BIT_OFFSET, &output->file);
  if (format != NC_FORMAT_64BIT_DATA && !nc_create(path, NC_NETCDF4, &output->file)) return NC_NOERR;
  return nc_create(path, NC_64BIT_DATA, &output->file);
}

PetscErrorCode WriteNetcdf(const Writer *writer) {
  Output *output = &(Output){.writer = writer, .data = NetcdfGetData(writer->like)};

  PetscFunctionBegin;
  CallNetcdf(Create(output));
  PetscErrorCode code = Define(output);
  if (!code) code = Fill(output);
  const int status = nc_close(output->file);
  PetscCall(PetscFree(output->buffer));
  PetscCall(code);
  CallNetcdf(status);
  PetscFunctionReturn(PETSC_SUCCESS);
}
