/* Each frame's motion in a result, and the map of how many frames cover each pixel. */
#include "models/sr/geometry.h"

static const double ASTRAY = 2; /* frame pixels: sky coordinates that are wrong by more are warned of */

typedef struct {
  Motion motion;
  Affine inverse;
  Rectangle bounds;
  bool flat; /* the inverse of its tangent will do */
} Footing;

typedef struct {
  const Optics *optics;
  Footing *frames;
  int count;
} Covering;

static PetscErrorCode CountFrames(void *context, int64_t first, int64_t count, double values[]) {
  const Covering *covering = context;
  const Optics *optics = covering->optics;
  const int64_t columns = ExtentOf(optics)[1] * optics->factor[1];

  for (int64_t n = 0; n < count; n++) {
    Point cell = PointOf((Index){(first + n) / columns, (first + n) % columns});
    for (int a = 0; a < 2; a++)
      cell.at[a] = (cell.at[a] - (optics->psf.area ? (double)(optics->factor[a] - 1) / 2 : 0)) /
                   (double)optics->factor[a];
    values[n] = 0;
    for (const Footing *frame = covering->frames; frame < covering->frames + covering->count; frame++) {
      if (!RectangleHolds(&frame->bounds, cell)) continue;
      const Point pixel = frame->flat ? AffineAt(&frame->inverse, cell)
                                      : MotionInverseAt(&frame->motion, &frame->inverse, cell);
      values[n] += RectangleHolds(
          &(Rectangle){{-0.5, -0.5}, {frame->motion.shape[0] - 0.5, frame->motion.shape[1] - 0.5}}, pixel);
    }
  }
  return PETSC_SUCCESS;
}

static Motion MotionOf(const SrSettings *settings, const Optics *optics, int k) {
  return optics->motions ? optics->motions[k]
                         : MotionFromAffine(StackGetShape(settings->burst.frames, k),
                                            AffineShift(optics->shifts[2 * k], optics->shifts[2 * k + 1]));
}

