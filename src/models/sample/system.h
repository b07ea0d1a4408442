/* A sampler whose terms are mostly stored matrices, so that Q can be assembled to precondition it. */
#pragma once

#include "models/sample/canonical.h"
#include "precondition/lag.h"

typedef struct {
  Mat M;
  Vec weights, mean;
  PofTerm term;
  double *gamma;
  double rows;  /* of positive weight */
  bool stored;  /* otherwise M gives only products */
  Vec diagonal; /* of M' W M; an estimate, unless M is stored */
  Mat gram;     /* M' W M, without the long rows; or that estimate */
} Summand;

typedef struct {
  int count;
  Summand *summands;
  Canonical given; /* a part of Q and b that is no term */
  PofSampler sampler;
  Vec x;

  Method method;
  Mat P;         /* the assembled Q */
  bool whole;    /* no row was too long for it */
  bool shifted;  /* its diagonal is raised, so that it factors even if Q is singular */
  Lag lag;       /* of no drift, behind `built` */
  double *built; /* each gamma that is in P, and last whether it is shifted */
} System;

/* All collective. */

/* The system takes over the three objects. The weights must not change afterwards. */
PetscErrorCode SystemAdd(System *system, Mat M, Vec weights, Vec mean);

/* Reads term number k + 1 and adds it. Its inputs join the chain's fingerprint. */
PetscErrorCode SystemLoad(System *system, const SampleSettings *settings, int k, PofGibbs gibbs);

/* Reads the precision matrix and the information vector, and adds them to the terms' Q and b. */
PetscErrorCode SystemLoadCanonical(System *system, const SampleSettings *settings, PofGibbs gibbs);

/* The sampler's hooks: they refresh P, and add the canonical part to the terms. */
PofSamplerHooks SystemHooks(System *system);

/* Assembles P and makes it the sampler's preconditioner, which follows the precisions from then on. `varying`
 * says that they will change at each sweep. */
PetscErrorCode SystemPrecondition(System *system, Method method, bool varying);

/* Brings P up to date. It is the sampler's `prepare` hook, with the system as its context. */
PetscErrorCode SystemRefresh(void *context);

/* The diagonal of Q, in a new vector. */
PetscErrorCode SystemCreateDiagonal(const System *system, Vec *diagonal);

/* The first unknown that no term holds, or -1. */
PetscErrorCode SystemFindUnconstrained(const System *system, PetscInt *unknown);

/* Whether Q is singular to working precision. No unknown may be unconstrained. */
PetscErrorCode SystemIsSingular(System *system, bool *singular);

/* Sets the unknown precisions to their starting values, and refuses a problem that has no posterior. */
PetscErrorCode SystemStart(System *system, const SampleSettings *settings, const PofSweep *sweep);

PetscErrorCode SystemDestroy(System *system);

PetscErrorCode IdentityCreate(MPI_Comm comm, PetscInt size, Mat *identity);
