#include "io/store.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <unistd.h>

#ifndef H5_HAVE_PARALLEL
#error "pofield needs HDF5 built with MPI (libhdf5-openmpi-dev on Debian)"
#endif

enum {
  FILE_OVERHEAD = 1 << 16,
  ARRAY_OVERHEAD = 1 << 12
}; /* generous room for HDF5's own records, in bytes */

#define RequireWritten(condition, path)                                                                      \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot write %s: %s", path, strerror(errno))

/* HDF5 does not recover from a full disk, so the room is taken before it needs it. Where the file system
 * cannot reserve room, reading back is the safeguard. */
static PetscErrorCode Reserve(const Store *store) {
  PetscFunctionBegin;
  if (RankIn(store->comm) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  const int descriptor = open(store->partial, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
  RequireWritten(descriptor >= 0, store->path);
#ifdef FALLOC_FL_KEEP_SIZE
  const int cause = fallocate(descriptor, FALLOC_FL_KEEP_SIZE, 0, store->reserved) ? errno : 0;
#else
  const int cause = 0;
#endif
  close(descriptor);
  errno = cause;
  RequireWritten(cause != ENOSPC && cause != EDQUOT && cause != EFBIG, store->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t Count(int axes, const int64_t shape[]) {
  int64_t count = 1;
  for (int a = 0; a < axes; a++) count *= shape[a];
  return count;
}

PetscErrorCode StoreDefine(Store *store, const char *name, hid_t type, int axes, const int64_t shape[]) {
  PetscFunctionBegin;
  store->reserved += Count(axes, shape) * (int64_t)H5Tget_size(type) + ARRAY_OVERHEAD;
  CallTogether(store->comm, Reserve(store));
  CallTogether(store->comm, DatasetCreate(store->file, name, type, axes, shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSmallArray(Store *store, const char *name, int axes, const int64_t shape[],
                               const double values[]) {
  PetscFunctionBegin;
  store->reserved += Count(axes, shape) * (int64_t)sizeof *values + ARRAY_OVERHEAD;
  PetscCall(Reserve(store));
  PetscCall(DatasetCreate(store->file, name, H5T_IEEE_F64LE, axes, shape));
  PetscCall(DatasetWrite(store->file, name, 0, Count(axes, shape), values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The 1.8 layout is the oldest whose records carry checksums. */
static PetscErrorCode OpenToWrite(Store *store, bool create) {
  const hid_t access = H5Pcreate(H5P_FILE_ACCESS);

  PetscFunctionBegin;
  H5Pset_libver_bounds(access, H5F_LIBVER_V18, H5F_LIBVER_V18);
  if (create && SizeOf(store->comm) > 1) H5Pset_fapl_mpio(access, store->comm, MPI_INFO_NULL);
  H5E_BEGIN_TRY {
    store->file = create ? H5Fcreate(store->partial, H5F_ACC_TRUNC, H5P_DEFAULT, access)
                         : H5Fopen(store->partial, H5F_ACC_RDWR, access);
  }
  H5E_END_TRY;
  H5Pclose(access);
  RequireWritten(store->file >= 0, store->path);
  PetscCall(Reserve(store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Close(Store *store) {
  herr_t status = 0;

  PetscFunctionBegin;
  H5E_BEGIN_TRY { status = store->file < 0 ? 0 : H5Fclose(store->file); }
  H5E_END_TRY;
  store->file = H5I_INVALID_HID;
  RequireWritten(status >= 0, store->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, StoreWriter annotate, void *context) {
  PetscFunctionBegin;
  if (RankIn(store->comm) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(OpenToWrite(store, false));
  PetscCall(annotate(store, context));
  PetscCall(Close(store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool Flush(const char *path, int flags) {
  const int descriptor = open(path, flags | O_CLOEXEC);
  const bool flushed = descriptor >= 0 && fsync(descriptor) == 0;

  if (descriptor >= 0) close(descriptor);
  return flushed;
}

PetscErrorCode Publish(const char *partial, const char *path) {
  char folder[PETSC_MAX_PATH_LEN];

  PetscFunctionBegin;
  RequireWritten(Flush(partial, O_WRONLY) && rename(partial, path) == 0, path);
  PetscCall(PetscStrncpy(folder, path, sizeof folder));
  Flush(dirname(folder), O_RDONLY); /* not every file system can */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compose(Store *store, StoreWriter fill, StoreWriter annotate, StoreWriter verify,
                              void *context) {
  MPI_Comm comm = store->comm;

  PetscFunctionBegin;
  CallTogether(comm, Reserve(store));
  CallTogether(comm, OpenToWrite(store, true));
  PetscCall(fill(store, context));
  H5E_BEGIN_TRY { H5Fflush(store->file, H5F_SCOPE_GLOBAL); } /* every host's cache, not only rank 0's */
  H5E_END_TRY;
  CallTogether(comm, Close(store));
  CallTogether(comm, Annotate(store, annotate, context));
  if (verify) {
    CallTogether(comm, Hdf5Open(store->partial, &store->file));
    PetscCall(verify(store, context));
    CallTogether(comm, Close(store));
  }
  CallTogether(comm, RankIn(comm) == 0 ? Publish(store->partial, store->path) : PETSC_SUCCESS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreWrite(MPI_Comm comm, const char *path, StoreWriter fill, StoreWriter annotate,
                          StoreWriter verify, void *context) {
  Store store = {.comm = comm, .file = H5I_INVALID_HID, .path = path, .reserved = FILE_OVERHEAD};

  PetscFunctionBegin;
  Require(snprintf(store.partial, sizeof store.partial, "%s.partial", path) < (int)sizeof store.partial,
          "%.100s...: the path is too long", path);
  const PetscErrorCode code = Compose(&store, fill, annotate, verify, context);
  if (code) {
    H5E_BEGIN_TRY { H5Fclose(store.file); }
    H5E_END_TRY;
    if (RankIn(comm) == 0) unlink(store.partial);
  }
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
