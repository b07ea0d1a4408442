/* The output folder: one run at a time, and no earlier result replaced unasked. */
#pragma once

#include "core/support.h"

typedef struct {
  char text[PETSC_MAX_PATH_LEN];
} Path;

Path PathIn(const char *folder, const char *name);
bool PathExists(const char *path);

/* Refuses a file that could not be made. `option` starts the message. */
PetscErrorCode RequireWritable(const char *option, const char *path);

typedef struct {
  const char *path;
  int lock;  /* on rank 0 */
  bool made; /* by this run */
} Folder;

/* Collective. Makes the folder if need be, and locks it until FolderRelease or the end of the process. */
PetscErrorCode FolderClaim(MPI_Comm comm, const char *path, bool resume, bool overwrite, Folder *folder);

/* Also removes a folder that this run made and left empty. */
void FolderRelease(Folder *folder);
