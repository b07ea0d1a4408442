#include "precondition/kriging.h"

#include "precondition/circulant.h"
#include "precondition/lag.h"
#include "precondition/multigrid.h"

struct KrigingData {
  KrigingSolver solver;
  const MaternPriorForm *prior;
  SiteTerm data;
  bool rounded; /* multigrid factors at a ratio that is rounded up, so a chain seldom makes it factor again */
  Lag lag;      /* of no drift, behind gamma_n / gamma_x */
  Circulant *circulant;
  double shift; /* that ratio over e^2, for the circulant */
  Multigrid multigrid;
  Vec rank_one; /* u, where an unknown level adds u u' to an exact inverse; or NULL */
};

/* x = (A + ratio H'H)^-1 b, or nearly. */
static PetscErrorCode Invert(Kriging kriging, Vec b, Vec x) {
  return kriging->circulant ? CirculantSolve(kriging->circulant, kriging->shift, b, x)
                            : MultigridCycle(kriging->multigrid, b, x);
}

/* An unknown level takes a a' / e'a from the matrix above. By Sherman and Morrison's formula its inverse
 * gains w w' / (e'a - a'w), where w is the solve for a; and e'a - a'w = ratio (H e)'(H w), with H e = 1. */
static PetscErrorCode FindRankOne(Kriging kriging, double ratio) {
  Vec readings;
  double sum;

  PetscFunctionBegin;
  PetscCall(Invert(kriging, kriging->prior->root->a, kriging->rank_one));
  PetscCall(MatCreateVecs(kriging->data.H, NULL, &readings));
  PetscCall(MatMult(kriging->data.H, kriging->rank_one, readings));
  PetscCall(VecSum(readings, &sum));
  PetscCall(VecDestroy(&readings));
  PetscCall(VecScale(kriging->rank_one, sum > 0 ? 1 / sqrt(ratio * sum) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrigingUpdate(Kriging kriging) {
  double ratio = kriging->data.H ? *kriging->data.gamma / *kriging->prior->gamma : 0, e;

  PetscFunctionBegin;
  if (!LagIsStale(kriging->lag, &ratio)) PetscFunctionReturn(PETSC_SUCCESS);
  if (kriging->circulant) {
    PetscCall(VecMax(kriging->prior->deviations, NULL, &e));
    kriging->shift = ratio / (e * e);
  } else {
    const double factored = kriging->rounded ? exp2(ceil(2 * log2(ratio)) / 2) : ratio;
    PetscCall(MultigridSetRatio(kriging->multigrid, ratio, factored));
  }
  if (kriging->rank_one) PetscCall(FindRankOne(kriging, ratio));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec b, Vec x) {
  Kriging kriging;
  double along;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &kriging));
  PetscCall(Invert(kriging, b, x));
  if (kriging->rank_one) {
    PetscCall(VecDot(kriging->rank_one, b, &along));
    PetscCall(VecAXPY(x, along, kriging->rank_one));
  }
  PetscCall(VecScale(x, 1 / *kriging->prior->gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrigingCreate(KrigingSolver solver, const MaternPriorForm *prior, SiteTerm data, bool varying,
                             PC pc, Kriging *handle) {
  const MaternRoot *root = prior->root;
  Kriging kriging;

  PetscFunctionBegin;
  PetscCall(PetscNew(&kriging));
  *handle = kriging;
  *kriging = (struct KrigingData){solver, prior, data, .rounded = varying && solver == SOLVER_MULTIGRID};
  PetscCall(LagCreate((LagRule){0}, 1, NULL, &kriging->lag));
  if (solver == SOLVER_FFT) PetscCall(CirculantCreate(root->matern, &kriging->circulant));
  else PetscCall(MultigridCreate(root->matern, data.sites, solver == SOLVER_CHOLESKY, &kriging->multigrid));
  if (solver != SOLVER_MULTIGRID && root->e) PetscCall(VecDuplicate(root->e, &kriging->rank_one));
  PetscCall(UseShell(pc, SolverName(solver), kriging, Apply));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode KrigingDestroy(Kriging *kriging) {
  PetscFunctionBegin;
  if (!*kriging) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MultigridDestroy(&(*kriging)->multigrid));
  PetscCall(CirculantDestroy(&(*kriging)->circulant));
  PetscCall(LagDestroy(&(*kriging)->lag));
  PetscCall(VecDestroy(&(*kriging)->rank_one));
  PetscCall(PetscFree(*kriging));
  PetscFunctionReturn(PETSC_SUCCESS);
}
