/* A memory allocator for whoever starts PETSc. A job leaves its caller's own alone. */
#pragma once

#include <petscsys.h>

/* Once PETSc has started. It does nothing if PETSc has set an allocator of its own, as for -malloc_debug. */
PetscErrorCode UseLargePages(void);

/* An error returns through PETSc's functions and ours without freeing their work space. A process that goes
 * on calls the first of these beforehand, and the second after PetscFinalize, to free whatever is left. */
void TrackMemory(void);
void ReclaimMemory(void);
