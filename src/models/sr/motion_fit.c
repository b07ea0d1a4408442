/* Refining the motion against the field, by one Gauss-Newton step for each frame on its own. A step costs one
 * product with H for each axis, whatever the number of frames. */
#include "core/hooks.h"
#include "core/maximise.h"
#include "models/sr/channel.h"

static const double NUDGE = 1e-3, LONGEST_STEP = 0.3; /* frame pixels */

/* The normal equations of a frame's residuals on the slopes of its prediction. */
typedef struct {
  double matrix[MOST_NUMBERS][MOST_NUMBERS], right[MOST_NUMBERS];
} Normal;

/* slopes[a] is the change of H x with the shifts along axis a. */
static PetscErrorCode MeasureSlopes(Channel *channel, Vec slopes[]) {
  Camera *camera = &channel->camera;
  Vec unmoved;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(camera->H, NULL, &unmoved));
  PetscCall(MatMult(camera->H, channel->posterior.x, unmoved));
  for (int a = 0; a < camera->optics.axes; a++) {
    PetscCall(CameraNudge(camera, a, NUDGE));
    PetscCall(VecDuplicate(unmoved, &slopes[a]));
    PetscCall(MatMult(camera->H, channel->posterior.x, slopes[a]));
    PetscCall(VecAXPBY(slopes[a], -1 / NUDGE, 1 / NUDGE, unmoved));
  }
  PetscCall(CameraNudge(camera, 0, 0));
  PetscCall(VecDestroy(&unmoved));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* From a frame's pixel, in its last two axes, to its place about the frame's centre. */
static Affine LeverOf(const Optics *optics, int k) {
  Affine map = optics->motions ? MotionTangent(&optics->motions[k]) : IDENTITY;
  const Point centre =
      optics->motions ? MotionCentre(&optics->motions[k]) : CentreOf(optics->seen + optics->axes - 2);

  return AffineAfter(AffineShift(-centre.at[0], -centre.at[1]), map);
}

