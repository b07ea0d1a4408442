#include "models/field/spectral/kriging.h"

#include "grid/cholesky.h"

static double Between(const Covariance *covariance, const double first[], const double second[]) {
  double lag[POF_MAX_AXES] = {0};

  for (int a = 0; a < covariance->axes; a++) lag[a] = first[a] - second[a];
  return CovarianceAt(covariance, lag);
}

/* The joint matrix of the data, the regression and the sites is [K F C; F' 0 f; C' f' c]. Once K is factored,
 * the rows below it give the Schur complement, in which the regression's block is factored in turn. */
PetscErrorCode AddKrigingVariances(const Covariance *covariance, const Records *data, int regressors,
                                   const Records *sites, double sums[]) {
  const int n = (int)data->count, m = (int)sites->count, p = regressors;
  const Subgrid subgrid = SubgridOf(covariance);
  Triangle joint = {0}, normal = {0};

  PetscFunctionBegin;
  PetscCall(TriangleReset(&joint, n, n + p + m));
  PetscCall(TriangleReset(&normal, p, p + m));
  for (int j = 0; j < n; j++) {
    for (int i = j; i < n + m; i++)
      Entry(&joint, i < n ? i : i + p, j) =
          Between(covariance, i < n ? RecordAt(data, i) : RecordAt(sites, i - n), RecordAt(data, j));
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
    double variance = CovarianceVariance(covariance);
    for (int j = 0; j < n; j++) variance -= PetscSqr(Entry(&joint, n + p + i, j));
    for (int k = 0; k < rank; k++) variance += PetscSqr(Entry(&normal, p + i, k));
    sums[i] += fmax(variance, 0);
  }
  PetscCall(TriangleFree(&joint));
  PetscCall(TriangleFree(&normal));
  PetscFunctionReturn(PETSC_SUCCESS);
}
