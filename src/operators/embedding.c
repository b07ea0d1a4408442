#include "operators/embedding.h"

#include <float.h>

enum { MOST_KNOTS = 17 * 17 * 17 };

/* One scale's spectrum, in radians a cell:  peak (1 + |dual w|^2)^-power, and its aliases. */
typedef struct {
  int axes;
  Metric dual;
  double log_peak, power;
  Index knots;                    /* from -pi to pi on each axis */
  double log_aliases[MOST_KNOTS]; /* they vary slowly, and are interpolated */
} Density;

INLINE double Central(const Density *density, const double w[POF_MAX_AXES]) {
  double v[POF_MAX_AXES];

  MetricApply(density->dual, w, v);
  return density->log_peak - density->power * log1p(v[0] * v[0] + v[1] * v[1] + v[2] * v[2]);
}

/* The share of the variance beyond the nearest aliases, which is as good as white. Each Gaussian of the
 * mixture has normal frequencies, whose axes are taken as independent. */
static double Remainder(const Covariance *covariance, const Scale *scale, double limit) {
  double outside = 0, total = 0, widths[POF_MAX_AXES];

  for (int a = 0; a < covariance->axes; a++)
    widths[a] = 2 * M_SQRT2 * hypot(hypot(scale->root[0][a], scale->root[1][a]), scale->root[2][a]);
  for (int j = 0; j < NODES; j++) {
    double log_inside = 0;
    for (int a = 0; a < covariance->axes && covariance->weights[j] > 0; a++)
      log_inside += log1p(-erfc(limit * exp2((j + FIRST_NODE) / 8.0) / widths[a]));
    outside -= covariance->weights[j] * expm1(log_inside);
    total += covariance->weights[j];
  }
  return outside + (total < 1 - 1e-12 ? 1 - total : 0); /* that is finer than any node */
}

static void DensityOf(const Covariance *covariance, const Scale *scale, Density *density) {
  const int axes = density->axes = covariance->axes, nearest = axes == 2 ? 3 : 2;
  const double nu = fmin(covariance->smoothness, 1e6), kappa = sqrt(8 * nu);
  const double white = scale->variance * Remainder(covariance, scale, (2 * nearest + 1) * M_PI);
  const Index low = {-nearest, -nearest, axes == 3 ? -nearest : 0};
  const Index high = {nearest + 1, nearest + 1, 1 - low[2]};
  Metric inverse;

  const double determinant = fabs(MetricInvert(scale->root, inverse));
  for (int i = 0; i < 9; i++) density->dual[i / 3][i % 3] = inverse[i % 3][i / 3] / kappa;
  density->power = nu + axes / 2.0;
  density->log_peak = log(scale->variance / determinant) + axes * log(2 * sqrt(M_PI) / kappa) +
                      lgamma(density->power) - lgamma(nu);
  for (int a = 0; a < POF_MAX_AXES; a++) density->knots[a] = a < axes ? 17 : 1;
  ForEachBelow (i, density->knots) {
    const int64_t here = Ravel(i, density->knots), mirror = Volume(density->knots) - 1 - here;
    double sum = white + DBL_MIN, w[POF_MAX_AXES] = {0};
    if (mirror < here) continue;
    ForEachIn (k, low, high) {
      for (int a = 0; a < axes; a++) w[a] = M_PI * ((double)i[a] / 8 - 1 + 2 * (double)k[a]);
      if (k[0] || k[1] || k[2]) sum += exp(Central(density, w));
    }
    density->log_aliases[here] = density->log_aliases[mirror] = log(sum);
  }
}

/* The logarithm of the aliases at each knot of the first axis, for the frequencies w[1] and w[2]. */
static void AliasesAlong(const Density *density, const double w[POF_MAX_AXES], double line[17]) {
  memset(line, 0, 17 * sizeof *line);
  ForEachBelow (corner, ((const Index){1, 2, density->axes - 1})) {
    double weight = 1;
    Index knot = {0};
    for (int a = 1; a < density->axes; a++) {
      const double place = 8 * (w[a] / M_PI + 1), below = fmin(floor(place), 15);
      knot[a] = (int64_t)below + corner[a];
      weight *= corner[a] ? place - below : 1 - place + below;
    }
    for (; knot[0] < 17; knot[0]++)
      line[knot[0]] += weight * density->log_aliases[Ravel(knot, density->knots)];
  }
}

/* Adds `weight` times the spectrum at the frequencies w0, w[1], w[2]. */
VECTORISED static void AddLine(const Density *density, const double w[POF_MAX_AXES], int64_t count,
                               const double w0[restrict], double weight, double sums[restrict]) {
  double line[17], rest[POF_MAX_AXES];

  AliasesAlong(density, w, line);
  MetricApply(density->dual, w, rest);
  for (int64_t i = 0; i < count; i++) {
    double squared = 1;
    for (int a = 0; a < POF_MAX_AXES; a++) squared += PetscSqr(rest[a] + density->dual[a][0] * w0[i]);
    sums[i] += weight * exp(density->log_peak - density->power * log(squared));
  }
  for (int64_t i = 0; i < count; i++) {
    const double place = 8 * (1 - 1e-15) * (w0[i] / M_PI + 1);
    const int below = (int)place;
    sums[i] += weight * exp(line[below] + (place - below) * (line[below + 1] - line[below]));
  }
}

