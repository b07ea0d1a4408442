/* A map of variances from a few draws. Their mean square at a pixel is unbiased, but n of them leave it an
 * error of sqrt(2 / n). Most of how the map varies is known beforehand, from the weights about each pixel,
 * so:
 *
 * 1. the logarithm of the mean square is regressed on such guides, over the whole image;
 * 2. the ratio to that fit is added back from coarse scales to fine, wherever two halves of the draws agree
 * that it is more than chance (a thresholded Wiener filter). As the draws grow, it all comes back;
 * 3. the two halves also say how far the answer lies from the truth, bias included (Stein's unbiased risk
 *    estimate, with their difference as the probe). */
#pragma once

#include "core/maximise.h"
#include "grid/grid.h"

enum { GUIDES = MOST_NUMBERS - 1 };

typedef struct {
  const Grid *pixels;    /* an image */
  Index period;          /* each place within this has a level of its own */
  const double *guides;  /* [pixel][GUIDES] */
  const double *sums[2]; /* of each half's squared departures from the true mean */
  double counts[2];      /* of their draws; either may be 0 */
} Squares;

/* Collective. `error` is the root mean square of the standard deviations' relative error, taken two standard
 * errors high; it is infinite if a half is empty. */
PetscErrorCode EstimateVariances(const Squares *squares, double variances[], double *error);
