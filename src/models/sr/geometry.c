#include "models/sr/geometry.h"

#include "registration/arrangement.h"

static const double STILL = 0.05;    /* frame pixels by which a motion may depart from a shift, and be one */
static const double MISPLACED = 0.3; /* the same for a shift from a sure match, and stand */
static const double LARGEST_SHIFTED = 2; /* frames: each takes the whole of a mosaic that has no warp */
enum { LEAST_SIDE = 16 };                /* of a frame that is searched for more than a shift */

static bool IsPlaced(const SrSettings *settings, int k) { return !settings->placed || settings->placed[k]; }

static Point ShiftOf(const Motion *motion) {
  const Point centre = MotionCentre(motion);
  return (Point){{centre.at[0] - (motion->shape[0] - 1) / 2, centre.at[1] - (motion->shape[1] - 1) / 2}};
}

static Motion Shifted(const SrSettings *settings, int k, const double shift[]) {
  return MotionFromAffine(settings->burst.frames ? StackGetShape(settings->burst.frames, k)
                                                 : settings->optics.seen,
                          AffineShift(shift[0], shift[1]));
}

int CentralMotion(const SrSettings *settings) {
  const int K = settings->optics.frame_count;
  double least = INFINITY;
  int central = 0;

  for (int k = 0; k < K; k += K / 1000 + 1) {
    double sum = 0;
    for (int j = 0; j < K; j++)
      if (IsPlaced(settings, j))
        sum += Distance(MotionCentre(&settings->motions[k]), MotionCentre(&settings->motions[j]));
    if (IsPlaced(settings, k) && sum < (1 - 1e-6) * least) least = sum, central = k;
  }
  return central;
}

static FrameSource SourceOf(SrSettings *settings) {
  return (FrameSource){BurstReadGrey, &settings->burst, settings->optics.frame_count, settings->optics.seen};
}

/* Of the frames that are placed. */
static PetscErrorCode MedianShift(const SrSettings *settings, double median[2]) {
  double *sorted;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(settings->optics.frame_count, &sorted));
  for (int a = 0; a < 2; a++) {
    int count = 0;
    for (int k = 0; k < settings->optics.frame_count; k++)
      if (settings->placed[k]) sorted[count++] = settings->optics.shifts[2 * k + a];
    median[a] = Median(count, sorted);
    median[a] = (median[a] + sorted[count / 2]) / 2;
  }
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frames that only shift keep what the registration of shifts found, unless a sure match says otherwise: it
 * looks no further than a third of the frame. */
