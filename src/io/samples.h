/* Kept samples. They stream to a plain file of doubles, where each has a fixed place, so that a resumed run
 * only writes the same bytes again. The result takes them over at the end. */
#pragma once

#include "core/objects.h"
#include "io/folder.h"

typedef struct {
  const char *folder;
  int64_t every; /* 0 keeps none */
  int chain_count;
  uint64_t run;      /* the digest of the run's fingerprint */
  int64_t inherited; /* the samples that an earlier result of the same run holds */
  int descriptor;
} Samples;

/* How many samples all the chains have kept after the sweeps that this one has made. */
int64_t SamplesCount(const Samples *samples, PofGibbs gibbs);

/* Of these, only SamplesKeep communicates. Here the ranks of `comm` share the checking of what is kept. */
PetscErrorCode SamplesOpen(MPI_Comm comm, const char *folder, int64_t every, int chain_count, PofGibbs gibbs,
                           Samples *samples);

/* Collective on the chain's ranks. After a sweep: writes the first field, in all its channels, if it is due.
 */
PetscErrorCode SamplesKeep(const Samples *samples, PofGibbs gibbs);

/* Before a checkpoint. */
PetscErrorCode SamplesFlush(const Samples *samples);

/* Reads `count` pixels of one sample from number `first`, with their channels adjacent. */
PetscErrorCode SamplesRead(const Samples *samples, PofGibbs gibbs, int64_t sample, int64_t first,
                           int64_t count, double values[]);

/* `discard` removes the file, once a result holds the samples. */
void SamplesClose(Samples *samples, bool discard);
