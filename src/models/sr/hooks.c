/* The fast routes to the sums over the two terms, and to their energies. */
#include "models/sr/channel.h"

enum { DATA_STREAM, PRIOR_STREAM };
enum { TILE_DOUBLES = 8192 }; /* a tile's arrays then fit in a second-level cache */

void SetBlocks(Channel *channel, const double weights[], double gamma_x) {
  for (int k = 0; k < channel->frame_count; k++)
    channel->blocks->noise_precisions[k] = NoisePrecision(channel, k) * weights[k];
  AliasSetPrecisions(channel->blocks, channel->blocks->noise_precisions, gamma_x);
}

static PetscErrorCode Prepare(void *context) {
  Channel *channel = context;

  PetscFunctionBegin;
  SetBlocks(channel, channel->frame_weights.usual, *channel->gamma_x);
  PetscCall(UpdatePreconditioner(channel));
  if (channel->borders && channel->settings->prior.kind == PRIOR_TV)
    PetscCall(BordersSetWeights(channel->borders, channel->prior->auxiliary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* precisions[j] is that of the frame at place j of a line. */
VECTORISED static void WeighLines(const Fft *fft, const double *restrict precisions,
                                  const double *restrict weights) {
  for (int64_t line = 0; line < fft->line_count; line++) {
    double *restrict values = FftLine(fft, line);
    for (int64_t j = 0; j < fft->line_length; j++)
      values[j] *= precisions[j] * weights[line * fft->line_length + j];
  }
}

/* y += H' diag(gamma_k w) H x, without leaving the FFT's buffer. */
static PetscErrorCode AddDataProduct(Channel *channel, Vec x, Vec y) {
  Decimation *frames = channel->camera.frames;
  const double *weights;
  double *precisions;

  PetscFunctionBegin;
  PetscCall(DecimationToFrames(frames, x));
  PetscCall(PetscMalloc1(frames->fft->line_length, &precisions));
  for (int64_t j = 0; j < frames->fft->line_length; j++)
    precisions[j] = NoisePrecision(channel, (int)(j % channel->frame_count));
  PetscCall(VecGetArrayRead(channel->weights, &weights));
  WeighLines(frames->fft, precisions, weights);
  PetscCall(VecRestoreArrayRead(channel->weights, &weights));
  PetscCall(PetscFree(precisions));
  PetscCall(DecimationFromFrames(frames, ADD_VALUES, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(void *context, Vec x, Vec y) {
  Channel *channel = context;

  PetscFunctionBegin;
  if (channel->even) {
    PetscCall(AliasMultiply(channel->blocks, x, y));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (channel->settings->prior.kind == PRIOR_TV) {
    PetscCall(VecSet(y, 0));
    PetscCall(PofTermMultAdd(channel->prior->term, x, y));
  } else {
    PetscCall(StationaryMultiply(channel->roughness, *channel->gamma_x, x, y));
  }
  PetscCall(AddDataProduct(channel, x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Perturb(void *context, const PofStream *stream, Vec eta) {
  Channel *channel = context;
  const PriorKind kind = channel->settings->prior.kind;
  const PofStream parent = stream ? *stream : (PofStream){{0}};
  const PofStream data = PofStreamFork(parent, DATA_STREAM), prior = PofStreamFork(parent, PRIOR_STREAM);

  PetscFunctionBegin;
  if (channel->even) PetscCall(AliasPerturb(channel->blocks, stream, eta));
  else if (stream && kind != PRIOR_TV)
    PetscCall(StationaryPerturb(channel->roughness, *channel->gamma_x, prior, eta));
  else PetscCall(VecSet(eta, 0));
  if (!channel->even) PetscCall(PofTermPerturbAdd(channel->likelihood, stream ? &data : NULL, eta));
  /* What the stationary draws leave out: all of total variation, and the mean of log-erf. */
  if (!PriorIsGaussian(kind))
    PetscCall(PofTermPerturbAdd(channel->prior->term, stream && kind == PRIOR_TV ? &prior : NULL, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SolveByTiles(void *tiles, const PofStream *stream, Vec x, int *iterations) {
  return TilesSolve(tiles, stream, x, iterations);
}

PetscErrorCode FrameEnergies(Channel *channel, Vec x, double squares[]) {
  PetscFunctionBegin;
  if (channel->even) PetscCall(AliasFrameEnergies(channel->blocks, x, squares));
  else PetscCall(SumResiduals(channel, x, channel->work, squares, NULL));
  for (int k = 0; k < channel->frame_count && channel->even; k++)
    squares[k] *= channel->frame_weights.typical[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DataEnergy(void *context, Vec x, double energy[]) {
  Channel *channel = context;
  double *squares = channel->work + channel->frame_count;

  PetscFunctionBegin;
  PetscCall(FrameEnergies(channel, x, squares));
  PetscCall(PetscArrayzero(energy, channel->noise_count));
  for (int k = 0; k < channel->frame_count; k++) energy[k % channel->noise_count] += squares[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InstallHooks(Channel *channel) {
  PetscFunctionBegin;
  PetscCall(PofSamplerSetHooks(channel->sampler, (PofSamplerHooks){Multiply, Perturb, Prepare, channel}));
  PetscCall(PofTermSetEnergyHook(channel->likelihood, DataEnergy, channel));
  if (!PriorIsGaussian(channel->settings->prior.kind)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PofTermSetEnergyHook(channel->prior->term, StationaryEnergy, channel->roughness));
  if (channel->even && channel->solver->precondition) {
    PetscCall(TilesCreate(channel->blocks, TILE_DOUBLES, &channel->tiles));
    PetscCall(PofSamplerSetSolveHook(channel->sampler, SolveByTiles, channel->tiles));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