/* The unknowns are a volume's shift across its planes, and then those of an AffineStep. */
static PetscErrorCode SumNormals(Channel *channel, int count, Normal normals[]) {
  const Camera *camera = &channel->camera;
  const int K = camera->optics.frame_count, axes = camera->optics.axes;
  const double *slopes[POF_MAX_AXES], *negated, *weights;
  Vec vectors[POF_MAX_AXES], residuals;
  Affine *levers;

  PetscFunctionBegin;
  PetscCall(MeasureSlopes(channel, vectors));
  PetscCall(TermResiduals(NoiseGetTerm(channel->posterior.noise), channel->posterior.x, &residuals));
  PetscCall(PetscMalloc1(K, &levers));
  for (int k = 0; k < K; k++) levers[k] = LeverOf(&camera->optics, k);
  for (int a = 0; a < axes; a++) PetscCall(VecGetArrayRead(vectors[a], &slopes[a]));
  PetscCall(VecGetArrayRead(residuals, &negated));
  PetscCall(VecGetArrayRead(channel->noise->weights, &weights));
  ForEachCell (cell, &camera->frame) {
    const Point pixel = {{(double)cell[axes - 2], (double)cell[axes - 1]}};
    for (int64_t k = 0, i = GridOffset(&camera->stack, cell) * K; k < K; k++, i++) {
      double v[STEP_NUMBERS + 1] = {slopes[0][i]};
      StepSlopes(slopes[axes - 2][i], slopes[axes - 1][i], AffineAt(&levers[k], pixel), v + axes - 2);
      for (int a = 0; a < count; a++) {
        for (int b = 0; b < count; b++) normals[k].matrix[a][b] += weights[i] * v[a] * v[b];
        normals[k].right[a] -= weights[i] * v[a] * negated[i];
      }
    }
  }
  PetscCall(VecRestoreArrayRead(channel->noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(residuals, &negated));
  for (int a = 0; a < axes; a++) PetscCall(VecRestoreArrayRead(vectors[a], &slopes[a]));
  for (int a = 0; a < axes; a++) PetscCall(VecDestroy(&vectors[a]));
  PetscCall(PetscFree(levers));
  SumOverRanks(camera->torus.comm, K * sizeof(Normal) / sizeof(double), normals);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double RadiusOf(const Optics *optics) {
  return hypot((double)optics->seen[0], (double)optics->seen[1]) / 2;
}

PetscErrorCode MeasureMotions(Channel *channel, int count, double motions[]) {
  const Optics *optics = &channel->camera.optics;
  const double radius = RadiusOf(optics);
  Normal *normals;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(optics->frame_count, &normals));
  PetscCall(SumNormals(channel, count, normals));
  for (int k = 0; k < optics->frame_count;
       k++) { /* what a frame does not show, as along stripes, stays within a pixel */
    for (int a = 0; a < count; a++)
      normals[k].matrix[a][a] +=
          (a < optics->axes ? 1 : radius * radius) / NoisePrecision(channel->noise, k) +
          1e-6 * normals[k].matrix[!a][!a];
    const bool solved = SolvePositive(count, normals[k].matrix, normals[k].right);
    for (int a = 0; a < count; a++) motions[k * count + a] = solved ? normals[k].right[a] : 0;
  }
  PetscCall(PetscFree(normals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The reference keeps its shift, and the median reference their mean. */
static void StepShifts(Channel *channel, double steps[]) {
  Optics *optics = &channel->camera.optics;
  const int K = optics->frame_count, axes = optics->axes, reference = channel->settings->reference;
  const double *counts = channel->noise->counts;

  for (int i = 0; i < K * axes; i++) steps[i] = PetscClipInterval(steps[i], -LONGEST_STEP, LONGEST_STEP);
  for (int a = 0; a < axes; a++) {
    double common = 0, used = 0;
    for (int k = 0; k < K; k++) common += steps[k * axes + a], used += counts[k] > 0;
    common = reference >= 0 && counts[reference] > 0 ? steps[reference * axes + a] : common / used;
    for (int k = 0; k < K; k++)
      optics->shifts[k * axes + a] += counts[k] > 0 ? steps[k * axes + a] - common : 0;
  }
}

/* A frame's step as a map of the field, shortened so that no corner moves far. */
static Affine BoundedStep(const Motion *motion, int count, const double numbers[]) {
  const double radius = hypot(motion->shape[0], motion->shape[1]) / 2;
  double step[STEP_NUMBERS] = {0}, length = 0;

  for (int a = 0; a < count; a++) length += PetscSqr(numbers[a] * (a < STEP_TURN ? 1 : radius));
  for (int a = 0; a < count; a++) step[a] = numbers[a] / fmax(sqrt(length) / LONGEST_STEP, 1);
  return AffineStep(step, MotionCentre(motion));
}

/* The reference keeps its motion. */
static void StepMotions(Channel *channel, int count, const double steps[]) {
  const int reference = channel->settings->reference;
  Camera *camera = &channel->camera;
  Motion *motions = camera->optics.motions;
  const Affine back = AffineInverse(BoundedStep(&motions[reference], count, steps + reference * count));

  for (int k = 0; k < camera->optics.frame_count; k++) {
    Motion moved = motions[k];
    MotionCompose(AffineAfter(back, BoundedStep(&moved, count, steps + k * count)), &moved);
    if (k != reference && channel->noise->counts[k] > 0 && WarpReaches(camera->warp, k, &moved))
      motions[k] = moved;
  }
}

PetscErrorCode RefineMotion(Channel *channel, double *moved) {
  Camera *camera = &channel->camera;
  const int count = camera->warp ? FreedomOf(channel->settings->found_motion) : camera->optics.axes;
  double *steps;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(camera->optics.frame_count * count, &steps));
  PetscCall(MeasureMotions(channel, count, steps));
  *moved = 0;
  for (int i = 0; i < camera->optics.frame_count * count; i++)
    *moved = fmax(*moved, fabs(steps[i]) * (i % count < camera->optics.axes ? 1 : RadiusOf(&camera->optics)));
  if (camera->warp) StepMotions(channel, count, steps);
  else StepShifts(channel, steps);
  PetscCall(camera->warp ? CameraFollowOptics(camera) : CameraNudge(camera, 0, 0));
  PetscCall(PetscFree(steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}
