/* The insides of the core's objects, for the core alone. */
#pragma once

#include "core/hooks.h"
#include "core/state.h"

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
  PerturbAboutHook perturb_about;
  PofSolveHook solve_hook;
  void *solve_context;
  PofSolveSettings settings;
  double tolerance;             /* in force */
  double first_norm, reduction; /* of the last solve's residual */
  PetscBool exact;
  bool rejected;           /* the last proposal */
  bool starts_by_proposal; /* until the next draw */
  Mat Q;
  KSP ksp;
  Vec centre, z, u, r; /* u and r are made on first use: exact draws need neither, and a fused hook no r */
  PetscLogEvent perturb_event, test_event;
};

struct PofMomentsData {
  int64_t count;
  Vec mean, scatter; /* scatter is the sum of squared departures from the mean */
  bool of_laws;      /* they are those of `count` laws, and not of as many draws */
};

typedef struct {
  char *name;
  PofWhen when;
  PofStep run;
  void *context;
  PetscErrorCode (*release)(void *context); /* set when the chain owns the context */
  PetscLogEvent event;
  double seconds;
} GibbsStep;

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
