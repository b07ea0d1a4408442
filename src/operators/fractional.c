#include "operators/fractional.h"

static PetscErrorCode Multiply(Mat filter, Vec x, Vec y) {
  Fractional *fractional;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(filter, &fractional));
  PetscCall(ScaleSpectrum(fractional->fourier->phases->spectrum, 1, fractional->filter, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FractionalSetPower(Fractional *fractional, double power) {
  const Spectrum *spectrum = fractional->fourier->phases->spectrum;
  Complexes *second;

  PetscFunctionBegin;
  fractional->power = power;
  PetscCall(SecondDifferences(spectrum, &second));
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++)
    for (int lane = 0; lane < LANES; lane++) {
      const double a = second[i].re[lane], b = second[i].im[lane]; /* G'G is a + b - a b / 4 */
      fractional->filter[i][lane] = a + b > 0 ? pow(a + b, power) / sqrt(a + b - a * b / 4) : 0;
    }
  PetscCall(PetscFree(second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FractionalCreate(Fourier *fourier, Fractional **handle, Mat *D) {
  const int64_t count = SpectrumCount(fourier->phases->spectrum);
  const PetscInt size = (PetscInt)(count * COMPLEXES_DOUBLES);
  Grid edges = fourier->pixels;
  Fractional *fractional;
  Mat filter;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fractional));
  *handle = fractional;
  fractional->fourier = fourier;
  edges.cells[2] = DIRECTIONS;
  PetscCall(PetscMalloc1(count, &fractional->filter));
  PetscCall(MatCreateVecs(fourier->F, NULL, &fractional->pixels));
  PetscCall(VecDuplicate(fractional->pixels, &fractional->product));
  PetscCall(HaloCreate(&fourier->pixels, 1, &fractional->rows));
  PetscCall(HaloCreate(&fourier->pixels, 1, &fractional->weights[0]));
  PetscCall(HaloCreate(&edges, 1, &fractional->weights[1]));
  PetscCall(DifferencesCreate(&fourier->pixels, DIFFERENCE_DIRECTIONAL, D));
  PetscCall(ShellCreate(edges.comm, size, size, fractional, Multiply, Multiply, &filter));
  PetscCall(ComposeAfter(fourier->F, D));
  PetscCall(ComposeAfter(filter, D));
  PetscCall(MatDestroy(&filter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FractionalDestroy(Fractional **handle) {
  Fractional *fractional = *handle;

  PetscFunctionBegin;
  if (!fractional) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HaloDestroy(&fractional->rows));
  for (int i = 0; i < 2; i++) PetscCall(HaloDestroy(&fractional->weights[i]));
  PetscCall(DestroyVecs(&fractional->pixels, &fractional->product));
  PetscCall(PetscFree(fractional->filter));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* G' diag(w) G at column j of the middle one of three rows; `at` has the columns j - 1, j and j + 1. */
INLINE double GraphLaplacian(int components, const double *const u[3], const double *const w[3],
                             const int64_t at[3]) {
  double sum = 0;

#pragma GCC unroll 8
  for (int n = 0; n < 2 * DIRECTIONS; n++) {
    const int d = n / 2, sign = n % 2 ? -1 : 1, row = 1 + sign * DirectionStep(d, 0);
    const int64_t column = at[1 + sign * DirectionStep(d, 1)];
    const double weight = components == 1 ? (w[1][at[1]] + w[row][column]) / 2
                          : sign > 0      ? w[1][at[1] * DIRECTIONS + d]
                                          : w[row][column * DIRECTIONS + d];
    sum += DirectionShare(d) * weight * (u[1][at[1]] - u[row][column]);
  }
  return sum;
}

INLINE void SumRow(int components, int64_t n, const double *const u[3], const double *const w[3],
                   double y[restrict]) {
  for (int64_t j = 1; j < n - 1; j++)
    y[j] = GraphLaplacian(components, u, w, (const int64_t[]){j - 1, j, j + 1});
  for (int64_t j = 0; j < n; j += PetscMax(n - 1, 1))
    y[j] = GraphLaplacian(components, u, w, (const int64_t[]){Wrap(j - 1, n), j, Wrap(j + 1, n)});
}

VECTORISED static void SumRows(const Halo *pixels, const Halo *weights, double y[]) {
  for (int64_t i = 0, n = pixels->beyond.row_size; i < pixels->own_rows; i++) {
    const double *const u[] = {HaloRow(pixels, i - 1), HaloRow(pixels, i), HaloRow(pixels, i + 1)};
    const double *const w[] = {HaloRow(weights, i - 1), HaloRow(weights, i), HaloRow(weights, i + 1)};
    if (weights->beyond.row_size == n) SumRow(1, n, u, w, y + i * n);
    else SumRow(DIRECTIONS, n, u, w, y + i * n);
  }
}

/* product = G' diag(weights) G F f x, and leaves the weights in their halo. A NULL x is zero. */
static PetscErrorCode Weigh(Fractional *fractional, Halo *around, const double weights[], Vec x) {
  Fourier *fourier = fractional->fourier;
  const double *pixels;
  double *product;

  PetscFunctionBegin;
  PetscCall(HaloFill(around, weights));
  if (!x) PetscFunctionReturn(VecSet(fractional->product, 0));
  PetscCall(
      FourierToPixels(fourier, (RealFilter){1, fractional->filter}, x, &fourier->pixels, fractional->pixels));
  PetscCall(VecGetArrayRead(fractional->pixels, &pixels));
  PetscCall(VecGetArrayWrite(fractional->product, &product));
  PetscCall(HaloFill(&fractional->rows, pixels));
  SumRows(&fractional->rows, around, product);
  PetscCall(VecRestoreArrayWrite(fractional->product, &product));
  PetscCall(VecRestoreArrayRead(fractional->pixels, &pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FilterBack(Fractional *fractional, double scale, Vec y) {
  return FourierFromPixels(fractional->fourier, (RealFilter){scale, fractional->filter}, fractional->product,
                           INSERT_VALUES, y);
}

PetscErrorCode FractionalNormal(Fractional *fractional, double scale, int components, const double weights[],
                                Vec x, Vec y) {
  PetscFunctionBegin;
  PetscCall(Weigh(fractional, &fractional->weights[components > 1], weights, x));
  PetscCall(FilterBack(fractional, scale, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* product += G' sqrt(scale weights) epsilon. A row's differences reach the next, so each rank also draws
 * those of the row before its first. */
VECTORISED static void AddNoise(const Grid *pixels, const Halo *weights, double scale, PofStream stream,
                                double noise[restrict], double product[restrict]) {
  const int64_t n = pixels->cells[1], size = n * DIRECTIONS;

  for (int64_t i = -1; i < pixels->rows.count; i++) {
    const double *w = HaloRow(weights, i);
    PofStreamNormals(stream, Wrap(pixels->rows.first + i, pixels->cells[0]) * size, size, noise);
    for (int64_t j = 0; j < size; j += DIRECTIONS)
      for (int d = 0; d < DIRECTIONS; d++) noise[j + d] *= sqrt(scale * DirectionShare(d) * w[j + d]);
    for (int d = 0; d < DIRECTIONS; d++) {
      const int64_t next = i + DirectionStep(d, 0), move = Wrap(DirectionStep(d, 1), n);
      for (int64_t j = 0; j < n && i >= 0; j++) product[i * n + j] -= noise[j * DIRECTIONS + d];
      if (next < 0 || next == pixels->rows.count) continue;
      for (int64_t j = 0; j < n - move; j++) product[next * n + j + move] += noise[j * DIRECTIONS + d];
      for (int64_t j = n - move; j < n; j++) product[next * n + j + move - n] += noise[j * DIRECTIONS + d];
    }
  }
}

PetscErrorCode FractionalPerturb(Fractional *fractional, double precision, Vec weights, PofStream stream,
                                 Vec v, Vec eta) {
  const Grid *pixels = &fractional->fourier->pixels;
  double *product, *noise;
  const double *w;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(Weigh(fractional, &fractional->weights[1], w, v));
  PetscCall(PetscMalloc1(pixels->cells[1] * DIRECTIONS, &noise));
  PetscCall(VecGetArray(fractional->product, &product));
  AddNoise(pixels, &fractional->weights[1], 1 / precision, stream, noise, product);
  PetscCall(VecRestoreArray(fractional->product, &product));
  PetscCall(PetscFree(noise));
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(FilterBack(fractional, precision, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FractionalDiagonal(Fractional *fractional, Vec weights, double diagonal[]) {
  const Grid *pixels = &fractional->fourier->pixels;
  const int64_t n = pixels->cells[1];
  Halo *around = &fractional->weights[1];
  const double *w;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(weights, &w));
  PetscCall(HaloFill(around, w));
  for (int64_t i = 0; i < pixels->rows.count; i++)
    for (int64_t j = 0; j < n; j++) {
      double sum = 0, total = 0;
      for (int d = 0; d < DIRECTIONS; d++) total += 2 * DirectionShare(d);
      for (int d = 0; d < DIRECTIONS; d++)
        sum += DirectionShare(d) *
               (w[(i * n + j) * DIRECTIONS + d] +
                HaloRow(around, i - DirectionStep(d, 0))[Wrap(j - DirectionStep(d, 1), n) * DIRECTIONS + d]);
      diagonal[i * n + j] = sum / total;
    }
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}
