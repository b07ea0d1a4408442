#include "precondition/direct.h"

#include "precondition/sparse.h"

static const double LARGEST_REPEATED = 4e5; /* entries: a small factor is quicker to repeat than to share */

PetscErrorCode DirectFactor(Mat A, PC *solver) {
  MatInfo info;
  KSP own;

  PetscFunctionBegin;
  PetscCall(MatSetOption(A, MAT_SPD, PETSC_TRUE));
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  const bool alone = SizeOf(CommOf(A)) == 1;
  const bool shared = !alone && info.nz_used > LARGEST_REPEATED && PetscDefined(HAVE_MUMPS);
  PetscCall(PCDestroy(solver));
  PetscCall(PCCreate(CommOf(A), solver));
  PetscCall(PCSetOptionsPrefix(*solver, "direct_"));
  PetscCall(PCSetOperators(*solver, A, A));
  PC factor = *solver;
  if (!alone && !shared) {
    PetscCall(PCSetType(*solver, PCREDUNDANT));
    PetscCall(PCRedundantGetKSP(*solver, &own));
    PetscCall(KSPGetPC(own, &factor));
  }
  PetscCall(UseCholesky(factor));
  PetscCall(PCSetUp(*solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}
