/* One term of a precision: the statement M x ~ N(m, R), with R^-1 = S' diag(gamma w) S.
 *
 * The precision gamma is 1, the weights w are 1, the whitening S is the identity and the mean m is 0 until
 * they are set. The term reads its Vecs at each use, so a Gibbs step may change them in place. */
#pragma once

#include <petscmat.h>
#include <pofield/stream.h>

typedef struct PofTermData *PofTerm;

/* A Gamma law on a precision. {0, 0} is Jeffreys' prior. */
typedef struct {
  double shape, rate;
} PofGammaPrior;

/* Computes what PofTermEnergy would, by a faster route. */
typedef PetscErrorCode (*PofEnergyHook)(void *context, Vec x, double energy[]);

/* Collective. M needs MatMult and MatMultTranspose. */
POF_EXPORT PetscErrorCode PofTermCreate(Mat M, PofTerm *term);
POF_EXPORT PetscErrorCode PofTermDestroy(PofTerm *term);

/* Collective. NULL restores the default. Weights are not negative, and zero marks a missing row, whose mean
 * must still be finite. Weights are laid out as the rows of S, and the mean as the rows of M. */
POF_EXPORT PetscErrorCode PofTermSetWeights(PofTerm term, Vec weights);
POF_EXPORT PetscErrorCode PofTermSetWhitening(PofTerm term, Mat S);
POF_EXPORT PetscErrorCode PofTermSetMean(PofTerm term, Vec mean);

/* Collective. Gives the term `count` precisions, all 1: global row i has number i mod count. Call it before
 * anything that takes the precisions. */
POF_EXPORT PetscErrorCode PofTermSetComponents(PofTerm term, int count);

/* Sets every component's precision; the same on all ranks. */
POF_EXPORT PetscErrorCode PofTermSetPrecision(PofTerm term, double precision);

/* The term's own array of precisions, which the caller may change, alike on all ranks. `count` may be NULL.
 */
POF_EXPORT PetscErrorCode PofTermGetPrecisions(PofTerm term, int *count, double **precisions);

/* The power of gamma^(1/2) in the density, for each component. It is the number of rows of positive weight
 * unless set: a prior with a null space, or with more rows than columns, needs the rank of M. */
POF_EXPORT PetscErrorCode PofTermSetRank(PofTerm term, int64_t rank);

POF_EXPORT PetscErrorCode PofTermSetEnergyHook(PofTerm term, PofEnergyHook hook, void *context);

/* Collective. y += M' R^-1 M x. */
POF_EXPORT PetscErrorCode PofTermMultAdd(PofTerm term, Vec x, Vec y);

/* Collective. eta += M' R^-1 zeta, with zeta ~ N(m, R); or with zeta = m when `stream` is NULL. */
POF_EXPORT PetscErrorCode PofTermPerturbAdd(PofTerm term, const PofStream *stream, Vec eta);

/* Collective. The sum of w (S (M x - m))^2 over each component's rows. */
POF_EXPORT PetscErrorCode PofTermEnergy(PofTerm term, Vec x, double energy[]);

/* Collective. Rank 0 draws each precision given x, from Gamma(shape + rank / 2, rate + energy / 2), and
 * broadcasts it. A component with no rows and no prior keeps its value. */
POF_EXPORT PetscErrorCode PofTermDrawPrecisions(PofTerm term, Vec x, PofGammaPrior prior, PofStream stream);
