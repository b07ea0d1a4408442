/* The local solves are too costly to rebuild at every sweep, but the accept test is exact only if the
 * preconditioner does not depend on the chain's past. So they stand at an anchor, which follows the chain
 * during burn-in and is then frozen. A value that later strays far moves in whole strides from the anchor,
 * which is a function of that value alone. The anchor is part of the named state, so a resumed run rebuilds
 * the same solves. */
#include "models/sr/channel.h"

/* The values are log(gamma_k / gamma_x) for each frame. */
static const double DRIFT = 0.3, FINE_DRIFT = 0.03, STRIDE = 1.5;

/* Half way through burn-in it is set closely, which leaves the tolerance time to follow. */
static PetscErrorCode SetSlack(const PofSweep *sweep, void *context) {
  const double slack = sweep->index == sweep->burn_in / 2 ? FINE_DRIFT : DRIFT;

  ((Channel *)context)->anchor.slack = sweep->index < sweep->burn_in ? slack : INFINITY;
  return PETSC_SUCCESS;
}

PetscErrorCode AnchorCreate(Channel *channel, PofGibbs gibbs) {
  Anchor *anchor = &channel->anchor;

  PetscFunctionBegin;
  *anchor = (Anchor){.count = channel->frame_count, .slack = DRIFT};
  PetscCall(PetscMalloc2(anchor->count, &anchor->values, anchor->count, &anchor->built));
  for (int i = 0; i < anchor->count; i++) anchor->values[i] = anchor->built[i] = NAN;
  PetscCall(PofGibbsAddScalars(gibbs, "anchor", POF_STATE, anchor->count, anchor->values));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "anchor", SetSlack, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Current(const Channel *channel, int i) {
  return log(NoisePrecision(channel, i) / *channel->gamma_x);
}

static PetscErrorCode Rebuild(Channel *channel) {
  const Optics *optics = &channel->camera.optics;
  double *ratios = channel->work;
  LocalModel model = {.grid = channel->camera.torus,
                      .frame_count = optics->frame_count,
                      .shifts = optics->shifts,
                      .psf = optics->psf,
                      .prior = channel->roughness->kind,
                      .ratios = ratios,
                      .typical = channel->frame_weights.typical,
                      .weights = channel->weights};

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(model.seen, optics->seen, POF_MAX_AXES));
  for (int k = 0; k < optics->frame_count; k++) ratios[k] = exp(channel->anchor.built[k]);
  PetscCall(BordersBuild(channel->borders, &model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode UpdatePreconditioner(Channel *channel) {
  Anchor *anchor = &channel->anchor;
  bool drifted = false, stale = false;

  PetscFunctionBegin;
  if (anchor->count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < anchor->count; i++)
    drifted = drifted || !(fabs(Current(channel, i) - anchor->values[i]) < anchor->slack);
  for (int i = 0; i < anchor->count; i++) {
    if (drifted) anchor->values[i] = Current(channel, i);
    const double wanted =
        anchor->values[i] + STRIDE * round((Current(channel, i) - anchor->values[i]) / STRIDE);
    stale = stale || wanted != anchor->built[i];
    anchor->built[i] = wanted;
  }
  if (stale) PetscCall(Rebuild(channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
