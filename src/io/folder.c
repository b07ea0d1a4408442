#include "io/folder.h"

#include "io/shared.h"

#include <fcntl.h>
#include <libgen.h>
#include <sys/stat.h>
#include <unistd.h>

Path PathIn(const char *folder, const char *name) {
  Path path;

  snprintf(path.text, sizeof path.text, "%s/%s", folder, name);
  return path;
}

bool PathExists(const char *path) { return access(path, F_OK) == 0; }

bool IsSameFile(const char *path, const char *other) {
  struct stat first, second;

  return other && !stat(path, &first) && !stat(other, &second) && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

PetscErrorCode RequireWritable(const char *option, const char *path) {
  struct stat status;
  Path folder;

  PetscFunctionBegin;
  Require(stat(path, &status) != 0 || S_ISREG(status.st_mode), "%s %s is not a plain file", option, path);
  PetscCall(PetscStrncpy(folder.text, path, sizeof folder.text));
  Require(*path && access(PathIn(dirname(folder.text), ".").text, W_OK) == 0, "%s %s: cannot write there: %s",
          option, path, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeFolders(Folder *folder) {
  Path path = PathIn(folder->path, "");

  PetscFunctionBegin;
  Require(*folder->path, SETTING("out") " is empty; name a folder");
  Require(strlen(folder->path) + 64 < sizeof path.text, SETTING("out") " %.100s...: the path is too long",
          folder->path);
  for (char *slash = strchr(path.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    const bool made = mkdir(path.text, 0777) == 0;
    Require(made || errno == EEXIST, SETTING("out") " %s: cannot make the folder: %s", folder->path,
            strerror(errno));
    folder->made = folder->made || made;
    *slash = '/';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Claim(Folder *folder, bool resume, bool overwrite) {
  const char *path = folder->path;
  struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
  struct stat status;

  PetscFunctionBegin;
  PetscCall(MakeFolders(folder));
  folder->lock = open(PathIn(path, ".lock").text, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  Require(folder->lock >= 0 && access(path, W_OK) == 0, SETTING("out") " %s: cannot write there: %s", path,
          strerror(errno));
  folder->unlocked = fcntl(folder->lock, F_SETLK, &whole) != 0;
  /* A file with no name belonged to a run that has just ended, and another may have made a new one. */
  const bool taken = folder->unlocked ? errno == EAGAIN || errno == EACCES
                                      : fstat(folder->lock, &status) == 0 && status.st_nlink == 0;
  if (taken) close(folder->lock), folder->lock = -1;
  Require(!taken, SETTING("out") " %s is in use by another run; wait for it, or choose another folder", path);

  const bool checkpoint = PathExists(PathIn(path, "checkpoint.h5").text) ||
                          PathExists(PathIn(path, "checkpoint.previous.h5").text);
  const bool result = PathExists(PathIn(path, "result.h5").text);
  if (overwrite || (resume && checkpoint)) PetscFunctionReturn(PETSC_SUCCESS);
  Require(!checkpoint,
          SETTING("out") " %s holds an earlier run; add " SETTING("resume") " to continue it, or " SETTING(
              "overwrite") " to replace it",
          path);
  Require(!result, SETTING("out") " %s holds an earlier result; add " SETTING("overwrite") " to replace it",
          path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opening the folder makes an NFS client check what it has cached of it. */
static PetscErrorCode RequireSeen(const char *path, int rank) {
  const int descriptor = open(path, O_RDONLY | O_CLOEXEC);

  PetscFunctionBegin;
  if (descriptor >= 0) close(descriptor);
  Require(PathExists(PathIn(path, ".lock").text),
          "%s is not the same folder on ranks 0 and %d; use a folder that every host shares", path, rank);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FolderClaim(MPI_Comm comm, const char *path, bool resume, bool overwrite, Folder *folder) {
  PetscFunctionBegin;
  *folder = (Folder){.path = path, .lock = -1};
  PetscCall(SharedCheckHints(comm));
  CallTogether(comm, RankIn(comm) == 0 ? Claim(folder, resume, overwrite) : PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(&folder->unlocked, 1, MPI_C_BOOL, 0, comm));
  CallTogether(comm, RequireSeen(path, RankIn(comm)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FolderRelease(Folder *folder) {
  if (!folder->path || folder->lock < 0) return;
  unlink(PathIn(folder->path, ".lock").text);
  close(folder->lock);
  if (folder->made) rmdir(folder->path);
  folder->lock = -1;
}
