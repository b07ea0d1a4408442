/* The alias blocks: Q for periodic borders and uniform weights, which is block diagonal in Fourier space.
 *
 * The block of one frame frequency is  diag(h)' G diag(h) + gamma_x diag(symbol),  with G = E' diag(gamma_k)
 * E. G does not vary with the frequency, so a block is cheaper to build and factor again than to fetch from
 * memory; none is stored, and the solve is always that of the current precisions. */
#pragma once

#include "grid/banded.h"
#include "noise/noise.h"
#include "operators/camera.h"
#include "operators/stationary.h"

typedef struct {
  const Camera *camera;
  Decimation *frames; /* the camera's */
  const Stationary *prior;
  Slab packs; /* those that the vectors of a product, a solve or a perturbation hold: all, but in tiles.h */
  double *noise_precisions; /* gamma_k, times the frame's weight */
  double prior_precision;
  Complexes *gram;    /* G[kind][alias][alias] */
  Complexes *spectra; /* of the data, [pack][k]; see alias_posterior.h */
  Complexes *ramped;  /* if set, the same as DecimationTransform gives them, for a change of shifts */
  Complexes *factors; /* if set, a perturbation leaves each pack's factor here for the solve that follows */
  Complexes *scratch; /* a block, then room for two vectors of aliases and two of frames */
  PetscLogEvent event;
} AliasBlocks;

/* The operators must outlive it. */
PetscErrorCode AliasCreate(const Camera *camera, const Stationary *prior, AliasBlocks **blocks);
PetscErrorCode AliasDestroy(AliasBlocks **blocks);

/* Call it again when the shifts change, too. */
void AliasSetPrecisions(AliasBlocks *blocks, const double noise_precisions[], double prior_precision);

/* What the frames give each cell in all, with the noise's precisions times these weights for them. */
double CellPrecision(const Camera *camera, const NoiseForm *noise, const double weights[]);

/* AliasSetPrecisions with those products. A warp's are spread evenly over the phases, so its blocks are only
 * the stationary part of Q. */
void AliasFollowNoise(AliasBlocks *blocks, const NoiseForm *noise, const double weights[],
                      double prior_precision);

/* y = Q x, x = Q^-1 y and x += Q^-1 y. None communicates. */
PetscErrorCode AliasMultiply(const AliasBlocks *blocks, Vec x, Vec y);
PetscErrorCode AliasSolve(const AliasBlocks *blocks, Vec y, Vec x);
PetscErrorCode AliasSolveAdd(const AliasBlocks *blocks, Vec y, Vec x);

/* The Cholesky factor of one pack's blocks, in the form of banded.h. */
INLINE void AliasFactor(int P, const AliasBlocks *blocks, int64_t pack, Complexes L[restrict]) {
  const Complexes *G = blocks->gram + blocks->frames->spectrum->kinds[pack] * P * P;
  const Complexes *h = blocks->frames->transfer + pack * P;
  const Lanes *symbol = blocks->prior->symbol + pack * P;

#pragma GCC unroll 4
  for (int i = 0; i < P; i++) {
    Complexes *row = L + BandRow(P - 1, i);
    for (int j = 0; j < i; j++) row[j] = Times(G[i * P + j], Times(Conjugate(h[i]), h[j]));
    row[i].re = G[i * P + i].re * Power(h[i]) + blocks->prior_precision * symbol[i];
  }
  BandFactor(P, P - 1, L);
}
