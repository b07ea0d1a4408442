/* A sum of Matern covariances, of any smoothness and along any axes, with a nugget. Lags are in cells.
 *
 * At d ranges, the correlation is  2^(1 - nu) r^nu K_nu(r) / Gamma(nu),  with r = sqrt(8 nu) d. That is a
 * mixture of Gaussians, the mean of exp(-2 d^2 / t) over t ~ Gamma(nu, nu). Nothing here communicates. */
#pragma once

#include "grid/grid.h"

enum { MOST_SCALES = 2 };

/* The correlation is tabulated against d^2, as cubics on equal parts of each octave. */
enum { LOWEST_OCTAVE = -40, OCTAVES = 56, PART_BITS = 5, PARTS = 1 << PART_BITS };

/* The mixture is summed over t = 2^(j / 4), for FIRST_NODE <= j < FIRST_NODE + NODES. */
enum { FIRST_NODE = 4 * (LOWEST_OCTAVE - 5), NODES = 4 * (OCTAVES + 5) };

static const double LEAST_SMOOTHNESS = 0.01;

typedef double Metric[POF_MAX_AXES][POF_MAX_AXES];

typedef struct {
  double variance;
  Metric root; /* d = |root lag| */
} Scale;

typedef struct {
  int axes, count;
  Scale scales[MOST_SCALES];
  double nugget;     /* the variance of a measurement's own error */
  double smoothness; /* CovarianceSetSmoothness sets this and the rest */
  double weights[NODES];
  double cubics[OCTAVES * PARTS][4];
} Covariance;

void CovarianceSetSmoothness(Covariance *covariance, double smoothness);

INLINE double Correlation(const Covariance *covariance, double squared) {
  enum { FRACTION_BITS = 52 - PART_BITS, BIAS = 1023 };
  int64_t bits;

  memcpy(&bits, &squared, sizeof bits);
  const int64_t part = (bits >> FRACTION_BITS) - (int64_t)(BIAS + LOWEST_OCTAVE) * PARTS;
  if (part < 0 || part >= (int64_t)OCTAVES * PARTS) return part < 0;
  const double *c = covariance->cubics[part];
  const double s = (double)(bits & ((1LL << FRACTION_BITS) - 1)) / (double)(1LL << FRACTION_BITS);
  return c[0] + s * (c[1] + s * (c[2] + s * c[3]));
}

INLINE void MetricApply(const Metric metric, const double from[POF_MAX_AXES], double to[POF_MAX_AXES]) {
  for (int a = 0; a < POF_MAX_AXES; a++)
    to[a] = metric[a][0] * from[0] + metric[a][1] * from[1] + metric[a][2] * from[2];
}

/* Returns the determinant. An axis that is not in use has a 1 on the diagonal. */
double MetricInvert(const Metric metric, Metric inverse);

/* How many cells along an axis the ellipsoid d = 1 reaches. */
double MetricReach(const Metric metric, int axis);

/* Both without the nugget. */
double CovarianceAt(const Covariance *covariance, const double lag[POF_MAX_AXES]);
double CovarianceVariance(const Covariance *covariance);

/* The variance of the error in reading the field at a place by linear interpolation between cells. */
typedef struct {
  const Covariance *covariance;
  double variogram[3][3][3]; /* at lags of -1, 0 and 1 */
} Subgrid;

Subgrid SubgridOf(const Covariance *covariance);
double SubgridVariance(const Subgrid *subgrid, const double at[POF_MAX_AXES]);