static PetscErrorCode AmendShifts(SrSettings *settings, const Arrangement *arrangement, int anchor) {
  const int K = settings->optics.frame_count, reference = settings->reference;
  double *shifts = settings->optics.shifts, origin[2] = {0};

  PetscFunctionBegin;
  for (int k = 0; k < K; k++) {
    const Point found = ShiftOf(&arrangement->motions[k]),
                now = {{shifts[2 * k] - shifts[2 * anchor], shifts[2 * k + 1] - shifts[2 * anchor + 1]}};
    if (!arrangement->matched[k] || k == anchor || (settings->placed[k] && Distance(found, now) < MISPLACED))
      continue;
    settings->placed[k] = true;
    for (int a = 0; a < 2; a++) shifts[2 * k + a] = found.at[a] + shifts[2 * anchor + a];
    for (int a = 0; a < 2 && k == reference; a++) origin[a] = shifts[2 * k + a];
  }
  if (reference < 0) PetscCall(MedianShift(settings, origin));
  for (int i = 0; i < 2 * K; i++) shifts[i] -= settings->placed[i / 2] ? origin[i % 2] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Among frames that turn, one with no sure match is set aside. The median reference has the axes of the
 * central frame. */
static PetscErrorCode TakeMotions(SrSettings *settings, const Arrangement *arrangement, int anchor) {
  const int K = settings->optics.frame_count;
  const bool median = settings->reference < 0;
  double origin[2] = {0};

  PetscFunctionBegin;
  settings->found_motion = settings->motion == ASKED_AUTO ? arrangement->kind : arrangement->most;
  for (int k = 0; k < K; k++)
    settings->placed[k] =
        arrangement->matched[k] || (settings->placed[k] && arrangement->kind == MOTION_SHIFT);
  if (median) settings->reference = CentralMotion(settings);
  if (!settings->placed[settings->reference]) settings->reference = anchor;
  const Affine back = AffineInverse(MotionTangent(&settings->motions[settings->reference]));
  for (int k = 0; k < K; k++) MotionCompose(back, &settings->motions[k]);
  for (int i = 0; i < 2 * K; i++) settings->optics.shifts[i] = ShiftOf(&settings->motions[i / 2]).at[i % 2];
  if (median) PetscCall(MedianShift(settings, origin));
  for (int k = 0; k < K; k++) MotionCompose(AffineShift(-origin[0], -origin[1]), &settings->motions[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindMotions(SrSettings *settings, MPI_Comm comm, int anchor) {
  const FrameSource frames = SourceOf(settings);
  const double *shifts = settings->optics.shifts;
  const int K = frames.frame_count;
  Arrangement arrangement = {.most = settings->motion == ASKED_RIGID ? MOTION_RIGID : MOTION_AFFINE};

  PetscFunctionBegin;
  if (settings->motion == ASKED_SHIFT || K == 1 || !settings->placed[anchor])
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(K, &settings->motions));
  PetscCall(PetscCalloc1(K, &arrangement.matched));
  arrangement.motions = settings->motions;
  for (int k = 0; k < K; k++)
    settings->motions[k] =
        Shifted(settings, k,
                (double[]){shifts[2 * k] - shifts[2 * anchor], shifts[2 * k + 1] - shifts[2 * anchor + 1]});
  if (PetscMin(frames.shape[0], frames.shape[1]) >= LEAST_SIDE)
    PetscCall(PlaceFrames(comm, &frames, anchor, &arrangement));
  if (settings->motion == ASKED_AUTO && arrangement.kind == MOTION_SHIFT) {
    PetscCall(AmendShifts(settings, &arrangement, anchor));
    PetscCall(PetscFree(settings->motions));
  } else PetscCall(TakeMotions(settings, &arrangement, anchor));
  PetscCall(PetscFree(arrangement.matched));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectMotions(SrSettings *settings, MPI_Comm comm) {
  const FrameSource frames = SourceOf(settings);
  Arrangement arrangement = {MOTION_AFFINE, MOTION_SHIFT, settings->motions, settings->placed};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(frames.frame_count, &settings->pointings));
  for (int k = 0; k < frames.frame_count; k++) settings->pointings[k] = MotionCentre(&settings->motions[k]);
  if (PetscMin(frames.shape[0], frames.shape[1]) >= LEAST_SIDE)
    PetscCall(CorrectPointings(comm, &frames, settings->reference, &arrangement));
  settings->found_motion = arrangement.kind;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The image holds the nearest cell to each pixel. */
static void SetExtent(SrSettings *settings) {
  Optics *optics = &settings->optics;
  const Motion *reference = &settings->motions[PetscMax(settings->reference, 0)];
  Rectangle bounds = NO_RECTANGLE;

  for (int k = 0; k < optics->frame_count; k++)
    if (IsPlaced(settings, k)) bounds = MotionBounds(&settings->motions[k], bounds);
  for (int a = 0; a < 2; a++) {
    settings->corner[a] = settings->covers_all ? floor(bounds.low[a] + 0.499) : 0;
    optics->extent[a] =
        (int64_t)(settings->covers_all ? floor(bounds.high[a] + 0.499) + 1 - settings->corner[a]
                                       : reference->shape[a]);
  }
  optics->extent[2] = 1;
}

static bool NeedsWarp(const SrSettings *settings) {
  const Optics *optics = &settings->optics;

  for (int k = 0; k < optics->frame_count; k++) {
    const Point shift = ShiftOf(&settings->motions[k]);
    if (IsPlaced(settings, k) &&
        MotionDeparture(&settings->motions[k], AffineShift(shift.at[0], shift.at[1])) > STILL)
      return true;
  }
  const bool may = settings->adaptive && !settings->marginal && !SamplesOptics(settings);
  return settings->found_motion > MOTION_SHIFT ||
         (may && (double)Volume(optics->extent) > LARGEST_SHIFTED * (double)Volume(optics->seen));
}

PetscErrorCode LayOutFrames(SrSettings *settings) {
  Optics *optics = &settings->optics;
  const int K = optics->frame_count;
  const bool ragged = StackGetInfo(settings->burst.frames)->ragged;

  PetscFunctionBegin;
  if (!settings->motions && !settings->covers_all && !ragged) PetscFunctionReturn(PETSC_SUCCESS);
  if (!settings->motions) {
    PetscCall(PetscMalloc1(K, &settings->motions));
    for (int k = 0; k < K; k++) settings->motions[k] = Shifted(settings, k, optics->shifts + 2 * k);
  }
  SetExtent(settings);
  if (!optics->shifts) PetscCall(PetscMalloc1(2 * K, &optics->shifts));
  if (!optics->motions) PetscCall(PetscMalloc1(K, &optics->motions));
  for (int k = 0; k < K; k++) { /* a frame that is set aside lies idle on the reference */
    optics->motions[k] = IsPlaced(settings, k) ? settings->motions[k] : Shifted(settings, k, (double[2]){0});
    MotionCompose(AffineShift(-settings->corner[0], -settings->corner[1]), &optics->motions[k]);
  }
  ShiftsFollowMotions(optics);
  if (!NeedsWarp(settings)) PetscCall(PetscFree(optics->motions));
  else if (settings->reference < 0) settings->reference = CentralMotion(settings);
  PetscFunctionReturn(PETSC_SUCCESS);
}
