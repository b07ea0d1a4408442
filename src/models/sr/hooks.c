/* The fast routes to the sums over the two terms, and to their energies. */
#include "core/hooks.h"
#include "models/sr/channel.h"
#include "operators/data_term.h"

enum { TILE_DOUBLES = 8192 }; /* a tile's arrays then fit in a second-level cache */

static PetscErrorCode Prepare(void *context) {
  const Channel *channel = context;
  const NoiseForm *noise = channel->noise;

  PetscFunctionBegin;
  AliasFollowNoise(channel->blocks, noise, noise->usual, *channel->prior->gamma);
  if (channel->camera.warp)
    PetscCall(WarpSetWeights(channel->camera.warp, noise->count, noise->gamma, noise->weights));
  if (channel->borders) PetscCall(BordersUpdate(channel->borders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static DataTerm DataOf(const Channel *channel) {
  const NoiseForm *noise = channel->noise;
  return (DataTerm){channel->camera.frames, noise->count, noise->gamma, noise->mean, noise->weights};
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  const Channel *channel = context;

  PetscFunctionBegin;
  if (channel->circulant) {
    PetscCall(AliasMultiply(channel->blocks, x, y));
  } else {
    PetscCall(PriorMultiply(channel->posterior.prior, x, y));
    PetscCall(channel->camera.warp ? WarpAddNormal(channel->camera.warp, x, y)
                                   : DataTermMultAdd(DataOf(channel), x, y));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *context, const PofStream *stream, Vec eta) {
  const Channel *channel = context;

  PetscFunctionBegin;
  PetscCall(channel->circulant ? AliasPerturb(channel->blocks, stream, eta)
                               : PosteriorPerturb(&channel->posterior, stream, eta));
  if (channel->circulant && channel->settings->prior.kind->has_mean) /* which the blocks leave out */
    PetscCall(PofTermPerturbAdd(PriorGetTerm(channel->posterior.prior), NULL, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For frames that only shift, where Q is not circulant. */
static PetscErrorCode PerturbAbout(void *context, const PofStream *stream, Vec v, Vec z) {
  const Channel *channel = context;
  const TermStreams streams = PosteriorStreams(stream);

  PetscFunctionBegin;
  PetscCall(PriorPerturb(channel->posterior.prior, stream ? &streams.prior : NULL, v, z));
  PetscCall(DataTermPerturbAdd(DataOf(channel), stream ? &streams.data : NULL, v, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByTiles(void *tiles, const PofStream *stream, Vec x, int *iterations) {
  return TilesSolve(tiles, stream, x, iterations);
}

PetscErrorCode FrameEnergies(const Channel *channel, Vec x, double squares[]) {
  const ResidualSums *sums = NULL;

  PetscFunctionBegin;
  if (!channel->circulant && !channel->camera.warp)
    PetscFunctionReturn(DataTermEnergies(DataOf(channel), x, squares));
  PetscCall(channel->circulant ? AliasFrameEnergies(channel->blocks, x, squares)
                               : NoiseSumResiduals(channel->posterior.noise, x, &sums));
  for (int k = 0; k < channel->camera.optics.frame_count; k++)
    squares[k] = sums ? sums[k].second : squares[k] * channel->noise->typical[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DataEnergy(void *context, Vec x, double energy[]) {
  const Channel *channel = context;
  const int K = channel->camera.optics.frame_count;
  double *squares;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(K, &squares));
  PetscCall(FrameEnergies(channel, x, squares));
  PetscCall(PetscArrayzero(energy, channel->noise->count));
  for (int k = 0; k < K; k++) energy[k % channel->noise->count] += squares[k];
  PetscCall(PetscFree(squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TransformFrames(void *context) {
  const Channel *channel = context;
  return AliasSetFrames(channel->blocks, channel->noise->mean);
}

/* The blocks hold the frames' spectra, so a sweep needs no FFT unless the frames or the camera change. */
static PetscErrorCode UseAliasBlocks(Channel *channel) {
  const SrSettings *settings = channel->settings;
  Decimation *frames = channel->camera.frames;

  PetscFunctionBegin;
  PetscCall(NoiseDropUnitWeights(channel->posterior.noise));
  NoiseSetListener(channel->posterior.noise, TransformFrames, channel);
  if (!settings->noise.kinds[0] && !SamplesOptics(settings)) frames->use = FFT_SELDOM;
  PetscCall(TransformFrames(channel));
  if (frames->use == FFT_SELDOM) PetscCall(WorkspaceFree(&frames->spectrum->workspace));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InstallHooks(Channel *channel, const SolverSettings *solver, PofGibbs gibbs) {
  Posterior *posterior = &channel->posterior;
  const bool exact = channel->circulant && solver->precondition;
  PC pc;

  PetscFunctionBegin;
  PetscCall(AliasCreate(&channel->camera, channel->prior->stationary, &channel->blocks));
  if (channel->circulant) PetscCall(UseAliasBlocks(channel));
  PetscCall(PofSamplerSetHooks(posterior->sampler, (PofSamplerHooks){Multiply, Perturb, Prepare, channel}));
  if (!channel->circulant && !channel->camera.warp) SamplerSetPerturbAbout(posterior->sampler, PerturbAbout);
  PetscCall(PofTermSetEnergyHook(NoiseGetTerm(posterior->noise), DataEnergy, channel));
  PetscCall(PosteriorGetPC(posterior, &pc));
  if (solver->precondition)
    PetscCall(BordersCreate(channel->blocks, &channel->camera, channel->noise, channel->prior, gibbs, pc,
                            &channel->borders));
  if (solver->precondition && !exact) PetscCall(PosteriorAddCentre(posterior, gibbs));
  PetscCall(PofSamplerSetExact(posterior->sampler, exact ? PETSC_TRUE : PETSC_FALSE));
  if (channel->settings->tiles) {
    Require(exact && PriorIsGaussian(channel->settings->prior.kind),
            SETTING("solver") " tiles needs periodic borders, no missing pixels or uneven weights, a "
                              "Gaussian prior and noise, and a preconditioner");
    PetscCall(TilesCreate(channel->blocks, TILE_DOUBLES, &channel->tiles));
    PetscCall(PofSamplerSetSolveHook(posterior->sampler, SolveByTiles, channel->tiles));
  }
  PetscCall(PofSamplerSetFromOptions(posterior->sampler));
  if (exact) PetscCall(SamplerSkipNorms(posterior->sampler));
  PetscFunctionReturn(PETSC_SUCCESS);
}
