/* What the NetCDF reader and writer share: variables, their attributes, and how they refer to each other. */
#pragma once

#include "io/formats/cf.h"
#include "io/formats/source.h"

#include <netcdf.h>

enum { NETCDF_MAX_RANK = 32, NETCDF_MAX_TEXT = 1024 };

typedef struct {
  int group, id;
  char name[NC_MAX_NAME + 1];
  nc_type type;
  int rank, dimensions[NETCDF_MAX_RANK];
  size_t lengths[NETCDF_MAX_RANK];
} NetcdfVariable;

typedef struct {
  char text[NETCDF_MAX_TEXT];
} NetcdfText;

/* Each returns false if there is no such variable. A name is sought in the group, and then in those around
 * it. */
bool NetcdfGetVariable(int group, int id, NetcdfVariable *variable);
bool NetcdfFindVariable(int group, const char *name, NetcdfVariable *variable);
bool NetcdfFindCoordinate(const NetcdfVariable *variable, int axis, NetcdfVariable *coordinate);

/* Takes the next name that is a variable's off a list, such as the attribute `coordinates` holds. */
bool NetcdfNextListed(int group, const char **list, NetcdfVariable *variable);

bool NetcdfHoldsNumbers(const NetcdfVariable *variable);
SampleType NetcdfSampleType(nc_type type);

/* An attribute's text; empty if it has none, or too much. */
NetcdfText NetcdfGetText(const NetcdfVariable *variable, const char *name);

/* `name` is the file's. */
PetscErrorCode NetcdfReadPacking(const char *name, const NetcdfVariable *variable, Packing *packing);

/* All the values of a coordinate variable, unpacked. */
PetscErrorCode NetcdfReadCoordinate(const char *name, const NetcdfVariable *coordinate, double values[]);

/* The place of the map that a variable's last `axes` axes make. */
PetscErrorCode NetcdfReadPlace(const char *name, const NetcdfVariable *variable, int axes,
                               Georeference *place);

/* libnetcdf takes some names for URLs, so it is only ever given this: the absolute path, through real
 * folders, of a file that need not exist. Returns false, and sets errno, if its folder does not. */
bool NetcdfLocalPath(const char *path, char local[PATH_MAX]);

/* The variable that a NetCDF source reads. */
const NetcdfVariable *NetcdfGetData(const Source *source);
