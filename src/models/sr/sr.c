/* Building the super-resolution chain: two terms, one sampler, and the list of Gibbs steps. */
#include "core/hooks.h"
#include "models/sr/marginal.h"

/* M pixels fix one noise precision to a share of sqrt(2 / M), so it may still be sampled. */
bool HasSolvedMean(const Channel *channel) {
  const SrSettings *settings = channel->settings;

  for (const NoiseKind *const *kind = (const NoiseKind *[]){&student_noise, &offset_noise, NULL}; *kind;
       kind++)
    if (NoiseHas(&settings->noise, *kind)) return false;
  return PriorIsFrozen(&settings->prior) && channel->posterior.centre && channel->noise->count == 1 &&
         !SamplesOptics(settings) && !settings->average_draws;
}

static PetscErrorCode ListSteps(Channel *channel, PofGibbs gibbs) {
  const SrSettings *settings = channel->settings;
  Posterior *posterior = &channel->posterior;
  const NoiseForm *noise = channel->noise;

  PetscFunctionBegin;
  PetscCall(HasClosedForm(channel) ? AddClosedForm(channel, gibbs)
            : HasSolvedMean(channel)
                ? SolvedMeanAdd(posterior, channel->camera.H, true, gibbs, &channel->solved)
                : PosteriorAddImage(posterior, gibbs));
  PetscCall(settings->adaptive ? AddFit(channel, gibbs)
                               : PofGibbsAddStep(gibbs, POF_AT_START, "start", StartChannel, channel));
  if (settings->marginal && noise->count == 1)
    PetscCall(PofGibbsAddScalars(gibbs, "gamma_n", POF_PARAMETER, 1, noise->gamma));
  else
    PetscCall(AddPrecision(gibbs, "gamma_n", NoiseGetTerm(posterior->noise), posterior->x, noise->setting));
  if (settings->marginal)
    PetscCall(PofGibbsAddScalars(gibbs, "gamma_x", POF_PARAMETER, 1, channel->prior->gamma));
  else PetscCall(PriorAddSteps(posterior->prior, gibbs));
  PetscCall(NoiseAddSteps(posterior->noise, gibbs));
  if (SamplesOptics(settings)) PetscCall(MyopicCreate(channel, gibbs, &channel->myopic));
  if (settings->marginal) {
    PetscCall(PofGibbsAddScalars(gibbs, "slice width", POF_STATE, 1, &channel->slice_width));
    PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "marginal", DrawMarginally, channel));
  }
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", posterior->sampler, posterior->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BuildChannel(Channel *channel, MPI_Comm comm, const SolverSettings *solver, int colour,
                                   PofGibbs gibbs) {
  const SrSettings *settings = channel->settings;
  Observations seen;

  PetscFunctionBegin;
  PetscCall(CameraCreate(comm, &settings->optics, &channel->camera));
  PetscCall(LoadFrames(channel, colour, gibbs, &seen));
  PetscCall(PosteriorCreate(&channel->camera, &seen, settings->noise, settings->prior, solver,
                            &channel->posterior));
  channel->noise = NoiseGetForm(channel->posterior.noise);
  channel->prior = PriorGetForm(channel->posterior.prior);
  channel->circulant = !channel->camera.warp && channel->noise->uniform && !channel->prior->weights;
  PetscCall(InstallHooks(channel, solver, gibbs));
  PetscCall(ListSteps(channel, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A warp shares out the pixels by their first places, so a checkpoint's motions must lie near those. Rounding
 * hides what the number of ranks changes. */
static uint64_t DigestOfMotions(const Optics *optics) {
  uint64_t digest = 0;

  for (int n = 0; n < 6 * optics->frame_count; n++) {
    const Motion *motion = &optics->motions[n / 6];
    const Point corner = {{n % 6 / 2 == 1 ? motion->shape[0] : 0, n % 6 / 2 == 2 ? motion->shape[1] : 0}};
    digest += Digest(n, 1, &(double){floor(8 * MotionAt(motion, corner).at[n % 2] + M_1_PI)});
  }
  return digest;
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  SrSettings *settings = context;
  const Optics *optics = &settings->optics;
  const Psf *psf = &optics->psf;
  const int K = optics->frame_count;
  Sr *sr;

  PetscFunctionBegin;
  if (!settings->registered)
    PetscCall(AddDigest(gibbs, SETTING("shifts"), Digest(0, K * optics->axes, optics->shifts)));
  if (optics->motions) PetscCall(AddDigest(gibbs, SETTING("motion"), DigestOfMotions(optics)));
  PetscCall(AddDigest(gibbs, SETTING("psf"),
                      psf->values ? Digest(0, Volume(psf->shape), psf->values)
                                  : Digest(0, optics->axes, psf->sigma)));
  PetscCall(PetscNew(&sr));
  *model = sr;
  sr->settings = settings;
  for (int colour = 0; colour < settings->channels; colour++) {
    sr->channels[colour] = (Channel){settings, .slice_width = 1};
    PetscCall(BuildChannel(&sr->channels[colour], comm, solver, colour, gibbs));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rest(void *model) {
  Sr *sr = model;

  PetscFunctionBegin;
  for (Channel *channel = sr->channels; channel < sr->channels + sr->settings->channels; channel++) {
    PetscCall(SamplerLendVector(channel->posterior.sampler, &(Vec){NULL}));
    if (channel->borders) PetscCall(BordersRelease(channel->borders));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  Sr *sr = *model;

  PetscFunctionBegin;
  for (Channel *channel = sr->channels; channel < sr->channels + sr->settings->channels; channel++) {
    PetscCall(PosteriorDestroy(&channel->posterior));
    PetscCall(SolvedMeanDestroy(&channel->solved));
    PetscCall(MyopicDestroy(&channel->myopic));
    PetscCall(BordersDestroy(&channel->borders));
    PetscCall(TilesDestroy(&channel->tiles));
    PetscCall(AliasDestroy(&channel->blocks));
    PetscCall(CameraDestroy(&channel->camera));
  }
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SrModel(SrSettings *settings) {
  return (Model){settings, Build, SrDescribe, Destroy, SrEstimate, ExamineFrames, Rest};
}
