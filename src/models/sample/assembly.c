/* The preconditioner: P = sum gamma M' W M, with any given precision, as one sparse matrix, under Cholesky or
 * algebraic multigrid. */
#include "models/sample/system.h"

#include "precondition/direct.h"

static const double LONG_ROW = 100;            /* entries; a row of n puts n^2 into Q */
static const double LARGEST_GRAM = 2.5e7;      /* entries that a term's long rows may put into Q */
static const double LARGEST_REPEATED = 1e6;    /* entries of a factor that each rank keeps whole */
static const double REFACTOR_OPERATIONS = 1e4; /* for each entry of Q, in a factor made at every sweep */
static const double SHIFT = 1e-12, LONG_ROW_SHIFT = 1e-8; /* parts of the diagonal */

/* The weights, with zero for long rows if those could make Q too dense. Its entries lie no further from
 * the diagonal than the widest row spans. */
static PetscErrorCode DropLongRows(System *system, const Summand *summand, Vec weights) {
  PetscInt first, end, length, unknowns;
  double *values, entries = 0, span = 0;
  const PetscInt *columns;

  PetscFunctionBegin;
  PetscCall(VecCopy(summand->weights, weights));
  PetscCall(VecGetOwnershipRange(weights, &first, &end));
  PetscCall(VecGetArray(weights, &values));
  for (PetscInt row = first; row < end; row++) {
    PetscCall(MatGetRow(summand->M, row, &length, &columns, NULL));
    if (length > LONG_ROW && values[row - first] > 0) {
      entries += (double)length * length;
      span = fmax(span, columns[length - 1] - columns[0] + 1);
      values[row - first] = 0;
    }
    PetscCall(MatRestoreRow(summand->M, row, &length, &columns, NULL));
  }
  PetscCall(VecRestoreArray(weights, &values));
  SumOverRanks(CommOf(weights), 1, &entries);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &span, 1, MPI_DOUBLE, MPI_MAX, CommOf(weights)));
  PetscCall(VecGetSize(system->x, &unknowns));
  if (fmin(entries, unknowns * fmin(unknowns, 2 * span)) > LARGEST_GRAM) system->whole = false;
  else PetscCall(VecCopy(summand->weights, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* B = the rows of W^(1/2) M whose weight is positive. */
static PetscErrorCode TakeWeightedRows(Mat M, Vec weights, Mat *B) {
  PetscInt first, end;
  IS rows, columns;
  Vec zero, kept;

  PetscFunctionBegin;
  PetscCall(VecSqrtAbs(weights));
  PetscCall(VecDuplicate(weights, &zero));
  PetscCall(VecSet(zero, 0));
  PetscCall(VecWhichGreaterThan(weights, zero, &rows));
  PetscCall(MatGetOwnershipRangeColumn(M, &first, &end));
  PetscCall(ISCreateStride(CommOf(M), end - first, first, 1, &columns));
  PetscCall(MatCreateSubMatrix(M, rows, columns, MAT_INITIAL_MATRIX, B));
  PetscCall(VecGetSubVector(weights, rows, &kept));
  PetscCall(MatDiagonalScale(*B, kept, NULL));
  PetscCall(VecRestoreSubVector(weights, rows, &kept));
  PetscCall(ISDestroy(&columns));
  PetscCall(ISDestroy(&rows));
  PetscCall(VecDestroy(&zero));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* gram = B' B, or NULL if B has no rows. */
static PetscErrorCode MakeGram(System *system, Summand *summand) {
  double greatest;
  Vec weights;
  Mat B;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(summand->weights, &weights));
  PetscCall(DropLongRows(system, summand, weights));
  PetscCall(VecMax(weights, NULL, &greatest));
  if (greatest > 0) {
    PetscCall(TakeWeightedRows(summand->M, weights, &B));
    PetscCall(MatTransposeMatMult(B, B, MAT_INITIAL_MATRIX, PETSC_DEFAULT, &summand->gram));
    PetscCall(MatProductClear(summand->gram));
    PetscCall(MatDestroy(&B));
  }
  PetscCall(VecDestroy(&weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is not stored enters by its diagonal, as in Jacobi's preconditioner. */
static PetscErrorCode MakeDiagonalGram(System *system, Summand *summand) {
  PetscInt size;

  PetscFunctionBegin;
  system->whole = false;
  PetscCall(VecGetSize(system->x, &size));
  PetscCall(IdentityCreate(CommOf(system->x), size, &summand->gram));
  PetscCall(MatDiagonalSet(summand->gram, summand->diagonal, INSERT_VALUES));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Long rows are few, or CG needs many steps whatever is done. They enter P only to keep it regular: by their
 * whole diagonal where it has no other, and by a trace of it elsewhere. */
static PetscErrorCode RaiseDiagonal(System *system, double shift) {
  const double *full;
  Vec of_Q, of_P;
  PetscInt count;
  double *own;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(system->x, &of_P));
  PetscCall(VecDuplicate(system->x, &of_Q));
  PetscCall(MatGetDiagonal(system->P, of_P));
  PetscCall(system->given.Q ? VecCopy(system->given.diagonal, of_Q) : VecSet(of_Q, 0));
  for (int k = 0; k < system->count; k++)
    PetscCall(VecAXPY(of_Q, system->built[k], system->summands[k].diagonal));
  PetscCall(VecGetLocalSize(of_P, &count));
  PetscCall(VecGetArray(of_P, &own));
  PetscCall(VecGetArrayRead(of_Q, &full));
  for (PetscInt i = 0; i < count; i++)
    own[i] = own[i] > 0 ? own[i] * (1 + shift) + LONG_ROW_SHIFT * fmax(full[i] - own[i], 0) : full[i];
  PetscCall(VecRestoreArrayRead(of_Q, &full));
  PetscCall(VecRestoreArray(of_P, &own));
  PetscCall(MatDiagonalSet(system->P, of_P, INSERT_VALUES));
  PetscCall(DestroyVecs(&of_Q, &of_P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsExact(const System *system) { return system->method == METHOD_CHOLESKY && system->whole; }

/* An inexact P takes each precision to the nearest power of 2, and so is seldom rebuilt. Either way it
 * depends on the current precisions alone. */
PetscErrorCode SystemRefresh(void *context) {
  System *system = context;
  const bool shifted = system->shifted || !IsExact(system);

  PetscFunctionBegin;
  if (!system->P) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < system->count; k++) {
    const double gamma = *system->summands[k].gamma;
    system->built[k] = IsExact(system) ? gamma : exp2(round(log2(gamma)));
  }
  system->built[system->count] = shifted;
  if (!LagIsStale(system->lag, system->built)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatZeroEntries(system->P));
  if (system->given.Q) PetscCall(MatAXPY(system->P, 1, system->given.Q, SUBSET_NONZERO_PATTERN));
  for (int k = 0; k < system->count; k++)
    if (system->summands[k].gram)
      PetscCall(MatAXPY(system->P, system->built[k], system->summands[k].gram, SUBSET_NONZERO_PATTERN));
  if (shifted) PetscCall(RaiseDiagonal(system, SHIFT));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives P the entries of every term, and a diagonal. */
static PetscErrorCode MakePattern(System *system) {
  PetscInt size;

  PetscFunctionBegin;
  system->whole = true;
  PetscCall(VecGetSize(system->x, &size));
  PetscCall(IdentityCreate(CommOf(system->x), size, &system->P));
  if (system->given.Q) PetscCall(MatAXPY(system->P, 1, system->given.Q, DIFFERENT_NONZERO_PATTERN));
  for (Summand *summand = system->summands; summand < system->summands + system->count; summand++) {
    PetscCall(summand->stored ? MakeGram(system, summand) : MakeDiagonalGram(system, summand));
    if (summand->gram) PetscCall(MatAXPY(system->P, 1, summand->gram, DIFFERENT_NONZERO_PATTERN));
  }
  PetscCall(MatSetOption(system->P, MAT_SPD, PETSC_TRUE));
  PetscCall(MatSetOption(system->P, MAT_SPD_ETERNAL, PETSC_TRUE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemPrecondition(System *system, Method method, bool varying) {
  double entries = INFINITY, operations = INFINITY;
  MatInfo info;
  KSP ksp;
  PC pc;
  Mat Q;

  PetscFunctionBegin;
  system->method = method;
  PetscCall(PofSamplerSetHooks(system->sampler, SystemHooks(system)));
  if (method == METHOD_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MakePattern(system));
  PetscCall(PetscMalloc1(system->count + 1, &system->built));
  PetscCall(LagCreate((LagRule){0}, system->count + 1, NULL, &system->lag));
  PetscCall(MatGetInfo(system->P, MAT_GLOBAL_SUM, &info));
  if (method != METHOD_MULTIGRID && info.nz_used <= LARGEST_GATHERED) {
    Elimination elimination;
    PetscCall(EliminationCreate(system->P, LARGEST_FACTOR, &elimination));
    entries = elimination.entries;
    operations = elimination.operations;
    PetscCall(EliminationDestroy(&elimination));
  }
  const bool affordable = varying ? operations <= REFACTOR_OPERATIONS * info.nz_used : isfinite(entries);
  if (method == METHOD_AUTO) system->method = affordable ? METHOD_CHOLESKY : METHOD_MULTIGRID;

  PetscCall(PofSamplerGetPrecision(system->sampler, &Q));
  PetscCall(PofSamplerGetKSP(system->sampler, &ksp));
  PetscCall(KSPSetOperators(ksp, Q, system->P));
  PetscCall(KSPGetPC(ksp, &pc));
  if (system->method == METHOD_CHOLESKY) {
    PetscCall(UseCholesky(pc, entries <= LARGEST_REPEATED));
  } else {
    PetscCall(PCSetType(pc, PCGAMG));
    PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
    PetscCall(PCGAMGSetReuseInterpolation(pc, PETSC_FALSE)); /* which would remember earlier precisions */
  }
  PetscCall(PofSamplerSetExact(system->sampler, IsExact(system) ? PETSC_TRUE : PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
