#include "registration/arrangement.h"

#include "registration/pair.h"

enum { PARTNERS = 4 };                /* that a frame is tried against in a round */
enum { FEW = 8 };                     /* frames, which are worth a search of zooms even if none has matched */
static const double ZOOM_STEP = 1.09; /* the search finds a zoom within half of this */
static const double WORTHWHILE =
    0.1; /* frame pixels: a lesser error of a pointing is left to the model's fit */

/* One frame to match against another. It is all doubles, so that a sum over the ranks shares it. */
typedef struct {
  double frame, partner;
  Alignment found;
} Pair;

typedef struct {
  MPI_Comm comm;
  const FrameSource *frames;
  Arrangement *arrangement;
  bool on_plane, zooms;
  Pair *pairs;
  int count;
} Round;

static int BinOf(const Index shape) { return (int)((PetscMax(shape[0], shape[1]) - 1) / LONGEST_BINNED + 1); }

double ArrangementBytes(const Index shape) {
  const double binned = (double)Volume(shape) / PetscSqr(BinOf(shape)), band = 100.0 * (double)shape[1];
  return (20 * binned + 6 * band) * sizeof(double);
}

/* A size of pixel that keeps a frame within bounds on the plane, and is no finer than its own. */
static double StepFor(const Motion *motion) {
  const Rectangle bounds = MotionBounds(motion, NO_RECTANGLE);

  return fmax(fmax(bounds.high[0] - bounds.low[0], bounds.high[1] - bounds.low[1]) / LONGEST_BINNED,
              AffineZoom(MotionTangent(motion)));
}

