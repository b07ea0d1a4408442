/* The insides of the core's objects, for the core itself and for the code that stores them. */
#pragma once

#include <pofield/gibbs.h>

#include "core/support.h"

struct PofTermData {
  int references;
  Mat M, S;
  Vec weights, mean;
  int components;
  double *precisions;
  int64_t rank; /* negative: count the rows */
  PofEnergyHook energy_hook;
  void *energy_context;
  Vec rows, whitened, columns; /* scratch, made on first use: a term with hooks may never need them */
};

struct PofSamplerData {
  int references, term_count;
  PofTerm *terms;
  PofSamplerHooks hooks;
  PofSolveHook solve_hook;
  void *solve_context;
  PofSolveSettings settings;
  double tolerance; /* in force */
  PetscBool exact;
  Mat Q;
  KSP ksp;
  Vec centre, z, u, r; /* u and r are made on first use: exact draws need neither */
  PetscLogEvent perturb_event, test_event;
};

struct PofMomentsData {
  int64_t count;
  Vec mean, scatter; /* scatter is the sum of squared departures from the mean */
  bool of_laws;      /* they are those of `count` laws, and not of as many draws */
};

/* What divides the scatter of `count` sweeps to give the variance. */
INLINE double MomentsDivisor(PofMoments moments, int64_t count) {
  return (double)PetscMax(moments->of_laws ? count : count - 1, 1);
}

/* Adds x to a running mean and scatter. `total` is the sum of the weights so far, this one included. */
PetscErrorCode Welford(Vec x, double weight, double total, Vec mean, Vec scatter);

typedef struct {
  char *name;
  PofWhen when;
  PofStep run;
  void *context;
  PetscErrorCode (*release)(void *context); /* set when the chain owns the context */
  PetscLogEvent event;
  double seconds;
} GibbsStep;

typedef struct {
  char *name;
  PofRole role;
  int count;
  double *values, *trace;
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
} GibbsField;

typedef struct {
  char *name, *value;
} GibbsSetting;

struct PofGibbsData {
  MPI_Comm comm;
  int chain;
  PofStream stream;
  int64_t burn_in, sweeps, trace_capacity;
  bool started;
  int step_count, scalars_count, vector_count, field_count, setting_count;
  GibbsStep *steps;
  GibbsScalars *scalars;
  GibbsVector *vectors;
  GibbsField *fields;
  GibbsSetting *settings;
};

/* Makes room in every trace for this many sweeps. */
PetscErrorCode GibbsReserve(PofGibbs gibbs, int64_t sweeps);

/* Collective. Takes up the chain after `sweeps` sweeps, once its named state has been filled in. */
PetscErrorCode GibbsRestore(PofGibbs gibbs, int64_t sweeps);

/* Collective. Runs the hooks of those moments that are behind the sweeps. */
PetscErrorCode GibbsSettleMoments(PofGibbs gibbs);

/* The trace of the scalars that were added at this address, or NULL. */
const double *GibbsTraceOf(PofGibbs gibbs, const double values[]);

INLINE int64_t GibbsFieldSize(const GibbsField *field) {
  int64_t size = 1;
  for (int a = 0; a < field->axes; a++) size *= field->shape[a];
  return size;
}

/* How many fields share the name of field i; or 0 if an earlier one has it. */
INLINE int GibbsChannels(PofGibbs gibbs, int i) {
  int channels = 0;

  for (int j = 0; j < gibbs->field_count; j++) {
    if (strcmp(gibbs->fields[j].name, gibbs->fields[i].name) != 0) continue;
    if (j < i) return 0;
    channels++;
  }
  return channels;
}

/* The next field that shares the name of field i, or the number of fields if none does. */
INLINE int GibbsNextChannel(PofGibbs gibbs, int i) {
  int next = i + 1;

  while (next < gibbs->field_count && strcmp(gibbs->fields[next].name, gibbs->fields[i].name) != 0) next++;
  return next;
}