static PetscErrorCode AddCoverage(const SrSettings *settings, const Optics *optics, const double counts[],
                                  Result *result) {
  const int64_t shape[] = {ExtentOf(optics)[0] * optics->factor[0], ExtentOf(optics)[1] * optics->factor[1]};
  Covering covering = {.optics = optics};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(optics->frame_count, &covering.frames));
  for (int k = 0; k < optics->frame_count; k++) {
    const Motion motion = MotionOf(settings, optics, k);
    const Affine tangent = MotionTangent(&motion);
    Rectangle bounds = MotionBounds(&motion, NO_RECTANGLE);
    for (int a = 0; a < 2; a++)
      bounds.low[a] -= 1 + AffineZoom(tangent), bounds.high[a] += 1 + AffineZoom(tangent);
    if (counts[k] > 0)
      covering.frames[covering.count++] =
          (Footing){motion, AffineInverse(tangent), bounds, MotionDeparture(&motion, tangent) < 0.01};
  }
  PetscCall(ResultAddImage(result, "coverage", 2, shape, 1, CountFrames, &covering));
  PetscCall(PetscFree(covering.frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How far the fit has moved each frame from where its sky coordinates put it, at most. */
static double AddCorrections(const SrSettings *settings, const Optics *optics, const double counts[],
                             json_t *summary) {
  json_t *list = json_array();
  double greatest = 0;
  int worst = 0;

  for (int k = 0; k < optics->frame_count; k++) {
    const Motion motion = MotionOf(settings, optics, k);
    Point moved = MotionCentre(&motion);
    for (int a = 0; a < 2; a++) moved.at[a] += settings->corner[a] - settings->pointings[k].at[a];
    json_array_append_new(list, counts[k] > 0 ? JsonArray(1, (int64_t[]){2}, moved.at) : json_null());
    if (counts[k] > 0 && hypot(moved.at[0], moved.at[1]) > greatest)
      greatest = hypot(moved.at[0], moved.at[1]), worst = k;
  }
  json_object_set_new(summary, "pointing_corrections", list);
  if (greatest > ASTRAY)
    SummaryWarn(summary,
                "%s lies %.1f pixels from where its sky coordinates put it, against the reference frame. The "
                "result has the reference's, so check that those are the right ones.",
                BurstName(&settings->burst, worst).text, greatest);
  if (settings->has_tables)
    SummaryWarn(summary, "The frames have distortion tables in other extensions, which are not applied; "
                         "their polynomial distortion is.");
  return greatest;
}

static PetscErrorCode AddMatrices(const Optics *optics, const double counts[], Result *result, FILE *line) {
  const int K = optics->frame_count;
  double *matrices, *angles, *zooms, *flips, turn = 0, least = 1, greatest = 1, flipped = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc4(4 * K, &matrices, K, &angles, K, &zooms, K, &flips));
  for (int k = 0; k < K; k++) {
    const Affine map = counts[k] > 0 ? MotionTangent(&optics->motions[k]) : IDENTITY;
    memcpy(matrices + 4 * k, map.matrix, sizeof map.matrix);
    angles[k] = round(AffineAngle(map) * 180 / M_PI * 1e9) / 1e9 + 0, zooms[k] = AffineZoom(map),
    flips[k] = AffineDeterminant(map) < 0;
    turn = fmax(turn, fabs(angles[k])), least = fmin(least, zooms[k]), greatest = fmax(greatest, zooms[k]),
    flipped += flips[k];
  }
  PetscCall(ResultAddNumbers(result, "motion_matrices", 3, (int64_t[]){K, 2, 2}, matrices));
  PetscCall(ResultAddNumbers(result, "frame_angles", 1, (int64_t[]){K}, angles));
  PetscCall(ResultAddNumbers(result, "frame_zooms", 1, (int64_t[]){K}, zooms));
  PetscCall(ResultAddNumbers(result, "frame_flips", 1, (int64_t[]){K}, flips));
  NoteFitted(result->summary, "motion_matrices");
  if (turn >= 0.005) fprintf(line, "; turns of up to %.3g degrees", turn);
  if (greatest - least > 1e-4) fprintf(line, "; zooms from %.4f to %.4f", least, greatest);
  if (flipped > 0) fprintf(line, "; %.0f frame%s mirrored", flipped, flipped > 1 ? "s" : "");
  PetscCall(PetscFree4(matrices, angles, zooms, flips));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeMotion(const SrSettings *settings, const Optics *optics, const double counts[],
                              Result *result) {
  const char *kind =
      settings->uses_sky ? "wcs" : (const char *[]){"shift", "rigid", "affine"}[settings->found_motion];
  char text[512] = "";

  PetscFunctionBegin;
  json_object_set_new(result->summary, "motion", json_string(kind));
  if (!optics->motions && !settings->uses_sky && !settings->covers_all) PetscFunctionReturn(PETSC_SUCCESS);
  FILE *line = fmemopen(text, sizeof text - 1, "w");
  PetscCheck(line, PETSC_COMM_SELF, PETSC_ERR_MEM, "out of memory");
  if (settings->uses_sky)
    fprintf(line, "from the sky coordinates, corrected by up to %.2f pixels",
            AddCorrections(settings, optics, counts, result->summary));
  else fputs(kind, line);
  if (optics->motions) PetscCall(AddMatrices(optics, counts, result, line));
  if (settings->covers_all)
    fprintf(line, "; a mosaic of %" PRId64 " x %" PRId64 " frame pixels", optics->extent[0],
            optics->extent[1]);
  fclose(line);
  json_array_append_new(json_object_get(result->summary, "model_lines"), json_sprintf("Motion: %s.", text));
  if (settings->covers_all)
    PetscCall(ResultAddNumbers(result, "mosaic_corner", 1, (int64_t[]){2}, settings->corner));
  PetscCall(AddCoverage(settings, optics, counts, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
