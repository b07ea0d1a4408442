/* Exact draws, one tile of the spectrum at a time.
 *
 * Under the alias blocks, the frame frequencies are independent of each other. So any run of them is a
 * Gaussian of its own, with its own perturbed criterion. A run that fits in the processor's cache spares CG
 * its dozen passes over main memory, and needs no other rank. */
#pragma once

#include "precondition/alias_posterior.h"

#include <pofield/sampler.h>

typedef struct {
  const AliasBlocks *whole;
  int64_t packs;           /* in each tile */
  AliasBlocks tile;        /* the same blocks, for the packs in hand */
  const PofStream *stream; /* of the draw in hand, which all its tiles share */
  PofSampler sampler;
  Vec x; /* a window on the caller's vector */
} Tiles;

/* The blocks must outlive it. A tile has about `length` doubles, in whole packs. */
PetscErrorCode TilesCreate(const AliasBlocks *blocks, int64_t length, Tiles **tiles);
PetscErrorCode TilesDestroy(Tiles **tiles);

/* Collective. x ~ N(Q^-1 b, Q^-1), or its mean if there is no stream. Gives the most CG steps of any tile. */
PetscErrorCode TilesSolve(Tiles *tiles, const PofStream *stream, Vec x, int *iterations);
