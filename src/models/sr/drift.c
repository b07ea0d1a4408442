#include "models/sr/drift.h"

PetscErrorCode DriftMeasure(const Camera *camera, Vec centre, Vec weights, Drift drift) {
  const double step = 1e-2, *w, *before;
  Decimation *frames = camera->frames;
  const Optics *start = &camera->optics;
  const int count = start->frame_count * start->axes;
  double *shifts, *moved;
  Vec unmoved, slopes;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &shifts));
  PetscCall(VecDuplicate(weights, &unmoved));
  PetscCall(VecDuplicate(weights, &slopes));
  PetscCall(DecimationSetShifts(frames, start->shifts));
  PetscCall(MatMult(frames->H, centre, unmoved));
  PetscCall(VecGetArrayRead(unmoved, &before));
  PetscCall(VecGetArrayRead(weights, &w));
  for (int a = 0; a < start->axes; a++) {
    for (int i = 0; i < count; i++) shifts[i] = start->shifts[i] + (i % start->axes == a ? step : 0);
    PetscCall(DecimationSetShifts(frames, shifts));
    PetscCall(MatMult(frames->H, centre, slopes));
    PetscCall(VecGetArray(slopes, &moved));
    for (int64_t i = 0; i < GridLocalSize(&camera->torus) * start->frame_count; i++)
      moved[i] = w[i] == 0 ? (moved[i] - before[i]) / step : 0;
    PetscCall(VecRestoreArray(slopes, &moved));
    PetscCall(PetscMalloc1(camera->spectrum->packs * start->frame_count, &drift[a]));
    PetscCall(DecimationTransform(frames, slopes, drift[a]));
  }
  PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(VecRestoreArrayRead(unmoved, &before));
  PetscCall(DecimationSetShifts(frames, start->shifts));
  PetscCall(DestroyVecs(&unmoved, &slopes));
  PetscCall(PetscFree(shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DriftImputed(AliasBlocks *blocks, Drift drift, int frame, int axis, double change) {
  const int K = blocks->frames->frame_count;

  for (int64_t i = frame; drift[axis] && i < blocks->frames->spectrum->packs * K; i += K)
    blocks->ramped[i] = Plus(blocks->ramped[i], Scaled(Splat(change), drift[axis][i]));
}
