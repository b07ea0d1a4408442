#include "models/field/likelihood.h"

static const NeighbourRule THINNED = {.wanted = 30, .thinned = 5000};

PetscErrorCode LikelihoodCreate(const Records *records, const Family *family, const double theta[],
                                Likelihood **handle) {
  Likelihood *likelihood;

  PetscFunctionBegin;
  PetscCall(PetscNew(&likelihood));
  *handle = likelihood;
  FamilyCovariance(family, theta, &likelihood->covariance);
  PetscCall(NeighboursCreate(records, likelihood->covariance.scales[0].root,
                             records->total > MOST_EXACT ? THINNED : (NeighbourRule){0},
                             &likelihood->neighbours));
  likelihood->count = InnovationCount(&likelihood->neighbours);
  likelihood->width = InnovationWidth(&likelihood->neighbours);
  PetscCall(PetscMalloc1((int64_t)likelihood->count * likelihood->width, &likelihood->innovations));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LikelihoodDestroy(Likelihood **likelihood) {
  PetscFunctionBegin;
  if (!*likelihood) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(NeighboursDestroy(&(*likelihood)->neighbours));
  PetscCall(TriangleFree(&(*likelihood)->normal));
  PetscCall(PetscFree((*likelihood)->innovations));
  PetscCall(PetscFree(*likelihood));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves the normal equations, and gives half the logarithm of their determinant. */
static PetscErrorCode Regress(Likelihood *likelihood, double *half_log_determinant) {
  const int count = likelihood->width - INNOVATION_REGRESSORS;
  Triangle *normal = &likelihood->normal;

  PetscFunctionBegin;
  PetscCall(TriangleReset(normal, count, count + 1));
  for (int64_t r = 0; r < likelihood->count; r++) {
    const double *row = likelihood->innovations + r * likelihood->width, *F = row + INNOVATION_REGRESSORS;
    for (int j = 0; j < count; j++) {
      for (int i = j; i < count; i++) Entry(normal, i, j) += F[i] * F[j];
      Entry(normal, count, j) += row[INNOVATION_VALUE] * F[j];
    }
  }
  if (count) SumOverRanks(likelihood->neighbours.sites.comm, normal->pitch * count, normal->values);
  *half_log_determinant = TriangleFactor(normal) == count ? 0 : NAN;
  for (int j = 0; j < count; j++) {
    likelihood->coefficients[j] = Entry(normal, count, j);
    *half_log_determinant += log(Entry(normal, j, j));
  }
  TriangleSolveTranspose(normal, count, likelihood->coefficients);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LogPosterior(Likelihood *likelihood, const Family *family, const double theta[],
                            double *value) {
  double sums[3] = {likelihood->count, 0, 0}, restriction = 0;

  PetscFunctionBegin;
  *value = FamilyLogPrior(family, theta);
  if (!isfinite(*value)) *value = -INFINITY;
  if (!isfinite(*value)) PetscFunctionReturn(PETSC_SUCCESS);
  FamilyCovariance(family, theta, &likelihood->covariance);
  PetscCall(VecchiaInnovations(&likelihood->neighbours, &likelihood->covariance, likelihood->innovations));
  PetscCall(Regress(likelihood, &restriction));
  for (int64_t r = 0; r < likelihood->count; r++) {
    double *row = likelihood->innovations + r * likelihood->width;
    for (int j = INNOVATION_REGRESSORS; j < likelihood->width; j++)
      row[INNOVATION_VALUE] -= likelihood->coefficients[j - INNOVATION_REGRESSORS] * row[j];
    sums[1] += log(row[INNOVATION_DEVIATION] / family->spread);
    sums[2] += PetscSqr(row[INNOVATION_VALUE]);
  }
  SumOverRanks(likelihood->neighbours.sites.comm, 3, sums);
  likelihood->factors = sums[0];
  likelihood->typical_variance = PetscSqr(family->spread * exp(sums[1] / sums[0]));
  *value -= sums[1] + sums[2] / 2 + restriction;
  if (!isfinite(*value)) *value = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}
