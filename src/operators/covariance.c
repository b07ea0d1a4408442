#include "operators/covariance.h"

/* d^2 / t is m 2^(k / 4), where m runs from 1 to 2 across an octave. So one table of Gaussians serves every
 * octave and every smoothness. Below its k they are 1, and above it 0. */
enum { FIRST_SHIFT = -4 * 56, SHIFTS = 4 * 61, EDGES = PARTS + 1 };

typedef struct {
  double values[EDGES], slopes[EDGES]; /* the second for each part */
} Octave;

static const Octave *Gaussians(void) {
  static Octave table[SHIFTS];

  for (int k = table[0].values[0] > 0 ? -1 : SHIFTS - 1; k >= 0; k--)
    for (int i = 0; i < EDGES; i++) {
      const double rate = 2 * exp2((k + FIRST_SHIFT) / 4.0);
      table[k].values[i] = exp(-rate * (1 + (double)i / PARTS));
      table[k].slopes[i] = -rate / PARTS * table[k].values[i];
    }
  return table;
}

/* The trapezoid rule in log t, which is exact to rounding until the law is narrower than its step. The
 * weights are then scaled to sum to 1, and so tend to the Gaussian covariance as they should. */
static void Weigh(double nu, double weights[NODES]) {
  const double step = M_LN2 / 4, constant = nu < 10 ? log(step) + nu * log(nu) - lgamma(nu) - nu : 0;
  double sum = 0;

  for (int j = 0; j < NODES; j++) {
    const double s = (j + FIRST_NODE) * step, exponent = constant + nu * (s - expm1(s));
    sum += weights[j] = exponent > -45 ? exp(exponent) : 0;
  }
  for (int j = 0; j < NODES && nu >= 10; j++) weights[j] /= sum;
}

VECTORISED static void Mix(const double weights[NODES], int octave, Octave *restrict sum) {
  const Octave *gaussians = Gaussians();

  for (int j = 0; j < NODES; j++) {
    const int k = PetscMax(4 * octave - (j + FIRST_NODE) - FIRST_SHIFT, 0);
    for (int i = 0; k < SHIFTS && weights[j] > 0 && i < EDGES; i++) {
      sum->values[i] += weights[j] * gaussians[k].values[i];
      sum->slopes[i] += weights[j] * gaussians[k].slopes[i];
    }
  }
}

void CovarianceSetSmoothness(Covariance *covariance, double smoothness) {
  if (smoothness == covariance->smoothness) return;
  covariance->smoothness = smoothness;
  Weigh(smoothness, covariance->weights);
  for (int octave = 0; octave < OCTAVES; octave++) {
    Octave sum = {0};
    Mix(covariance->weights, octave + LOWEST_OCTAVE, &sum);
    for (int i = 0; i < PARTS; i++) { /* Hermite's cubic */
      const double rise = sum.values[i + 1] - sum.values[i], left = sum.slopes[i], right = sum.slopes[i + 1];
      const double cubic[] = {sum.values[i], left, 3 * rise - 2 * left - right, left + right - 2 * rise};
      memcpy(covariance->cubics[octave * PARTS + i], cubic, sizeof cubic);
    }
  }
}

double MetricInvert(const Metric metric, Metric inverse) {
  double determinant = 0;

  for (int a = 0; a < 3; a++)
    for (int b = 0; b < 3; b++)
      inverse[b][a] = metric[(a + 1) % 3][(b + 1) % 3] * metric[(a + 2) % 3][(b + 2) % 3] -
                      metric[(a + 1) % 3][(b + 2) % 3] * metric[(a + 2) % 3][(b + 1) % 3];
  for (int a = 0; a < 3; a++) determinant += metric[0][a] * inverse[a][0];
  for (int i = 0; i < 9; i++) inverse[i / 3][i % 3] /= determinant;
  return determinant;
}

double MetricReach(const Metric metric, int axis) {
  Metric inverse;

  MetricInvert(metric, inverse);
  return hypot(hypot(inverse[axis][0], inverse[axis][1]), inverse[axis][2]);
}

double CovarianceAt(const Covariance *covariance, const double lag[POF_MAX_AXES]) {
  double sum = 0, d[POF_MAX_AXES];

  for (const Scale *scale = covariance->scales; scale < covariance->scales + covariance->count; scale++) {
    MetricApply(scale->root, lag, d);
    sum += scale->variance * Correlation(covariance, d[0] * d[0] + d[1] * d[1] + d[2] * d[2]);
  }
  return sum;
}

double CovarianceVariance(const Covariance *covariance) {
  return CovarianceAt(covariance, (const double[POF_MAX_AXES]){0});
}

Subgrid SubgridOf(const Covariance *covariance) {
  Subgrid subgrid = {.covariance = covariance};

  ForEachBelow (i, ((const Index){3, 3, 3})) {
    const double lag[] = {(double)i[0] - 1, (double)i[1] - 1, (double)i[2] - 1};
    subgrid.variogram[i[0]][i[1]][i[2]] = CovarianceVariance(covariance) - CovarianceAt(covariance, lag);
  }
  return subgrid;
}

/* Twice the mean variogram from the place to a corner of its cell, less that between two corners. */
double SubgridVariance(const Subgrid *subgrid, const double at[POF_MAX_AXES]) {
  double fractions[POF_MAX_AXES], shares[POF_MAX_AXES][3], sum = 0;
  Index corners;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    fractions[a] = at[a] - floor(at[a]);
    corners[a] = 1 + (fractions[a] > 0);
    shares[a][0] = shares[a][2] = fractions[a] * (1 - fractions[a]);
    shares[a][1] = 1 - 2 * shares[a][0];
  }
  if (Volume(corners) == 1) return 0;
  const double variance = CovarianceVariance(subgrid->covariance);
  ForEachBelow (i, corners) {
    double weight = 2, lag[POF_MAX_AXES];
    for (int a = 0; a < POF_MAX_AXES; a++) weight *= 1 - fabs(lag[a] = fractions[a] - (double)i[a]);
    sum += weight * (variance - CovarianceAt(subgrid->covariance, lag));
  }
  ForEachBelow (i, ((const Index){3, 3, 3}))
    sum -= shares[0][i[0]] * shares[1][i[1]] * shares[2][i[2]] * subgrid->variogram[i[0]][i[1]][i[2]];
  return fmax(sum, 0);
}
