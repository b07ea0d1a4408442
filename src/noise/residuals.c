/* What the fitted kinds share, and the test of whether the noise is as the model says. */
#include "grid/window.h"
#include "noise/kind.h"

static const double SHARPEST =
    0.85; /* of a star's height above the sky, the most that it has over its neighbours */

PetscErrorCode FittingBegin(Noise noise, Fitting *now) {
  PetscFunctionBegin;
  now->vector = noise->residuals;
  PetscCall(noise->predicted ? VecWAXPY(now->vector, -1, noise->predicted, noise->form.mean)
                             : TermResiduals(noise->term, noise->x, &now->vector));
  if (!noise->predicted) PetscCall(VecScale(now->vector, -1));
  PetscCall(VecGetArray(now->vector, &now->residuals));
  PetscCall(VecGetArrayRead(noise->form.mean, &now->mean));
  PetscCall(VecGetArrayRead(noise->form.weights, &now->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FittingEnd(Noise noise, Fitting *now) {
  PetscFunctionBegin;
  PetscCall(VecRestoreArrayRead(noise->form.weights, &now->weights));
  PetscCall(VecRestoreArrayRead(noise->form.mean, &now->mean));
  PetscCall(VecRestoreArray(now->vector, &now->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The entries as a grid of their own, and its axis for the frames' second. The first is its first. */
static int StackOf(const FrameLayout *layout, Grid *stack) {
  *stack = layout->grid;
  if (layout->run == 1) stack->cells[2] *= layout->frame_count;
  else stack->cells[2] = stack->cells[1], stack->cells[1] = layout->frame_count;
  return layout->run == 1 ? 1 : 2;
}

PetscErrorCode SmoothFrames(const FrameLayout *layout, double window, double values[]) {
  double widths[POF_MAX_AXES] = {window};
  Grid stack;

  widths[StackOf(layout, &stack)] = window;
  return GridSmooth(&stack, EDGE_IS_ZERO, widths, values);
}

double PixelsInWindow(const FrameLayout *layout, double window) {
  return pow(2 * sqrt(M_PI) * window, (layout->seen[0] > 1) + (layout->seen[1] > 1));
}

/* A spike stands as far above its neighbours as above theirs. A star's neighbours share its light. */
PetscErrorCode MarkSharp(const NoiseForm *form, double sharp[]) {
  const FrameLayout *layout = &form->layout;
  const int step = NeighbourStep(layout);
  const double *mean, *weights;
  double *rises[2];
  Grid stack;
  const int axes[] = {0, StackOf(layout, &stack)};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(EntryCount(layout), &rises[0], EntryCount(layout), &rises[1]));
  PetscCall(VecGetArrayRead(form->mean, &mean));
  PetscCall(VecGetArrayRead(form->weights, &weights));
  ForEachEntry (layout, i, k) sharp[i] = NAN;
  for (int a = 0; a < 2; a++) {
    for (int n = 0; n < 2; n++) {
      const int lag = (n + 1) * step;
      double taps[9] = {-1};
      taps[lag] = 2, taps[2 * lag] = -1;
      ForEachEntry (layout, i, k) rises[n][i] = weights[i] > 0 ? mean[i] : NAN;
      PetscCall(GridCorrelate(&stack, axes[a], EDGE_WRAPS, -lag, 2 * lag + 1, taps, rises[n]));
    }
    ForEachEntry (layout, i, k) sharp[i] = fmax(sharp[i], fabs(rises[0][i] / rises[1][i]));
  }
  ForEachEntry (layout, i, k) sharp[i] = !(sharp[i] < SHARPEST);
  PetscCall(VecRestoreArrayRead(form->weights, &weights));
  PetscCall(VecRestoreArrayRead(form->mean, &mean));
  PetscCall(PetscFree2(rises[0], rises[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean size of the values within four such scales, found by iteration. */
PetscErrorCode RobustScales(const FrameLayout *layout, const double values[], double scales[]) {
  double(*sums)[2];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(layout->frame_count, &sums));
  for (int pass = 0; pass < 4; pass++) {
    PetscCall(PetscArrayzero(sums, layout->frame_count));
    ForEachEntry (layout, i, k) {
      if (values[i] != 0 && (pass == 0 || fabs(values[i]) < 4 * scales[k]))
        sums[k][0] += fabs(values[i]), sums[k][1]++;
    }
    SumOverRanks(layout->grid.comm, 2 * layout->frame_count, sums);
    for (int k = 0; k < layout->frame_count; k++)
      scales[k] = sums[k][1] > 0 ? sqrt(M_PI_2) * sums[k][0] / sums[k][1] : INFINITY;
  }
  PetscCall(PetscFree(sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Second differences across both axes, scaled to keep white noise as it is (Immerkaer, 1996); 0 beside a
 * missing pixel. They take out most of a scene, and what is left can only raise the estimate of the noise. */
static PetscErrorCode KeepFinestScale(const FrameLayout *layout, const double weights[], double values[]) {
  const int step = NeighbourStep(layout);
  double *present, second[5] = {0}, box[5] = {0};
  Grid stack;
  const int axes[] = {0, StackOf(layout, &stack)};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(EntryCount(layout), &present));
  for (int t = 0; t < 3; t++) second[t * step] = (t == 1 ? -2 : 1) / sqrt(6), box[t * step] = 1 / 3.0;
  ForEachEntry (layout, i, k) present[i] = weights[i] > 0;
  for (int a = 0; a < 2; a++) {
    if (layout->seen[a] < 3) continue;
    PetscCall(GridCorrelate(&stack, axes[a], EDGE_IS_ZERO, -step, 2 * step + 1, second, values));
    PetscCall(GridCorrelate(&stack, axes[a], EDGE_IS_ZERO, -step, 2 * step + 1, box, present));
  }
  ForEachEntry (layout, i, k) values[i] *= present[i] > 0.99 ? sqrt(weights[i]) : 0;
  PetscCall(PetscFree(present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseMeasureMisfit(Noise noise, double excess[], double *correlation) {
  const FrameLayout *layout = &noise->form.layout;
  double *values, *finest, *scales, sums[2] = {0};
  Fitting now;
  Grid stack;
  const int second = StackOf(layout, &stack), axis = layout->seen[1] > 1 ? second : 0;

  PetscFunctionBegin;
  PetscCall(FittingBegin(noise, &now));
  PetscCall(
      PetscMalloc3(EntryCount(layout), &values, layout->frame_count, &finest, layout->frame_count, &scales));
  PetscCall(PetscArraycpy(values, now.mean, EntryCount(layout)));
  if (excess) PetscCall(KeepFinestScale(layout, now.weights, values));
  if (excess) PetscCall(RobustScales(layout, values, finest));
  ForEachEntry (layout, i, k) values[i] = now.residuals[i] *= sqrt(now.weights[i]);
  PetscCall(RobustScales(layout, values, scales));
  PetscCall(GridCorrelate(&stack, axis, EDGE_IS_ZERO, NeighbourStep(layout), 1, &(double){1}, values));
  ForEachEntry (layout, i, k) {
    sums[0] += values[i] * now.residuals[i] / PetscSqr(scales[k]);
    sums[1] += values[i] != 0 ? PetscSqr(now.residuals[i] / scales[k]) : 0;
  }
  SumOverRanks(layout->grid.comm, 2, sums);
  *correlation = sums[1] > 0 ? sums[0] / sums[1] : 0;
  for (int k = 0; k < layout->frame_count && excess; k++)
    excess[k] = isfinite(finest[k]) ? scales[k] / finest[k] : NAN;
  PetscCall(PetscFree3(values, finest, scales));
  PetscCall(FittingEnd(noise, &now));
  PetscFunctionReturn(PETSC_SUCCESS);
}
