/* Your own operator, never stored: a walk is seen through noise, and we want its steps x.
 *
 *   M x ~ N(y, 1/4), where M takes running sums;   x ~ N(0, 1) */
#include <pofield/pofield.h>

enum { SIZE = 25, DRAWS = 400 };

/* y_i = x_0 + ... + x_i */
static PetscErrorCode SumUpTo(Mat M, Vec x, Vec y) {
  double *values, own = 0, sum;
  PetscInt count;

  PetscFunctionBeginUser;
  PetscCall(VecCopy(x, y));
  PetscCall(VecGetLocalSize(y, &count));
  PetscCall(VecGetArray(y, &values));
  for (PetscInt i = 0; i < count; i++) values[i] = own += values[i];
  PetscCallMPI(MPI_Scan(&own, &sum, 1, MPI_DOUBLE, MPI_SUM, PetscObjectComm((PetscObject)M)));
  for (PetscInt i = 0; i < count; i++) values[i] += sum - own; /* what the earlier ranks hold */
  PetscCall(VecRestoreArray(y, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The transpose: y_i = x_i + ... + x_last */
static PetscErrorCode SumFrom(Mat M, Vec x, Vec y) {
  double total;

  PetscFunctionBeginUser;
  PetscCall(SumUpTo(M, x, y));
  PetscCall(VecSum(x, &total));
  PetscCall(VecAYPX(y, -1, x));
  PetscCall(VecShift(y, total));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  PofTerm data, prior;
  PofSampler sampler;
  Mat M, identity;
  Vec x, y;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(MatCreateShell(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, NULL, &M));
  PetscCall(MatShellSetOperation(M, MATOP_MULT, (void (*)(void))SumUpTo));
  PetscCall(MatShellSetOperation(M, MATOP_MULT_TRANSPOSE, (void (*)(void))SumFrom));
  PetscCall(
      MatCreateConstantDiagonal(PETSC_COMM_WORLD, PETSC_DECIDE, PETSC_DECIDE, SIZE, SIZE, 1, &identity));
  PetscCall(MatCreateVecs(M, &x, &y));
  PetscCall(VecSet(y, 3));
  PetscCall(PofTermCreate(M, &data));
  PetscCall(PofTermSetMean(data, y));
  PetscCall(PofTermSetPrecision(data, 4));
  PetscCall(PofTermCreate(identity, &prior));
  PetscCall(PofSamplerCreate(x, &sampler));
  PetscCall(PofSamplerAddTerm(sampler, data));
  PetscCall(PofSamplerAddTerm(sampler, prior));
  for (int i = 0; i < DRAWS; i++) { /* each solve is an independent draw */
    const PofStream stream = PofStreamFork(PofStreamFromSeed(1), i);
    double end;
    PetscCall(PofSamplerSolve(sampler, &stream, x, NULL));
    PetscCall(VecSum(x, &end));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%.6f\n", end)); /* where this walk ends */
  }
  PetscCall(PofSamplerDestroy(&sampler));
  PetscCall(PofTermDestroy(&data));
  PetscCall(PofTermDestroy(&prior));
  PetscCall(MatDestroy(&M));
  PetscCall(MatDestroy(&identity));
  PetscCall(VecDestroy(&x));
  PetscCall(VecDestroy(&y));
  return PetscFinalize();
}
