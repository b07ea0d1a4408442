/* One colour's part of a super-resolution chain: the parts, and what joins them. Channels share their
 * settings and nothing else. */
#pragma once

#include "models/posterior.h"
#include "models/solved_mean.h"
#include "models/sr/sr.h"
#include "precondition/borders.h"
#include "precondition/tiles.h"

typedef struct MyopicData *Myopic;

typedef struct {
  const SrSettings *settings;
  Camera camera;
  Posterior posterior;
  const NoiseForm *noise;
  const PriorForm *prior;
  bool circulant; /* Q is block circulant, so the alias blocks are Q exactly */
  AliasBlocks *blocks;
  Borders borders; /* NULL for plain CG */
  Tiles *tiles;    /* NULL unless asked for, and the blocks give the whole law of x */
  Myopic myopic;   /* NULL unless the blur or the shifts are sampled */
  SolvedMean solved;
  double widths[POF_MAX_AXES]; /* of the blur, as fitted */
  double slice_width;          /* of the marginal step */
} Channel;

typedef struct {
  const SrSettings *settings;
  Channel channels[3];
} Sr;

/* The frame nearest to the field's own grid, among those that are nearly as complete as any. */
int CentralFrame(const Channel *channel);

/* Whether the image's moments come from closed_form.c, or from solved_mean.c. */
bool HasClosedForm(const Channel *channel);
bool HasSolvedMean(const Channel *channel);

/* Every function below is collective, but for SrEstimate and WarnOfBlur. */

/* frames.c: reads one colour of the frames, as the rows of the camera's H. */
PetscErrorCode LoadFrames(const Channel *channel, int colour, PofGibbs gibbs, Observations *seen);

/* hooks.c: the alias blocks, and the fused product, perturbation and energies. */
PetscErrorCode InstallHooks(Channel *channel, const SolverSettings *solver, PofGibbs gibbs);

/* Each frame's sum of w r^2, by the fastest route. */
PetscErrorCode FrameEnergies(const Channel *channel, Vec x, double squares[]);

/* closed_form.c: makes the image the chain's field, with its moments from the traces. */
PetscErrorCode AddClosedForm(Channel *channel, PofGibbs gibbs);

/* myopic.c */
PetscErrorCode MyopicCreate(Channel *channel, PofGibbs gibbs, Myopic *myopic);
PetscErrorCode MyopicDestroy(Myopic *myopic);
void WarnOfBlur(const SrSettings *settings, json_t *summary);

/* examine.c: a Model's `prepare`. */
PetscErrorCode ExamineFrames(void *settings, MPI_Comm comm);

/* seam.c: sets optics.gaps from the frames. */
PetscErrorCode ChooseGaps(SrSettings *settings, MPI_Comm comm);

/* start.c. The first moves x toward a draw, or with no stream toward the mean, until it is off by about
 * `error` standard deviations. */
PetscErrorCode Approach(const Channel *channel, const PofStream *stream, double error, Vec x,
                        PetscBool *converged);
PetscErrorCode StartChannel(const PofSweep *sweep, void *channel);
PetscErrorCode GuessPrecisions(Channel *channel); /* from the frames' spread alone */
PetscErrorCode BalanceFrames(Channel *channel);   /* shares gamma_n out among the frames by their residuals */

/* fit.c: adds the adaptive model's start in place of that, and names what it fits. */
PetscErrorCode AddFit(Channel *channel, PofGibbs gibbs);

/* motion_fit.c. The motions are motions[frame][count]: what each frame's residuals say that its shift lacks,
 * and then as many more of an AffineStep's numbers as there is room for. */
PetscErrorCode MeasureMotions(Channel *channel, int count, double motions[]);
PetscErrorCode RefineMotion(Channel *channel,
                            double *moved); /* the furthest that a frame did, in its pixels */

/* verdict.c: adds "fit" to the summary, and a warning if it fails. */
PetscErrorCode JudgeFit(Channel *channel, json_t *summary);

/* describe.c, truth.c and footprint.c */
PetscErrorCode SrDescribe(void *sr, Result *result);
PetscErrorCode CompareWithTruth(const SrSettings *settings, int frame, Result *result);
PetscErrorCode SrEstimate(const void *settings, int ranks, Footprint *footprint);
