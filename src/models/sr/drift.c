/* Imputed pixels that stood still would pin their frame's shift, most of all on the steep slopes of the
 * margin. So they move with it, by the slope of a fixed field, the centre of CG. That is a shear, and keeps
 * volumes. */
#include "models/sr/channel.h"

PetscErrorCode MeasureDrift(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const double step = 1e-2;
  Channel *channel = context;
  Decimation *frames = channel->camera.frames;
  const Optics *start = &channel->settings->optics;
  const int count = start->frame_count * start->axes;
  const double *weights, *before;
  double *shifts;
  Vec unmoved;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &shifts));
  PetscCall(VecDuplicate(channel->data, &unmoved));
  PetscCall(MatMult(frames->H, channel->centre, unmoved));
  PetscCall(VecGetArrayRead(unmoved, &before));
  PetscCall(VecGetArrayRead(channel->given_weights, &weights));
  for (int a = 0; a < start->axes; a++) {
    const int64_t size = frames->fft->frequency_count * channel->frame_count;
    for (int i = 0; i < count; i++) shifts[i] = start->shifts[i] + (i % start->axes == a ? step : 0);
    PetscCall(DecimationSetShifts(frames, shifts));
    PetscCall(DecimationToFrames(frames, channel->centre));
    ForEachFramePixel (channel, i, k, predicted)
      *predicted = weights[i] == 0 ? (*predicted - before[i]) / step : 0;
    PetscCall(FftForward(frames->fft));
    PetscCall(PetscMalloc1(size, &channel->myopic.drift[a]));
    PetscCall(PetscArraycpy(channel->myopic.drift[a], (double complex *)frames->fft->data, size));
  }
  PetscCall(VecRestoreArrayRead(channel->given_weights, &weights));
  PetscCall(VecRestoreArrayRead(unmoved, &before));
  PetscCall(DecimationSetShifts(frames, start->shifts));
  PetscCall(VecDestroy(&unmoved));
  PetscCall(PetscFree(shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DriftImputed(Channel *channel, int frame, int axis, double change) {
  const Fft *fft = channel->camera.frames->fft;
  const double complex *drift = channel->myopic.drift[axis];

  for (int64_t i = frame; drift && i < fft->frequency_count * fft->batch; i += fft->batch)
    ((double complex *)fft->data)[i] += change * drift[i];
}
