/* Correlated noise, and means that are not zero. It prints the posterior mean and standard deviation of x.
 *
 *   y = x + n, where n has mean 0.5 and covariance R_ij = 0.8^|i - j|;   x ~ N(2, 1/4) */
#include <pofield/pofield.h>

enum { SIZE = 25, DRAWS = 1000 };
static const double NOISE_MEAN = 0.5, RHO = 0.8, PRIOR_MEAN = 2, PRIOR_PRECISION = 4;

int main(int argc, char **argv) {
  PetscInt first, end;
  PofTerm data, prior;
  PofSampler sampler;
  PofMoments moments;
  Mat identity, S;
  Vec x, m, level;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(
      MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 1, &identity));
  PetscCall(MatCreateAIJ(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 2, NULL, 1, NULL, &S));
  PetscCall(MatCreateVecs(S, &x, &m));
  PetscCall(MatGetOwnershipRange(S, &first, &end));
  for (PetscInt i = first; i < end; i++) { /* S n is white, so that R^-1 = S'S */
    const double scale = i > 0 ? 1 / sqrt(1 - RHO * RHO) : 1, y = 3 * sin((double)i / 4);
    PetscCall(MatSetValue(S, i, i, scale, INSERT_VALUES));
    if (i > 0) PetscCall(MatSetValue(S, i, i - 1, -RHO * scale, INSERT_VALUES));
    PetscCall(VecSetValue(m, i, y - NOISE_MEAN, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(S, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(S, MAT_FINAL_ASSEMBLY));
  PetscCall(VecAssemblyBegin(m));
  PetscCall(VecAssemblyEnd(m));
  PetscCall(VecDuplicate(x, &level));
  PetscCall(VecSet(level, PRIOR_MEAN));

  PetscCall(PofTermCreate(identity, &data)); /* x ~ N(y - the noise's mean, R) */
  PetscCall(PofTermSetWhitening(data, S));
  PetscCall(PofTermSetMean(data, m));
  PetscCall(PofTermCreate(identity, &prior));
  PetscCall(PofTermSetPrecision(prior, PRIOR_PRECISION));
  PetscCall(PofTermSetMean(prior, level));
  PetscCall(PofSamplerCreate(x, &sampler));
  PetscCall(PofSamplerAddTerm(sampler, data));
  PetscCall(PofSamplerAddTerm(sampler, prior));

  PetscCall(PofMomentsCreate(x, &moments));
  for (int i = 0; i < DRAWS; i++) {
    const PofStream stream = PofStreamFork(PofStreamFromSeed(1), i);
    PetscCall(PofSamplerSolve(sampler, &stream, x, NULL));
    PetscCall(PofMomentsAdd(moments, x));
  }
  PetscCall(PofSamplerSolve(sampler, NULL, x, NULL)); /* with no stream, the exact mean */
  PetscCall(VecView(x, PETSC_VIEWER_STDOUT_WORLD));
  PetscCall(PofMomentsGet(moments, NULL, x));
  PetscCall(VecView(x, PETSC_VIEWER_STDOUT_WORLD));

  PetscCall(PofMomentsDestroy(&moments));
  PetscCall(PofSamplerDestroy(&sampler));
  PetscCall(PofTermDestroy(&data));
  PetscCall(PofTermDestroy(&prior));
  PetscCall(MatDestroy(&identity));
  PetscCall(MatDestroy(&S));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&m));
  PetscCall(VecDestroy(&level));
  return PetscFinalize();
}
