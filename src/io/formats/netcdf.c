/* One variable of a NetCDF file, through libnetcdf, opened by each rank on its own. */
#include "io/formats/hdf5_attributes.h"
#include "io/formats/netcdf_classic.h"
#include "io/formats/netcdf_variable.h"

#include <errno.h>
#include <netcdf_mem.h>
#include <sys/mman.h>

enum { CHUNK_CACHE_BYTES = 64 << 20, CHUNK_CACHE_SLOTS = 10007, MAX_GROUPS = 1024 };

typedef struct {
  bool open;
  int file;
  void *map; /* the whole file, or NULL */
  NetcdfVariable data;
} Netcdf;

/* The data variables of the highest order: maps, or else vectors. */
typedef struct {
  int order, count;
  NetcdfVariable first;
  char names[200];
} Candidates;

/* Whether another variable names this one as a description of itself. */
static bool IsAuxiliary(const NetcdfVariable *variable, int variables) {
  static const char *const references[] = {"coordinates",  "bounds",        "climatology",
                                           "grid_mapping", "cell_measures", "ancillary_variables"};
  NetcdfVariable listed;

  for (int id = 0; id < variables; id++)
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(references) && id != variable->id; i++) {
      const NetcdfText names =
          NetcdfGetText(&(NetcdfVariable){.group = variable->group, .id = id}, references[i]);
      for (const char *list = names.text; NetcdfNextListed(variable->group, &list, &listed);)
        if (listed.group == variable->group && listed.id == variable->id) return true;
    }
  return false;
}

/* Bounds often outlive the attribute that named them. */
static bool IsNamedAsBounds(const NetcdfVariable *variable) {
  const char *ending = strrchr(variable->name, '_');

  return variable->rank == 2 && variable->lengths[1] == 2 && ending &&
         (!strcmp(ending, "_bnds") || !strcmp(ending, "_bounds"));
}

static void AddCandidate(const NetcdfVariable *variable, Candidates *found) {
  const int order = PetscMin(variable->rank, 2);
  char group[100] = "";
  size_t length = 0;

  if (order < found->order) return;
  if (order > found->order) *found = (Candidates){.order = order, .first = *variable};
  if (!nc_inq_grpname_full(variable->group, &length, NULL) && length > 1 && length < sizeof group)
    nc_inq_grpname_full(variable->group, NULL, group);
  const size_t used = strlen(found->names), room = sizeof found->names - used;
  if ((size_t)snprintf(found->names + used, room, "%s%s%s%s", found->count++ ? ", " : "", group,
                       *group ? "/" : "", variable->name) >= room)
    found->names[used] = '\0';
}

static void FindCandidates(int group, Candidates *found) {
  int variables = 0, count = 0, groups[MAX_GROUPS];
  NetcdfVariable variable, coordinate;

  nc_inq_nvars(group, &variables);
  for (int id = 0; id < variables; id++) {
    if (!NetcdfGetVariable(group, id, &variable) || !NetcdfHoldsNumbers(&variable) || !variable.rank)
      continue;
    const bool is_coordinate = variable.rank == 1 && NetcdfFindCoordinate(&variable, 0, &coordinate) &&
                               coordinate.group == group && coordinate.id == id;
    if (!is_coordinate && !IsNamedAsBounds(&variable) && !IsAuxiliary(&variable, variables))
      AddCandidate(&variable, found);
  }
  if (nc_inq_grps(group, &count, NULL) || count > MAX_GROUPS || nc_inq_grps(group, NULL, groups)) return;
  for (int i = 0; i < count; i++) FindCandidates(groups[i], found);
}

/* name, /name or /group/name */
static bool FindByPath(int file, const char *path, NetcdfVariable *variable) {
  char name[NC_MAX_NAME + 1];
  int group = file, id;

  for (const char *slash; (slash = strchr(path, '/')); path = slash + 1) {
    snprintf(name, sizeof name, "%.*s", (int)(slash - path), path);
    if (*name && nc_inq_grp_ncid(group, name, &group)) return false;
  }
  return !nc_inq_varid(group, path, &id) && NetcdfGetVariable(group, id, variable) &&
         NetcdfHoldsNumbers(variable);
}

static Candidates Choose(const Source *source, int file) {
  const char *name = source->dataset ? source->dataset : source->usual;
  Candidates found = {0};

  if (name && FindByPath(file, name, &found.first)) found.count = 1;
  else if (!source->dataset) FindCandidates(file, &found);
  return found;
}

