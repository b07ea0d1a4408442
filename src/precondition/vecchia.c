#include "precondition/vecchia.h"

#include "precondition/kd_tree.h"

/* Adds one scale to the lower triangle, given the sites' places in its ranges. */
VECTORISED static void AddScale(const Covariance *covariance, double variance, const double places[restrict],
                                double squares[restrict], const Triangle *K) {
  const int size = K->size;

  for (int j = 0; j < size; j++) {
    double *restrict column = &Entry(K, 0, j);
    for (int i = j; i < size; i++)
      squares[i] = PetscSqr(places[i] - places[j]) + PetscSqr(places[size + i] - places[size + j]) +
                   PetscSqr(places[2 * size + i] - places[2 * size + j]);
    for (int i = j; i < size; i++) column[i] += variance * Correlation(covariance, squares[i]);
  }
}

typedef struct {
  const Neighbours *neighbours;
  const Covariance *covariance;
  Triangle K;
  double *scratch;
} Work;

static PetscErrorCode WorkCreate(const Neighbours *neighbours, const Covariance *covariance, Work *work) {
  *work = (Work){neighbours, .covariance = covariance};
  return PetscMalloc1(4 * (size_t)(neighbours->whole ? neighbours->sites.count : MOST_NEIGHBOURS + 1),
                      &work->scratch);
}

static PetscErrorCode WorkDestroy(Work *work) {
  PetscFunctionBegin;
  PetscCall(TriangleFree(&work->K));
  PetscCall(PetscFree(work->scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A block's covariance, with the first `carried` numbers after each site's place as rows below it. */
static PetscErrorCode FillBlock(Work *work, PetscInt block, int carried) {
  const Neighbours *neighbours = work->neighbours;
  const Covariance *covariance = work->covariance;
  const PetscInt *members = neighbours->members + neighbours->starts[block];
  const int size = (int)(neighbours->starts[block + 1] - neighbours->starts[block]);

  PetscFunctionBegin;
  PetscCall(TriangleReset(&work->K, size, size + carried));
  for (const Scale *scale = covariance->scales; scale < covariance->scales + covariance->count; scale++) {
    for (int i = 0; i < size; i++) {
      double place[POF_MAX_AXES];
      MetricApply(scale->root, RecordAt(&neighbours->sites, members[i]), place);
      for (int a = 0; a < POF_MAX_AXES; a++) work->scratch[a * size + i] = place[a];
    }
    AddScale(covariance, scale->variance, work->scratch, work->scratch + (ptrdiff_t)3 * size, &work->K);
  }
  for (int i = 0; i < size; i++) {
    Entry(&work->K, i, i) += covariance->nugget;
    PetscCall(PetscArraycpy(&Entry(&work->K, size, i),
                            RecordAt(&neighbours->sites, members[i]) + RECORD_VALUE, carried));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VecchiaInnovations(const Neighbours *neighbours, const Covariance *covariance,
                                  double innovations[]) {
  const int width = InnovationWidth(neighbours);
  Work work;

  PetscFunctionBegin;
  PetscCall(WorkCreate(neighbours, covariance, &work));
  for (PetscInt block = 0; block < neighbours->blocks; block++) {
    PetscCall(FillBlock(&work, block, width - 1));
    const int size = work.K.size, done = TriangleFactor(&work.K);
    for (int i = neighbours->whole ? 0 : size - 1; i < size; i++, innovations += width) {
      innovations[INNOVATION_DEVIATION] = done == size ? Entry(&work.K, i, i) : NAN;
      PetscCall(PetscArraycpy(innovations + INNOVATION_VALUE, &Entry(&work.K, size, i), width - 1));
    }
  }
  PetscCall(WorkDestroy(&work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(const Neighbours *neighbours, Mat *U) {
  const PetscInt rows = neighbours->blocks;
  PetscInt *near, *far;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(rows, &near, rows, &far));
  for (PetscInt row = 0; row < rows; row++)
    for (int64_t i = neighbours->starts[row]; i < neighbours->starts[row + 1]; i++)
      (neighbours->members[i] < rows ? near : far)[row]++;
  PetscCall(
      MatCreateAIJ(neighbours->sites.comm, rows, rows, PETSC_DETERMINE, PETSC_DETERMINE, 0, near, 0, far, U));
  PetscCall(PetscFree2(near, far));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A row of U is the last row of the inverse of its block's factor. */
PetscErrorCode VecchiaFactor(const Neighbours *neighbours, const Covariance *covariance, Mat *U) {
  const Subgrid subgrid = SubgridOf(covariance);
  PetscInt columns[MOST_NEIGHBOURS + 1];
  double *lacking;
  Work work;

  PetscFunctionBegin;
  if (!*U) PetscCall(Allocate(neighbours, U));
  PetscCall(WorkCreate(neighbours, covariance, &work));
  PetscCall(PetscMalloc1(neighbours->sites.count, &lacking));
  for (PetscInt i = 0; i < neighbours->sites.count; i++)
    lacking[i] = SubgridVariance(&subgrid, RecordAt(&neighbours->sites, i));
  for (PetscInt block = 0; block < neighbours->blocks; block++) {
    const PetscInt *members = neighbours->members + neighbours->starts[block];
    double row[MOST_NEIGHBOURS + 1] = {0};
    PetscCall(FillBlock(&work, block, 0));
    const int size = work.K.size;
    for (int i = 0; i < size; i++) {
      Entry(&work.K, i, i) += lacking[members[i]];
      columns[i] = (PetscInt)neighbours->numbers[members[i]];
    }
    row[size - 1] = 1;
    if (TriangleFactor(&work.K) == size) TriangleSolveTranspose(&work.K, size, row);
    else row[size - 1] /= sqrt(CovarianceVariance(covariance) + covariance->nugget);
    PetscCall(MatSetValues(*U, 1, &columns[size - 1], size, columns, row, INSERT_VALUES));
  }
  PetscCall(PetscFree(lacking));
  PetscCall(WorkDestroy(&work));
  PetscCall(MatAssemblyBegin(*U, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*U, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
