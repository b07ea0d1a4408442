#include "io/checkpoint.h"

#include "io/fingerprint.h"
#include "io/store.h"

static const int64_t FORMAT_VERSION = 1;

#define RequireIntact(condition, path, what)                                                                 \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged (%s)", path, what)

Key CheckpointKey(int chain, const char *kind, const char *name, int repeat) {
  Key key;

  snprintf(key.text, sizeof key.text, "/%d/%s/%.200s/%d", chain, kind, name, repeat);
  return key;
}

/* One array of a chain's state: a vector, or numbers that every rank holds. */
typedef struct {
  const char *kind, *name;
  int repeat;
  Vec v;
  double *const *numbers; /* where the pointer is kept, since a trace moves as it grows */
  int64_t size;
} Entry;

typedef struct {
  MPI_Comm comm;
  const char *path;
  int own_count, chain_count; /* of chains: on this rank, and in all */
  const PofGibbs *own;
  int64_t sweeps;
  int lacks_asides;  /* the file that is loaded */
  int entry_count;   /* in each chain */
  Entry *entries;    /* [own chain][entry] */
  uint64_t *digests; /* [chain][entry] */
} Checkpoint;

static PetscErrorCode AddEntry(Entry list[], int *count, Entry entry) {
  PetscInt size;

  PetscFunctionBegin;
  if (entry.v) PetscCall(VecGetSize(entry.v, &size));
  if (entry.v) entry.size = size;
  for (int i = 0; i < *count; i++)
    entry.repeat += !strcmp(list[i].kind, entry.kind) && !strcmp(list[i].name, entry.name);
  list[(*count)++] = entry;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListEntries(Checkpoint *checkpoint) {
  PofGibbs model = checkpoint->own[0];
  const GibbsScalars *s;
  const GibbsVector *v;
  const GibbsField *f;
  int most = 0;

  PetscFunctionBegin;
  for (int i = 0; GibbsVectorAt(model, i) || GibbsFieldAt(model, i) || GibbsScalarsAt(model, i); i++)
    most += 5; /* kinds */
  PetscCall(PetscMalloc1(checkpoint->own_count * most, &checkpoint->entries));
  PetscCall(PetscCalloc1(checkpoint->chain_count * most, &checkpoint->digests));
  for (int c = 0; c < checkpoint->own_count; c++) {
    PofGibbs gibbs = checkpoint->own[c];
    Entry *list = checkpoint->entries + c * checkpoint->entry_count;
    int count = 0;
    for (int i = 0; (v = GibbsVectorAt(gibbs, i)); i++)
      PetscCall(AddEntry(list, &count, (Entry){"vector", v->name, .v = v->v}));
    for (int i = 0; (f = GibbsFieldAt(gibbs, i)); i++) {
      PetscCall(AddEntry(list, &count, (Entry){"mean", f->name, .v = MomentsMean(f->moments)}));
      PetscCall(AddEntry(list, &count, (Entry){"scatter", f->name, .v = MomentsScatter(f->moments)}));
    }
    for (int i = 0; (s = GibbsScalarsAt(gibbs, i)); i++) {
      if (s->aside && checkpoint->lacks_asides) continue;
      PetscCall(AddEntry(list, &count, (Entry){"scalars", s->name, .numbers = &s->values, .size = s->count}));
      if (s->role != POF_STATE && checkpoint->sweeps > 0)
        PetscCall(
            AddEntry(list, &count,
                     (Entry){"trace", s->name, .numbers = &s->trace, .size = s->count * checkpoint->sweeps}));
    }
    checkpoint->entry_count = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Key KeyOf(int chain, const Entry *entry) {
  return CheckpointKey(chain, entry->kind, entry->name, entry->repeat);
}

/* Digests part of a stored array, a piece at a time. */
static PetscErrorCode DigestStored(hid_t file, const char *key, int64_t first, int64_t count,
                                   uint64_t *digest) {
  enum { PIECE = 1 << 15 };
  double values[PIECE];

  PetscFunctionBegin;
  for (int64_t at = first; at < first + count; at += PIECE) {
    const int64_t length = PetscMin(PIECE, first + count - at);
    PetscCall(DatasetRead(file, key, at, length, values));
    *digest += Digest(at, length, values);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum { WRITE, DIGEST, READ } Action;

/* Acts on this rank's part of every array. A chain's first rank speaks for the numbers that all hold. To
 * write is collective, so ranks then go through the others' chains too, with nothing to give. */
static PetscErrorCode Visit(Checkpoint *checkpoint, Store *store, Action action) {
  PetscFunctionBegin;
  for (int i = 0; i < checkpoint->chain_count * checkpoint->entry_count; i++) {
    const int chain = i / checkpoint->entry_count, place = i % checkpoint->entry_count;
    int c = 0;
    while (c < checkpoint->own_count && GibbsChain(checkpoint->own[c]) != chain) c++;
    const Key key = KeyOf(chain, &checkpoint->entries[place]);
    if (action == WRITE)
      PetscCall(StoreDefine(store, key.text, H5T_IEEE_F64LE, 1, &checkpoint->entries[place].size));
    if (c == checkpoint->own_count) {
      if (action == WRITE) PetscCall(StorePut(store, 0, 0, NULL));
      continue;
    }
    const Entry *entry = &checkpoint->entries[c * checkpoint->entry_count + place];
    uint64_t *digest = &checkpoint->digests[i];
    PetscInt first = 0,
             end = action == READ || RankIn(GibbsComm(checkpoint->own[c])) == 0 ? (PetscInt)entry->size : 0;
    double *values = entry->v ? NULL : *entry->numbers;

    if (entry->v) PetscCall(VecGetOwnershipRange(entry->v, &first, &end));
    if (entry->v) PetscCall(VecGetArray(entry->v, &values));
    if (action == WRITE) *digest = Digest(first, end - first, values);
    const PetscErrorCode code = action == WRITE ? StorePut(store, first, end - first, values)
                                : action == READ
                                    ? DatasetRead(store->file, key.text, first, end - first, values)
                                    : DigestStored(store->file, key.text, first, end - first, digest);
    if (entry->v) PetscCall(VecRestoreArray(entry->v, &values));
    PetscCall(code);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Visits, and sums the ranks' digests. */
static PetscErrorCode VisitAll(Checkpoint *checkpoint, Store *store, Action action) {
  const int count = checkpoint->chain_count * checkpoint->entry_count;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(checkpoint->digests, count));
  CallTogether(checkpoint->comm, Visit(checkpoint, store, action));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, checkpoint->digests, count, MPI_UINT64_T, MPI_SUM, checkpoint->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompareDigests(const Checkpoint *checkpoint, hid_t file) {
  PetscFunctionBegin;
  for (int i = 0; i < checkpoint->chain_count * checkpoint->entry_count && RankIn(checkpoint->comm) == 0;
       i++) {
    const Key key = KeyOf(i / checkpoint->entry_count, &checkpoint->entries[i % checkpoint->entry_count]);
    uint64_t stored;
    RequireIntact(AttributeRead(file, key.text, "digest", H5T_NATIVE_UINT64, &stored) &&
                      stored == checkpoint->digests[i],
                  checkpoint->path, key.text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Verify(Store *store, void *context) {
  PetscFunctionBegin;
  PetscCall(VisitAll(context, store, DIGEST));
  CallTogether(store->comm, CompareDigests(context, store->file));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Store *store, void *context) { return VisitAll(context, store, WRITE); }

/* Text of a fixed length lies under HDF5's checksums. Other text lies in a heap, where damage crashes it. */
static hid_t FixedText(size_t size) {
  const hid_t type = H5Tcopy(H5T_C_S1);

  H5Tset_size(type, size);
  return type;
}

static PetscErrorCode WriteFingerprint(hid_t file, const char *text) {
  const hid_t type = FixedText(strlen(text) + 1);

  PetscFunctionBegin;
  PetscCall(AttributeWrite(file, "/", "fingerprint", type, text));
  H5Tclose(type);
  PetscCall(AttributeWrite(file, "/", "digest", H5T_NATIVE_UINT64, &(uint64_t){FingerprintDigest(text)}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives NULL if there is none. */
static PetscErrorCode ReadFingerprint(hid_t file, char **text) {
  H5A_info_t info = {0};

  PetscFunctionBegin;
  H5E_BEGIN_TRY { H5Aget_info_by_name(file, "/", "fingerprint", &info, H5P_DEFAULT); }
  H5E_END_TRY;
  const hid_t type = FixedText(info.data_size + 1);
  PetscCall(PetscCalloc1(info.data_size + 1, text));
  if (!AttributeRead(file, "/", "fingerprint", type, *text)) PetscCall(PetscFree(*text));
  H5Tclose(type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, void *context) {
  const Checkpoint *checkpoint = context;
  char *fingerprint = NULL;

  PetscFunctionBegin;
  PetscCall(AttributeWrite(store->file, "/", "format_version", H5T_NATIVE_INT64, &FORMAT_VERSION));
  PetscCall(AttributeWriteText(store->file, "program_version", POFIELD_VERSION));
  PetscCall(AttributeWrite(store->file, "/", "chains", H5T_NATIVE_INT, &checkpoint->chain_count));
  PetscCall(AttributeWrite(store->file, "/", "sweeps", H5T_NATIVE_INT64, &checkpoint->sweeps));
  PetscCall(AttributeWrite(store->file, "/", "burn_in", H5T_NATIVE_INT64,
                           &(int64_t){GibbsBurnIn(checkpoint->own[0])}));
  PetscCall(FingerprintOf(checkpoint->own[0], &fingerprint));
  PetscCall(WriteFingerprint(store->file, fingerprint));
  PetscCall(PetscFree(fingerprint));
  for (int i = 0; i < checkpoint->chain_count * checkpoint->entry_count; i++)
    PetscCall(AttributeWrite(
        store->file,
        KeyOf(i / checkpoint->entry_count, &checkpoint->entries[i % checkpoint->entry_count]).text, "digest",
        H5T_NATIVE_UINT64, &checkpoint->digests[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. */
static PetscErrorCode Begin(MPI_Comm comm, const char *path, int count, const PofGibbs chains[],
                            Checkpoint *checkpoint) {
  PetscFunctionBegin;
  *checkpoint = (Checkpoint){.comm = comm, .path = path, .own_count = count, .own = chains};
  Require(count > 0, "%s: every rank must hold a chain", path);
  for (int c = 0; c < count; c++)
    checkpoint->chain_count = PetscMax(checkpoint->chain_count, GibbsChain(chains[c]) + 1);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &checkpoint->chain_count, 1, MPI_INT, MPI_MAX, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode End(Checkpoint *checkpoint, PetscErrorCode code) {
  PetscFunctionBegin;
  PetscCall(PetscFree(checkpoint->entries));
  PetscCall(PetscFree(checkpoint->digests));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireInStep(const Checkpoint *checkpoint) {
  PetscFunctionBegin;
  for (int c = 0; c < checkpoint->own_count; c++)
    Require(GibbsHasStarted(checkpoint->own[c]) && GibbsSweeps(checkpoint->own[c]) == checkpoint->sweeps,
            "%s: the chains must have started, and be at the same sweep", checkpoint->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofCheckpointSave(MPI_Comm comm, const char *path, int count, const PofGibbs chains[]) {
  Checkpoint checkpoint;

  PetscFunctionBegin;
  PetscCall(Begin(comm, path, count, chains, &checkpoint));
  checkpoint.sweeps = GibbsSweeps(chains[0]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &checkpoint.sweeps, 1, MPI_INT64_T, MPI_MAX, comm));
  CallTogether(comm, RequireInStep(&checkpoint));
  for (int c = 0; c < count; c++) PetscCall(GibbsUpdateMoments(chains[c]));
  PetscCall(ListEntries(&checkpoint));
  PetscCall(End(&checkpoint, StoreWrite(comm, path, Fill, Annotate, Verify, &checkpoint)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeader(Checkpoint *checkpoint, hid_t *file) {
  const char *path = checkpoint->path;
  char *saved = NULL, *current = NULL;
  int64_t version;
  uint64_t digest;
  int chains;

  PetscFunctionBegin;
  PetscCall(Hdf5Open(path, file));
  RequireIntact(AttributeRead(*file, "/", "format_version", H5T_NATIVE_INT64, &version), path, "no version");
  Require(version <= FORMAT_VERSION, "%s has format %" PRId64 ", from a later pofield than this one", path,
          version);
  RequireIntact(AttributeRead(*file, "/", "chains", H5T_NATIVE_INT, &chains) &&
                    AttributeRead(*file, "/", "sweeps", H5T_NATIVE_INT64, &checkpoint->sweeps) &&
                    AttributeRead(*file, "/", "digest", H5T_NATIVE_UINT64, &digest),
                path, "no header");
  Require(chains == checkpoint->chain_count,
          "%s is from another run: the number of chains has changed, from %d to %d", path, chains,
          checkpoint->chain_count);
  PetscCall(ReadFingerprint(*file, &saved));
  PetscCall(FingerprintOf(checkpoint->own[0], &current));
  const bool intact = saved && FingerprintDigest(saved) == digest;
  const PetscErrorCode code = intact ? FingerprintCompare(path, saved, current) : PETSC_SUCCESS;
  PetscCall(PetscFree(saved));
  PetscCall(PetscFree(current));
  PetscCall(code);
  RequireIntact(intact, path, "its fingerprint");
  const GibbsScalars *s;
  for (int i = 0; (s = GibbsScalarsAt(checkpoint->own[0], i)); i++)
    if (s->aside && !AttributeRead(*file, CheckpointKey(0, "scalars", s->name, 0).text, "digest",
                                   H5T_NATIVE_UINT64, &digest))
      checkpoint->lacks_asides = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Checkpoint *checkpoint, Store *store) {
  PetscFunctionBegin;
  PetscCall(SharedRequireSame(checkpoint->comm, checkpoint->path));
  CallTogether(checkpoint->comm, ReadHeader(checkpoint, &store->file));
  PetscCallMPI(MPI_Bcast(&checkpoint->sweeps, 1, MPI_INT64_T, 0, checkpoint->comm));
  PetscCallMPI(MPI_Bcast(&checkpoint->lacks_asides, 1, MPI_INT, 0, checkpoint->comm));
  PetscCall(ListEntries(checkpoint));
  PetscCall(Verify(store, checkpoint));
  for (int c = 0; c < checkpoint->own_count; c++)
    PetscCall(GibbsReserve(checkpoint->own[c], checkpoint->sweeps));
  PetscCall(VisitAll(checkpoint, store, READ));
  for (int c = 0; c < checkpoint->own_count; c++)
    PetscCall(GibbsRestore(checkpoint->own[c], checkpoint->sweeps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofCheckpointLoad(MPI_Comm comm, const char *path, int count, const PofGibbs chains[]) {
  Store store = {.comm = comm, .file = H5I_INVALID_HID};
  Checkpoint checkpoint;

  PetscFunctionBegin;
  PetscCall(Begin(comm, path, count, chains, &checkpoint));
  const PetscErrorCode code = Load(&checkpoint, &store);
  if (store.file >= 0) H5Fclose(store.file);
  PetscCall(End(&checkpoint, code));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int64_t CheckpointBurnIn(const char *path) {
  int64_t burn_in = -1;
  hid_t file;

  if (!Hdf5Probe(path, &file)) return -1;
  AttributeRead(file, "/", "burn_in", H5T_NATIVE_INT64, &burn_in);
  H5Fclose(file);
  return burn_in;
}

int CheckpointRecords(const char *path, const char *text) {
  char *saved = NULL;
  hid_t file;

  if (!Hdf5Probe(path, &file)) return -1;
  const int found = ReadFingerprint(file, &saved) || !saved ? -1 : strstr(saved, text) != NULL;
  (void)PetscFree(saved);
  H5Fclose(file);
  return found;
}
