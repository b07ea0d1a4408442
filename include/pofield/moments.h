/* The running mean and standard deviation of a vector, in the memory of two vectors. */
#pragma once

#include <petscvec.h>
#include <pofield/types.h>

typedef struct PofMomentsData *PofMoments;

/* All collective. */
POF_EXPORT PetscErrorCode PofMomentsCreate(Vec like, PofMoments *moments);
POF_EXPORT PetscErrorCode PofMomentsDestroy(PofMoments *moments);
POF_EXPORT PetscErrorCode PofMomentsAdd(PofMoments moments, Vec x);

/* Copies into the caller's vectors; either may be NULL. The deviation of fewer than two samples is 0. */
POF_EXPORT PetscErrorCode PofMomentsGet(PofMoments moments, Vec mean, Vec deviation);
