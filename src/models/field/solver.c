/* The field's sampler: its product with Q, and its preconditioner. */
#include "models/field/chain.h"

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  FieldChain *chain = context;

  PetscFunctionBegin;
  PetscCall(MaternRootSquare(chain->root, x, y));
  PetscCall(VecScale(y, *chain->gamma_x));
  if (!chain->H) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(chain->H, x, chain->readings));
  PetscCall(VecScale(chain->readings, *chain->gamma_n));
  PetscCall(MatMultTransposeAdd(chain->H, chain->readings, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x = (A + ratio H'H)^-1 b, or nearly. */
static PetscErrorCode Invert(const FieldChain *chain, Vec b, Vec x) {
  return chain->circulant ? CirculantSolve(chain->circulant, chain->shift, b, x)
                          : MultigridCycle(chain->multigrid, b, x);
}

/* An unknown level takes a a' / e'a from the matrix above. By Sherman and Morrison's formula its inverse
 * gains w w' / (e'a - a'w), where w is the solve for a; and e'a - a'w = ratio (H e)'(H w), with H e = 1. */
static PetscErrorCode FindLift(FieldChain *chain) {
  double sum;

  PetscFunctionBegin;
  PetscCall(Invert(chain, chain->root->a, chain->lift));
  PetscCall(MatMult(chain->H, chain->lift, chain->readings));
  PetscCall(VecSum(chain->readings, &sum));
  PetscCall(VecScale(chain->lift, sum > 0 ? 1 / sqrt(chain->ratio * sum) : 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Multigrid factors at a ratio that is rounded up, so a chain seldom makes it factor again. */
static PetscErrorCode FollowPrecisions(void *context) {
  FieldChain *chain = context;
  const FieldSettings *settings = chain->settings;
  const double ratio = chain->H ? *chain->gamma_n / *chain->gamma_x : 0;
  const bool rounded = settings->solver == SOLVER_MULTIGRID && chain->H &&
                       !(settings->gamma_n.fixed && settings->gamma_x.fixed);
  double e;

  PetscFunctionBegin;
  if (ratio == chain->ratio) PetscFunctionReturn(PETSC_SUCCESS);
  chain->ratio = ratio;
  if (chain->circulant) {
    PetscCall(VecMax(chain->e, NULL, &e));
    chain->shift = ratio / (e * e);
  } else {
    PetscCall(MultigridSetRatio(chain->multigrid, ratio, rounded ? exp2(ceil(2 * log2(ratio)) / 2) : ratio));
  }
  if (chain->lift) PetscCall(FindLift(chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Precondition(PC pc, Vec b, Vec x) {
  FieldChain *chain;
  double along;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &chain));
  PetscCall(Invert(chain, b, x));
  if (chain->lift) {
    PetscCall(VecDot(chain->lift, b, &along));
    PetscCall(VecAXPY(x, along, chain->lift));
  }
  PetscCall(VecScale(x, 1 / *chain->gamma_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildPreconditioner(FieldChain *chain) {
  const FieldSolver solver = chain->settings->solver;
  KSP ksp;
  PC pc;

  PetscFunctionBegin;
  if (solver == SOLVER_FFT) PetscCall(CirculantCreate(chain->matern, &chain->circulant));
  else PetscCall(MultigridCreate(chain->matern, chain->sites, solver == SOLVER_CHOLESKY, &chain->multigrid));
  if (solver != SOLVER_MULTIGRID) {
    PetscCall(PofSamplerSetExact(chain->sampler, PETSC_TRUE));
    if (chain->root->e) PetscCall(VecDuplicate(chain->x, &chain->lift));
  }
  chain->ratio = NAN;
  PetscCall(PofSamplerGetKSP(chain->sampler, &ksp));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, SolverName(solver)));
  PetscCall(PCShellSetContext(pc, chain));
  PetscCall(PCShellSetApply(pc, Precondition));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldBuildSampler(FieldChain *chain, const SolverSettings *solver) {
  const PofSamplerHooks hooks = {Multiply, NULL, solver->precondition ? FollowPrecisions : NULL, chain};

  PetscFunctionBegin;
  PetscCall(PofSamplerCreate(chain->x, &chain->sampler));
  PetscCall(PofSamplerAddTerm(chain->sampler, chain->prior));
  if (chain->likelihood) PetscCall(PofSamplerAddTerm(chain->sampler, chain->likelihood));
  PetscCall(PofSamplerSetSolve(chain->sampler, solver->solve));
  PetscCall(PofSamplerSetHooks(chain->sampler, hooks));
  PetscCall(PofSamplerSetCentre(chain->sampler, chain->centre));
  if (solver->precondition) PetscCall(BuildPreconditioner(chain));
  PetscCall(PetscFree(chain->sites.list));
  PetscCall(PofSamplerSetFromOptions(chain->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}
