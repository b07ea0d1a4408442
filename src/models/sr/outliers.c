/* Student-t noise as a scale mixture: each pixel's weight is multiplied by u ~ Gamma(nu / 2, nu / 2). */
#include "models/sr/channel.h"

enum { NU = 5 };                 /* odd, so that u given the residual is a sum of exponentials */
static const double SUSPECT = 5; /* standard deviations, beyond which a residual marks its pixel */

/* u | r ~ Gamma((nu + 1) / 2, (nu + gamma w r^2) / 2); with no stream, its mean. */
static double Multiplier(const PofStream *stream, int64_t index, double scaled_square) {
  const int shape = (NU + 1) / 2;
  double product = 1;

  for (int i = 0; i < shape && stream; i++) product *= PofStreamUniform(*stream, index * shape + i);
  return (stream ? -log(product) : shape) * 2 / (NU + scaled_square);
}

PetscErrorCode Reweigh(Channel *channel, const PofStream *stream) {
  const Grid *torus = &channel->camera.torus;
  const int K = channel->frame_count;
  const int64_t first = torus->rows.first * GridRowSize(torus) * K;
  double *weights, *suspects, *greatest = channel->frame_weights.greatest;
  const double *mean, *given;

  PetscFunctionBegin;
  PetscCall(DecimationToFrames(channel->camera.frames, channel->x));
  PetscCall(VecGetArrayRead(channel->mean, &mean));
  PetscCall(VecGetArrayRead(channel->given_weights, &given));
  PetscCall(VecGetArrayWrite(channel->weights, &weights));
  PetscCall(VecGetArrayWrite(channel->outliers.on_torus, &suspects));
  PetscCall(PetscArrayzero(greatest, K));
  ForEachFramePixel (channel, i, k, predicted) {
    const double scaled_square = NoisePrecision(channel, k) * given[i] * PetscSqr(mean[i] - *predicted);
    weights[i] = given[i] > 0 ? given[i] * Multiplier(stream, first + i, scaled_square) : 0;
    suspects[i] = scaled_square > SUSPECT * SUSPECT;
    greatest[k] = PetscMax(greatest[k], weights[i]);
  }
  PetscCall(VecRestoreArrayWrite(channel->outliers.on_torus, &suspects));
  PetscCall(VecRestoreArrayWrite(channel->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->given_weights, &given));
  PetscCall(VecRestoreArrayRead(channel->mean, &mean));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, greatest, K, MPI_DOUBLE, MPI_MAX, channel->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawMultipliers(const PofSweep *sweep, void *channel) {
  return Reweigh(channel, &sweep->stream);
}

static PetscErrorCode MakeMap(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Outliers *outliers = &((Channel *)context)->outliers;
  return Scatter(outliers->to_map, outliers->on_torus, outliers->map, INSERT_VALUES, SCATTER_FORWARD);
}

/* The map is laid out as the frames were given, [frame][pixel], in even shares. */
static PetscErrorCode ConnectMap(Channel *channel) {
  const Camera *camera = &channel->camera;
  const int64_t *seen = camera->optics.seen, K = channel->frame_count;
  const Slab share = SlabOf(K * Volume(seen), RankIn(channel->comm), SizeOf(channel->comm));
  Outliers *outliers = &channel->outliers;
  PetscInt *sources;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(share.count, &sources));
  for (int64_t j = 0, n = share.first; j < share.count; j++, n++) {
    const Index cell = {n / (seen[1] * seen[2]) % seen[0], n / seen[2] % seen[1], n % seen[2]};
    sources[j] = (PetscInt)(Ravel(cell, camera->torus.cells) * K + n / Volume(seen));
  }
  PetscCall(VecDuplicate(channel->weights, &outliers->on_torus));
  PetscCall(
      GatherCreate(outliers->on_torus, (PetscInt)share.count, &sources, &outliers->map, &outliers->to_map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Volumes follow one another along the first axis of the map. */
PetscErrorCode AddOutlierSteps(Channel *channel, PofGibbs gibbs) {
  const int64_t *seen = channel->camera.optics.seen, K = channel->frame_count;
  const Index images = {K, seen[0], seen[1]}, volumes = {K * seen[0], seen[1], seen[2]};

  PetscFunctionBegin;
  PetscCall(ConnectMap(channel));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "outliers", DrawMultipliers, channel));
  PetscCall(PofGibbsAddVector(gibbs, "weights", channel->weights));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "outliers", MakeMap, channel));
  PetscCall(PofGibbsAddField(gibbs, "outliers", 3, channel->camera.optics.axes == 2 ? images : volumes,
                             channel->outliers.map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
