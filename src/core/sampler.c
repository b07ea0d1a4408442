/* Perturbation-optimization (Orieux, Feron and Giovannelli, 2012), with the reversible-jump test of Gilavert,
 * Moussaoui and Idier (2015). */
#include "core/hooks.h"
#include "core/objects.h"

static const double CONVERGED = 1e-11; /* the relative residual of a solve that goes untested */
static const double FIRST_TOLERANCE = 1e-9, LEAST_TOLERANCE = 1e-15, GREATEST_TOLERANCE = 0.1;
enum { DEFAULT_ITERATIONS = 2000, CONVERGED_ITERATIONS = 20000 };
enum { PERTURBATION, TEST }; /* the forks of a draw's stream */

static PetscErrorCode MultiplyByQ(Mat Q, Vec x, Vec y) {
  PofSampler sampler;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(Q, &sampler));
  if (sampler->hooks.multiply) {
    PetscCall(sampler->hooks.multiply(sampler->hooks.context, x, y));
  } else {
    PetscCall(VecSet(y, 0));
    for (int k = 0; k < sampler->term_count; k++) PetscCall(PofTermMultAdd(sampler->terms[k], x, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(PofSampler sampler) {
  return sampler->hooks.prepare ? sampler->hooks.prepare(sampler->hooks.context) : PETSC_SUCCESS;
}

static PetscErrorCode MakeScratch(PofSampler sampler, Vec *scratch) {
  return *scratch ? PETSC_SUCCESS : VecDuplicate(sampler->z, scratch);
}

/* Step P: z = eta + Q v, where eta = sum M' R^-1 zeta, with each zeta ~ N(m, R). A NULL v is zero. */
static PetscErrorCode Perturb(PofSampler sampler, const PofStream *stream, Vec v) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(sampler->perturb_event, 0, 0, 0, 0));
  if (sampler->perturb_about) {
    PetscCall(sampler->perturb_about(sampler->hooks.context, stream, v, sampler->z));
  } else if (sampler->hooks.perturb) {
    PetscCall(sampler->hooks.perturb(sampler->hooks.context, stream, sampler->z));
  } else {
    PetscCall(VecSet(sampler->z, 0));
    for (int k = 0; k < sampler->term_count; k++) {
      const PofStream own = stream ? PofStreamFork(*stream, k) : (PofStream){{0}};
      PetscCall(PofTermPerturbAdd(sampler->terms[k], stream ? &own : NULL, sampler->z));
    }
  }
  if (v && !sampler->perturb_about) {
    PetscCall(MakeScratch(sampler, &sampler->r));
    PetscCall(MatMult(sampler->Q, v, sampler->r));
    PetscCall(VecAXPY(sampler->z, 1, sampler->r));
  }
  PetscCall(PetscLogEventEnd(sampler->perturb_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Step O: CG on Q u = z, from u = 0. Stopping short is no error. */
static PetscErrorCode Optimize(PofSampler sampler, double tolerance, double enough, int limit, Vec u,
                               int *iterations, PetscBool *converged) {
  KSPConvergedReason reason;
  PetscInt count;

  PetscFunctionBegin;
  PetscCall(KSPSetTolerances(sampler->ksp, tolerance, enough, PETSC_MAX_REAL, limit));
  PetscCall(KSPSolve(sampler->ksp, sampler->z, u));
  PetscCall(KSPGetConvergedReason(sampler->ksp, &reason));
  PetscCall(KSPGetIterationNumber(sampler->ksp, &count));
  PetscCheck(reason != KSP_DIVERGED_NANORINF && reason != KSP_DIVERGED_PC_FAILED, PETSC_COMM_SELF,
             PETSC_ERR_NOT_CONVERGED, "CG broke down (%s): Q is singular, or a precision has run away",
             KSPConvergedReasons[reason]);
  if (iterations) *iterations = (int)count;
  if (converged) *converged = reason > 0 ? PETSC_TRUE : PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = eta + Q (x - 2 c). The centre c is a fixed first guess at x, and so 2 c is one at u. */
static PetscErrorCode PerturbAboutDraw(PofSampler sampler, const PofStream *stream, Vec x) {
  PetscFunctionBegin;
  PetscCall(MakeScratch(sampler, &sampler->u));
  if (sampler->centre) PetscCall(VecWAXPY(sampler->u, -2, sampler->centre, x));
  PetscCall(Perturb(sampler, stream, sampler->centre ? sampler->u : x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* r = z - Q u. CG has kept it, so it costs no product, and can take the place of z. */
static PetscErrorCode GetResidual(PofSampler sampler, Vec *r) {
  PetscBool kept;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)sampler->ksp, KSPCG, &kept));
  if (!kept) PetscCall(MakeScratch(sampler, &sampler->r));
  PetscCall(KSPBuildResidual(sampler->ksp, kept ? sampler->z : NULL, kept ? sampler->z : sampler->r, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turns u into the step from x to the proposal, and decides on it. */
static PetscErrorCode TestProposal(PofSampler sampler, PofStream stream, Vec x, PofDraw *draw) {
  Vec u = sampler->u, r;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(sampler->test_event, 0, 0, 0, 0));
  PetscCall(GetResidual(sampler, &r));
  if (sampler->centre) PetscCall(VecAXPBYPCZ(u, 2, -2, 1, sampler->centre, x));
  else PetscCall(VecAXPY(u, -2, x));         /* the proposal is u + 2 c - x    */
  PetscCall(VecDot(r, u, &draw->log_ratio)); /* -r'(x - proposal)              */
  draw->accepted = log(PofStreamUniform(stream, 0)) < draw->log_ratio ? PETSC_TRUE : PETSC_FALSE;
  PetscCall(PetscLogEventEnd(sampler->test_event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerDraw(PofSampler sampler, PofStream stream, Vec x, PofDraw *draw) {
  const PofStream perturbation = PofStreamFork(stream, PERTURBATION);
  const int limit = sampler->settings.max_iterations ? sampler->settings.max_iterations : DEFAULT_ITERATIONS;
  PetscBool converged;

  PetscFunctionBegin;
  *draw = (PofDraw){.accepted = PETSC_TRUE};
  PetscCall(Prepare(sampler));
  if (sampler->solve_hook) {
    PetscCall(sampler->solve_hook(sampler->solve_context, &perturbation, x, &draw->iterations));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (sampler->exact) {
    PetscCall(Perturb(sampler, &perturbation, NULL)); /* z = eta */
    PetscCall(Optimize(sampler, FIRST_TOLERANCE, 0, DEFAULT_ITERATIONS, x, &draw->iterations, NULL));
  } else if (sampler->settings.skip_the_test) {
    PetscCall(Perturb(sampler, &perturbation, NULL));
    PetscCall(Optimize(sampler, sampler->tolerance, 0, limit, x, &draw->iterations, NULL));
  } else {
    PetscCall(PerturbAboutDraw(sampler, &perturbation, x)); /* z = Q x + eta */
    PetscCall(Optimize(sampler, sampler->tolerance, 0, limit, sampler->u, &draw->iterations, &converged));
    PetscCall(TestProposal(sampler, PofStreamFork(stream, TEST), x, draw));
    if (sampler->starts_by_proposal && converged) draw->accepted = PETSC_TRUE;
    sampler->starts_by_proposal = false;
    sampler->rejected = !draw->accepted;
    if (draw->accepted) PetscCall(VecAXPY(x, 1, sampler->u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSolve(PofSampler sampler, const PofStream *stream, Vec x, PetscBool *converged) {
  PetscFunctionBegin;
  PetscCall(Prepare(sampler));
  if (sampler->solve_hook) {
    PetscCall(sampler->solve_hook(sampler->solve_context, stream, x, &(int){0}));
    if (converged) *converged = PETSC_TRUE;
  } else {
    PetscCall(Perturb(sampler, stream, NULL));
    PetscCall(Optimize(sampler, CONVERGED, 0, CONVERGED_ITERATIONS, x, NULL, converged));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The log ratio is centred near 0, with a size in proportion to the residual, and the share of proposals that
 * fail is half its mean size. Robbins-Monro steps on the log of the tolerance bring that size to a little
 * under 0.1; from far below, they go by its logarithm. A CG that ends abruptly says little of its tolerance,
 * which could drift up until one step fewer ruins every draw. So the size counts as at least a tenth of what
 * a residual just within the tolerance would give. */
PetscErrorCode PofSamplerTune(PofSampler sampler, int64_t index, const PofDraw *draw) {
  const double overshoot = sampler->reduction > 0 ? sampler->tolerance / sampler->reduction : 1;
  const double size = fabs(draw->log_ratio) / 0.075 * fmax(overshoot / 10, 1),
               gain = 1 / (1 + (double)index / 5);
  const double error = PetscClipInterval(1 - size + fmax(log(0.01 / size), 0), -3, 6);

  PetscFunctionBegin;
  if (sampler->settings.tolerance == 0 && !sampler->exact && !sampler->settings.skip_the_test)
    sampler->tolerance =
        PetscClipInterval(sampler->tolerance * exp(gain * error), LEAST_TOLERANCE, GREATEST_TOLERANCE);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NoteReduction(PETSC_UNUSED KSP ksp, PetscInt step, PetscReal norm, void *context) {
  PofSampler sampler = context;

  if (step == 0) sampler->first_norm = norm;
  sampler->reduction = sampler->first_norm > 0 ? norm / sampler->first_norm : 0;
  return PETSC_SUCCESS;
}

PetscErrorCode PofSamplerCreate(Vec like, PofSampler *handle) {
  PofSampler sampler;
  PetscInt size;
  PC pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(&sampler));
  *handle = sampler;
  sampler->references = 1;
  sampler->tolerance = FIRST_TOLERANCE;
  PetscCall(VecDuplicate(like, &sampler->z));
  PetscCall(VecGetLocalSize(like, &size));
  PetscCall(ShellCreate(CommOf(like), size, size, sampler, MultiplyByQ, MultiplyByQ, &sampler->Q));
  PetscCall(KSPCreate(CommOf(like), &sampler->ksp));
  PetscCall(KSPSetOperators(sampler->ksp, sampler->Q, sampler->Q));
  PetscCall(KSPSetType(sampler->ksp, KSPCG));
  PetscCall(KSPSetNormType(sampler->ksp, KSP_NORM_UNPRECONDITIONED));
  PetscCall(KSPMonitorSet(sampler->ksp, NoteReduction, sampler, NULL));
  PetscCall(KSPGetPC(sampler->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(EventRegister("PofPerturb", &sampler->perturb_event));
  PetscCall(EventRegister("PofAcceptTest", &sampler->test_event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerDestroy(PofSampler *handle) {
  PofSampler sampler = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!sampler || --sampler->references > 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < sampler->term_count; k++) PetscCall(PofTermDestroy(&sampler->terms[k]));
  PetscCall(PetscFree(sampler->terms));
  PetscCall(KSPDestroy(&sampler->ksp));
  PetscCall(MatDestroy(&sampler->Q));
  PetscCall(VecDestroy(&sampler->centre));
  PetscCall(VecDestroy(&sampler->z));
  PetscCall(VecDestroy(&sampler->u));
  PetscCall(VecDestroy(&sampler->r));
  PetscCall(PetscFree(sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerAddTerm(PofSampler sampler, PofTerm term) {
  PetscInt columns, unknowns;
  PofTerm *slot;

  PetscFunctionBegin;
  PetscCall(MatGetSize(term->M, NULL, &columns));
  PetscCall(VecGetSize(sampler->z, &unknowns));
  Require(columns == unknowns,
          "term %d has %" PetscInt_FMT " columns but there are %" PetscInt_FMT " unknowns",
          sampler->term_count + 1, columns, unknowns);
  Append(sampler->terms, sampler->term_count, slot);
  *slot = term;
  term->references++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetHooks(PofSampler sampler, PofSamplerHooks hooks) {
  PetscFunctionBegin;
  sampler->hooks = hooks;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetSolve(PofSampler sampler, PofSolveSettings settings) {
  PetscFunctionBegin;
  Require(settings.tolerance >= 0 && settings.tolerance < 1, "a tolerance must be below 1, not %.6g",
          settings.tolerance);
  Require(settings.max_iterations >= 0, "CG cannot take %d steps", settings.max_iterations);
  sampler->settings = settings;
  sampler->tolerance = settings.tolerance > 0 ? settings.tolerance : FIRST_TOLERANCE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerGetPrecision(PofSampler sampler, Mat *Q) {
  PetscFunctionBegin;
  *Q = sampler->Q;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerGetKSP(PofSampler sampler, KSP *ksp) {
  PetscFunctionBegin;
  *ksp = sampler->ksp;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetExact(PofSampler sampler, PetscBool exact) {
  PetscFunctionBegin;
  sampler->exact = exact;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetSolveHook(PofSampler sampler, PofSolveHook hook, void *context) {
  PetscFunctionBegin;
  sampler->solve_hook = hook;
  sampler->solve_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether PETSc's options watch or set this CG. Whoever gives them expects it to run in full. */
static PetscErrorCode HasOptions(PofSampler sampler, bool *has) {
  char *given, start[256];
  const char *prefix;

  PetscFunctionBegin;
  PetscCall(KSPGetOptionsPrefix(sampler->ksp, &prefix));
  PetscCall(PetscOptionsGetAll(NULL, &given));
  *has = false;
  for (int i = 0; i < 2; i++) {
    snprintf(start, sizeof start, "-%s%s", prefix ? prefix : "", i ? "pc_" : "ksp_");
    *has = *has || strstr(given, start);
  }
  PetscCall(PetscFree(given));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StopAfterOneStep(PETSC_UNUSED KSP ksp, PetscInt step, PETSC_UNUSED PetscReal norm,
                                       KSPConvergedReason *reason, PETSC_UNUSED void *context) {
  *reason = step > 0 ? KSP_CONVERGED_ITS : KSP_CONVERGED_ITERATING;
  return PETSC_SUCCESS;
}

PetscErrorCode SamplerSkipNorms(PofSampler sampler) {
  bool watched = false;

  PetscFunctionBegin;
  PetscCall(HasOptions(sampler, &watched));
  if (watched) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPSetNormType(sampler->ksp, KSP_NORM_NONE));
  PetscCall(KSPSetConvergenceTest(sampler->ksp, StopAfterOneStep, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplerLendVector(PofSampler sampler, Vec *idle) {
  bool watched = false;

  PetscFunctionBegin;
  PetscCall(HasOptions(sampler, &watched));
  PetscCall(DestroyVecs(&sampler->u, &sampler->r));
  if (!watched) PetscCall(KSPReset(sampler->ksp)); /* which would drop their viewers */
  PetscCall(KSPSetOperators(sampler->ksp, sampler->Q, sampler->Q));
  *idle = sampler->z;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SamplerSetPerturbAbout(PofSampler sampler, PerturbAboutHook hook) { sampler->perturb_about = hook; }

void SamplerStartByProposal(PofSampler sampler) {
  sampler->starts_by_proposal = SamplerUsesShell(sampler) && !sampler->settings.tolerance &&
                                !sampler->settings.max_iterations && !sampler->settings.skip_the_test;
}

PC SamplerPC(PofSampler sampler) {
  PC pc = NULL;

  (void)KSPGetPC(sampler->ksp, &pc); /* it was made with the sampler, so this cannot fail */
  return pc;
}

PetscErrorCode SamplerUseNaturalNorm(PofSampler sampler) {
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(KSPSetNormType(sampler->ksp, KSP_NORM_NATURAL));
  PetscCall(VecGetSize(sampler->z, &size));
  if (sampler->settings.tolerance == 0) sampler->tolerance = 0.03 / sqrt((double)size);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool SamplerHasMoved(PofSampler sampler) { return !sampler->rejected; }
bool SamplerUsesShell(PofSampler sampler) {
  PetscBool cg = PETSC_FALSE, shell = PETSC_FALSE;

  (void)PetscObjectTypeCompare((PetscObject)sampler->ksp, KSPCG, &cg);
  (void)PetscObjectTypeCompare((PetscObject)SamplerPC(sampler), PCSHELL, &shell);
  return cg && shell;
}

bool SamplerIsExact(PofSampler sampler) { return sampler->exact; }
bool SamplerHasSolveHook(PofSampler sampler) { return sampler->solve_hook; }

PetscErrorCode SamplerApproach(PofSampler sampler, const PofStream *stream, double reduction, double enough,
                               int limit, Vec x, PetscBool *converged) {
  KSPNormType usual;

  PetscFunctionBegin;
  PetscCall(KSPGetNormType(sampler->ksp, &usual));
  if (enough > 0) PetscCall(KSPSetNormType(sampler->ksp, KSP_NORM_NATURAL));
  PetscCall(MakeScratch(sampler, &sampler->u));
  PetscCall(Prepare(sampler));
  PetscCall(KSPSetTolerances(sampler->ksp, reduction, enough, PETSC_MAX_REAL, DEFAULT_ITERATIONS));
  PetscCall(
      KSPSetUp(sampler->ksp)); /* CG sizes its record of eigenvalues once, by the limit that it first sees */
  PetscCall(VecAXPBY(sampler->u, -1, 0, x));
  PetscCall(Perturb(sampler, stream, sampler->u));                                     /* z = eta - Q x */
  PetscCall(Optimize(sampler, reduction, enough, limit, sampler->u, NULL, converged)); /* Q u = z, roughly */
  PetscCall(KSPSetNormType(sampler->ksp, usual));
  PetscCall(VecAXPY(x, 1, sampler->u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplerInvert(PofSampler sampler, Vec b, double reduction, int limit, Vec x) {
  PetscFunctionBegin;
  PetscCall(Prepare(sampler));
  PetscCall(VecCopy(b, sampler->z));
  PetscCall(Optimize(sampler, reduction, 0, limit, x, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetFromOptions(PofSampler sampler) {
  const char *prefix;
  PetscBool replaced, warm, guessed, tolerance_given, limit_given;
  PetscInt limit;
  double tolerance;
  bool watched = false;

  PetscFunctionBegin;
  PetscCall(KSPSetFromOptions(sampler->ksp));
  PetscCall(KSPGetInitialGuessNonzero(sampler->ksp, &warm));
  PetscCall(KSPGetOptionsPrefix(sampler->ksp, &prefix));
  PetscCall(PetscOptionsHasName(NULL, prefix, "-ksp_guess_type", &guessed));
  Require(!warm && !guessed, "%s would bias the draws: CG must start from zero",
          warm ? "-ksp_initial_guess_nonzero" : "-ksp_guess_type");
  PetscCall(PetscOptionsHasName(NULL, prefix, "-pc_type", &replaced));
  PetscCall(PetscOptionsGetReal(NULL, prefix, "-ksp_rtol", &tolerance, &tolerance_given));
  PetscCall(PetscOptionsGetInt(NULL, prefix, "-ksp_max_it", &limit, &limit_given));
  PetscCall(HasOptions(sampler, &watched));
  if (watched) sampler->solve_hook = NULL;
  if (replaced) sampler->exact = PETSC_FALSE;
  if (tolerance_given) sampler->settings.tolerance = sampler->tolerance = tolerance;
  if (limit_given) sampler->settings.max_iterations = (int)limit;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofSamplerSetCentre(PofSampler sampler, Vec centre) {
  PetscFunctionBegin;
  PetscCall(VecHold(centre, &sampler->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}