/* libnetcdf has HDF5 lock its files, which some file systems cannot do. A mapped file needs no lock. */
static int OpenFile(const Source *source, bool classic, Netcdf *netcdf) {
  char path[PATH_MAX];

  if (!NetcdfLocalPath(source->path, path)) return errno;
  if (!classic) H5Eset_auto2(H5E_DEFAULT, NULL, NULL); /* libnetcdf makes calls that it expects to fail */
  int status = nc_open(path, NC_NOWRITE, &netcdf->file);
  if (status && !classic) {
    void *map = mmap(NULL, source->bytes, PROT_READ, MAP_SHARED, fileno(source->file), 0);
    if (map == MAP_FAILED) return status;
    netcdf->map = map;
    status = nc_open_mem(path, NC_NOWRITE, source->bytes, map, &netcdf->file);
  }
  netcdf->open = !status;
  return status;
}

static void CloseFile(const Source *source, const Netcdf *netcdf) {
  if (netcdf->open) nc_close(netcdf->file);
  if (netcdf->map) munmap(netcdf->map, source->bytes);
}

bool NetcdfTakes(const Source *source) {
  Netcdf netcdf = {0};
  hid_t hdf5;
  bool marked;

  if (!Hdf5Probe(source->path, &hdf5)) return false;
  H5E_BEGIN_TRY { marked = Hdf5IsNetcdf(hdf5); }
  H5E_END_TRY;
  H5Fclose(hdf5);
  const bool found = marked && !OpenFile(source, false, &netcdf) && Choose(source, netcdf.file).count > 0;
  CloseFile(source, &netcdf);
  return found;
}

/* Leading axes of length 1 are dropped, except for one before a volume, which says that it is not frames. */
static PetscErrorCode Describe(Source *source, const NetcdfVariable *data) {
  int64_t shape[NETCDF_MAX_RANK];
  int axes = data->rank;

  PetscFunctionBegin;
  for (int axis = 0; axis < data->rank; axis++) shape[axis] = (int64_t)data->lengths[axis];
  while (axes > 2 && shape[data->rank - axes] == 1) axes--;
  const int stored_axes = axes == 3 && data->rank > 3 ? 4 : axes;
  PetscCall(SourceSetShape(source, stored_axes, shape + data->rank - stored_axes));
  PetscCall(SourceCheckClaim(source, (double)SourceValueCount(source) * NetcdfSampleType(data->type).bits / 8,
                             source->bytes * EXPANSION_ANY));
  PetscCall(NetcdfReadPacking(source->name, data, &source->packing));
  PetscCall(NetcdfReadPlace(source->name, data, axes, &source->place));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Netcdf *netcdf = source->state;
  Head head = {.length = 4};

  PetscFunctionBegin;
  PetscCall(SourceReadBytes(source, 0, head.length, head.bytes));
  const bool classic = NetcdfIsClassic(&head);
  if (classic) PetscCall(NetcdfCheckClassic(source));
  const int status = OpenFile(source, classic, netcdf);
  Require(!status, "%s is a truncated or damaged NetCDF file (%s)", source->name, nc_strerror(status));

  Candidates found = Choose(source, netcdf->file);
  found.names[strcspn(found.names, "\r\n")] = '\0';
  Require(found.count || !source->dataset, "%s has no variable %s that holds numbers", source->path,
          source->dataset);
  Require(found.count, "%s holds no data variable", source->name);
  Require(found.count == 1, "%s holds %d data variables (%s); name one, as in %s:%.*s", source->name,
          found.count, found.names, source->path, (int)strcspn(found.names, ","), found.names);
  netcdf->data = found.first;
  if (!classic)
    nc_set_var_chunk_cache(found.first.group, found.first.id, CHUNK_CACHE_BYTES, CHUNK_CACHE_SLOTS, 1);
  PetscCall(Describe(source, &netcdf->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const NetcdfVariable *NetcdfGetData(const Source *source) { return &((const Netcdf *)source->state)->data; }

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const NetcdfVariable *data = NetcdfGetData(source);
  const int rank = data->rank;
  size_t start[NETCDF_MAX_RANK] = {0}, sides[NETCDF_MAX_RANK];

  PetscFunctionBegin;
  sides[rank - 1] = source->columns;
  if (rank > 1) start[rank - 2] = first, sides[rank - 2] = count;
  for (int axis = rank - 3; axis >= 0; axis--) {
    start[axis] = image % data->lengths[axis];
    image /= (int64_t)data->lengths[axis];
    sides[axis] = 1;
  }
  const int status = nc_get_vara_double(data->group, data->id, start, sides, values);
  Require(!status, "%s is damaged, or compressed by a filter that is not installed (%s)", source->name,
          nc_strerror(status));
  PackingApply(&source->packing, count * source->columns, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) { CloseFile(source, source->state); }

const Format netcdf_format = {"netcdf", NetcdfIsClassic, sizeof(Netcdf), Open, Read, Close};
