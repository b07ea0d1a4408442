#include "precondition/direct.h"

static const double LARGEST_REPEATED = 4e5; /* entries */

PetscErrorCode UseCholesky(PC solver, bool small) {
  KSP own;

  PetscFunctionBegin;
  if (SizeOf(CommOf(solver)) > 1 && (small || !PetscDefined(HAVE_MUMPS))) {
    PetscCall(PCSetType(solver, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(solver, &own));
    PetscCall(KSPGetPC(own, &solver));
  }
  PetscCall(PCSetType(solver, PCCHOLESKY));
  if (SizeOf(CommOf(solver)) > 1) PetscCall(PCFactorSetMatSolverType(solver, MATSOLVERMUMPS));
  else if (PetscDefined(HAVE_SUITESPARSE)) PetscCall(PCFactorSetMatSolverType(solver, MATSOLVERCHOLMOD));
  else PetscCall(PCFactorSetMatOrderingType(solver, MATORDERINGND));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DirectFactor(Mat A, PC *solver) {
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatSetOption(A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  PetscCall(PCDestroy(solver));
  PetscCall(PCCreate(CommOf(A), solver));
  PetscCall(PCSetOptionsPrefix(*solver, "direct_"));
  PetscCall(PCSetOperators(*solver, A, A));
  PetscCall(UseCholesky(*solver, info.nz_used <= LARGEST_REPEATED));
  PetscCall(PCSetUp(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
