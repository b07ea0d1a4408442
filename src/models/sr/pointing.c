/* The frames' motions from their sky coordinates, and their gains from their headers. */
#include "io/formats/sky.h"
#include "io/headers.h"
#include "models/sr/geometry.h"

static const double ROUGH = 0.05;  /* pixels by which a motion may miss the coordinates that it stands for */
static const double SPARSEST = 25; /* a mosaic's area, over that of all its frames */
static const double MOST_ZOOM = 16;

enum { NODES = MOTION_TERMS * MOTION_TERMS, CORNERS = 4 };

typedef struct {
  SrSettings *settings;
  Sky plane;           /* the reference's */
  const char *lacking; /* a frame that has no coordinates */
  bool differ;
} Reading;

static PetscErrorCode FitMotion(const Source *source, Sky sky, Sky plane, Motion *motion) {
  const int64_t shape[] = {source->rows, source->columns};
  double pixels[NODES + CORNERS][2];
  Point places[MOTION_TERMS][MOTION_TERMS], corners[CORNERS];

  PetscFunctionBegin;
  for (int n = 0; n < NODES + CORNERS; n++) {
    const Point pixel = n < NODES
                            ? MotionNode(shape, n / MOTION_TERMS, n % MOTION_TERMS)
                            : PointOf((Index){(n - NODES) / 2 * (shape[0] - 1), n % 2 * (shape[1] - 1)});
    if (n >= NODES) corners[n - NODES] = pixel;
    PetscCall(PetscArraycpy(pixels[n], pixel.at, 2));
  }
  PetscCall(SkyMap(sky, plane, NODES + CORNERS, pixels));
  for (int n = 0; n < NODES; n++)
    places[n / MOTION_TERMS][n % MOTION_TERMS] = (Point){{pixels[n][0], pixels[n][1]}};
  *motion = MotionThrough(shape, places);
  const double zoom = AffineZoom(MotionTangent(motion));
  Require(isfinite(zoom),
          "%s points so far from the reference frame that they share no map; check its sky coordinates",
          source->name);
  Require(zoom < MOST_ZOOM && zoom > 1 / MOST_ZOOM,
          "%s has pixels %.3g times the size of the reference frame's, by its sky coordinates; check its "
          "scale and where it points",
          source->name, zoom);
  for (int n = 0; n < CORNERS; n++)
    Require(
        Distance(MotionAt(motion, corners[n]), (Point){{pixels[NODES + n][0], pixels[NODES + n][1]}}) < ROUGH,
        "%s is too wide or too distorted for its sky coordinates to be followed; cut it into smaller frames",
        source->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFrame(const Source *source, int64_t file, void *context) {
  Reading *reading = context;
  SrSettings *settings = reading->settings;
  Motion *motions = settings->motions;
  Sky sky;

  PetscFunctionBegin;
  PetscCall(SkyRead(source, &sky));
  if (!sky && !reading->lacking) reading->lacking = source->name;
  if (!sky || !reading->plane) PetscFunctionReturn(SkyDestroy(&sky));
  settings->has_tables = settings->has_tables || SkyHasTables(sky);
  const PetscErrorCode code = FitMotion(source, sky, reading->plane, &motions[file]);
  PetscCall(SkyDestroy(&sky));
  PetscCall(code);
  const Point origin = {{0, 0}}, end = {{(double)source->rows / 2, (double)source->columns / 3}};
  reading->differ = reading->differ ||
                    Distance(MotionAt(&motions[file], origin), MotionAt(motions, origin)) > 1e-4 ||
                    Distance(MotionAt(&motions[file], end), MotionAt(motions, end)) > 1e-4;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadAgainst(int reference, Reading *reading) {
  Stack frames = reading->settings->burst.frames;
  Source source;

  PetscFunctionBegin;
  PetscCall(SourceOpen(StackGetName(frames, reference), NULL, &source));
  PetscErrorCode code = SkyReadPlane(&source, &reading->plane);
  PetscCall(SourceClose(&source));
  if (!code) code = StackVisit(frames, ReadFrame, reading);
  PetscCall(SkyDestroy(&reading->plane));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool InOneFile(Stack frames, int j, int k) {
  const char *a = StackGetName(frames, j), *b = StackGetName(frames, k), *end = strrchr(a, '[');
  return end && a[strlen(a) - 1] == ']' ? strncmp(a, b, end + 1 - a) == 0 : j == k;
}

static bool Overlap(const Motion *a, const Motion *b) {
  return MotionOverlap(a, b) > 0 || MotionOverlap(b, a) > 0;
}

/* One chip of a camera may miss the image, but a whole file that does is a mistake. */
static PetscErrorCode RequireOverlaps(SrSettings *settings) {
  const int K = settings->optics.frame_count, reference = settings->reference;
  const Motion *motions = settings->motions;
  Stack frames = settings->burst.frames;

  PetscFunctionBegin;
  for (int first = 0, end = 0; first < K; first = end) {
    bool touches = false;
    for (; end < K && InOneFile(frames, first, end); end++) {
      settings->placed[end] = settings->covers_all || Overlap(&motions[end], &motions[reference]);
      touches = touches || end == reference || (!settings->covers_all && settings->placed[end]);
      for (int j = 0; j < K && settings->covers_all && !touches; j++)
        touches = !InOneFile(frames, first, j) && Overlap(&motions[end], &motions[j]);
    }
    Require(touches,
            "%s does not overlap %s, by its sky coordinates: its centre is %.4g pixels from that of %s; "
            "leave it out%s",
            StackGetName(frames, first), settings->covers_all ? "any other frame" : "the reference frame",
            Distance(MotionCentre(&motions[first]), MotionCentre(&motions[reference])),
            StackGetName(frames, reference),
            settings->covers_all ? "" : ", or make a mosaic with " SETTING("cover") " all");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireCompact(const SrSettings *settings) {
  const Motion *motions = settings->motions;
  const Point middle = MotionCentre(&motions[CentralMotion(settings)]);
  Rectangle bounds = NO_RECTANGLE;
  double area = 0;
  int furthest = 0;

  PetscFunctionBegin;
  for (int k = 0; k < settings->optics.frame_count; k++) {
    bounds = MotionBounds(&motions[k], bounds);
    area += motions[k].shape[0] * motions[k].shape[1] * PetscSqr(AffineZoom(MotionTangent(&motions[k])));
    if (Distance(MotionCentre(&motions[k]), middle) > Distance(MotionCentre(&motions[furthest]), middle))
      furthest = k;
  }
  const double rows = bounds.high[0] - bounds.low[0], columns = bounds.high[1] - bounds.low[1];
  Require(rows * columns < SPARSEST * area &&
              fmax(rows, columns) < SPARSEST * sqrt(area * settings->optics.frame_count),
          "%s points so far from the rest that the mosaic would be %.0f x %.0f pixels, and nearly empty; "
          "leave it out, or correct its sky coordinates",
          StackGetName(settings->burst.frames, furthest), rows, columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPointings(SrSettings *settings) {
  const int K = settings->optics.frame_count;
  const bool asked = settings->motion == ASKED_WCS;
  Stack frames = settings->burst.frames;
  Reading reading = {.settings = settings};

  PetscFunctionBegin;
  if (K == 1 || !(asked || settings->motion == ASKED_AUTO)) PetscFunctionReturn(PETSC_SUCCESS);
  const bool possible = StackIsFits(frames) && StackFileCount(frames) == K;
  if (possible) PetscCall(PetscCalloc1(K, &settings->motions));
  if (possible) PetscCall(ReadAgainst(PetscMax(settings->reference, 0), &reading));
  Require(!asked || (possible && !reading.lacking),
          "%s has no sky coordinates of its own, which " SETTING("motion") " wcs needs in every frame",
          reading.lacking ? reading.lacking : StackGetName(frames, 0));
  settings->uses_sky =
      possible && !reading.lacking && (reading.differ || asked); /* copies of one header say nothing */
  if (!settings->uses_sky) PetscFunctionReturn(PetscFree(settings->motions));
  PetscCall(PetscMalloc1(K, &settings->placed));
  for (int k = 0; k < K; k++) settings->placed[k] = true;
  if (settings->reference < 0)
    PetscCall(ReadAgainst(settings->reference = CentralMotion(settings), &reading));
  if (settings->covers_all) PetscCall(RequireCompact(settings));
  PetscCall(RequireOverlaps(settings));
  PetscCall(LayOutFrames(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadFirstGains(SrSettings *settings, bool by_time) {
  const int K = settings->optics.frame_count;
  double *gains, *seconds;
  bool differ = false;
  Exposure *exposures;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(K, &exposures, K, &seconds));
  PetscCall(PetscMalloc1(K, &gains));
  PetscCall(BurstReadExposures(&settings->burst, exposures));
  for (int k = 0; k < K; k++) seconds[k] = exposures[k].seconds;
  const double usual = Median(K, seconds);
  settings->uses_times = by_time && seconds[0] > 0 && seconds[K - 1] > seconds[0];
  for (int k = 0; k < K; k++) {
    const double zoom =
        settings->uses_sky && !exposures[k].per_area ? AffineZoom(MotionTangent(&settings->motions[k])) : 1;
    gains[k] = zoom * zoom * (settings->uses_times ? exposures[k].seconds / usual : 1);
    differ = differ || fabs(gains[k] - 1) > 1e-4;
  }
  PetscCall(PetscFree2(exposures, seconds));
  if (!differ) PetscCall(PetscFree(gains));
  settings->noise.first_gains = gains;
  PetscFunctionReturn(PETSC_SUCCESS);
}
