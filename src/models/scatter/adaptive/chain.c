/* Building the adaptive model's chain, and what it adds to a result. */
#include "models/scatter/adaptive/chain.h"

#include "core/hooks.h"
#include "models/describe.h"
#include "models/scatter/footprint.h"
#include "noise/noise.h"

/* The accept test takes each solve as exact. */
static const PofSolveSettings CONVERGED = {1e-9, 20000, PETSC_TRUE};

static PetscInt OnFirst(const Inversion *chain, int64_t count) {
  return RankIn(chain->comm) == 0 ? (PetscInt)count : 0;
}

static PetscErrorCode BuildFrequencies(Inversion *chain) {
  const Measurements *measured = &chain->settings->measured;
  int rows = 0;

  PetscFunctionBegin;
  chain->unknowns = chain->parts * chain->cells;
  for (int f = 0; f < chain->count; f++) {
    Frequency *frequency = &chain->frequencies[f];
    *frequency = (Frequency){&measured->scans[f], .first_row = rows, .first_gain = chain->unknowns};
    PetscCall(
        ForwardCreate(chain->comm, &measured->square, frequency->scan, chain->contrast, &frequency->forward));
    PetscCall(CurrentsCreate(&frequency->forward, &frequency->currents));
    PetscCall(ProjectionCreate(&frequency->forward, frequency->scan, &frequency->projection));
    rows += frequency->projection.count;
    chain->unknowns += 2 * (int64_t)frequency->scan->antennas.source_count;
  }
  PetscCall(RequireIndexable(PetscSqr((double)chain->unknowns)));
  PetscCall(PetscCalloc1(chain->unknowns, &chain->whole));
  PetscCall(MatCreateDense(chain->comm, rows, OnFirst(chain, chain->unknowns), PETSC_DETERMINE,
                           PETSC_DETERMINE, NULL, &chain->J));
  PetscCall(MatAssemblyBegin(chain->J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(chain->J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step past the square's edge is an empty row. */
static PetscErrorCode BuildPrior(Inversion *chain, int k) {
  const Square *square = &chain->settings->measured.square;
  const int64_t first = (k == OF_GAINS ? chain->parts : k) * chain->cells;
  const int64_t size = k == OF_GAINS ? chain->unknowns - first : chain->cells;
  const PetscInt each = k == OF_GAINS ? 1 : PRIOR_ROWS, rows = OnFirst(chain, size * each);

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(chain->comm, rows, OnFirst(chain, chain->unknowns), PETSC_DETERMINE, PETSC_DETERMINE,
                         2, NULL, 0, NULL, &chain->D[k]));
  for (PetscInt row = 0; row < rows; row++) {
    const int64_t cell = row / each, kind = k == OF_GAINS ? LEVEL : row % each;
    const PetscInt columns[] = {(PetscInt)(first + cell),
                                (PetscInt)(first + cell + (kind == DOWN ? square->columns : 1))};
    const bool beyond =
        kind == DOWN ? cell + square->columns >= size : kind == ACROSS && (cell + 1) % square->columns == 0;
    if (!beyond)
      PetscCall(MatSetValues(chain->D[k], 1, &row, kind == LEVEL ? 1 : 2, columns, (double[]){1, -1},
                             INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(chain->D[k], MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(chain->D[k], MAT_FINAL_ASSEMBLY));
  PetscCall(PofTermCreate(chain->D[k], &chain->priors[k]));
  PetscCall(PofTermSetRank(chain->priors[k], size));
  PetscCall(PofSamplerAddTerm(chain->sampler, chain->priors[k]));
  if (k == OF_GAINS) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatCreateVecs(chain->D[k], NULL, &chain->prior_weights[k]));
  PetscCall(PofTermSetWeights(chain->priors[k], chain->prior_weights[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildSampler(Inversion *chain) {
  Vec *like_u[] = {&chain->u, &chain->mode, &chain->proposed};
  Vec *like_y[] = {&chain->residuals, &chain->proposed_residuals, &chain->mean, &chain->weights};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(like_u); i++)
    PetscCall(MatCreateVecs(chain->J, like_u[i], NULL));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(like_y); i++)
    PetscCall(MatCreateVecs(chain->J, NULL, like_y[i]));
  for (int i = 0; i < 2; i++)
    PetscCall(VecCreateSeq(PETSC_COMM_SELF, OnFirst(chain, chain->unknowns), &chain->local[i]));
  PetscCall(PofTermCreate(chain->J, &chain->data));
  PetscCall(PofTermSetMean(chain->data, chain->mean));
  PetscCall(PofTermSetWeights(chain->data, chain->weights));
  PetscCall(PofSamplerCreate(chain->u, &chain->sampler));
  PetscCall(PofSamplerAddTerm(chain->sampler, chain->data));
  for (int k = 0; k < PRIORS; k++)
    if (k < chain->parts || k == OF_GAINS) PetscCall(BuildPrior(chain, k));
  PetscCall(
      PofSamplerSetHooks(chain->sampler, (PofSamplerHooks){.perturb = PerturbInversion, .context = chain}));
  PetscCall(PofSamplerSetSolve(chain->sampler, CONVERGED));
  if (chain->preconditions)
    PetscCall(UseShell(SamplerPC(chain->sampler), "dense factor", chain, ApplyFactor));
  PetscCall(PofSamplerSetFromOptions(chain->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeImages(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Inversion *chain = context;
  const double *u;
  double *image;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(chain->u, &u));
  for (int p = 0; p < chain->parts; p++) {
    PetscCall(VecGetArrayWrite(chain->images[p], &image));
    for (PetscInt i = 0; i < OnFirst(chain, chain->cells); i++) image[i] = (p == 0) + u[p * chain->cells + i];
    PetscCall(VecRestoreArrayWrite(chain->images[p], &image));
  }
  PetscCall(VecRestoreArrayRead(chain->u, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode NameState(Inversion *chain, PofGibbs gibbs) {
  const Square *square = &chain->settings->measured.square;
  const int traced = chain->count + chain->parts;

  PetscFunctionBegin;
  for (int p = 0; p < chain->parts; p++) {
    PetscCall(VecCreateMPI(chain->comm, OnFirst(chain, chain->cells), PETSC_DETERMINE, &chain->images[p]));
    PetscCall(PofGibbsAddField(gibbs, p ? "loss" : "permittivity", 2,
                               (int64_t[]){square->rows, square->columns}, chain->images[p]));
    PetscCall(PofGibbsAddVector(gibbs, "prior", chain->prior_weights[p]));
  }
  PetscCall(PofGibbsAddVector(gibbs, "unknowns", chain->u));
  PetscCall(PofGibbsAddVector(gibbs, "mode", chain->mode));
  PetscCall(PofGibbsAddScalars(gibbs, "gamma_n", POF_PARAMETER, chain->count, GammaOf(chain, GAMMA_N, 0)));
  PetscCall(PofGibbsAddScalars(gibbs, "gamma_w", POF_PARAMETER, chain->count, GammaOf(chain, GAMMA_W, 0)));
  PetscCall(PofGibbsAddScalars(gibbs, "gamma_x", POF_PARAMETER, chain->parts, PriorGamma(chain, 0)));
  PetscCall(PofGibbsAddScalars(gibbs, "gamma_g", POF_PARAMETER, 1, PriorGamma(chain, OF_GAINS)));
  PetscCall(PofGibbsAddScalars(gibbs, "factored", POF_STATE, GammaCount(chain), chain->factored));
  PetscCall(PofGibbsAddScalars(gibbs, "widths", POF_STATE, 2 * chain->count, chain->widths));
  PetscCall(PofGibbsAddScalars(gibbs, "persistence", POF_STATE, 1, &chain->persistence));
  PetscCall(PofGibbsAddScalars(gibbs, "iterations", POF_TRACE, traced, chain->iterations));
  PetscCall(PofGibbsAddScalars(gibbs, "accepted", POF_TRACE, traced, chain->accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const ScatterSettings *settings = context;
  Inversion *chain;

  PetscFunctionBegin;
  PetscCall(AddMeasurementDigests(&settings->measured, gibbs));
  PetscCall(PetscNew(&chain));
  *model = chain;
  *chain = (Inversion){settings,
                       comm,
                       settings->measured.scan_count,
                       1 + settings->lossy,
                       SquareCells(&settings->measured.square),
                       .preconditions = solver->precondition};
  const size_t gammas = GammaCount(chain);
  PetscCall(PetscCalloc7(chain->count, &chain->frequencies, 2 * chain->cells, &chain->contrast, gammas,
                         &chain->gammas, gammas, &chain->factored, gammas, &chain->widths, gammas,
                         &chain->iterations, gammas, &chain->accepted));
  for (size_t i = 0; i < gammas; i++) chain->widths[i] = 1;
  PetscCall(BuildFrequencies(chain));
  PetscCall(BuildSampler(chain));
  PetscCall(NameState(chain, gibbs));
  PetscCall(AddInversionSteps(chain, gibbs));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "images", MakeImages, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void View(const void *context, FILE *file) {
  const Inversion *chain = context;
  double least = INFINITY, greatest = 0;

  for (int f = 0; f < chain->count; f++) {
    const double share = sqrt(GammaOfError(&chain->frequencies[f], 1) / *GammaOf(chain, GAMMA_W, f));
    least = fmin(least, share), greatest = fmax(greatest, share);
  }
  fputs("Model: adaptive, with variances that follow the object's edges and fall to next to none in air.\n",
        file);
  fprintf(file,
          "Errors: the views' gains are off by %.0f%% rms, and the physics by %.1f to %.1f%% of the "
          "scattered field.\n",
          100 * sqrt(2 / *PriorGamma(chain, OF_GAINS)), 100 * least, 100 * greatest);
}

static PetscErrorCode Describe(void *context, Result *result) {
  Inversion *chain = context;
  const double *residuals;
  double *misfits;

  PetscFunctionBegin;
  DescribeParts(View, chain, result->summary);
  NoteFitted(result->summary, "prior_variance");
  json_array_append_new(json_object_get(result->summary, "sampled"), json_string("gains"));
  PetscCall(PetscCalloc1(chain->count, &misfits));
  PetscCall(VecGetArrayRead(chain->residuals, &residuals));
  for (int f = 0; f < chain->count; f++)
    for (int row = 0; row < chain->frequencies[f].projection.count; row++)
      misfits[f] += PetscSqr(residuals[chain->frequencies[f].first_row + row]);
  PetscCall(VecRestoreArrayRead(chain->residuals, &residuals));
  SumOverRanks(chain->comm, chain->count, misfits);
  for (int f = 0; f < chain->count; f++)
    misfits[f] =
        sqrt((misfits[f] + chain->frequencies[f].projection.rest) / chain->frequencies[f].projection.total);
  PetscCall(DescribeScattering(&chain->settings->measured, misfits, result));
  PetscCall(PetscFree(misfits));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  Inversion *chain = *model;

  PetscFunctionBegin;
  PetscCall(PofSamplerDestroy(&chain->sampler));
  PetscCall(PofTermDestroy(&chain->data));
  for (int k = 0; k < PRIORS; k++) {
    PetscCall(PofTermDestroy(&chain->priors[k]));
    PetscCall(MatDestroy(&chain->D[k]));
  }
  for (Frequency *frequency = chain->frequencies; frequency < chain->frequencies + chain->count;
       frequency++) {
    PetscCall(ProjectionDestroy(&frequency->projection));
    PetscCall(CurrentsDestroy(&frequency->currents));
    PetscCall(ForwardDestroy(&frequency->forward));
  }
  PetscCall(MatDestroy(&chain->J));
  PetscCall(MatDestroy(&chain->gram));
  PetscCall(MatDestroy(&chain->factor));
  for (int i = 0; i < 2; i++)
    PetscCall(DestroyVecs(&chain->prior_weights[i], &chain->images[i], &chain->local[i]));
  PetscCall(DestroyVecs(&chain->u, &chain->mode, &chain->proposed, &chain->residuals,
                        &chain->proposed_residuals, &chain->mean, &chain->weights));
  PetscCall(PetscFree(chain->whole));
  PetscCall(PetscFree7(chain->frequencies, chain->contrast, chain->gammas, chain->factored, chain->widths,
                       chain->iterations, chain->accepted));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(const void *context, int ranks, Footprint *footprint) {
  const ScatterSettings *settings = context;

  *footprint = MeasurementsFootprint(&settings->measured, ranks);
  footprint->bytes += JacobianBytes(&settings->measured, 1 + settings->lossy, ranks);
  return PETSC_SUCCESS;
}

Model AdaptiveScatterModel(ScatterSettings *settings) {
  return (Model){settings, Build, Describe, Destroy, Estimate, NULL, NULL};
}
