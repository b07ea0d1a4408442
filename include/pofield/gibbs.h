/* One Gibbs chain: a list of steps, and the named state that they change.
 *
 * What is named here is traced, averaged and checkpointed with no further code. Names are copied. Traces or
 * fields that share a name are reported together, as the channels of one quantity. Build the whole chain,
 * alike on every rank, before its first sweep. */
#pragma once

#include <pofield/moments.h>
#include <pofield/sampler.h>

typedef struct PofGibbsData *PofGibbs;

typedef struct {
  int chain;
  int64_t index;    /* of this sweep, from 0 */
  int64_t burn_in;  /* a step may tune itself only while index < burn_in */
  PofStream stream; /* this step's own, for this sweep */
} PofSweep;

/* Collective on the chain's communicator. */
typedef PetscErrorCode (*PofStep)(const PofSweep *sweep, void *context);

typedef enum {
  POF_AT_START,      /* once before the first sweep, unless a checkpoint was loaded */
  POF_AFTER_RESTORE, /* after a checkpoint is loaded, to rebuild what follows from the named state */
  POF_EACH_SWEEP,
  POF_BEFORE_MOMENTS /* ends each sweep after burn-in, to bring the fields up to date */
} PofWhen;

typedef enum {
  POF_STATE,    /* checkpointed */
  POF_TRACE,    /* and recorded at every sweep */
  POF_PARAMETER /* and checked for convergence */
} PofRole;

/* Collective. Chains with one seed and different numbers are independent. */
POF_EXPORT PetscErrorCode PofGibbsCreate(MPI_Comm comm, uint64_t seed, int chain, int64_t burn_in,
                                         PofGibbs *gibbs);
POF_EXPORT PetscErrorCode PofGibbsDestroy(PofGibbs *gibbs);

/* Steps run in the order added. The name labels the step's time, in -log_view too. */
POF_EXPORT PetscErrorCode PofGibbsAddStep(PofGibbs gibbs, PofWhen when, const char *name, PofStep step,
                                          void *context);

/* Adds PofTermDrawPrecisions as a step, and the term's precisions as a parameter. */
POF_EXPORT PetscErrorCode PofGibbsAddPrecisionStep(PofGibbs gibbs, const char *name, PofTerm term, Vec x,
                                                   PofGammaPrior prior);

/* Adds PofSamplerDraw as a step, which starts from a converged solve and tunes during burn-in. x joins the
 * state under `name`; "iterations" and "accepted" are traced. */
POF_EXPORT PetscErrorCode PofGibbsAddDrawStep(PofGibbs gibbs, const char *name, PofSampler sampler, Vec x);

/* Names numbers that are alike on every rank. The caller keeps them alive as long as the chain. */
POF_EXPORT PetscErrorCode PofGibbsAddScalars(PofGibbs gibbs, const char *name, PofRole role, int count,
                                             double values[]);

/* Names a vector of the state. Its global order must not depend on the number of ranks. */
POF_EXPORT PetscErrorCode PofGibbsAddVector(PofGibbs gibbs, const char *name, Vec v);

/* Collective. Names a vector to average after burn-in: an array of this shape, in C order. */
POF_EXPORT PetscErrorCode PofGibbsAddField(PofGibbs gibbs, const char *name, int axes, const int64_t shape[],
                                           Vec field);

/* Collective. Gives a field's mean and variance over the sweeps after burn-in, of which there is at least
 * one. */
typedef PetscErrorCode (*PofMomentsHook)(void *context, PofGibbs gibbs, Vec mean, Vec variance);

/* For a field whose moments follow from the traces. The sweeps then leave it alone, and the hook runs when
 * the moments are asked for or checkpointed. */
POF_EXPORT PetscErrorCode PofGibbsSetMomentsHook(PofGibbs gibbs, Vec field, PofMomentsHook hook,
                                                 void *context);

/* Names a setting, or (collective) a vector of data, that a checkpoint must share with the run that resumes
 * it. A refusal quotes the name. */
POF_EXPORT PetscErrorCode PofGibbsAddSetting(PofGibbs gibbs, const char *name, const char *value);
POF_EXPORT PetscErrorCode PofGibbsAddData(PofGibbs gibbs, const char *name, Vec data);

/* Collective. Runs the POF_AT_START steps if they are still due, then sweeps until `sweeps` are done in all.
 */
POF_EXPORT PetscErrorCode PofGibbsRun(PofGibbs gibbs, int64_t sweeps);

POF_EXPORT PetscErrorCode PofGibbsGetSweepCount(PofGibbs gibbs, int64_t *sweeps);

/* The first trace or field of that name, which the chain owns. A trace reads values[sweep * count + i],
 * burn-in included, and lasts until the next sweep. Getting moments is collective. */
POF_EXPORT PetscErrorCode PofGibbsGetTrace(PofGibbs gibbs, const char *name, int *count,
                                           const double **values);
POF_EXPORT PetscErrorCode PofGibbsGetMoments(PofGibbs gibbs, const char *name, PofMoments *moments);
