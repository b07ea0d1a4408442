/* A channel's frames on the torus, their residuals, and the Gibbs step of their offsets. */
#include "models/sr/channel.h"

static PetscErrorCode ReadSlab(const Channel *channel, int colour, double data[], double weights[],
                               uint64_t digests[]) {
  const Grid *frame = &channel->camera.frame;
  const int64_t size = GridLocalSize(frame), first = frame->rows.first * GridRowSize(frame);
  const int K = channel->frame_count;
  double *values, *own_weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &values, size, &own_weights));
  for (int k = 0; k < K; k++) {
    PetscCall(BurstRead(&channel->settings->burst, k, colour, frame->rows, values, own_weights));
    digests[k] = Digest(first, size, values) + Digest(first + Volume(frame->cells), size, own_weights);
    ForEachCell (i, frame) {
      data[GridOffset(&channel->camera.torus, i) * K + k] = values[GridOffset(frame, i)];
      weights[GridOffset(&channel->camera.torus, i) * K + k] = own_weights[GridOffset(frame, i)];
    }
  }
  PetscCall(PetscFree2(values, own_weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills in frame_weights and `even`, and says whether every weight is 1. */
static PetscErrorCode MeasureWeights(Channel *channel, const double weights[], bool *all_one) {
  const FrameWeights *figures = &channel->frame_weights;
  const int K = channel->frame_count;
  double *negated_least = channel->work, present = 0;

  PetscFunctionBegin;
  for (int k = 0; k < K; k++) negated_least[k] = -INFINITY;
  for (int64_t i = 0; i < GridLocalSize(&channel->camera.torus); i++)
    for (int k = 0; k < K; k++) {
      const double w = weights[i * K + k];
      figures->counts[k] += w > 0;
      figures->typical[k] += w;
      figures->greatest[k] = PetscMax(figures->greatest[k], w);
      negated_least[k] = PetscMax(negated_least[k], -w);
    }
  SumOverRanks(channel->comm, K, figures->counts);
  SumOverRanks(channel->comm, K, figures->typical);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, figures->greatest, K, MPI_DOUBLE, MPI_MAX, channel->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, negated_least, K, MPI_DOUBLE, MPI_MAX, channel->comm));
  channel->even = *all_one = true;
  for (int k = 0; k < K; k++) {
    const bool even = figures->greatest[k] == -negated_least[k];
    figures->typical[k] = even ? figures->greatest[k] : figures->typical[k] / figures->counts[k];
    channel->even = channel->even && even;
    *all_one = *all_one && even && figures->greatest[k] == 1;
    present += figures->counts[k];
  }
  Require(present > 0, "%s: every pixel of every frame is masked, saturated, NaN or of zero weight",
          StackGetName(channel->settings->burst.frames, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pixel that is present has a missing neighbour about as often as scattered pixels are missing. */
static PetscErrorCode MeasureDensity(Channel *channel, const double weights[]) {
  const Grid *frame = &channel->camera.frame;
  const int K = channel->frame_count, last = frame->axes - 1;
  double *pairs = channel->work, *whole = channel->work + K;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(channel->work, 2 * K));
  ForEachCell (i, frame) {
    const double *w = weights + GridOffset(&channel->camera.torus, i) * K;
    for (int k = 0; k < K && i[last] + 1 < frame->cells[last]; k++) {
      pairs[k] += w[k] > 0;
      whole[k] += w[k] > 0 && w[K + k] > 0;
    }
  }
  SumOverRanks(channel->comm, 2 * K, channel->work);
  for (int k = 0; k < K; k++)
    channel->frame_weights.usual[k] =
        channel->frame_weights.typical[k] * fmax((whole[k] + 1) / (pairs[k] + 1), 0.25);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDigests(const Channel *channel, int colour, uint64_t digests[], PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, digests, channel->frame_count, MPI_UINT64_T, MPI_SUM, channel->comm));
  for (int k = 0; k < channel->frame_count; k++) {
    char name[96];
    snprintf(name, sizeof name, "frame %d%s (with its mask and weights)", k,
             (const char *[]){"", ", green", ", blue"}[colour]);
    PetscCall(AddDigest(gibbs, name, digests[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadFrames(Channel *channel, int colour, PofGibbs gibbs) {
  double *data, *weights;
  uint64_t *digests;
  bool all_one = false;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(&channel->camera.torus, channel->frame_count, &channel->data));
  PetscCall(GridCreateVec(&channel->camera.torus, channel->frame_count, &channel->weights));
  PetscCall(PetscCalloc1(channel->frame_count, &digests));
  PetscCall(VecGetArray(channel->data, &data));
  PetscCall(VecGetArray(channel->weights, &weights));
  CallTogether(channel->comm, ReadSlab(channel, colour, data, weights, digests));
  PetscCall(MeasureWeights(channel, weights, &all_one));
  PetscCall(MeasureDensity(channel, weights));
  PetscCall(VecRestoreArray(channel->weights, &weights));
  PetscCall(VecRestoreArray(channel->data, &data));
  PetscCall(AddDigests(channel, colour, digests, gibbs));
  PetscCall(PetscFree(digests));
  if (channel->settings->outliers || channel->settings->prior.kind == PRIOR_TV) channel->even = false;
  if (all_one && channel->even) PetscCall(VecDestroy(&channel->weights));
  if (channel->settings->outliers) {
    PetscCall(VecDuplicate(channel->weights, &channel->given_weights));
    PetscCall(VecCopy(channel->weights, channel->given_weights));
  } else {
    PetscCall(VecHold(channel->weights, &channel->given_weights));
  }
  if (channel->settings->offsets) PetscCall(VecDuplicate(channel->data, &channel->mean));
  else PetscCall(VecHold(channel->data, &channel->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SumResiduals(Channel *channel, Vec x, double sums[], double squares[], double totals[]) {
  const int K = channel->frame_count;
  const double *mean, *weights = NULL;

  PetscFunctionBegin;
  PetscCall(DecimationToFrames(channel->camera.frames, x));
  if (totals) PetscCall(PetscArrayzero(totals, K));
  PetscCall(PetscArrayzero(sums, K));
  PetscCall(PetscArrayzero(squares, K));
  PetscCall(VecGetArrayRead(channel->mean, &mean));
  if (channel->weights) PetscCall(VecGetArrayRead(channel->weights, &weights));
  ForEachFramePixel (channel, i, k, predicted) {
    const double residual = mean[i] - *predicted, weight = weights ? weights[i] : 1;
    sums[k] += weight * residual;
    squares[k] += weight * residual * residual;
    if (totals) totals[k] += weight;
  }
  if (channel->weights) PetscCall(VecRestoreArrayRead(channel->weights, &weights));
  PetscCall(VecRestoreArrayRead(channel->mean, &mean));
  SumOverRanks(channel->comm, K, sums);
  SumOverRanks(channel->comm, K, squares);
  if (totals) SumOverRanks(channel->comm, K, totals);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FollowOffsets(PETSC_UNUSED const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const int K = channel->frame_count;
  const double *data;
  double *mean;

  PetscFunctionBegin;
  if (channel->mean != channel->data) {
    PetscCall(VecGetArrayRead(channel->data, &data));
    PetscCall(VecGetArrayWrite(channel->mean, &mean));
    for (int64_t i = 0; i < GridLocalSize(&channel->camera.torus); i++)
      for (int k = 0; k < K; k++) mean[i * K + k] = data[i * K + k] - channel->offsets[k];
    PetscCall(VecRestoreArrayWrite(channel->mean, &mean));
    PetscCall(VecRestoreArrayRead(channel->data, &data));
  }
  if (channel->even) PetscCall(AliasSetFrames(channel->blocks, channel->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Given x, the offsets are independent normals about each frame's mean residual, conditioned to sum to zero.
 */
PetscErrorCode DrawOffsets(const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const int K = channel->frame_count;
  double *sums = channel->work, *variances = channel->work + K, *weights = channel->work + 2 * K, total = 0,
         total_variance = 0;

  PetscFunctionBegin;
  PetscCall(SumResiduals(channel, channel->x, sums, variances, weights));
  for (int k = 0; k < K; k++) {
    double weight = weights[k], normal;
    variances[k] = weight > 0 ? 1 / (NoisePrecision(channel, k) * weight) : 0;
    PofStreamNormals(sweep->stream, k, 1, &normal);
    if (weight > 0) channel->offsets[k] += sums[k] / weight + sqrt(variances[k]) * normal;
    total += channel->offsets[k];
    total_variance += variances[k];
  }
  for (int k = 0; k < K; k++) channel->offsets[k] -= total * variances[k] / total_variance;
  PetscCallMPI(MPI_Bcast(channel->offsets, K, MPI_DOUBLE, 0, channel->comm));
  PetscCall(FollowOffsets(sweep, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int CentralFrame(const Channel *channel) {
  const Optics *optics = &channel->settings->optics;
  double fullest = 0, nearest = INFINITY;
  int shown = 0;

  for (int k = 0; k < optics->frame_count; k++) fullest = fmax(fullest, channel->frame_weights.counts[k]);
  for (int k = 0; k < optics->frame_count; k++) {
    double distance = 0;
    for (int a = 0; a < optics->axes; a++) distance += PetscSqr(optics->shifts[k * optics->axes + a]);
    if (channel->frame_weights.counts[k] < 0.9 * fullest || distance >= nearest) continue;
    nearest = distance;
    shown = k;
  }
  return shown;
}
