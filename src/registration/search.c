/* Any angle, by brute force: a thumbnail of one frame is turned in small steps, and each is correlated with
 * the other's at every shift. That asks for no corners or stars, so it serves smooth scenes too. */
#include "registration/pair.h"

static const double THUMBNAIL = 72; /* the root of its area, at most */
static const double WIDEST = 200;   /* a thumbnail whose diagonal is longer would take too long */
static const double
    TWIN = 0.97,
    ALIKE = 0.75,
    AMPLE = 100; /* a guess plainly fits at the first likeness, or at the second with this evidence */
static const double EDGE_TRUST = 0.25; /* a power: frames that overlap in part meet near their edges */
static const double UNTURNED = 1.3;    /* how much no turn at all is favoured as a candidate */
static const double SURE = 15;         /* the evidence that a map needs, */
static const double LEAD = 2.2;        /* and as a multiple of its best rival's */
static const double FEWEST = 2,
                    PLENTY = 8; /* features: one star matches any other, and many need no search */
enum { CANDIDATES = 8, FINALISTS = 2 };

typedef struct {
  const Level *target, *moving;
  Canvas canvas;
  Picture picture;
  Fft *ffts[2];
  Alignment candidates[CANDIDATES]; /* the best first */
} Search;

static double Diagonal(const Level *level) { return hypot((double)level->shape[0], (double)level->shape[1]); }

static int ThumbnailLevel(const Pyramid *target, const Pyramid *moving) {
  int l = 0;

  while (l + 1 < PetscMin(target->count, moving->count) &&
         sqrt((double)Volume(target->levels[l].shape) * (double)Volume(moving->levels[l].shape)) >
             THUMBNAIL * THUMBNAIL)
    l++;
  return l;
}

/* Draws a level where the map puts it, on a canvas that wraps about the target's centre, and transforms it.
 */
