/* The output folder: one run at a time, and no earlier result replaced unasked. */
#pragma once

#include "core/support.h"

typedef struct {
  char text[PETSC_MAX_PATH_LEN];
} Path;

Path PathIn(const char *folder, const char *name);
bool PathExists(const char *path);
bool IsSameFile(const char *path, const char *other); /* which may be NULL */

/* Refuses a file that could not be made. `option` starts the message. */
PetscErrorCode RequireWritable(const char *option, const char *path);

typedef struct {
  const char *path;
  int lock;      /* on rank 0, as is the next */
  bool made;     /* by this run */
  bool unlocked; /* its file system has no locks, so nothing keeps a second run out */
} Folder;

/* Collective. Makes the folder if need be, and locks it until FolderRelease or the end of the process. Bad
 * hints for MPI-IO, and a folder that some host cannot see, are refused now, before any work is done. */
PetscErrorCode FolderClaim(MPI_Comm comm, const char *path, bool resume, bool overwrite, Folder *folder);

/* Removes the lock's file, and a folder that this run made and left empty. */
void FolderRelease(Folder *folder);
