/* The likelihood of a stack of frames, H x ~ N(m, 1 / (gamma_n w)), with one gamma_n or one a frame.
 *
 * Plain Gaussian noise has the data for m and their given weights for w. Each further kind of noise is one
 * file in this folder, which changes m or w by steps of its own; see kind.h. */
#pragma once

#include "core/hyperparameter.h"
#include "grid/grid.h"

#include <jansson.h>

typedef struct NoiseData *Noise;
typedef struct NoiseKind NoiseKind;

extern const NoiseKind offset_noise;  /* a constant added to each frame */
extern const NoiseKind student_noise; /* Student's t, and a map of the suspect pixels */

/* These are fitted before the first sweep, and then frozen. */
extern const NoiseKind outlier_noise;  /* wild pixels and patches */
extern const NoiseKind exposure_noise; /* each frame's gain and offset */
extern const NoiseKind haze_noise;     /* a smooth offset for each frame */
extern const NoiseKind photon_noise;   /* each frame's level, and a variance that grows with the signal */

enum { MAX_NOISE_KINDS = 8 };

typedef struct {
  Precision gamma_n;
  bool per_frame;
  bool fits_gains, fits_offsets;  /* under exposure_noise */
  bool forces_haze, forces_slope; /* even where the data do not clearly show them */
  bool tiled;                     /* the frames may show different parts of the scene, some of them blank */
  bool knows_slope;               /* the given weights allow for photons already */
  double *first_gains;            /* what the files say of them, or NULL for 1 */
  const NoiseKind *kinds[MAX_NOISE_KINDS]; /* in the order of their steps, up to the first NULL */
} NoiseSettings;

void NoiseAppend(NoiseSettings *settings, const NoiseKind *kind);
bool NoiseHas(const NoiseSettings *settings, const NoiseKind *kind);

/* How the rows of H hold the frames: `run` cells of one frame, then the same cells of the next. */
typedef struct {
  Grid grid;
  Index seen; /* the corner of the grid that the frames fill */
  int frame_count;
  int64_t run; /* 1, or a whole row */
  int sites;   /* under a colour mosaic, how many of each 2 x 2 pixels have this colour; else 0 */
} FrameLayout;

/* How far along an axis the next pixel is, and what share of all the pixels there can be. */
INLINE int NeighbourStep(const FrameLayout *layout) { return layout->sites ? 2 : 1; }
INLINE double SiteShare(const FrameLayout *layout) { return layout->sites ? layout->sites / 4.0 : 1; }

INLINE int64_t EntryCount(const FrameLayout *layout) {
  return GridLocalSize(&layout->grid) * layout->frame_count;
}

/* Runs i through this rank's entries of a vector of frames, with k their frame. */
#define ForEachEntry(layout, i, k)                                                                           \
  for (int64_t(i) = 0, (k) = 0, left_ = (layout)->run, end_ = EntryCount(layout); (i) < end_;                \
       (i)++, NextEntry(layout, &(k), &left_))

INLINE void NextEntry(const FrameLayout *layout, int64_t *frame, int64_t *left) {
  if (--*left > 0) return;
  *left = layout->run;
  *frame = *frame + 1 < layout->frame_count ? *frame + 1 : 0;
}

/* Where a frame's cell stands. Both count over all ranks, or both over this one's. */
INLINE int64_t EntryOf(const FrameLayout *layout, int64_t k, int64_t cell) {
  const int64_t within = layout->run > 1 ? cell % layout->run : 0;
  return (cell - within) * layout->frame_count + k * layout->run + within;
}

/* What a preconditioner or a joint move needs to know. The arrays have a number for each frame. */
typedef struct {
  FrameLayout layout;
  int count;         /* of gamma_n: 1, or one a frame */
  double *gamma;     /* the term's own precisions, which a model sets as a start */
  Precision setting; /* what the user says of them */
  Vec mean, weights; /* m and w; no weights if all are 1 */
  Vec expected;      /* w, before the draws of a scale mixture */
  bool fitted;       /* some kind changes the weights before the first sweep */
  bool uniform;      /* each frame has one weight all over the grid, and keeps it */
  double *counts;    /* of the pixels present */
  double *typical;   /* their mean weight */
  double *usual;     /* that, less the share of scattered missing pixels */
  double *greatest;  /* their greatest weight */
  double *gains;     /* of the frames as given, over m; 0 for one that was set aside */
} NoiseForm;

INLINE double NoisePrecision(const NoiseForm *form, int64_t frame) {
  return form->gamma[form->count > 1 ? frame : 0];
}

/* Whether gamma_n[k] is drawn at all: a frame with no pixels and no prior keeps its starting value. */
INLINE bool IsNoiseSampled(const NoiseForm *form, int k) {
  return !form->setting.fixed && (form->count == 1 || form->counts[k] > 0 || form->setting.prior.shape > 0);
}

/* Each frame's sums of w, w r and w r^2, with r = m - H x. */
typedef struct {
  double weight, first, second;
} ResidualSums;

/* Collective from here on, but for the getters and the View. It keeps references to the data and their
 * weights, where 0 marks a missing pixel. The data's owner may change them, and then calls NoiseRefresh. */
PetscErrorCode NoiseCreate(NoiseSettings settings, const FrameLayout *layout, Mat H, Vec x, Vec data,
                           Vec weights, Noise *noise);
PetscErrorCode NoiseDestroy(Noise *noise);

/* A line for people, and what was fitted for the summary. */
void NoiseView(Noise noise, FILE *file, json_t *summary);

PofTerm NoiseGetTerm(Noise noise);
const NoiseForm *NoiseGetForm(Noise noise);

/* Frees the weights if they are all 1 for good, for a model that can do without them. */
PetscErrorCode NoiseDropUnitWeights(Noise noise);

/* Brings m and w up to date with the data and the kinds' state, and then tells the listener. */
PetscErrorCode NoiseRefresh(Noise noise);
void NoiseSetListener(Noise noise, PetscErrorCode (*listener)(void *context), void *context);

/* Adds the steps of the kinds. That of gamma_n is the model's to add, with AddPrecision. */
PetscErrorCode NoiseAddSteps(Noise noise, PofGibbs gibbs);

/* One round of the search for a starting point: each kind moves toward what x suggests. `change` may be NULL.
 * It is the root mean square of how far m moved, in standard deviations, and of w, as a share. */
PetscErrorCode NoiseStart(Noise noise, const PofSweep *sweep, int round, double *change);

/* The sums last until the next call. */
PetscErrorCode NoiseSumResiduals(Noise noise, Vec x, const ResidualSums **sums);

/* Whether the noise is as the model says, by the residuals of x. `excess` is each frame's residual over the
 * noise that its own finest scale shows, or NaN, and may be NULL; `correlation` is that of neighbouring
 * residuals. It needs weights. */
PetscErrorCode NoiseMeasureMisfit(Noise noise, double excess[], double *correlation);

/* Lists a name under the summary's "fitted". */
void NoteFitted(json_t *summary, const char *name);