static PetscErrorCode Draw(Search *search, const Level *level, Affine map, Fft *fft) {
  const Grid *grid = &search->canvas.grid;
  const Affine back = AffineInverse(map);
  const Index low = {(search->target->shape[0] - grid->cells[0]) / 2,
                     (search->target->shape[1] - grid->cells[1]) / 2},
              high = {low[0] + grid->cells[0], low[1] + grid->cells[1], 1};
  Picture *picture = &search->picture;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(picture->trust, GridLocalSize(grid)));
  ForEachIn (i, low, high) {
    const Point p = AffineAt(&back, PointOf(i));
    const double trust = LevelAt(level, level->picture.trust, 2, p);
    if (!(trust > 0)) continue;
    const int64_t at = Wrap(i[0], grid->cells[0]) * grid->cells[1] + Wrap(i[1], grid->cells[1]);
    const double down = LevelAt(level, level->picture.slopes[0], 2, p),
                 across = LevelAt(level, level->picture.slopes[1], 2, p);
    picture->trust[at] = pow(trust, EDGE_TRUST);
    picture->smooth[at] = LevelAt(level, level->picture.smooth, 2, p);
    for (int a = 0; a < 2; a++)
      picture->slopes[a][at] = down * back.matrix[0][a] + across * back.matrix[1][a];
  }
  PetscCall(TransformPicture(picture, fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether two maps put the moving frame within this many of a level's pixels of each other. */
static bool AreClose(const Level *moving, Affine a, Affine b, double pixels) {
  const Motion motion = MotionFromAffine(moving->shape, AffineAfter(a, moving->place));
  return MotionDeparture(&motion, AffineAfter(b, moving->place)) < pixels * AffineZoom(moving->place);
}

/* Keeps the best of a list that are not close to each other, in order. */
static void Enlist(const Level *moving, double close, Alignment entry, Alignment list[CANDIDATES]) {
  int place = 0;

  while (place < CANDIDATES - 1 && !AreClose(moving, list[place].map, entry.map, close)) place++;
  if (!(entry.evidence > list[place].evidence)) return;
  for (; place > 0 && list[place - 1].evidence < entry.evidence; place--) list[place] = list[place - 1];
  list[place] = entry;
}

static PetscErrorCode TryAngles(Search *search, double zoom) {
  const Level *target = search->target, *moving = search->moving;
  const int count = 4 * (int)ceil(0.21 * fmin(Diagonal(target), zoom * Diagonal(moving)));

  PetscFunctionBegin;
  for (int n = 0; n < 2 * count; n++) {
    const Affine map = AffineThrough(AffineSimilarity(2 * M_PI * n / count, zoom, n >= count),
                                     CentreOf(moving->shape), CentreOf(target->shape));
    double shift[POF_MAX_AXES];
    Match match;
    PetscCall(Draw(search, moving, map, search->ffts[1]));
    PetscCall(MatchCoarsely(&search->canvas, search->ffts[0], search->ffts[1], shift, &match));
    const Affine found = AffineAfter(AffineAfter(target->place, AffineShift(shift[0], shift[1])),
                                     AffineAfter(map, AffineInverse(moving->place)));
    Enlist(moving, 8,
           (Alignment){.map = found, .evidence = match.score * pow(match.share, 0.3) * (n ? 1 : UNTURNED)},
           search->candidates);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The canvas leaves out the shifts at which the frames would barely touch. */
static PetscErrorCode FindCandidates(Search *search, double zoom) {
  Index cells, inner = {1, 1, 1};

  PetscFunctionBegin;
  for (int a = 0; a < 2; a++) {
    const double both = (double)search->target->shape[a] + zoom * Diagonal(search->moving);
    cells[a] = FastLength((int64_t)fmax(
        0.85 * both, fmax((double)search->target->shape[a], zoom * Diagonal(search->moving)) + 2));
    inner[a] = (int64_t)(both / 2);
  }
  search->canvas = (Canvas){.grid = GridMake(PETSC_COMM_SELF, 2, cells, NULL)};
  search->canvas.frame = GridCrop(&search->canvas.grid, inner);
  PetscCall(PictureCreate(&search->canvas.grid, &search->picture));
  for (int i = 0; i < 2; i++)
    PetscCall(FftCreate(&search->canvas.grid, ROBUST_ARRAYS, FFT_SELDOM, &search->ffts[i]));
  PetscCall(Draw(search, search->target, IDENTITY, search->ffts[0]));
  PetscCall(TryAngles(search, zoom));
  for (int i = 0; i < 2; i++) PetscCall(FftDestroy(&search->ffts[i]));
  PetscCall(PictureDestroy(&search->picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Aligns the overlap alone, whose edges hold the map back a little. It tries the simpler motions too. */
static PetscErrorCode Polish(const Pyramid *target, const Pyramid *moving, Alignment *best) {
  PetscFunctionBegin;
  for (int round = 0; round < 3 && best->evidence > 0; round++) {
    const Affine before = best->map;
    Pyramid shared[2];
    PetscCall(PyramidsOfOverlap(target, moving, before, shared));
    *best = Align(&shared[0], &shared[1], 0, 0, (MotionKind)best->needed, before);
    for (MotionKind kind = MOTION_SHIFT; kind < (MotionKind)best->needed; kind++) {
      const Affine simpler = AffineSimplify(best->map, kind, best->centre);
      if (!AreClose(moving->levels, simpler, best->map, 5)) continue;
      const Alignment other = Align(&shared[0], &shared[1], 0, 0, kind, simpler);
      if (other.needed < best->needed && other.evidence > 0.8 * best->evidence) *best = other;
    }
    for (int i = 0; i < 2; i++) PetscCall(PyramidDestroy(&shared[i]));
    if (best->likeness < ALIKE / 2 || AreClose(moving->levels, before, best->map, 0.2)) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SearchPair(const Pyramid *target, const Pyramid *moving, Affine guess, int zoom_count,
                          const double zooms[], Alignment *best) {
  const int top = ThumbnailLevel(target, moving);
  Search search = {.target = &target->levels[top], .moving = &moving->levels[top]};
  Alignment rough[CANDIDATES] = {0}, fine[CANDIDATES] = {0};

  PetscFunctionBegin;
  *best = Align(target, moving, top, 0, MOTION_SHIFT, guess);
  PetscCall(Polish(target, moving, best));
  fine[0] = *best;
  best->convincing = best->likeness > (best->evidence > AMPLE ? ALIKE : TWIN) && best->evidence > SURE;
  if ((best->convincing && best->features > PLENTY) ||
      fmax(Diagonal(search.target), Diagonal(search.moving)) > WIDEST)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int z = 0; z < zoom_count; z++) PetscCall(FindCandidates(&search, zooms[z]));
  for (const Alignment *c = search.candidates; c < search.candidates + CANDIDATES && c->evidence > 0; c++)
    Enlist(search.moving, 3, Align(target, moving, top, top, MOTION_RIGID, c->map), rough);
  for (Alignment *c = rough; c < rough + (top > 0 ? FINALISTS : CANDIDATES) && c->evidence > 0; c++) {
    if (top > 0) *c = Align(target, moving, top - 1, 0, MOTION_RIGID, c->map);
    PetscCall(Polish(target, moving, c));
    Enlist(search.moving, 3, *c, fine);
  }
  const bool plain = best->convincing && (fine[0].evidence < LEAD * best->evidence ||
                                          AreClose(search.moving, best->map, fine[0].map, 3));
  if (!plain) *best = fine[0];
  best->convincing =
      best->features > FEWEST && (plain || best->evidence > fmax(SURE, LEAD * fine[1].evidence));
  PetscFunctionReturn(PETSC_SUCCESS);
}
