#include "models/field/spectral/conditional.h"

#include "core/hooks.h"
#include "operators/embedding.h"
#include "precondition/vecchia.h"

enum { OF_PRIOR, OF_NOISE }; /* the forks of a perturbation's stream */

struct ConditionalData {
  const Records *records;
  Embedding *embedding;
  Neighbours neighbours;
  Mat H, U;
  Vec variances; /* D */
  int regressors;
  Vec whitened[MOST_REGRESSORS]; /* U F */
  Triangle normal;               /* the factor of F'U'U F */
  PofSampler sampler;
  bool perturbs;
  Vec x0, eta, v, w, scratch;
};

static PetscErrorCode LoadColumn(const Records *records, int column, Vec v) {
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(v, &values));
  for (PetscInt i = 0; i < records->count; i++) values[i] = RecordAt(records, i)[column];
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = P v. `removed` gets the coefficients of what is taken away, and may be NULL. */
static PetscErrorCode Project(Conditional conditional, Vec v, double removed[]) {
  const int count = conditional->regressors;
  double beta[MOST_REGRESSORS];

  PetscFunctionBegin;
  PetscCall(VecMDot(v, count, conditional->whitened, beta));
  TriangleSolve(&conditional->normal, count, beta);
  TriangleSolveTranspose(&conditional->normal, count, beta);
  if (removed) PetscCall(PetscArraycpy(removed, beta, count));
  for (int j = 0; j < count; j++) beta[j] = -beta[j];
  PetscCall(VecMAXPY(v, count, beta, conditional->whitened));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With w = U'P v, it leaves C H'w on the torus and K w in the scratch. */
static PetscErrorCode Spread(Conditional conditional, Vec v) {
  Vec pixels = conditional->embedding->pixels, w = conditional->w, scratch = conditional->scratch;

  PetscFunctionBegin;
  PetscCall(VecCopy(v, scratch));
  PetscCall(Project(conditional, scratch, NULL));
  PetscCall(MatMultTranspose(conditional->U, scratch, w));
  PetscCall(MatMultTranspose(conditional->H, w, pixels));
  PetscCall(EmbeddingFilter(conditional->embedding, BY_COVARIANCE));
  PetscCall(VecPointwiseMult(scratch, conditional->variances, w));
  PetscCall(MatMultAdd(conditional->H, pixels, scratch, scratch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What P removes is passed through, which keeps the product definite. */
static PetscErrorCode Multiply(void *context, Vec v, Vec product) {
  Conditional conditional = context;

  PetscFunctionBegin;
  PetscCall(Spread(conditional, v));
  PetscCall(MatMult(conditional->U, conditional->scratch, product));
  PetscCall(VecAXPY(product, -1, v));
  PetscCall(Project(conditional, product, NULL));
  PetscCall(VecAXPY(product, 1, v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *context, const PofStream *stream, Vec z) {
  Conditional conditional = context;
  Vec pixels = conditional->embedding->pixels, e = conditional->scratch;

  PetscFunctionBegin;
  PetscCall(LoadColumn(conditional->records, RECORD_VALUE, conditional->eta));
  if (stream && conditional->perturbs) {
    PetscCall(PofStreamFill(PofStreamFork(*stream, OF_PRIOR), pixels));
    PetscCall(EmbeddingFilter(conditional->embedding, BY_ROOT));
    PetscCall(VecCopy(pixels, conditional->x0));
    PetscCall(PofStreamFill(PofStreamFork(*stream, OF_NOISE), e));
    PetscCall(VecCopy(conditional->variances, z));
    PetscCall(VecSqrtAbs(z));
    PetscCall(VecPointwiseMult(e, e, z));
    PetscCall(MatMultAdd(conditional->H, pixels, e, e));
    PetscCall(VecAXPY(conditional->eta, -1, e)); /* eta = y - H x0 - e */
  }
  PetscCall(MatMult(conditional->U, conditional->eta, z));
  PetscCall(Project(conditional, z, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionalSolve(Conditional conditional, const PofStream *stream, Solution *solution) {
  PofDraw draw;

  PetscFunctionBegin;
  conditional->perturbs = stream;
  PetscCall(PofSamplerDraw(conditional->sampler, stream ? *stream : (PofStream){{0}}, conditional->v, &draw));
  *solution = (Solution){conditional->x0, .iterations = draw.iterations};
  if (stream && !conditional->records->total) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Spread(conditional, conditional->v));
  PetscCall(VecAXPBY(conditional->x0, 1, stream ? 1 : 0, conditional->embedding->pixels));
  PetscCall(VecAYPX(conditional->scratch, -1, conditional->eta)); /* F beta = eta - K w */
  PetscCall(MatMult(conditional->U, conditional->scratch, conditional->w));
  PetscCall(Project(conditional, conditional->w, solution->coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WhitenRegressors(Conditional conditional) {
  const int count = conditional->regressors;

  PetscFunctionBegin;
  PetscCall(TriangleReset(&conditional->normal, count, count));
  for (int j = count - 1; j >= 0; j--) {
    PetscCall(LoadColumn(conditional->records, RECORD_REGRESSORS + j, conditional->scratch));
    PetscCall(MatMult(conditional->U, conditional->scratch, conditional->whitened[j]));
    PetscCall(VecMDot(conditional->whitened[j], count - j, conditional->whitened + j,
                      &Entry(&conditional->normal, j, j)));
  }
  Require(TriangleFactor(&conditional->normal) == count,
          "the regression's terms are too nearly alike; leave one out");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionalSetCovariance(Conditional conditional, const Covariance *covariance,
                                        bool rescaled) {
  const Subgrid subgrid = SubgridOf(covariance);
  double *variances;

  PetscFunctionBegin;
  PetscCall(EmbeddingSetCovariance(conditional->embedding, covariance));
  if (rescaled) PetscCall(EmbeddingSetVariance(conditional->embedding, CovarianceVariance(covariance)));
  PetscCall(VecGetArrayWrite(conditional->variances, &variances));
  for (PetscInt i = 0; i < conditional->records->count; i++)
    variances[i] = covariance->nugget + SubgridVariance(&subgrid, RecordAt(conditional->records, i));
  PetscCall(VecRestoreArrayWrite(conditional->variances, &variances));
  if (conditional->neighbours.starts)
    PetscCall(VecchiaFactor(&conditional->neighbours, covariance, &conditional->U));
  PetscCall(WhitenRegressors(conditional));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateSampler(Conditional conditional, PofSolveSettings solve) {
  PetscFunctionBegin;
  if (!solve.tolerance) solve.tolerance = CONDITIONAL_TOLERANCE;
  if (!solve.max_iterations) solve.max_iterations = CONDITIONAL_STEPS;
  solve.skip_the_test = PETSC_TRUE;
  PetscCall(PofSamplerCreate(conditional->v, &conditional->sampler));
  PetscCall(
      PofSamplerSetHooks(conditional->sampler, (PofSamplerHooks){Multiply, Perturb, NULL, conditional}));
  PetscCall(PofSamplerSetSolve(conditional->sampler, solve));
  PetscCall(PofSamplerSetFromOptions(conditional->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionalCreate(const Records *records, const Grid *torus, const Covariance *covariance,
                                 const SolverSettings *solver, Conditional *handle) {
  const int wanted = ConditionalNeighbours((double)records->total, (double)Volume(torus->cells));
  Conditional conditional;

  PetscFunctionBegin;
  PetscCall(PetscNew(&conditional));
  *handle = conditional;
  conditional->records = records;
  conditional->regressors = records->width - RECORD_REGRESSORS;
  if (solver->precondition && records->total)
    PetscCall(NeighboursCreate(records, covariance->scales[0].root, (NeighbourRule){.wanted = wanted},
                               &conditional->neighbours));
  else
    PetscCall(MatCreateConstantDiagonal(records->comm, records->count, records->count, PETSC_DETERMINE,
                                        PETSC_DETERMINE, 1 / sqrt(CovarianceVariance(covariance)),
                                        &conditional->U));
  PetscCall(RecordsMatrix(records, torus, &conditional->H));
  PetscCall(EmbeddingCreate(torus, &conditional->embedding));
  PetscCall(MatCreateVecs(conditional->H, &conditional->x0, &conditional->v));
  Vec *own[] = {&conditional->variances, &conditional->eta, &conditional->w, &conditional->scratch};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(own); i++) PetscCall(VecDuplicate(conditional->v, own[i]));
  for (int j = 0; j < conditional->regressors; j++)
    PetscCall(VecDuplicate(conditional->v, &conditional->whitened[j]));
  PetscCall(CreateSampler(conditional, solver->solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ConditionalDestroy(Conditional *handle) {
  Conditional conditional = *handle;

  PetscFunctionBegin;
  if (!conditional) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PofSamplerDestroy(&conditional->sampler));
  PetscCall(EmbeddingDestroy(&conditional->embedding));
  PetscCall(NeighboursDestroy(&conditional->neighbours));
  PetscCall(MatDestroy(&conditional->H));
  PetscCall(MatDestroy(&conditional->U));
  PetscCall(TriangleFree(&conditional->normal));
  for (int j = 0; j < conditional->regressors; j++) PetscCall(VecDestroy(&conditional->whitened[j]));
  PetscCall(DestroyVecs(&conditional->variances, &conditional->x0, &conditional->eta, &conditional->v,
                        &conditional->w, &conditional->scratch));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
