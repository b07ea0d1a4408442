/* Reading a channel's frames. */
#include "models/sr/channel.h"

static PetscErrorCode ReadSlab(const Channel *channel, int colour, double data[], double weights[],
                               uint64_t digests[]) {
  const Grid *frame = &channel->camera.frame;
  const int64_t size = GridLocalSize(frame), first = frame->rows.first * GridRowSize(frame);
  const int K = channel->camera.optics.frame_count;
  double *values, *own_weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &values, size, &own_weights));
  for (int k = 0; k < K; k++) {
    PetscCall(BurstRead(&channel->settings->burst, k, colour, frame->rows, values, own_weights));
    digests[k] = Digest(first, size, values) + Digest(first + Volume(frame->cells), size, own_weights);
    if (channel->settings->placed && !channel->settings->placed[k]) continue;
    ForEachCell (i, frame) {
      data[GridOffset(&channel->camera.stack, i) * K + k] = values[GridOffset(frame, i)];
      weights[GridOffset(&channel->camera.stack, i) * K + k] = own_weights[GridOffset(frame, i)];
    }
  }
  PetscCall(PetscFree2(values, own_weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LoadFrames(const Channel *channel, int colour, PofGibbs gibbs, Observations *seen) {
  const Camera *camera = &channel->camera;
  const Burst *burst = &channel->settings->burst;
  const int64_t *shape = camera->optics.seen;
  const int K = camera->optics.frame_count, sites = BurstSites(burst, colour);
  double *data, *weights, greatest;
  uint64_t *digests;

  PetscFunctionBegin;
  *seen = (Observations){camera->H, .layout = {camera->stack, {shape[0], shape[1], shape[2]}, K, 1, sites}};
  PetscCall(GridCreateVec(&camera->stack, K, &seen->data));
  PetscCall(GridCreateVec(&camera->stack, K, &seen->weights));
  PetscCall(PetscCalloc1(K, &digests));
  PetscCall(VecGetArray(seen->data, &data));
  PetscCall(VecGetArray(seen->weights, &weights));
  CallTogether(camera->torus.comm, ReadSlab(channel, colour, data, weights, digests));
  PetscCall(VecRestoreArray(seen->weights, &weights));
  PetscCall(VecRestoreArray(seen->data, &data));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, digests, K, MPI_UINT64_T, MPI_SUM, camera->torus.comm));
  for (int k = 0; k < K; k++) {
    char name[96];
    snprintf(name, sizeof name, "frame %d%s (with its mask and weights)", k,
             (const char *[]){"", ", green", ", blue"}[colour]);
    PetscCall(AddDigest(gibbs, name, digests[k]));
  }
  PetscCall(PetscFree(digests));
  if (camera->warp) PetscCall(WarpMask(camera->warp, seen->weights));
  PetscCall(VecMax(seen->weights, NULL, &greatest));
  Require(greatest > 0, "%s: every pixel of every frame is masked, saturated, NaN or of zero weight%s",
          StackGetName(burst->frames, 0),
          burst->masks && !burst->flags ? "; if zero marks a good pixel, give the mask as " SETTING("flags")
                                        : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

int CentralFrame(const Channel *channel) {
  const Optics *optics = &channel->settings->optics;
  const double *counts = channel->noise->counts;
  double fullest = 0, nearest = INFINITY;
  int shown = 0;

  if (optics->extent[0] && channel->settings->reference >= 0) return channel->settings->reference;
  for (int k = 0; k < optics->frame_count; k++) fullest = fmax(fullest, counts[k]);
  for (int k = 0; k < optics->frame_count; k++) {
    double distance = 0;
    for (int a = 0; a < optics->axes; a++) distance += PetscSqr(optics->shifts[k * optics->axes + a]);
    if (counts[k] < 0.9 * fullest || distance >= nearest) continue;
    nearest = distance;
    shown = k;
  }
  return shown;
}
