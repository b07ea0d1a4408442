/* One colour channel's part of a super-resolution chain. Channels share their settings and nothing else. */
#pragma once

#include "models/sr/sr.h"
#include "precondition/borders.h"
#include "precondition/tiles.h"

/* Figures of each frame's weights. */
typedef struct {
  double *counts;   /* of pixels present */
  double *typical;  /* their mean weight */
  double *usual;    /* that, less the share of scattered missing pixels: what the preconditioner assumes */
  double *greatest; /* their greatest weight */
} FrameWeights;

/* The values at which the local solves of the preconditioner stand; see anchor.c. */
typedef struct {
  int count;
  double *values, *built;
  double slack; /* how far the chain may drift before the anchor follows */
} Anchor;

/* The tuning of the step of the shifts and the blur; see myopic.c. */
typedef struct {
  int held; /* the frame whose shift stays, and so fixes the field's grid */
  double *widths, slopes[POF_MAX_AXES];
  double complex
      *drift[POF_MAX_AXES]; /* of the imputed pixels with each shift, as the frames' FFT lays it out */
} Myopic;

/* Which pixels the latest residuals mark as suspect. */
typedef struct {
  Vec on_torus, map;
  VecScatter to_map;
} Outliers;

typedef struct {
  const SrSettings *settings;
  const SolverSettings *solver;
  MPI_Comm comm;
  int frame_count;
  Camera camera;

  Vec data;          /* y on the torus, one component a frame */
  Vec mean;          /* y less the offsets; the same vector if there are none */
  Vec weights;       /* NULL if all are 1 */
  Vec given_weights; /* the same vector, unless outliers reweigh it */
  FrameWeights frame_weights;
  bool even;        /* the alias blocks are Q exactly: each frame has one weight all over the torus */
  bool closed_form; /* the image's moments come from closed_form.c */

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
  Tiles *tiles;     /* NULL unless the blocks give the whole law of x */
  Anchor anchor;
  Myopic myopic;
  Outliers outliers;
  PofTerm likelihood;
  Prior *prior;
  Precision stationary; /* what is known of *gamma_x, which under tv is no parameter */
  PofSampler sampler;
  double *work; /* room for three numbers a frame */
} Channel;

typedef struct {
  const SrSettings *settings;
  Channel channels[3];
} Sr;

INLINE double NoisePrecision(const Channel *channel, int frame) {
  return channel->gamma_n[channel->noise_count > 1 ? frame : 0];
}

/* Whether gamma_n[k] is drawn at all: a frame with no pixels and no prior keeps the value that it starts
 * with. */
INLINE bool IsNoiseSampled(const Channel *channel, int k) {
  const Precision *noise = &channel->settings->gamma_n;
  return !noise->fixed &&
         (channel->noise_count == 1 || channel->frame_weights.counts[k] > 0 || noise->prior.shape > 0);
}

/* After DecimationToFrames: runs through this rank's frame pixels, with i their place in a vector of frames,
 * k their frame, and `predicted` pointing at H x. */
#define ForEachFramePixel(channel, i, k, predicted)                                                          \
  for (int64_t line_ = 0, (i) = 0, (k) = 0; line_ < (channel)->camera.frames->fft->line_count; line_++)      \
    for (double *(predicted) = FftLine((channel)->camera.frames->fft, line_),                                \
                *end_ = (predicted) + (channel)->camera.frames->fft->line_length;                            \
         (predicted) < end_; (predicted)++, (i)++, (k) = (k) + 1 < (channel)->frame_count ? (k) + 1 : 0)

/* The frame nearest to the field's own grid, among those that are nearly as complete as any. */
int CentralFrame(const Channel *channel);

/* Every function below is collective, but for SrEstimate and WarnOfBlur. A `void *channel` makes a hook or a
 * Gibbs step. */

/* frames.c: the data. */
PetscErrorCode LoadFrames(Channel *channel, int colour, PofGibbs gibbs);
PetscErrorCode FollowOffsets(const PofSweep *sweep, void *channel); /* brings `mean` up to date */
PetscErrorCode DrawOffsets(const PofSweep *sweep, void *channel);

/* Each frame's sum of w r and of w r^2, with r = mean - H x; and of w, unless `totals` is NULL. */
PetscErrorCode SumResiduals(Channel *channel, Vec x, double sums[], double squares[], double totals[]);

/* hooks.c: the fused product, perturbation and energies. */
PetscErrorCode InstallHooks(Channel *channel);

/* Each frame's sum of w r^2 alone, by the faster route. It may use the first third of `work`. */
PetscErrorCode FrameEnergies(Channel *channel, Vec x, double squares[]);

/* Sets the alias blocks to the current precisions, with these weights for the frames. */
void SetBlocks(Channel *channel, const double weights[], double gamma_x);

/* closed_form.c: a PofMomentsHook, for even weights and with nothing sampled but two precisions. */
PetscErrorCode MomentsInClosedForm(void *channel, PofGibbs gibbs, Vec mean, Vec variance);

/* anchor.c: when the preconditioner is rebuilt. */
PetscErrorCode AnchorCreate(Channel *channel, PofGibbs gibbs);
PetscErrorCode UpdatePreconditioner(Channel *channel);

/* myopic.c */
PetscErrorCode AddMyopicSteps(Channel *channel, PofGibbs gibbs);
void WarnOfBlur(const SrSettings *settings, json_t *summary);

/* drift.c. DriftImputed acts on the spectra in the frames' buffer, and does not communicate. */
PetscErrorCode MeasureDrift(const PofSweep *sweep, void *channel);
void DriftImputed(Channel *channel, int frame, int axis, double change);

/* outliers.c. With no stream, Reweigh sets the weights to their means. */
PetscErrorCode AddOutlierSteps(Channel *channel, PofGibbs gibbs);
PetscErrorCode Reweigh(Channel *channel, const PofStream *stream);

/* seam.c: sets optics.gaps from the frames. */
PetscErrorCode ChooseGaps(SrSettings *settings, MPI_Comm comm);

/* start.c */
PetscErrorCode StartChannel(const PofSweep *sweep, void *channel);

/* describe.c, truth.c and footprint.c */
PetscErrorCode SrDescribe(void *sr, Result *result);
PetscErrorCode CompareWithTruth(const SrSettings *settings, int frame, Result *result);
PetscErrorCode SrEstimate(const void *settings, int ranks, Footprint *footprint);
