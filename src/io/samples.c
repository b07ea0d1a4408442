#include "io/samples.h"

#include "io/dataset.h"
#include "io/fingerprint.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

static const char SPOOL[] = "samples.partial";

int64_t SamplesCount(const Samples *samples, PofGibbs gibbs) {
  return samples->every ? PetscMax(gibbs->sweeps - gibbs->burn_in, 0) / samples->every * samples->chain_count
                        : 0;
}

/* The file is [sample][channel][pixel], in words of 8 bytes. After each plane comes its digest. */
static int64_t Place(PofGibbs gibbs, int64_t sample, int channel, int64_t pixel) {
  const int64_t plane = sample * GibbsChannels(gibbs, 0) + channel;
  return plane * (GibbsFieldSize(&gibbs->fields[0]) + 1) + pixel;
}

static int64_t CountInherited(const Samples *samples) {
  int64_t shape[MAX_DATASET_AXES], count = 0;
  uint64_t run;
  hid_t file;
  int axes;

  if (!Hdf5Probe(PathIn(samples->folder, "result.h5").text, &file)) return 0;
  if (AttributeRead(file, "/", "run", H5T_NATIVE_UINT64, &run) && run == samples->run &&
      DatasetShape(file, "samples", &axes, shape))
    count = shape[0];
  H5Fclose(file);
  return count;
}

static PetscErrorCode Transfer(const Samples *samples, bool write, int64_t place, int64_t count,
                               void *words) {
  const off_t start = place * (off_t)sizeof(double);
  const size_t size = count * sizeof(double);

  PetscFunctionBegin;
  for (size_t done = 0; done < size;) {
    const ssize_t moved = write ? pwrite(samples->descriptor, (char *)words + done, size - done, start + done)
                                : pread(samples->descriptor, (char *)words + done, size - done, start + done);
    PetscCheck(moved > 0, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "cannot %s %s/%s: %s",
               write ? "write" : "read", samples->folder, SPOOL, moved ? strerror(errno) : "it is too short");
    done += moved;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define RequireKept(condition, samples)                                                                      \
  Require(condition,                                                                                         \
          "%s/%s lacks whole samples that the checkpoint counts on; put back this run's result.h5 if it "    \
          "was moved, or start again with --overwrite and without --resume",                                 \
          (samples)->folder, SPOOL)

static PetscErrorCode VerifyPlane(const Samples *samples, int64_t start, int64_t size) {
  enum { PIECE = 1 << 15 };
  double values[PIECE];
  uint64_t digest = samples->run, stored = 0;

  PetscFunctionBegin;
  RequireKept(lseek(samples->descriptor, 0, SEEK_END) / (off_t)sizeof(double) > start + size, samples);
  for (int64_t at = start; at < start + size; at += PIECE) {
    const int64_t length = PetscMin(PIECE, start + size - at);
    PetscCall(Transfer(samples, false, at, length, values));
    digest += Digest(at, length, values);
  }
  PetscCall(Transfer(samples, false, start + size, 1, &stored));
  RequireKept(stored == digest, samples);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesOpen(MPI_Comm comm, const char *folder, int64_t every, int chain_count, PofGibbs gibbs,
                           Samples *samples) {
  const Path path = PathIn(folder, SPOOL);
  char *fingerprint = NULL;

  PetscFunctionBegin;
  PetscCall(FingerprintOf(gibbs, &fingerprint));
  *samples = (Samples){folder, every, chain_count, FingerprintDigest(fingerprint) + chain_count, 0, -1};
  PetscCall(PetscFree(fingerprint));
  if (!every) PetscFunctionReturn(PETSC_SUCCESS);
  const int64_t kept = SamplesCount(samples, gibbs);
  samples->inherited = PetscMin(CountInherited(samples), kept);
  samples->descriptor = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0666);
  Require(samples->descriptor >= 0, "cannot write %s: %s", path.text, strerror(errno));
  for (int64_t sample = samples->inherited + RankIn(comm); sample < kept; sample += SizeOf(comm))
    for (int channel = 0; channel < GibbsChannels(gibbs, 0); channel++)
      PetscCall(VerifyPlane(samples, Place(gibbs, sample, channel, 0), GibbsFieldSize(&gibbs->fields[0])));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective on the chain's ranks. */
static PetscErrorCode KeepPlane(const Samples *samples, int64_t start, Vec v) {
  const double *values;
  PetscInt first, end, size;

  PetscFunctionBegin;
  PetscCall(VecGetSize(v, &size));
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayRead(v, &values));
  uint64_t digest = Digest(start + first, end - first, values);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &digest, 1, MPI_UINT64_T, MPI_SUM, CommOf(v)));
  digest += samples->run;
  CallTogether(CommOf(v), Transfer(samples, true, start + first, end - first, (double *)values));
  CallTogether(CommOf(v), Transfer(samples, true, start + size, RankIn(CommOf(v)) == 0, &digest));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesKeep(const Samples *samples, PofGibbs gibbs) {
  const int64_t sample = SamplesCount(samples, gibbs) - samples->chain_count + gibbs->chain;

  PetscFunctionBegin;
  if (sample < 0 || (gibbs->sweeps - gibbs->burn_in) % samples->every) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0, channel = 0; i < gibbs->field_count; i = GibbsNextChannel(gibbs, i))
    PetscCall(KeepPlane(samples, Place(gibbs, sample, channel++, 0), gibbs->fields[i].v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesFlush(const Samples *samples) {
  PetscFunctionBegin;
  PetscCheck(!samples->every || fsync(samples->descriptor) == 0, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE,
             "cannot write %s/%s: %s", samples->folder, SPOOL, strerror(errno));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplesRead(const Samples *samples, PofGibbs gibbs, int64_t sample, int64_t first,
                           int64_t count, double values[]) {
  const int channels = GibbsChannels(gibbs, 0);
  double *plane;
  hid_t file;

  PetscFunctionBegin;
  if (sample < samples->inherited) {
    PetscCall(Hdf5Open(PathIn(samples->folder, "result.h5").text, &file));
    PetscCall(DatasetRead(file, "samples", (sample * GibbsFieldSize(&gibbs->fields[0]) + first) * channels,
                          count * channels, values));
    H5Fclose(file);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc1(count, &plane));
  for (int channel = 0; channel < channels; channel++) {
    PetscCall(Transfer(samples, false, Place(gibbs, sample, channel, first), count, plane));
    for (int64_t i = 0; i < count; i++) values[i * channels + channel] = plane[i];
  }
  PetscCall(PetscFree(plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SamplesClose(Samples *samples, bool discard) {
  if (!samples->every || samples->descriptor < 0) return;
  close(samples->descriptor);
  samples->descriptor = -1;
  if (discard) unlink(PathIn(samples->folder, SPOOL).text);
}
