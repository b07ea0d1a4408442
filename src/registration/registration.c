#include "registration/picture.h"

static const double HOT = 5;      /* times the usual departure, in the sum of all frames */
static const double SURE = 8;     /* the evidence that chance seldom gives */
static const double SCRAP = 0.05; /* of the target's pixels: a frame with fewer is nearly all missing */
static const double LEAD = 1.2;   /* a narrower one is not worth leaving the reference for */
enum { CANDIDATES = 5 };

typedef struct {
  Canvas canvas;
  int frame_count;
  double *present;     /* pixels, in each frame; 0 for one that cannot be placed */
  Match *matches;      /* of each frame with the target */
  Picture pictures[2]; /* the target, then the frame that moves */
  Fft *ffts[2];
} Matcher;

static void PaddedShape(const Index shape, Index padded) {
  for (int a = 0; a < POF_MAX_AXES; a++)
    padded[a] = shape[a] > 1 ? FastLength(shape[a] + shape[a] / 3 + 4) : 1;
}

double RegistrationBytes(int axes, const Index shape) {
  Index padded;

  PaddedShape(shape, padded);
  return (double)Volume(padded) * (6 * (axes + 2) + 6) *
         sizeof(double); /* two pictures, two FFTs, and scratch */
}

static PetscErrorCode Load(Matcher *matcher, int frame, int slot) {
  const Canvas *canvas = &matcher->canvas;
  Picture *picture = &matcher->pictures[slot];
  double present, usual;

  PetscFunctionBegin;
  PetscCall(PictureRead(canvas, frame, picture, &present));
  if (canvas->speckled) PetscCall(DropSpeckles(&canvas->grid, picture));
  for (int pass = 0; pass < 2 && canvas->robust; pass++) /* one spike can hide the next */
    PetscCall(RemoveSpikes(&canvas->grid, SPIKE, pass ? canvas->hot : NULL, picture, &usual));
  PetscCall(PicturePrepare(canvas, picture));
  PetscCall(TransformPicture(picture, matcher->ffts[slot]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts each frame's pixels. Hot pixels too faint to see in one frame are found in the sum of all. */
static PetscErrorCode ScanFrames(Matcher *matcher) {
  const Canvas *canvas = &matcher->canvas;
  const int64_t size = GridLocalSize(&canvas->grid);
  Picture *picture = matcher->pictures;
  double usual = 0;

  PetscFunctionBegin;
  for (int k = 0; k < matcher->frame_count; k++) {
    PetscCall(PictureRead(canvas, k, picture, &matcher->present[k]));
    if (!canvas->robust) continue;
    PetscCall(RemoveSpikes(&canvas->grid, INFINITY, NULL, picture, &usual));
    for (int64_t i = 0; i < size; i++)
      if (isfinite(picture->slopes[0][i] / usual))
        canvas->hot[i] += PetscClipInterval(picture->slopes[0][i] / usual, -HOT, HOT);
  }
  if (!canvas->robust) PetscFunctionReturn(PETSC_SUCCESS);
  for (int64_t i = 0; i < size; i++) picture->smooth[i] = canvas->hot[i], picture->trust[i] = 1;
  PetscCall(RemoveSpikes(&canvas->grid, HOT, NULL, picture, &usual));
  for (int64_t i = 0; i < size; i++) canvas->hot[i] -= picture->smooth[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int Fullest(const double present[], int first, int end) {
  for (int k = first + 1; k < end; k++)
    if (present[k] > present[first]) first = k;
  return first;
}

/* Matches the target and a few frames from all over the burst in pairs. One that agrees much better with the
 * rest takes the target's place. */
static PetscErrorCode ChallengeTarget(Matcher *matcher, int *target) {
  const int all = matcher->frame_count, parts = PetscMin(CANDIDATES - 1, all);
  int frames[CANDIDATES] = {*target}, count = 1, best = 0;
  double agreement[CANDIDATES] = {0}, shift[POF_MAX_AXES];
  Match match = {0};

  PetscFunctionBegin;
  matcher->present[*target] *= -1; /* so that its part offers another */
  for (int p = 0; p < parts; p++) {
    frames[count] = Fullest(matcher->present, p * all / parts, (p + 1) * all / parts);
    count += matcher->present[frames[count]] > 0;
  }
  matcher->present[*target] *= -1;
  for (int p = 0; p < count - 1 && count > 2; p++) {
    PetscCall(Load(matcher, frames[p], 0));
    for (int q = p + 1; q < count; q++) {
      PetscCall(Load(matcher, frames[q], 1));
      PetscCall(MatchCoarsely(&matcher->canvas, matcher->ffts[0], matcher->ffts[1], shift, &match));
      agreement[p] += match.score * sqrt(matcher->present[frames[p]]);
      agreement[q] += match.score * sqrt(matcher->present[frames[q]]);
    }
  }
  agreement[0] *= LEAD;
  for (int p = 1; p < count; p++)
    if (agreement[p] > (1 + 1e-6) * agreement[best]) best = p;
  *target = frames[best];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets aside a frame whose match could be chance, but only if others match surely and far better. */
static void DropStrangers(Matcher *matcher, int target) {
  const Match *matches = matcher->matches;
  double *present = matcher->present, sure = 0, scores = 0, evidence = 0;

  for (int k = 0; k < matcher->frame_count; k++)
    if (matches[k].evidence > 2 * SURE || matches[k].score > 0.8)
      sure++, scores += matches[k].score, evidence += matches[k].evidence;
  const double least = fmin(SURE + 0.15 * evidence / sure, 3 * SURE); /* a few stars can coincide */
  for (int k = 0; k < matcher->frame_count; k++)
    if (k != target && matches[k].evidence < least &&
        (matches[k].score * sure < 0.5 * scores || present[k] < SCRAP * present[target]))
      present[k] = 0;
}

static PetscErrorCode CountFromReference(int axes, int frame_count, const double present[], int reference,
                                         double shifts[]) {
  double *sorted;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(frame_count, &sorted));
  for (int a = 0; a < axes; a++) {
    int count = 0;
    for (int k = 0; k < frame_count; k++)
      if (present[k] > 0) sorted[count++] = shifts[k * axes + a];
    PetscCall(PetscSortReal(count, sorted));
    const double origin = reference == REFERENCE_MEDIAN ? (sorted[count / 2] + sorted[(count - 1) / 2]) / 2
                                                        : shifts[reference * axes + a];
    for (int k = 0; k < frame_count; k++)
      shifts[k * axes + a] = present[k] > 0 ? shifts[k * axes + a] - origin : 0;
  }
  PetscCall(PetscFree(sorted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the worst score too. */
static PetscErrorCode MatchWith(Matcher *matcher, int target, double shifts[], double *worst) {
  const Canvas *canvas = &matcher->canvas;
  const int axes = canvas->grid.axes;

  PetscFunctionBegin;
  *worst = 1;
  PetscCall(PetscArrayzero(shifts, matcher->frame_count * axes));
  PetscCall(PetscArrayzero(matcher->matches, matcher->frame_count));
  PetscCall(Load(matcher, target, 0));
  for (int k = 0; k < matcher->frame_count; k++) {
    if (k == target || matcher->present[k] == 0) continue;
    PetscCall(Load(matcher, k, 1));
    PetscCall(
        MatchCoarsely(canvas, matcher->ffts[0], matcher->ffts[1], shifts + k * axes, &matcher->matches[k]));
    PetscCall(RefineShift(&canvas->grid, &matcher->pictures[0], &matcher->pictures[1], shifts + k * axes));
    *worst = fmin(*worst, matcher->matches[k].score);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frames are matched against the reference, unless another is much more complete or agrees better. */
static PetscErrorCode MatchFrames(Matcher *matcher, int reference, int *anchor, double shifts[]) {
  const Canvas *canvas = &matcher->canvas;
  const double *present = matcher->present;
  const int axes = canvas->grid.axes;
  int target = Fullest(present, 0, matcher->frame_count);
  double worst = 1;

  PetscFunctionBegin;
  if (reference != REFERENCE_MEDIAN && present[reference] >= 0.9 * present[target]) target = reference;
  const int first = target;
  PetscCall(MatchWith(matcher, target, shifts, &worst));
  if (canvas->robust && LEAD * worst < 1) PetscCall(ChallengeTarget(matcher, &target));
  if (target != first) PetscCall(MatchWith(matcher, target, shifts, &worst));
  if (canvas->robust) DropStrangers(matcher, target);
  if (canvas->robust && reference != REFERENCE_MEDIAN && present[reference] < SCRAP * present[target])
    reference = target;
  PetscCall(CountFromReference(axes, matcher->frame_count, present, reference, shifts));
  *anchor = target;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RegisterOn(Canvas canvas, MPI_Comm comm, int axes, const Index shape, int frame_count,
                                 int reference, double shifts[], bool placed[], int *anchor) {
  Matcher matcher = {.frame_count = frame_count};
  Index padded;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(shifts, frame_count * axes));
  if (placed) placed[0] = true;
  *anchor = 0;
  if (frame_count == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PaddedShape(shape, padded);
  canvas.grid = GridMake(comm, axes, padded, NULL);
  canvas.frame = GridCrop(&canvas.grid, shape);
  PetscCall(PetscCalloc3(frame_count, &matcher.present, frame_count, &matcher.matches,
                         canvas.robust * GridLocalSize(&canvas.grid), &canvas.hot));
  matcher.canvas = canvas;
  for (int slot = 0; slot < 2; slot++) {
    PetscCall(PictureCreate(&canvas.grid, &matcher.pictures[slot]));
    PetscCall(FftCreate(&canvas.grid, axes + 2 + canvas.robust, FFT_SELDOM, &matcher.ffts[slot]));
  }
  PetscCall(ScanFrames(&matcher));
  PetscCall(MatchFrames(&matcher, reference, anchor, shifts));
  for (int k = 0; k < frame_count && placed; k++) placed[k] = matcher.present[k] > 0;
  for (int slot = 0; slot < 2; slot++) {
    PetscCall(PictureDestroy(&matcher.pictures[slot]));
    PetscCall(FftDestroy(&matcher.ffts[slot]));
  }
  PetscCall(PetscFree3(matcher.present, matcher.matches, canvas.hot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Register(MPI_Comm comm, int axes, const Index shape, int frame_count, FrameReader read,
                        void *context, bool speckled, int reference, double shifts[]) {
  const Canvas canvas = {.read = read, .context = context, .speckled = speckled};
  return RegisterOn(canvas, comm, axes, shape, frame_count, reference, shifts, NULL, &(int){0});
}

PetscErrorCode RegisterRobustly(MPI_Comm comm, int axes, const Index shape, int frame_count, FrameReader read,
                                void *context, int reference, double shifts[], bool placed[], int *anchor) {
  const Canvas canvas = {.read = read, .context = context, .robust = true};
  return RegisterOn(canvas, comm, axes, shape, frame_count, reference, shifts, placed, anchor);
}
