/* Gathering the terms, and asking whether their Q is singular. */
#include "models/sample/system.h"

#include "models/sample/matrix_free.h"

PetscErrorCode IdentityCreate(MPI_Comm comm, PetscInt size, Mat *identity) {
  PetscInt first, end;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, size, size, 1, NULL, 0, NULL, identity));
  PetscCall(MatGetOwnershipRange(*identity, &first, &end));
  for (PetscInt i = first; i < end; i++) PetscCall(MatSetValue(*identity, i, i, 1, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(*identity, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*identity, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sums w M^2 down each column. */
static PetscErrorCode SumColumns(Summand *summand) {
  const double *weights, *values;
  const PetscInt *columns;
  PetscInt first, end, length;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(summand->M, &first, &end));
  PetscCall(VecGetArrayRead(summand->weights, &weights));
  for (PetscInt row = first; row < end; row++) {
    const double w = weights[row - first];
    PetscCall(MatGetRow(summand->M, row, &length, &columns, &values));
    for (PetscInt e = 0; e < length; e++)
      PetscCall(VecSetValue(summand->diagonal, columns[e], w * values[e] * values[e], ADD_VALUES));
    PetscCall(MatRestoreRow(summand->M, row, &length, &columns, &values));
  }
  PetscCall(VecRestoreArrayRead(summand->weights, &weights));
  PetscCall(VecAssemblyBegin(summand->diagonal));
  PetscCall(VecAssemblyEnd(summand->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureRows(Summand *summand) {
  const double *weights;
  PetscBool shell;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(summand->weights, &count));
  PetscCall(VecGetArrayRead(summand->weights, &weights));
  for (PetscInt i = 0; i < count; i++) summand->rows += weights[i] > 0;
  PetscCall(VecRestoreArrayRead(summand->weights, &weights));
  SumOverRanks(CommOf(summand->M), 1, &summand->rows);
  PetscCall(PetscObjectTypeCompare((PetscObject)summand->M, MATSHELL, &shell));
  summand->stored = !shell;
  PetscCall(MatCreateVecs(summand->M, &summand->diagonal, NULL));
  PetscCall(VecSet(summand->diagonal, 0));
  PetscCall(shell ? ProbeDiagonal(summand->M, summand->weights, summand->diagonal) : SumColumns(summand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first matrix lays out the unknowns. */
static PetscErrorCode MakeSampler(System *system, Mat M) {
  PetscFunctionBegin;
  if (!system->x) PetscCall(MatCreateVecs(M, &system->x, NULL));
  if (!system->sampler) PetscCall(PofSamplerCreate(system->x, &system->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemAdd(System *system, Mat M, Vec weights, Vec mean) {
  Summand *summand;

  PetscFunctionBegin;
  PetscCall(MakeSampler(system, M));
  Append(system->summands, system->count, summand);
  *summand = (Summand){.M = M, .weights = weights, .mean = mean};
  PetscCall(PofTermCreate(M, &summand->term));
  PetscCall(PofTermSetWeights(summand->term, weights));
  PetscCall(PofTermSetMean(summand->term, mean));
  PetscCall(PofTermGetPrecisions(summand->term, NULL, &summand->gamma));
  PetscCall(PofSamplerAddTerm(system->sampler, summand->term));
  PetscCall(MeasureRows(summand));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemLoadCanonical(System *system, const SampleSettings *settings, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(CanonicalLoad(settings, gibbs, &system->given));
  PetscCall(MakeSampler(system, system->given.Q));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  const System *system = context;

  PetscFunctionBegin;
  PetscCall(MatMult(system->given.Q, x, y));
  for (int k = 0; k < system->count; k++) PetscCall(PofTermMultAdd(system->summands[k].term, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *context, const PofStream *stream, Vec eta) {
  const System *system = context;
  PofStream own;

  PetscFunctionBegin;
  if (stream) own = PofStreamFork(*stream, system->count);
  PetscCall(CanonicalPerturb(&system->given, stream ? &own : NULL, eta));
  for (int k = 0; k < system->count; k++) {
    if (stream) own = PofStreamFork(*stream, k);
    PetscCall(PofTermPerturbAdd(system->summands[k].term, stream ? &own : NULL, eta));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PofSamplerHooks SystemHooks(System *system) {
  const bool given = system->given.Q;

  return (PofSamplerHooks){.multiply = given ? Multiply : NULL,
                           .perturb = given ? Perturb : NULL,
                           .prepare = SystemRefresh,
                           .context = system};
}

PetscErrorCode SystemCreateDiagonal(const System *system, Vec *diagonal) {
  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->x, diagonal));
  PetscCall(system->given.Q ? VecCopy(system->given.diagonal, *diagonal) : VecSet(*diagonal, 0));
  for (const Summand *summand = system->summands; summand < system->summands + system->count; summand++)
    PetscCall(VecAXPY(*diagonal, *summand->gamma, summand->diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemFindUnconstrained(const System *system, PetscInt *unknown) {
  Vec diagonal;
  double least;

  PetscFunctionBegin;
  PetscCall(SystemCreateDiagonal(system, &diagonal));
  PetscCall(VecMin(diagonal, unknown, &least));
  if (least > 0) *unknown = -1;
  PetscCall(VecDestroy(&diagonal));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solving Q e = 0 from a random e leaves the part of e in the null space. With D the diagonal of Q, the
 * quotient e'Qe / e'De never falls below the least scaled eigenvalue, so a regular Q is never refused. */
PetscErrorCode SystemIsSingular(System *system, bool *singular) {
  enum { PASSES = 6, STEPS = 2000 };
  const double reduction = 1e-6, vanished = 1e-12; /* a null vector starts with e'De near 1 */
  double energy = 0, size = 1;
  Vec root, e, r, u;
  KSP ksp;
  Mat Q;

  PetscFunctionBegin;
  PetscCall(SystemRefresh(system));
  PetscCall(PofSamplerGetPrecision(system->sampler, &Q));
  PetscCall(PofSamplerGetKSP(system->sampler, &ksp));
  PetscCall(KSPSetTolerances(ksp, reduction, 0, PETSC_MAX_REAL, STEPS));
  PetscCall(SystemCreateDiagonal(system, &root));
  PetscCall(VecSqrtAbs(root));
  PetscCall(VecDuplicate(root, &e));
  PetscCall(VecDuplicate(root, &r));
  PetscCall(VecDuplicate(root, &u));
  PetscCall(PofStreamFill(PofStreamFromSeed(0), e));
  PetscCall(VecPointwiseDivide(e, e, root));
  PetscCall(MatMult(Q, e, r));
  *singular = false;
  for (int pass = 0; pass < PASSES && size > vanished && !*singular; pass++) {
    PetscCall(KSPSolve(ksp, r, u));
    PetscCall(VecAXPY(e, -1, u));
    PetscCall(MatMult(Q, e, r));
    PetscCall(VecDot(e, r, &energy));
    PetscCall(VecPointwiseMult(u, root, e));
    PetscCall(VecDot(u, u, &size));
    *singular = !isfinite(size) || energy < SINGULAR * size;
  }
  PetscCall(DestroyVecs(&u, &r, &e, &root));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemDestroy(System *system) {
  PetscFunctionBegin;
  for (Summand *summand = system->summands; summand < system->summands + system->count; summand++) {
    PetscCall(PofTermDestroy(&summand->term));
    PetscCall(MatDestroy(&summand->M));
    PetscCall(MatDestroy(&summand->gram));
    PetscCall(DestroyVecs(&summand->weights, &summand->mean, &summand->diagonal));
  }
  PetscCall(PetscFree(system->summands));
  PetscCall(CanonicalDestroy(&system->given));
  PetscCall(PofSamplerDestroy(&system->sampler));
  PetscCall(MatDestroy(&system->P));
  PetscCall(LagDestroy(&system->lag));
  PetscCall(PetscFree(system->built));
  PetscCall(VecDestroy(&system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
