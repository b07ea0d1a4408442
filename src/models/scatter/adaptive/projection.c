#include "models/scatter/adaptive/projection.h"

static const double WEAKEST = 1e-6; /* of the strongest row's strength */
enum { MOST_PASSES = 30 };

static void Rotate(int64_t count, int64_t stride, double c, double s, double a[], double b[]) {
  for (int64_t i = 0; i < count * stride; i += stride) {
    const double old = a[i];
    a[i] = c * old - s * b[i];
    b[i] = s * old + c * b[i];
  }
}

/* Jacobi's method. The symmetric A becomes diagonal, and the rows of V its eigenvectors. */
static void Diagonalise(int64_t n, double A[], double V[]) {
  double trace = 0;
  bool moved = true;

  for (int64_t i = 0; i < n * n; i++) V[i] = i % (n + 1) == 0, trace += V[i] * A[i];
  for (int pass = 0; pass < MOST_PASSES && moved; pass++) {
    moved = false;
    for (int64_t p = 0; p < n; p++)
      for (int64_t q = p + 1; q < n; q++) {
        if (fabs(A[p * n + q]) <= 1e-15 * trace) continue;
        const double ratio = (A[q * n + q] - A[p * n + p]) / (2 * A[p * n + q]);
        const double t = copysign(1, ratio) / (fabs(ratio) + hypot(ratio, 1)), c = 1 / hypot(t, 1);
        Rotate(n, 1, c, t * c, A + p * n, A + q * n);
        Rotate(n, n, c, t * c, A + p, A + q);
        Rotate(n, 1, c, t * c, V + p * n, V + q * n);
        moved = true;
      }
  }
}

/* K has `length` rows, column by column. `scratch` has room for two squares of its width, and a row. */
static void AddView(int view, int64_t length, const double K[], const double y[], const double weights[],
                    double scratch[], Projection *projection) {
  const int64_t n = projection->width;
  double *gram = scratch, *vectors = gram + n * n, *seen = vectors + n * n, strongest = 0;

  memset(scratch, 0, (2 * n + 1) * n * sizeof *scratch);
  for (int64_t i = 0; i < n; i++) {
    for (int64_t r = 0; r < length; r++) seen[i] += K[i * length + r] * y[r];
    for (int64_t j = 0; j <= i; j++) {
      double sum = 0;
      for (int64_t r = 0; r < length; r++) sum += weights[r] * K[i * length + r] * K[j * length + r];
      gram[i * n + j] = gram[j * n + i] = sum;
    }
  }
  Diagonalise(n, gram, vectors);
  for (int64_t i = 0; i < n; i++) strongest = fmax(strongest, gram[i * n + i]);
  for (int64_t r = 0; r < length; r++) projection->total += y[r] * y[r], projection->rest_count += weights[r];
  for (int64_t i = 0; i < n; i++) {
    const double strength = gram[i * n + i];
    if (strength <= WEAKEST * strongest) continue;
    const int64_t row = projection->count++;
    projection->views[row] = view, projection->strengths[row] = strength;
    for (int64_t j = 0; j < n; j++) {
      projection->directions[row * n + j] = sqrt(strength) * vectors[i * n + j];
      projection->data[row] += vectors[i * n + j] * seen[j] / sqrt(strength);
    }
  }
}

PetscErrorCode ProjectionCreate(const ForwardModel *forward, const Scan *scan, Projection *projection) {
  const int64_t length = ScanViewLength(scan), n = 2 * (int64_t)forward->radiation->mode_count,
                most = n * forward->views.count;
  const double *K;
  double *scratch;

  PetscFunctionBegin;
  *projection = (Projection){.width = (int)n};
  PetscCall(PetscCalloc4(most, &projection->views, most * n, &projection->directions, most,
                         &projection->strengths, most, &projection->data));
  PetscCall(PetscMalloc1((2 * n + 1) * n, &scratch));
  PetscCall(MatDenseGetArrayRead(forward->radiation->K, &K));
  for (int v = 0; v < forward->views.count; v++) {
    const int64_t first = (forward->views.first + v) * length;
    AddView(v, length, K, scan->scattered + first, scan->weights + first, scratch, projection);
  }
  PetscCall(MatDenseRestoreArrayRead(forward->radiation->K, &K));
  PetscCall(PetscFree(scratch));
  double sums[] = {projection->total, projection->rest_count - projection->count, 0, 0};
  for (int row = 0; row < projection->count; row++)
    sums[2] += PetscSqr(projection->data[row]), sums[3] += projection->strengths[row];
  SumOverRanks(CommOf(forward->A), 4, sums);
  projection->total = sums[0], projection->rest_count = sums[1];
  projection->rest = sums[1] > 0 ? fmax(sums[0] - sums[2], 0) : 0;
  projection->current_variance = sums[2] / sums[3];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProjectionDestroy(Projection *projection) {
  return PetscFree4(projection->views, projection->directions, projection->strengths, projection->data);
}