static PetscErrorCode Load(const Round *round, int frame, double step, Pyramid *pyramid) {
  const Motion *motion = &round->arrangement->motions[frame];
  Binned binned;

  PetscFunctionBegin;
  PetscCall(PyramidDestroy(pyramid));
  PetscCall(round->on_plane ? BinnedReadOnPlane(round->frames, frame, motion, step, &binned)
                            : BinnedRead(round->frames, frame, motion, BinOf(round->frames->shape), &binned));
  PetscCall(PyramidCreate(&binned, pyramid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's share of the pairs. */
static PetscErrorCode MatchOwn(const Round *round) {
  const Motion *motions = round->arrangement->motions;
  Pyramid target = {0}, moving = {0};
  int loaded = -1;

  PetscFunctionBegin;
  for (int n = RankIn(round->comm); n < round->count; n += SizeOf(round->comm)) {
    Pair *pair = &round->pairs[n];
    const int k = (int)pair->frame, partner = (int)pair->partner;
    const Motion *own = &motions[k], *other = &motions[partner];
    const double step = fmax(StepFor(own), StepFor(other)),
                 sizes = sqrt(other->shape[0] * other->shape[1] / (own->shape[0] * own->shape[1]));
    double zooms[] = {1, ZOOM_STEP, 1 / ZOOM_STEP, PetscSqr(ZOOM_STEP), 1 / PetscSqr(ZOOM_STEP), sizes};
    const bool binned = fabs(log(sizes)) > 2 * log(ZOOM_STEP); /* the same scene in fewer pixels, perhaps */
    if (partner != loaded || round->on_plane) PetscCall(Load(round, loaded = partner, step, &target));
    PetscCall(Load(round, k, step, &moving));
    PetscCall(SearchPair(
        &target, &moving,
        round->on_plane ? IDENTITY : AffineAfter(AffineInverse(MotionTangent(other)), MotionTangent(own)),
        round->zooms ? 4 + binned : 1, zooms + round->zooms, &pair->found));
  }
  PetscCall(PyramidDestroy(&target));
  PetscCall(PyramidDestroy(&moving));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatchPairs(Round *round) {
  PetscFunctionBegin;
  PetscCall(EventRegister("PofFFT", &(PetscLogEvent){0})); /* a rank with no pair must know it too */
  CallTogether(round->comm, MatchOwn(round));
  for (int n = 0; n < round->count; n++)
    if (n % SizeOf(round->comm) != RankIn(round->comm)) round->pairs[n] = (Pair){0};
  SumOverRanks(round->comm, round->count * sizeof(Pair) / sizeof(double), round->pairs);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Affine Simplest(const Alignment *found, Arrangement *arrangement) {
  const MotionKind kind = PetscMin((MotionKind)found->needed, arrangement->most);

  arrangement->kind = PetscMax(arrangement->kind, kind);
  return AffineSimplify(found->map, kind, found->centre);
}

/* Pairs each frame that is left with the nearest in order of those that the last round placed. */
static void PairWithLatest(Round *round, const int placed_in[], int latest) {
  const int K = round->frames->frame_count;

  round->count = 0;
  for (int k = 0; k < K; k++)
    for (int n = 1, count = 0; n < 2 * K && count < PARTNERS && placed_in[k] < 0; n++) {
      const int partner = k + (n % 2 ? -(n + 1) / 2 : n / 2);
      if (partner < 0 || partner >= K || placed_in[partner] != latest) continue;
      round->pairs[round->count++] = (Pair){.frame = k, .partner = partner};
      count++;
    }
}

/* Gives each frame the place of its best match, and returns how many got one. */
static int TakeMatches(const Round *round, int placed_in[], int number) {
  Arrangement *arrangement = round->arrangement;
  int count = 0;

  for (const Pair *pair = round->pairs, *best = NULL; pair < round->pairs + round->count; pair++) {
    if (pair->found.convincing && (!best || pair->found.evidence > best->found.evidence)) best = pair;
    if (!best || (pair + 1 < round->pairs + round->count && pair[1].frame == pair->frame)) continue;
    Motion *motion = &arrangement->motions[(int)best->frame];
    *motion = MotionFromAffine((Index){(int64_t)motion->shape[0], (int64_t)motion->shape[1]},
                               AffineAfter(MotionTangent(&arrangement->motions[(int)best->partner]),
                                           Simplest(&best->found, arrangement)));
    placed_in[(int)best->frame] = number, count++, best = NULL;
  }
  return count;
}

PetscErrorCode PlaceFrames(MPI_Comm comm, const FrameSource *frames, int anchor, Arrangement *arrangement) {
  const int K = frames->frame_count;
  Round round = {comm, frames, arrangement, .on_plane = false};
  int *placed_in, total = 0; /* the round that placed each, or -1 */

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(K, &placed_in, PARTNERS * K, &round.pairs));
  for (int k = 0; k < K; k++) placed_in[k] = k == anchor ? 0 : -1;
  for (int number = 1, count = 1; count > 0; number++, total += count) {
    PairWithLatest(&round, placed_in, number - 1);
    PetscCall(MatchPairs(&round));
    count = TakeMatches(&round, placed_in, number);
  }
  round.zooms = true;
  if (arrangement->most == MOTION_AFFINE && (total > 0 || K <= FEW)) {
    PairWithLatest(&round, placed_in, 0);
    PetscCall(MatchPairs(&round));
    TakeMatches(&round, placed_in, 1);
  }
  for (int k = 0; k < K; k++) arrangement->matched[k] = placed_in[k] >= 0;
  PetscCall(PetscFree2(placed_in, round.pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Prim's tree of the greatest overlaps, from the anchor, where a step away from it costs a little. A frame
 * that overlaps none so far starts a tree of its own. */
static PetscErrorCode PairByOverlap(Round *round, int anchor) {
  const Arrangement *arrangement = round->arrangement;
  const int K = round->frames->frame_count;
  double *best, *worth;
  int *partners;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(K, &best, K, &worth, K, &partners));
  for (int k = 0; k < K; k++) best[k] = arrangement->matched[k] ? 0 : -1;
  for (int next = anchor; next >= 0;) {
    const int joined = next;
    worth[joined] = best[joined] > 0 ? 0.8 * worth[partners[joined]] : 1;
    if (best[joined] > 0) round->pairs[round->count++] = (Pair){.frame = joined, .partner = partners[joined]};
    best[joined] = -1, next = -1;
    for (int k = 0; k < K; k++) {
      if (best[k] < 0) continue;
      const double overlap =
          worth[joined] * MotionOverlap(&arrangement->motions[k], &arrangement->motions[joined]);
      if (overlap > best[k]) best[k] = overlap, partners[k] = joined;
      if (next < 0 || best[k] > best[next]) next = k;
    }
  }
  PetscCall(PetscFree3(best, worth, partners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CorrectPointings(MPI_Comm comm, const FrameSource *frames, int anchor,
                                Arrangement *arrangement) {
  const int K = frames->frame_count;
  Round round = {comm, frames, arrangement, .on_plane = true};
  Affine *corrections;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(K, &corrections, K, &round.pairs));
  PetscCall(PairByOverlap(&round, anchor));
  PetscCall(MatchPairs(&round));
  for (int k = 0; k < K; k++) corrections[k] = IDENTITY;
  for (const Pair *pair = round.pairs; pair < round.pairs + round.count; pair++) {
    const Alignment *found = &pair->found;
    const Affine own = found->convincing ? Simplest(found, arrangement) : IDENTITY;
    Affine *all = &corrections[(int)pair->frame];
    *all = AffineAfter(corrections[(int)pair->partner], own);
    if (!found->convincing || (arrangement->kind == MOTION_SHIFT &&
                               Distance(AffineAt(all, found->centre), found->centre) < WORTHWHILE))
      *all = IDENTITY;
  }
  for (int k = 0; k < K; k++) MotionCompose(corrections[k], &arrangement->motions[k]);
  PetscCall(PetscFree2(corrections, round.pairs));
  PetscFunctionReturn(PETSC_SUCCESS);
}
