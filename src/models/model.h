/* What a model gives the sampling commands. Chains, checkpoints, diagnostics and the report then come for
 * free. */
#pragma once

#include "io/result.h"

typedef struct {
  PofSolveSettings solve;
  bool precondition;
} SolverSettings;

typedef struct {
  double fixed; /* 0 to sample it */
  PofGammaPrior prior;
} Precision;

/* What a job will need, worked out without allocating it. */
typedef struct {
  double bytes;          /* on the fullest rank, beyond the program itself */
  double plain_bytes;    /* what CG needs more if it has no preconditioner */
  double longest_vector; /* entries, over all ranks */
  int64_t busy_ranks;    /* how many ranks get any of the field */
  char layout[512];      /* lines for --dry-run */
} Footprint;

typedef struct {
  void *settings;

  /* Collective. Adds terms, steps and named state to an empty chain; its first field is the result's /mean
   * and /std. For a chain other than 0, the start should be dispersed (see Dispersion). With several chains
   * it is called once for each. */
  PetscErrorCode (*build)(void *settings, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                          void **model);

  /* Collective on all ranks, each with the model of its first chain. Adds what only the model knows to the
   * result. May be NULL. */
  PetscErrorCode (*describe)(void *model, Result *result);

  PetscErrorCode (*destroy)(void **model);

  /* For one chain on this many ranks. It does not communicate. May be NULL. */
  PetscErrorCode (*estimate)(const void *settings, int ranks, Footprint *footprint);

  /* Collective on all ranks, once, before any chain is built: settles what the data decide, such as shifts.
   * The estimate is then made again. May be NULL. */
  PetscErrorCode (*prepare)(void *settings, MPI_Comm comm);
} Model;

/* The factor by which a chain moves its starting value number `index`: 1 for chain 0, else up to 2 either
 * way. */
INLINE double Dispersion(const PofSweep *start, int index) {
  return start->chain ? exp2(2 * PofStreamUniform(PofStreamFork(start->stream, INT32_MAX), index) - 1) : 1;
}

/* Adds a term's Gibbs step. A fixed precision is set instead, and still traced. */
PetscErrorCode AddPrecision(PofGibbs gibbs, const char *name, PofTerm term, Vec x, Precision precision);

/* Makes a Digest of some input part of the run's fingerprint. */
PetscErrorCode AddDigest(PofGibbs gibbs, const char *name, uint64_t digest);
