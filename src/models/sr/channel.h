/* One colour channel's part of a super-resolution chain. Channels share their settings and nothing else. */
#pragma once

#include "models/sr/sr.h"
#include "precondition/alias_posterior.h"
#include "precondition/borders.h"

/* Figures of each frame's weights. */
typedef struct {
  double *counts;   /* of pixels present */
  double *typical;  /* their mean weight */
  double *greatest; /* their greatest weight */
} FrameWeights;

/* The values at which the local solves of the preconditioner stand; see anchor.c. */
typedef struct {
  int count;
  double *values, *built;
  double slack; /* how far the chain may drift before the anchor follows */
} Anchor;

typedef struct {
  const SrSettings *settings;
  const SolverSettings *solver;
  MPI_Comm comm;
  int frame_count;
  Camera camera;

  Vec data;    /* y on the torus, one component a frame */
  Vec mean;    /* y less the offsets; the same vector if there are none */
  Vec weights; /* NULL if all are 1 */
  FrameWeights frame_weights;
  bool even; /* each frame has one weight all over the torus, so the alias blocks are the data term exactly */

  Vec x;      /* the field's spectrum */
  Vec centre; /* of CG, or NULL */
  Vec image;  /* the field's pixels within the frames' bounds */
  double *offsets;
  double *gamma_n, *gamma_x; /* the terms' own precisions */
  int noise_count;           /* of gamma_n: 1, or one a frame */
  double slice_width;        /* of the marginal step */

  Stationary *roughness;
  AliasBlocks *blocks;
  Borders *borders; /* NULL for plain CG */
  Anchor anchor;
  PofTerm likelihood, prior;
  PofSampler sampler;
  double *work; /* room for two numbers a frame */
} Channel;

typedef struct {
  const SrSettings *settings;
  Channel channels[3];
} Sr;

INLINE double NoisePrecision(const Channel *channel, int frame) {
  return channel->gamma_n[channel->noise_count > 1 ? frame : 0];
}

/* Every function below is collective, but for SrEstimate. A `void *channel` makes a hook or a Gibbs step. */

/* frames.c: the data. */
PetscErrorCode LoadFrames(Channel *channel, int colour, PofGibbs gibbs);
PetscErrorCode FollowOffsets(const PofSweep *sweep, void *channel); /* brings `mean` up to date */
PetscErrorCode DrawOffsets(const PofSweep *sweep, void *channel);

/* Each frame's sum of w r and of w r^2, with r = mean - H x. */
PetscErrorCode SumResiduals(Channel *channel, Vec x, double sums[], double squares[]);

/* hooks.c: the fused product, perturbation and energies. */
PetscErrorCode InstallHooks(Channel *channel);

/* Each frame's sum of w r^2 alone, by the faster route. It may use the first half of `work`. */
PetscErrorCode FrameEnergies(Channel *channel, Vec x, double squares[]);

/* Sets the alias blocks to the current precisions, with these weights for the frames. */
void SetBlocks(Channel *channel, const double weights[], double gamma_x);

/* anchor.c: when the preconditioner is rebuilt. */
PetscErrorCode AnchorCreate(Channel *channel, PofGibbs gibbs);
PetscErrorCode UpdatePreconditioner(Channel *channel);

/* start.c */
PetscErrorCode StartChannel(const PofSweep *sweep, void *channel);

/* describe.c, truth.c and footprint.c */
PetscErrorCode SrDescribe(void *sr, Result *result);
PetscErrorCode CompareWithTruth(const SrSettings *settings, int frame, Result *result);
PetscErrorCode SrEstimate(const void *settings, int ranks, Footprint *footprint);
