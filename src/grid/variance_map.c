#include "grid/variance_map.h"

#include "grid/window.h"

/* The ratio is smoothed by a Gaussian of the first width, and judged over one of the second. It is kept by as
 * much as its square exceeds the third times what chance would give. */
typedef struct {
  double width, pool, threshold;
} Scale;

static const Scale SCALES[] = {{5, 10, 1.5}, {1.5, 5, 3}, {0, 2.5, 3}};
static const double INDEPENDENT = 8; /* the Gaussian beyond which a sum's terms count as independent */

static double MeanSquare(const Squares *squares, int64_t i) {
  return (squares->sums[0][i] + squares->sums[1][i]) / (squares->counts[0] + squares->counts[1]);
}

static PetscErrorCode Regress(const Squares *squares, double variances[]) {
  const int64_t size = GridLocalSize(squares->pixels);
  struct {
    double matrix[MOST_NUMBERS][MOST_NUMBERS], right[MOST_NUMBERS];
  } normal = {0};

  PetscFunctionBegin;
  for (int64_t i = 0; i < size; i++) {
    const double value = log(MeanSquare(squares, i) + 1e-300);
    double row[MOST_NUMBERS] = {1};
    memcpy(row + 1, squares->guides + i * GUIDES, GUIDES * sizeof *row);
    for (int p = 0; p < MOST_NUMBERS; p++) {
      for (int q = 0; q < MOST_NUMBERS; q++) normal.matrix[p][q] += row[p] * row[q];
      normal.right[p] += row[p] * value;
    }
  }
  SumOverRanks(squares->pixels->comm, sizeof normal / sizeof(double), &normal);
  for (int p = 1; p < MOST_NUMBERS; p++) normal.matrix[p][p] += 1; /* a guide may be constant */
  PetscCheck(SolvePositive(MOST_NUMBERS, normal.matrix, normal.right), PETSC_COMM_SELF, PETSC_ERR_FP,
             "the guides of the error map are not finite");
  for (int64_t i = 0; i < size; i++) {
    double sum = normal.right[0];
    for (int p = 0; p < GUIDES; p++) sum += normal.right[1 + p] * squares->guides[i * GUIDES + p];
    variances[i] = exp(sum);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t PlaceInPeriod(const Squares *squares, const Index i) {
  return i[0] % squares->period[0] * squares->period[1] + i[1] % squares->period[1];
}

/* A mean of logarithms is too low, by the same factor everywhere. */
static PetscErrorCode SetLevels(const Squares *squares, double variances[]) {
  const Grid *pixels = squares->pixels;
  double(*sums)[2];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(Volume(squares->period), &sums));
  ForEachCell (i, pixels) {
    double *own = sums[PlaceInPeriod(squares, i)];
    own[0] += MeanSquare(squares, GridOffset(pixels, i)) / variances[GridOffset(pixels, i)], own[1]++;
  }
  SumOverRanks(pixels->comm, 2 * Volume(squares->period), sums);
  ForEachCell (i, pixels) {
    const double *own = sums[PlaceInPeriod(squares, i)];
    variances[GridOffset(pixels, i)] *= own[0] / own[1];
  }
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Smooth(const Grid *pixels, double width, double values[]) {
  return GridSmooth(pixels, EDGE_IS_ZERO, (double[]){width, width, 0}, values);
}

/* The halves' difference, scaled to be as noisy as the mean square and relative to the variance. */
static double Chance(const Squares *squares, const double variances[], int64_t i) {
  const double *n = squares->counts;
  return (squares->sums[0][i] / n[0] - squares->sums[1][i] / n[1]) * sqrt(n[0] * n[1]) / (n[0] + n[1]) /
         variances[i];
}

/* Adds one scale, and to `followed` the covariance of that with each pixel's own noise. */
static PetscErrorCode AddScale(const Squares *squares, Scale scale, double variances[], double followed[]) {
  const Grid *pixels = squares->pixels;
  const int64_t size = GridLocalSize(pixels);
  double *ratio, *chance, *power, *noise;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(size, &ratio, size, &chance, size, &power, size, &noise));
  for (int64_t i = 0; i < size; i++)
    ratio[i] = MeanSquare(squares, i) / variances[i] - 1, chance[i] = Chance(squares, variances, i);
  PetscCall(Smooth(pixels, scale.width, ratio));
  PetscCall(Smooth(pixels, scale.width, chance));
  for (int64_t i = 0; i < size; i++) power[i] = ratio[i] * ratio[i], noise[i] = chance[i] * chance[i];
  PetscCall(Smooth(pixels, scale.pool, power));
  PetscCall(Smooth(pixels, scale.pool, noise));
  for (int64_t i = 0; i < size; i++) {
    const double gain = power[i] > scale.threshold * noise[i] ? 1 - scale.threshold * noise[i] / power[i] : 0;
    followed[i] += gain * chance[i] * Chance(squares, variances, i);
    variances[i] *= 1 + gain * ratio[i];
  }
  PetscCall(PetscFree4(ratio, chance, power, noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If the answer and the halves are off by the shares e, a and b, then E e^2 = E (a - e)(b - e) + E e (a + b).
 * `terms` comes with half of the last. */
static PetscErrorCode EstimateError(const Squares *squares, const double variances[], double terms[],
                                    double *error) {
  const Grid *pixels = squares->pixels;
  const double count = (double)Volume(pixels->cells);
  double mean = 0, scatter = 0, window = 1;

  PetscFunctionBegin;
  for (int64_t i = 0; i < GridLocalSize(pixels); i++) {
    terms[i] = 2 * terms[i] + (squares->sums[0][i] / squares->counts[0] / variances[i] - 1) *
                                  (squares->sums[1][i] / squares->counts[1] / variances[i] - 1);
    mean += terms[i] / count;
  }
  SumOverRanks(pixels->comm, 1, &mean);
  for (int64_t i = 0; i < GridLocalSize(pixels); i++) terms[i] -= mean;
  PetscCall(Smooth(pixels, INDEPENDENT, terms));
  for (int64_t i = 0; i < GridLocalSize(pixels); i++) scatter += terms[i] * terms[i] / count;
  SumOverRanks(pixels->comm, 1, &scatter);
  for (int a = 0; a < 2; a++) window *= pixels->cells[a] > 1 ? 2 * sqrt(M_PI) * INDEPENDENT : 1;
  *error = sqrt(fmax(mean, 0) + 2 * sqrt(scatter * window / count)) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EstimateVariances(const Squares *squares, double variances[], double *error) {
  double *followed;

  PetscFunctionBegin;
  *error = INFINITY;
  PetscCall(Regress(squares, variances));
  PetscCall(SetLevels(squares, variances));
  if (squares->counts[0] == 0 || squares->counts[1] == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(GridLocalSize(squares->pixels), &followed));
  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(SCALES); s++)
    PetscCall(AddScale(squares, SCALES[s], variances, followed));
  PetscCall(EstimateError(squares, variances, followed, error));
  PetscCall(PetscFree(followed));
  PetscFunctionReturn(PETSC_SUCCESS);
}
