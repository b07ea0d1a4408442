/* For the files that define a kind of noise. Any function of a kind may be NULL. */
#pragma once

#include "core/hooks.h"
#include "noise/noise.h"

struct NoiseKind {
  const char *description;            /* for a View */
  bool changes_mean, changes_weights; /* through `correct` */
  bool is_scale_mixture;              /* its steps set form.weights from form.expected */
  size_t state_size;
  PetscErrorCode (*create)(Noise noise, void *state);
  PetscErrorCode (*destroy)(void *state);
  PetscErrorCode (*add_steps)(Noise noise, void *state, PofGibbs gibbs); /* it names its state too */
  PetscErrorCode (*start)(Noise noise, void *state, const PofSweep *sweep, int round);
  /* Changes form.mean and form.expected, which start as given and pass through the kinds in turn. */
  PetscErrorCode (*correct)(Noise noise, const void *state);
  /* In place of the description: phrases that each start with "; ", and entries of the summary. */
  void (*describe)(Noise noise, const void *state, FILE *file, json_t *summary);
};

struct NoiseData {
  NoiseSettings settings;
  NoiseForm form;
  Mat H;
  Vec x, data, given;       /* the weights as given, if a kind changes them */
  Vec predicted, residuals; /* during a round of the fit: H x, and room for m less that */
  PofTerm term;
  void *states[MAX_NOISE_KINDS]; /* each kind's own, zeroed at first */
  ResidualSums *sums;
  PetscErrorCode (*listener)(void *context);
  void *listener_context;
};

void *NoiseState(Noise noise, const NoiseKind *kind);

/* Collective. A vector of frames, with this value throughout. */
PetscErrorCode NoiseCreateVec(Noise noise, double value, Vec *v);

/* For a kind's `describe`: the range of a number that each frame has, and its list as "frame_NAME". */
void DescribeFrames(Noise noise, const char *name, const double values[], FILE *file, json_t *summary);

/* residuals.c, all collective but for PixelsInWindow. */

/* This rank's entries of m - H x, which the caller may change, and of m and w. */
typedef struct {
  Vec vector;
  double *residuals;
  const double *mean, *weights;
} Fitting;

PetscErrorCode FittingBegin(Noise noise, Fitting *now);
PetscErrorCode FittingEnd(Noise noise, Fitting *now);

/* Smooths each frame across its first two axes, by a Gaussian; and how many pixels that averages. */
PetscErrorCode SmoothFrames(const FrameLayout *layout, double window, double values[]);
double PixelsInWindow(const FrameLayout *layout, double window);

/* 1 where a pixel of m stands out more sharply than optics allow, along some axis, or where that cannot be
 * told; else 0. */
PetscErrorCode MarkSharp(const NoiseForm *form, double sharp[]);

/* Each frame's standard deviation about 0, which wild values do not raise. Zeros are missing. */
PetscErrorCode RobustScales(const FrameLayout *layout, const double values[], double scales[]);
