#include "models/field/spectral/kriging.h"

#include "grid/cholesky.h"

/* The cells about a place, and their weights in linear interpolation. */
typedef struct {
  double cells[1 << POF_MAX_AXES][POF_MAX_AXES], weights[1 << POF_MAX_AXES];
} Stencil;

static Stencil StencilAt(int axes, const double place[]) {
  Stencil stencil = {0};

  for (int corner = 0; corner < 1 << axes; corner++) {
    stencil.weights[corner] = 1;
    for (int a = 0; a < axes; a++) {
      stencil.cells[corner][a] = floor(place[a]) + (corner >> a & 1);
      stencil.weights[corner] *= 1 - fabs(place[a] - stencil.cells[corner][a]);
    }
  }
  return stencil;
}

/* Of the field as the grid reads it at two places. */
static double Between(const Covariance *covariance, const Stencil *first, const Stencil *second) {
  double sum = 0, lag[POF_MAX_AXES];

  for (int i = 0; i < 1 << covariance->axes; i++)
    for (int j = 0; j < 1 << covariance->axes; j++) {
      for (int a = 0; a < POF_MAX_AXES; a++) lag[a] = first->cells[i][a] - second->cells[j][a];
      sum += first->weights[i] * second->weights[j] * CovarianceAt(covariance, lag);
    }
  return sum;
}

/* The joint matrix of the data, the regression and the sites is [K F C; F' 0 f; C' f' c]. Once K is factored,
 * the rows below it give the Schur complement, in which the regression's block is factored in turn. */
PetscErrorCode AddKrigingVariances(const Covariance *covariance, const Records *data, int regressors,
                                   const Records *sites, double sums[]) {
  const int n = (int)data->count, m = (int)sites->count, p = regressors;
  const Subgrid subgrid = SubgridOf(covariance);
  Triangle joint = {0}, normal = {0};
  Stencil *stencils;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n + m, &stencils));
  PetscCall(TriangleReset(&joint, n, n + p + m));
  PetscCall(TriangleReset(&normal, p, p + m));
  for (int i = 0; i < n + m; i++)
    stencils[i] = StencilAt(covariance->axes, i < n ? RecordAt(data, i) : RecordAt(sites, i - n));
  for (int j = 0; j < n; j++) {
    for (int i = j; i < n + m; i++)
      Entry(&joint, i < n ? i : i + p, j) = Between(covariance, &stencils[i], &stencils[j]);
    for (int k = 0; k < p; k++) Entry(&joint, n + k, j) = RecordAt(data, j)[RECORD_REGRESSORS + k];
    Entry(&joint, j, j) += covariance->nugget + SubgridVariance(&subgrid, RecordAt(data, j));
  }
  PetscCheck(TriangleFactor(&joint) == n, PETSC_COMM_SELF, PETSC_ERR_FP,
             "the data's covariance has no factor");
  for (int k = 0; k < p; k++)
    for (int i = k; i < p + m; i++) {
      if (i >= p) Entry(&normal, i, k) = -RecordAt(sites, i - p)[RECORD_REGRESSORS + k];
      for (int j = 0; j < n; j++) Entry(&normal, i, k) += Entry(&joint, n + i, j) * Entry(&joint, n + k, j);
    }
  const int rank = p ? TriangleFactor(&normal) : 0;
  for (int i = 0; i < m; i++) {
    double variance = Between(covariance, &stencils[n + i], &stencils[n + i]);
    for (int j = 0; j < n; j++) variance -= PetscSqr(Entry(&joint, n + p + i, j));
    for (int k = 0; k < rank; k++) variance += PetscSqr(Entry(&normal, p + i, k));
    sums[i] += fmax(variance, 0);
  }
  PetscCall(TriangleFree(&joint));
  PetscCall(TriangleFree(&normal));
  PetscCall(PetscFree(stencils));
  PetscFunctionReturn(PETSC_SUCCESS);
}
