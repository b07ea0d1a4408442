/* The classic NetCDF formats: CDF-1, CDF-2 and CDF-5. */
#pragma once

#include "io/formats/source.h"

bool NetcdfIsClassic(const Head *head);

/* Refuses a file that does not hold all that its header describes. libnetcdf would read zeros in place of
 * what is cut off, and trusts the header's counts. */
PetscErrorCode NetcdfCheckClassic(const Source *source);
