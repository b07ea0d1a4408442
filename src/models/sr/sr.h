/* Unsupervised multi-frame super-resolution:  y_k = H_k x + offset_k + noise,  with a smoothness prior on x.
 */
#pragma once

#include "io/burst.h"
#include "models/posterior.h"
#include "operators/camera.h"

/* What a simulated file knows. */
typedef struct {
  char *path; /* of the HDF5 file with /truth; NULL if unknown */
  double gamma_n, gamma_x;
} Truth;

typedef struct {
  Burst burst;
  Optics optics; /* with NULL shifts, the frames are registered to fill them in */
  bool simulated, registered;
  bool scan_frames; /* the estimate of memory may read them, to find missing pixels */
  int channels;
  int reference; /* a frame, or REFERENCE_MEDIAN */
  bool adaptive; /* the model is fitted before the first sweep; see fit.c */
  bool fits_blur, fits_shifts, finds_clipping;
  bool *placed;   /* which frames the adaptive model's registration could place, or NULL */
  double clipped; /* the count of pixels that were found to be */
  char psf_fault[512], frames_fault[512]; /* what is wrong with those that were given, or nothing */
  bool mask_is_flags;                     /* or so it seems */

  /* See geometry.h. */
  enum { ASKED_SHIFT, ASKED_AUTO, ASKED_RIGID, ASKED_AFFINE, ASKED_WCS } motion;
  MotionKind found_motion; /* that the fit refines */
  bool covers_all, uses_sky, has_tables, uses_times;
  Motion *motions;  /* onto the reference frame's pixels; may be NULL if the frames only shift */
  Point *pointings; /* the frames' centres there, by their sky coordinates */
  double corner[2]; /* the image's first cell there */

  bool marginal, estimate_shifts;
  bool tiles;         /* one local CG for each tile of alias blocks, in place of one across the ranks */
  bool average_draws; /* even where the moments have a closed form */
  enum { PSF_KNOWN, PSF_COMMON, PSF_PER_AXIS } estimate_psf;
  NoiseSettings noise;
  PriorSettings prior;
  Truth truth;
} SrSettings;

INLINE bool SamplesOptics(const SrSettings *settings) {
  return settings->estimate_psf || settings->estimate_shifts;
}

Model SrModel(SrSettings *settings);
