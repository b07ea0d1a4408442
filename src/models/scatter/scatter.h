/* Inverse scattering. The adaptive model is in adaptive/chain.h. The basic one is bilinear: for each
 * frequency and view,
 *
 *     y = Go w + noise   and   w = X (E + G w) + slack,
 *
 * which is Gaussian in the currents w given the contrast X, and in X given w. As in contrast-source
 * inversion, the joint density leaves out the factor |det(I - X G)|^2. */
#pragma once

#include "models/scatter/band.h"
#include "models/scatter/part.h"

typedef struct {
  Measurements measured;
  bool lossy;    /* the contrast is complex */
  bool adaptive; /* the model of adaptive/chain.h, and not this one */
  PriorSettings prior;
  Precision gamma_n, gamma_w;
} ScatterSettings;

/* One chain. */
typedef struct {
  const ScatterSettings *settings;
  Band *bands;
  int part_count;
  Part parts[2];
  double *contrast; /* whole on every rank, as ForwardModel reads it */
  double *sums;     /* three a cell */
  Vec whole;        /* one part, on its way into `contrast` */
  VecScatter gather;
} Scattering;

Model ScatterModel(ScatterSettings *settings);
Model AdaptiveScatterModel(ScatterSettings *settings);

/* The adaptive model is dense in the cells, so on more than these it is not the default. */
enum { MOST_ADAPTIVE_CELLS = 64 * 64 };

/* For both models: what a checkpoint must share with its run; and, collectively, what a result holds, given
 * each frequency's misfit. */
PetscErrorCode AddMeasurementDigests(const Measurements *measured, PofGibbs gibbs);
PetscErrorCode DescribeScattering(const Measurements *measured, const double misfits[], Result *result);

/* These take a Scattering. The steps run before and after the parts are drawn. The first sets their estimates
 * and weights from the currents; the second hands the new contrast to the bands. */
PetscErrorCode PoolViews(const PofSweep *sweep, void *context);
PetscErrorCode ShareContrast(const PofSweep *sweep, void *context);

PetscErrorCode ScatterDescribe(void *context, Result *result);
