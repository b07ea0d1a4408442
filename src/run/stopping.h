/* How long to run, when the user leaves that to the chains.
 *
 * Burn-in doubles until its second half shows no drift. The sweeps then go on until the mean, the error map
 * and the parameters are precise enough. Both are judged at fixed sweeps, and from what a checkpoint holds,
 * so a resumed run decides as an unbroken one with its limit would. The measures are effective sample sizes,
 * which no shift or scaling of the draws changes; so stopping by them hardly favours any mean or variance. */
#pragma once

#include "core/state.h"

#include <jansson.h>

enum { PROBES = 32 }; /* pixels whose draws stand for the field's */

/* The Monte Carlo errors, as last measured. */
typedef struct {
  bool reached;
  bool drifted;        /* to the end of burn-in */
  bool independent;    /* see GibbsSetMapError */
  double mean, std;    /* in standard deviations, and as a share of them; root mean squares over the field */
  double ess, rhat;    /* of the parameters that are worst in each */
  const char *slowest; /* the parameter with the least ESS, or NULL if none counts */
  double needed;       /* about how many sweeps after burn-in they will take */
} Precisions;

/* This rank's share of a run's chains. */
typedef struct {
  MPI_Comm comm; /* of them all */
  int chain_count, own_count;
  const PofGibbs *own;
} ChainSet;

/* Makes a chain trace a few pixels of its field. `probes` must outlive it. */
typedef struct {
  PofGibbs gibbs;
  double values[PROBES];
} Probes;

PetscErrorCode ProbesAdd(PofGibbs gibbs, Probes *probes);

/* What a chain begins with; and whether its precisions are measured this many sweeps after burn-in. */
int64_t FirstBurnIn(PofGibbs gibbs);
Precisions FirstPrecisions(PofGibbs gibbs);
bool IsMeasuredAt(int64_t kept);

/* Both collective. The first judges the second half of burn-in, once that is over. */
PetscErrorCode HaveSettled(ChainSet chains, bool *settled);
PetscErrorCode MeasurePrecisions(ChainSet chains, Precisions *precisions);

/* A few words for a line of progress; and the summary's "stopping", with a warning if it was not reached. */
void PrecisionsView(const Precisions *precisions, char text[], size_t size);
void PrecisionsDescribe(const Precisions *precisions, int64_t sweeps, bool resumable, json_t *summary);
