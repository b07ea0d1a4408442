/* The image's moments when the whole model is frozen, but for one noise precision. M pixels fix that to a
 * share of sqrt(2 / M), so the law of x is all but one Gaussian, whose mean is CG's centre. The mean then has
 * no Monte Carlo error, and the draws give only the variance about it. */
#include "models/sr/channel.h"

bool HasSolvedMean(const Channel *channel) {
  const SrSettings *settings = channel->settings;
  const PofGammaPrior law = settings->prior.gamma_x.prior;

  for (const NoiseKind *const *kind = (const NoiseKind *[]){&student_noise, &offset_noise, NULL}; *kind;
       kind++)
    if (NoiseHas(&settings->noise, *kind)) return false;
  return settings->prior.kind->fit && law.shape == 0 && law.rate == 0 && channel->posterior.centre &&
         channel->noise->count == 1 && !SamplesOptics(settings) && !settings->average_draws;
}

static PetscErrorCode AddDeparture(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Channel *channel = context;
  const Posterior *posterior = &channel->posterior;
  Vec departure;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(posterior->x, &departure));
  PetscCall(VecWAXPY(departure, -1, posterior->centre, posterior->x));
  PetscCall(FourierToPixels(channel->camera.fourier, NO_FILTER, departure, &channel->camera.image,
                            posterior->image));
  PetscCall(VecPointwiseMult(posterior->image, posterior->image, posterior->image));
  PetscCall(VecAXPY(channel->scatter, 1, posterior->image));
  PetscCall(VecDestroy(&departure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MomentsAboutCentre(void *context, PofGibbs gibbs, Vec mean, Vec variance) {
  const Channel *channel = context;

  PetscFunctionBegin;
  PetscCall(FourierToPixels(channel->camera.fourier, NO_FILTER, channel->posterior.centre,
                            &channel->camera.image, mean));
  PetscCall(VecAXPBY(variance, 1 / (double)(GibbsSweeps(gibbs) - GibbsBurnIn(gibbs)), 0, channel->scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddSolvedMean(Channel *channel, PofGibbs gibbs) {
  const Grid *grid = &channel->camera.image;
  Vec *image = &channel->posterior.image;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(grid, 1, image));
  PetscCall(GridCreateVec(grid, 1, &channel->scatter));
  PetscCall(PofGibbsAddField(gibbs, "image", grid->axes, grid->cells, *image));
  PetscCall(PofGibbsSetMomentsHook(gibbs, *image, MomentsAboutCentre, channel));
  PetscCall(PofGibbsAddVector(gibbs, "scatter about the mean", channel->scatter));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", AddDeparture, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
