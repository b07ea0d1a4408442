/* What the alias blocks give in closed form once they hold complete frames: no FFT is needed for any of it.
 */
#pragma once

#include "precondition/alias.h"

/* All collective. */

/* Transforms the frames and keeps their spectra. */
PetscErrorCode AliasSetFrames(AliasBlocks *blocks, Vec frames);

/* Keeps the frames in a form that can follow a change of shifts, from the next AliasSetFrames on. */
PetscErrorCode AliasAllowShifts(AliasBlocks *blocks);
void AliasFollowShifts(AliasBlocks *blocks);

/* eta ~ N(b, Q) as b + L epsilon, with L L' = Q: the law of the sum of the terms' perturbations, from one
 * normal an unknown. With no stream, eta = b. */
PetscErrorCode AliasPerturb(const AliasBlocks *blocks, const PofStream *stream, Vec eta);

/* Not collective: the same, short of SpectrumSymmetrise. */
PetscErrorCode AliasPerturbLocally(const AliasBlocks *blocks, const PofStream *stream, Vec eta);

/* |y_k - H_k x|^2 for each frame, by Parseval. */
PetscErrorCode AliasFrameEnergies(const AliasBlocks *blocks, Vec x, double energies[]);

/* Q^-1 b, and the variance of a pixel under Q^-1. That depends only on the pixel's phase in its cell: there
 * is one for each frame of `phases`. */
PetscErrorCode AliasMoments(const AliasBlocks *blocks, const Decimation *phases, Vec mean,
                            double variances[]);

/* With the field integrated out, the frames have the density  const exp(-(log_determinant + misfit) / 2). */
typedef struct {
  double log_determinant; /* of Q */
  double misfit;          /* the least value of sum gamma_k |y_k - H_k x|^2 + gamma_x |D x|^2 */
} Evidence;

PetscErrorCode AliasEvidence(const AliasBlocks *blocks, Evidence *evidence);
