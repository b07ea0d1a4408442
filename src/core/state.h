/* What has been added to a chain, for the code that runs, stores and reports it. */
#pragma once

#include <pofield/gibbs.h>

#include "core/support.h"

typedef struct {
  char *name;
  PofRole role;
  int count;
  double *values, *trace; /* the trace moves as it grows */
  bool aside;             /* see GibbsAddAside */
} GibbsScalars;

typedef struct {
  char *name;
  Vec v;
} GibbsVector;

typedef struct {
  char *name;
  int axes;
  int64_t shape[POF_MAX_AXES];
  Vec v;
  PofMoments moments;
  PofMomentsHook hook;
  void *context;
  const double *error; /* see GibbsSetMapError */
  bool independent;
} GibbsField;

typedef struct {
  char *name, *value;
} GibbsSetting;

MPI_Comm GibbsComm(PofGibbs gibbs);
int GibbsChain(PofGibbs gibbs);
int64_t GibbsBurnIn(PofGibbs gibbs);
int64_t GibbsSweeps(PofGibbs gibbs);
bool GibbsHasStarted(PofGibbs gibbs);

/* The i-th of its kind to be added, or NULL past the last. */
const GibbsScalars *GibbsScalarsAt(PofGibbs gibbs, int i);
const GibbsVector *GibbsVectorAt(PofGibbs gibbs, int i);
const GibbsField *GibbsFieldAt(PofGibbs gibbs, int i);
const GibbsSetting *GibbsSettingAt(PofGibbs gibbs, int i);

/* The name of step i, or NULL past the last; when it runs, and the seconds that it has taken on this rank. */
const char *GibbsStepAt(PofGibbs gibbs, int i, PofWhen *when, double *seconds);

/* The trace of the scalars that were added at this address, or NULL. */
const double *GibbsTraceOf(PofGibbs gibbs, const double values[]);

/* How many fields share the name of field i; or 0 if an earlier one has it. */
int GibbsChannels(PofGibbs gibbs, int i);

/* The next field that shares the name of field i, or the number of fields if none does. */
int GibbsNextChannel(PofGibbs gibbs, int i);

INLINE int64_t GibbsFieldSize(const GibbsField *field) {
  int64_t size = 1;
  for (int a = 0; a < field->axes; a++) size *= field->shape[a];
  return size;
}

/* Adds a trace that no step depends on and no result shows. A checkpoint may lack it, and it is then NaN. */
PetscErrorCode GibbsAddAside(PofGibbs gibbs, const char *name, int count, double values[]);

/* Says where the field last added keeps the relative error of the standard deviations that its hook gives.
 * `independent` says that its law is frozen from the start, so that its draws are independent, and that the
 * hook gives the mean exactly. */
void GibbsSetMapError(PofGibbs gibbs, const double *error, bool independent);

/* Moves the end of a burn-in that no sweep has passed. */
PetscErrorCode GibbsSetBurnIn(PofGibbs gibbs, int64_t burn_in);

/* Makes room in every trace for this many sweeps. */
PetscErrorCode GibbsReserve(PofGibbs gibbs, int64_t sweeps);

/* Collective. Takes up the chain after `sweeps` sweeps, once its named state has been filled in. */
PetscErrorCode GibbsRestore(PofGibbs gibbs, int64_t sweeps);

/* Collective. Runs the hooks of those moments that are behind the sweeps. */
PetscErrorCode GibbsUpdateMoments(PofGibbs gibbs);

/* The running mean, and the scatter: the sum of squared departures from it. The moments own both. */
Vec MomentsMean(PofMoments moments);
Vec MomentsScatter(PofMoments moments);

/* What divides the scatter of `count` sweeps to give the variance. */
double MomentsDivisor(PofMoments moments, int64_t count);

/* Adds x to a running mean and scatter. `total` is the sum of the weights so far, this one included. */
PetscErrorCode Welford(Vec x, double weight, double total, Vec mean, Vec scatter);
