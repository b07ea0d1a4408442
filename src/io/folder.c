#include "io/folder.h"

#include <errno.h>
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
  Require(*folder->path, "--out is empty; name a folder");
  Require(strlen(folder->path) + 64 < sizeof path.text, "--out %.100s...: the path is too long",
          folder->path);
  for (char *slash = strchr(path.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
    *slash = '\0';
    const bool made = mkdir(path.text, 0777) == 0;
    Require(made || errno == EEXIST, "--out %s: cannot make the folder: %s", folder->path, strerror(errno));
    folder->made = folder->made || made;
    *slash = '/';
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Claim(Folder *folder, bool resume, bool overwrite) {
  const char *path = folder->path;
  struct flock whole = {.l_type = F_WRLCK, .l_whence = SEEK_SET};

  PetscFunctionBegin;
  PetscCall(MakeFolders(folder));
  folder->lock = open(PathIn(path, ".lock").text, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  Require(folder->lock >= 0 && access(path, W_OK) == 0, "--out %s: cannot write there: %s", path,
          strerror(errno));
  /* A file system with no locks gives some other error, and is let pass. */
  const bool taken = fcntl(folder->lock, F_SETLK, &whole) != 0 && (errno == EAGAIN || errno == EACCES);
  folder->made = folder->made && !taken;
  Require(!taken, "--out %s is in use by another run; wait for it, or choose another folder", path);

  const bool checkpoint = PathExists(PathIn(path, "checkpoint.h5").text) ||
                          PathExists(PathIn(path, "checkpoint.previous.h5").text);
  const bool result = PathExists(PathIn(path, "result.h5").text);
  if (overwrite || (resume && checkpoint)) PetscFunctionReturn(PETSC_SUCCESS);
  Require(!checkpoint,
          "--out %s holds an earlier run; add --resume to continue it, or --overwrite to replace it", path);
  Require(!result, "--out %s holds an earlier result; add --overwrite to replace it", path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FolderClaim(MPI_Comm comm, const char *path, bool resume, bool overwrite, Folder *folder) {
  PetscFunctionBegin;
  *folder = (Folder){.path = path, .lock = -1};
  CallTogether(comm, RankIn(comm) == 0 ? Claim(folder, resume, overwrite) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FolderRelease(Folder *folder) {
  if (!folder->path || folder->lock < 0) return;
  if (folder->made && !PathExists(PathIn(folder->path, "checkpoint.h5").text)) {
    unlink(PathIn(folder->path, ".lock").text);
    rmdir(folder->path);
  }
  close(folder->lock);
  folder->lock = -1;
}
