/* From a field's spectrum to frames whose pixels lie anywhere on it, as one MatShell:
 *
 *   H = (read the cubic B-spline at each pixel's place) F (the spline's prefilter) (blur).
 *
 * The rows of H are the frames as they are stored, in slabs, with one component a frame. A turned frame
 * crosses the field's slabs, so each pixel is worked on by the rank that owns the field under it. H scatters
 * between the two; a product with H'W H does not, and moves only a halo. */
#pragma once

#include "operators/motion.h"
#include "operators/psf.h"

typedef struct WarpData *Warp;

/* How far, in cells, a pixel may move from where it was when the warp was made. */
static const double WARP_SLACK = 2;

/* Collective from here on, but for the getters. The motions lead to the torus's cells. Only pixels that they
 * put within `kept` are used; the rest have rows of zeros. The Fourier operator must outlive it, and
 * WarpFollow must come before its first use. */
PetscErrorCode WarpCreate(Fourier *fourier, const Grid *frames, int frame_count, const Motion motions[],
                          Rectangle kept, Warp *warp);
PetscErrorCode WarpDestroy(Warp *warp);

Mat WarpGetMatrix(Warp warp);

/* Each frame's pixels to a cell, where the frames typically lie as deep as they do under a pixel of theirs.
 */
const double *WarpGetShares(Warp warp);

/* Whether a frame may take this motion. */
bool WarpReaches(Warp warp, int frame, const Motion *motion);

/* Moves the pixels; and with a PSF, makes the frames' blurs again. */
PetscErrorCode WarpFollow(Warp warp, const Motion motions[], const Psf *psf);

/* Zeroes the entries of a vector of frames whose pixels are not used. */
PetscErrorCode WarpMask(Warp warp, Vec frames);

/* Sets W = diag(precision weights), with one precision or one a frame; and y += H'W H x. */
PetscErrorCode WarpSetWeights(Warp warp, int count, const double precisions[], Vec weights);
PetscErrorCode WarpAddNormal(Warp warp, Vec x, Vec y);

/* Sums a vector of frames, times a factor for each frame, onto the field's pixels: shared out by the spline,
 * or each to the nearest. `phases` has a cell's pixels as its components. */
typedef enum { SPREAD_SMOOTHLY, SPREAD_TO_NEAREST } Spreading;
PetscErrorCode WarpSpread(Warp warp, Spreading how, const double factors[], Vec frames, Vec phases);

/* Calls a function for each pixel that lies on this rank's rows, with its place in the field's pixels and its
 * value times its frame's factor. A row may lie up to WARP_SLACK cells beyond the rank's, and is not wrapped.
 */
PetscErrorCode WarpVisit(Warp warp, const double factors[], Vec frames,
                         PetscErrorCode (*visit)(void *context, Point place, double value), void *context);