static double Radians(int64_t frequency, int64_t length) {
  return 2 * M_PI * (double)(2 * frequency > length ? frequency - length : frequency) / (double)length;
}

/* A frequency of pi is also one of -pi. Their aliases agree only to the interpolation's error, but a real
 * symmetric C needs the same eigenvalue at w and -w, which the mean of the two gives. */
static void AddDensity(const Density *density, const Grid *grid, const Index frequency, const double w0[],
                       double sums[]) {
  const int64_t *cells = grid->cells;
  const Index signs = {1, 1 + (2 * frequency[1] == cells[1]), 1 + (2 * frequency[2] == cells[2])};
  const double weight = 1 / (double)Volume(signs), opposite = -M_PI;

  ForEachBelow (flip, signs) {
    const double w[] = {0, flip[1] ? -M_PI : Radians(frequency[1], cells[1]),
                        flip[2] ? -M_PI : Radians(frequency[2], cells[2])};
    AddLine(density, w, cells[0], w0, weight, sums);
    if (cells[0] % 2) continue;
    AddLine(density, w, 1, &w0[cells[0] / 2], -weight / 2, &sums[cells[0] / 2]);
    AddLine(density, w, 1, &opposite, weight / 2, &sums[cells[0] / 2]);
  }
}

PetscErrorCode EmbeddingSetCovariance(Embedding *embedding, const Covariance *covariance) {
  const Grid *grid = &embedding->fft->grid;
  const Slab own = SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm));
  const int64_t length = grid->cells[0], depth = FrequencyCount(grid, 2);
  Density *densities;
  double *w0, *sums;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(covariance->count, &densities, length, &w0, length, &sums));
  for (int k = 0; k < covariance->count; k++) DensityOf(covariance, &covariance->scales[k], &densities[k]);
  for (int64_t i = 0; i < length; i++) w0[i] = Radians(i, length);
  ForEachBelow (i, ((const Index){1, own.count, depth})) {
    PetscCall(PetscArrayzero(sums, length));
    for (int k = 0; k < covariance->count; k++)
      AddDensity(&densities[k], grid, (const Index){0, own.first + i[1], i[2]}, w0, sums);
    for (int64_t j = 0; j < length; j++) embedding->eigenvalues[(i[1] * length + j) * depth + i[2]] = sums[j];
  }
  PetscCall(PetscFree3(densities, w0, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EmbeddingSetVariance(Embedding *embedding, double variance) {
  const Grid *grid = &embedding->fft->grid;
  const Slab own = SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm));
  const Index transposed = {own.count, grid->cells[0], FrequencyCount(grid, 2)};
  double sum = 0;

  PetscFunctionBegin;
  ForEachBelow (i, transposed) {
    const int64_t halved = grid->axes == 2 ? own.first + i[0] : i[2];
    sum += (2 * halved % grid->cells[grid->axes - 1] ? 2 : 1) * embedding->eigenvalues[Ravel(i, transposed)];
  }
  SumOverRanks(grid->comm, 1, &sum);
  for (int64_t i = 0; i < Volume(transposed); i++)
    embedding->eigenvalues[i] *= variance * (double)Volume(grid->cells) / sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EmbeddingCreate(const Grid *torus, Embedding **handle) {
  Embedding *embedding;

  PetscFunctionBegin;
  PetscCall(PetscNew(&embedding));
  *handle = embedding;
  PetscCall(FftCreate(torus, 1, FFT_OFTEN, &embedding->fft));
  PetscCall(PetscMalloc1(embedding->fft->frequency_count, &embedding->eigenvalues));
  PetscCall(VecCreateMPIWithArray(torus->comm, 1, (PetscInt)GridLocalSize(torus), PETSC_DETERMINE,
                                  embedding->fft->data, &embedding->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EmbeddingDestroy(Embedding **embedding) {
  PetscFunctionBegin;
  if (!*embedding) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDestroy(&(*embedding)->pixels));
  PetscCall(FftDestroy(&(*embedding)->fft));
  PetscCall(PetscFree((*embedding)->eigenvalues));
  PetscCall(PetscFree(*embedding));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EmbeddingFilter(Embedding *embedding, Filter filter) {
  Fft *fft = embedding->fft;
  const double unit = 1 / (double)Volume(fft->grid.cells), *eigenvalues = embedding->eigenvalues;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(embedding->pixels, &values));
  PetscCall(FftForward(fft));
  for (int64_t i = 0; i < fft->frequency_count; i++)
    ((double complex *)values)[i] *= unit * (filter == BY_ROOT ? sqrt(eigenvalues[i]) : eigenvalues[i]);
  PetscCall(FftInverse(fft));
  PetscCall(VecRestoreArray(embedding->pixels, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
