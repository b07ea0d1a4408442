/* The local solves are too costly to rebuild at every sweep, but the accept test is exact only if the
 * preconditioner does not depend on the chain's past. So they stand at an anchor, which follows the chain
 * during burn-in and is then frozen. A value that later strays far moves in whole strides from the anchor,
 * which is a function of that value alone. The anchor is part of the named state, so a resumed run rebuilds
 * the same solves. */
#include "models/sr/channel.h"

/* The values are log(gamma_k / gamma_x) for each frame, then the shifts and the blur widths in these units.
 */
static const double SHIFT_UNIT = 0.5,
                    WIDTH_UNIT = 0.5; /* powers of two, so that fixed values come back exactly */
static const double DRIFT = 0.3, FINE_DRIFT = 0.03, STRIDE = 1.5;

/* Half way through burn-in it is set closely, which leaves the tolerance time to follow. */
static PetscErrorCode SetSlack(const PofSweep *sweep, void *context) {
  const double slack = sweep->index == sweep->burn_in / 2 ? FINE_DRIFT : DRIFT;

  ((Channel *)context)->anchor.slack = sweep->index < sweep->burn_in ? slack : INFINITY;
  return PETSC_SUCCESS;
}

PetscErrorCode AnchorCreate(Channel *channel, PofGibbs gibbs) {
  const int axes = channel->camera.optics.axes;
  Anchor *anchor = &channel->anchor;

  PetscFunctionBegin;
  *anchor = (Anchor){.count = channel->frame_count * (1 + axes) + axes, .slack = DRIFT};
  PetscCall(PetscMalloc2(anchor->count, &anchor->values, anchor->count, &anchor->built));
  for (int i = 0; i < anchor->count; i++) anchor->values[i] = anchor->built[i] = NAN;
  PetscCall(PofGibbsAddScalars(gibbs, "anchor", POF_STATE, anchor->count, anchor->values));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "anchor", SetSlack, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Current(const Channel *channel, int i) {
  const Optics *optics = &channel->camera.optics;
  const int K = optics->frame_count, widths = K * (1 + optics->axes);

  if (i < K && channel->frame_weights.counts[i] == 0) return 0;
  if (i < K) return log(NoisePrecision(channel, i) / *channel->gamma_x);
  return i < widths ? optics->shifts[i - K] / SHIFT_UNIT : optics->psf.sigma[i - widths] / WIDTH_UNIT;
}

static PetscErrorCode Rebuild(Channel *channel) {
  const Optics *optics = &channel->camera.optics;
  const int K = optics->frame_count, widths = K * (1 + optics->axes);
  const double *built = channel->anchor.built;
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(widths, &values));
  LocalModel model = {.grid = channel->camera.torus,
                      .frame_count = K,
                      .shifts = values + K,
                      .psf = optics->psf,
                      .prior = channel->roughness->kind,
                      .ratios = values,
                      .typical = channel->frame_weights.usual,
                      .weights = channel->given_weights};
  PetscCall(PetscArraycpy(model.seen, optics->seen, POF_MAX_AXES));
  for (int i = 0; i < widths; i++) values[i] = i < K ? exp(built[i]) : built[i] * SHIFT_UNIT;
  for (int a = 0; a < optics->axes; a++) model.psf.sigma[a] = fmax(built[widths + a] * WIDTH_UNIT, 0);
  PetscCall(BordersBuild(channel->borders, &model));
  PetscCall(PetscFree(values));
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
