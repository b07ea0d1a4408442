/* A map's place, from the coordinate variables of the CF conventions. */
#include "io/formats/netcdf_variable.h"

#include <float.h>
#include <strings.h>

/* Of a cell: how far a coordinate may be off, as when it was rounded to a few decimals. */
static const double EVEN_TOLERANCE = 0.01;

/* In the order that they should come in. */
typedef enum { ROLE_UNKNOWN, ROLE_TIME, ROLE_Z, ROLE_Y, ROLE_X } Role;

typedef struct {
  Role role;
  bool has_coordinate, even, angular;
  double origin, spacing;
  NetcdfText unit;
} MapAxis;

/* `words` has a space on either side of each. */
static bool IsAmong(const char *word, const char *words) {
  char spaced[64];

  return snprintf(spaced, sizeof spaced, " %s ", word) < (int)sizeof spaced && strcasestr(words, spaced);
}

static bool IsLongitude(const char *word) {
  return IsAmong(word,
                 " lon long longitude grid_longitude degrees_east degree_east degrees_e degree_e degreese ");
}

static bool IsLatitude(const char *word) {
  return IsAmong(word, " lat latitude grid_latitude degrees_north degree_north degrees_n degree_n degreesn ");
}

/* From a dimension's name, or an attribute of its coordinate. */
static Role RoleOf(const char *word) {
  if (IsLongitude(word) || IsAmong(word, " x easting projection_x_coordinate ")) return ROLE_X;
  if (IsLatitude(word) || IsAmong(word, " y northing projection_y_coordinate ")) return ROLE_Y;
  if (IsAmong(word, " z depth height altitude elevation lev level up down ")) return ROLE_Z;
  if (IsAmong(word, " t date year month day hour step ") || strcasestr(word, "time") ||
      strstr(word, " since "))
    return ROLE_TIME;
  return ROLE_UNKNOWN;
}

/* The line through the two ends. Longitudes may wrap around, and floats have been rounded. */
static void FitLine(int64_t count, double values[], bool single, MapAxis *axis) {
  for (int64_t i = 1; i < count && axis->angular && axis->role == ROLE_X; i++)
    values[i] -= 360 * rint((values[i] - values[i - 1]) / 360);
  axis->origin = values[0];
  axis->spacing = count > 1 ? (values[count - 1] - values[0]) / (count - 1) : 1;

  const double cell = fabs(axis->spacing),
               rounding = FLT_EPSILON * fmax(fabs(values[0]), fabs(values[count - 1]));
  /* Doubles may once have been floats, but they are not given the whole benefit of that doubt. */
  const double tolerance = fmax(EVEN_TOLERANCE * cell, single ? rounding : fmin(rounding, cell / 8));
  axis->even = isfinite(cell) && cell > 0;
  for (int64_t i = 0; i < count; i++)
    axis->even &= fabs(values[i] - values[0] - i * axis->spacing) <= tolerance;
}

static PetscErrorCode ReadAxis(const char *name, const NetcdfVariable *variable, int index, MapAxis *axis) {
  static const char *const clues[] = {"axis", "standard_name", "units", "positive"};
  char dimension[NC_MAX_NAME + 1] = "";
  NetcdfVariable coordinate;
  double *values;

  PetscFunctionBegin;
  *axis = (MapAxis){.has_coordinate = NetcdfFindCoordinate(variable, index, &coordinate)};
  nc_inq_dimname(variable->group, variable->dimensions[index], dimension);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(clues) && axis->has_coordinate && !axis->role; i++)
    axis->role = RoleOf(NetcdfGetText(&coordinate, clues[i]).text);
  if (!axis->role) axis->role = RoleOf(dimension);
  if (!axis->has_coordinate) PetscFunctionReturn(PETSC_SUCCESS);

  const NetcdfText standard = NetcdfGetText(&coordinate, "standard_name");
  const char *meaning = *standard.text ? standard.text : dimension;
  axis->unit = NetcdfGetText(&coordinate, "units");
  axis->angular = *axis->unit.text ? !strncasecmp(axis->unit.text, "deg", 3) && axis->role >= ROLE_Y
                                   : IsLongitude(meaning) || IsLatitude(meaning);
  if (axis->angular) axis->unit = (NetcdfText){"degree"};
  if (IsAmong(axis->unit.text, " metre metres meter meters ")) axis->unit = (NetcdfText){"m"};
  PetscCall(PetscMalloc1(coordinate.lengths[0], &values));
  const PetscErrorCode code = NetcdfReadCoordinate(name, &coordinate, values);
  if (!code) FitLine((int64_t)coordinate.lengths[0], values, coordinate.type == NC_FLOAT, axis);
  PetscCall(PetscFree(values));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* As a swath or a curvilinear grid has. */
static bool HasAuxiliaryCoordinates(const NetcdfVariable *variable) {
  const NetcdfText names = NetcdfGetText(variable, "coordinates");
  NetcdfVariable listed;

  for (const char *list = names.text; NetcdfNextListed(variable->group, &list, &listed);)
    if (listed.rank > 0 && listed.lengths[listed.rank - 1] > 1) return true;
  return false;
}

PetscErrorCode NetcdfReadPlace(const char *name, const NetcdfVariable *variable, int axes,
                               Georeference *place) {
  MapAxis map[SOURCE_MAX_AXES];
  bool any = false, even = axes <= POF_MAX_AXES, ordered = true;
  Role last = ROLE_TIME;

  PetscFunctionBegin;
  *place = (Georeference){0};
  if (axes < 2) PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < axes; a++) {
    PetscCall(ReadAxis(name, variable, variable->rank - axes + a, &map[a]));
    any |= map[a].has_coordinate, even &= map[a].even;
    if (map[a].role) ordered &= map[a].role > last, last = map[a].role;
  }
  const MapAxis *x = &map[axes - 1], *y = &map[axes - 2];
  const bool one_unit = x->angular == y->angular &&
                        (!*x->unit.text || !*y->unit.text || !strcasecmp(x->unit.text, y->unit.text));
  place->known = even && ordered && one_unit;
  place->irregular = !place->known && (any || !ordered || HasAuxiliaryCoordinates(variable));
  place->geographic = x->angular && y->angular;
  const char *unit = *x->unit.text ? x->unit.text : y->unit.text;
  if (one_unit && strlen(unit) < sizeof place->unit) memcpy(place->unit, unit, strlen(unit) + 1);
  for (int a = 0; a < axes && place->known; a++)
    place->origin[a] = map[a].origin, place->spacing[a] = map[a].spacing;
  PetscFunctionReturn(PETSC_SUCCESS);
}
