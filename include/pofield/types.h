/* What every pofield header needs.
 *
 * Functions return a PetscErrorCode; bad input gives PETSC_ERR_USER_INPUT. A function marked "Collective"
 * must be called by every rank of the object's communicator, ranks that own no entries included. An object
 * keeps its own reference to each Vec, Mat or pofield object that it is given, so the caller may destroy
 * theirs. */
#pragma once

#include <petscsys.h>
#include <stdint.h>

#if defined(PETSC_USE_COMPLEX) || !defined(PETSC_USE_REAL_DOUBLE)
#error "pofield needs PETSc built with real, double-precision scalars"
#endif

#if PETSC_VERSION_LT(3, 19, 0) && !defined(PETSC_SUCCESS)
#define PETSC_SUCCESS 0
#endif

#ifdef __cplusplus
#define POF_EXPORT extern "C" __attribute__((visibility("default")))
#else
#define POF_EXPORT extern __attribute__((visibility("default")))
#endif

/* Grids have up to this many axes, in C order. */
#define POF_MAX_AXES 3
