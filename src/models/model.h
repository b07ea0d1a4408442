/* What a model gives the sampling commands. Chains, checkpoints, diagnostics and the report then come for
 * free. */
#pragma once

#include "core/hyperparameter.h"
#include "io/result.h"

typedef struct {
  PofSolveSettings solve;
  bool precondition;
} SolverSettings;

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

  /* Collective on all ranks, once, before any chain is built: works out what the data decide, such as shifts.
   * The estimate is then made again. May be NULL. */
  PetscErrorCode (*prepare)(void *settings, MPI_Comm comm);

  /* Collective on a chain's ranks, after its last sweep: frees what only sweeps need, to make room for the
   * output. May be NULL. */
  PetscErrorCode (*rest)(void *model);
} Model;
