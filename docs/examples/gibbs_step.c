/* Your own Gibbs step, for an unknown level, with a chain on each rank. Run it again with more -sweeps, and
 * it goes on from its checkpoint.
 *
 *   y ~ N(x, 1);   x ~ N(level, 1 / gamma);   the level is flat, and gamma ~ Gamma(2, 2) */
#include <pofield/pofield.h>

enum { SIZE = 8, BURN_IN = 100 };
static double observed[SIZE] = {4.1, 7.9, 5.2, 2.6, 6.3, 9.0, 3.4, 5.5};

typedef struct {
  Vec x, mean; /* the prior reads its mean at each use */
  double level, *gamma;
} Model;

/* level | x, gamma ~ N(the average of x, 1 / (SIZE gamma)) */
static PetscErrorCode DrawLevel(const PofSweep *sweep, void *context) {
  Model *model = (Model *)context;
  double sum, normal;

  PetscFunctionBeginUser;
  PetscCall(VecSum(model->x, &sum));
  PofStreamNormals(sweep->stream, 0, 1, &normal);
  model->level = sum / SIZE + normal / sqrt(SIZE * *model->gamma);
  PetscCall(VecSet(model->mean, model->level));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv) {
  const PofGammaPrior gamma_prior = {2, 2};
  Model model = {NULL, NULL, 0, NULL};
  PetscInt sweeps = 4000;
  PofDiagnostics found;
  const double *levels;
  PofTerm data, prior;
  PofSampler sampler;
  PetscBool saved;
  PofGibbs gibbs;
  Mat identity;
  int64_t done;
  int chain;
  Vec y;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-sweeps", &sweeps, NULL));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &chain));
  PetscCall(MatCreateConstantDiagonal(PETSC_COMM_SELF, SIZE, SIZE, SIZE, SIZE, 1, &identity));
  PetscCall(VecCreateSeqWithArray(PETSC_COMM_SELF, 1, SIZE, observed, &y));
  PetscCall(MatCreateVecs(identity, &model.x, &model.mean));
  PetscCall(PofTermCreate(identity, &data));
  PetscCall(PofTermSetMean(data, y));
  PetscCall(PofTermCreate(identity, &prior));
  PetscCall(PofTermSetMean(prior, model.mean));
  PetscCall(PofTermGetPrecisions(prior, NULL, &model.gamma));
  PetscCall(PofSamplerCreate(model.x, &sampler));
  PetscCall(PofSamplerAddTerm(sampler, data));
  PetscCall(PofSamplerAddTerm(sampler, prior));

  PetscCall(PofGibbsCreate(PETSC_COMM_SELF, 1, chain, BURN_IN, &gibbs));
  PetscCall(PofGibbsAddData(gibbs, "y", y));
  PetscCall(PofGibbsAddScalars(gibbs, "level", POF_PARAMETER, 1, &model.level));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "level", DrawLevel, &model));
  PetscCall(PofGibbsAddPrecisionStep(gibbs, "gamma", prior, model.x, gamma_prior));
  PetscCall(PofGibbsAddDrawStep(gibbs, "x", sampler, model.x));
  PetscCall(PetscTestFile("chains.h5", 'r', &saved));
  if (saved) PetscCall(PofCheckpointLoad(PETSC_COMM_WORLD, "chains.h5", 1, &gibbs));
  PetscCall(PofGibbsRun(gibbs, PetscMax(sweeps, 2 * BURN_IN)));
  PetscCall(PofCheckpointSave(PETSC_COMM_WORLD, "chains.h5", 1, &gibbs));

  PetscCall(PofGibbsGetSweepCount(gibbs, &done));
  PetscCall(PofGibbsGetTrace(gibbs, "level", NULL, &levels));
  PetscCall(PofDiagnose(1, done - BURN_IN, levels + BURN_IN, &found));
  printf("chain %d: level %.6f sd %.6f ess %.0f\n", chain, found.mean, found.sd, found.ess);

  PetscCall(PofGibbsDestroy(&gibbs));
  PetscCall(PofSamplerDestroy(&sampler));
  PetscCall(PofTermDestroy(&data));
  PetscCall(PofTermDestroy(&prior));
  PetscCall(MatDestroy(&identity));
  PetscCall(VecDestroy(&model.x));
  PetscCall(VecDestroy(&model.mean));
  PetscCall(VecDestroy(&y));
  return PetscFinalize();
}
