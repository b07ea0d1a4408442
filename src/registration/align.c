/* Gauss-Newton on  moving(p) = gain target(map(p)) + offset,  with Cauchy weights. The steps are those of the
 * moving frame's own pixels, so that its slopes serve throughout (Baker and Matthews, 2004). */
#include "core/maximise.h"
#include "registration/pair.h"

enum { GAIN = STEP_NUMBERS, OFFSET, UNKNOWNS, MOST_STEPS = 25 };
enum {
  AMPLE_PIXELS = 100000
}; /* a larger picture, which is blurred, says all that it has in every other one */
static const double OUTLYING = 4;       /* mean absolute residuals, at which a pixel's weight is halved */
static const double SETTLED = 3e-3;     /* pixels, at the finest level; the others stop at ten times this */
static const double SCENE_AREA = 25;    /* pixels of a picture that count as one */
static const double NOISE_AREA = 12;    /* the same for its noise */
static const double SPOT_AREA = 30;     /* pixels that one star's slopes fill */
static const double NOTICEABLE = 0.05;  /* frame pixels that a number must move the shared detail by */
static const double DISAGREEMENT = 0.7; /* the same, for each unit of what the pictures do not share */
static const double SIGNIFICANT = 5;    /* standard errors */
static const double CLEARLY = 6;        /* the evidence that a more general motion must add */
static const double GREATEST_STRAIN = 0.3;

typedef struct {
  double matrix[MOST_NUMBERS][MOST_NUMBERS], right[MOST_NUMBERS];
  double scatter[UNKNOWNS][UNKNOWNS]; /* of `right` */
  double trust, deviation, a, b, aa, ab, bb;
  double detail_squared;
  double detail, where[2], spread; /* sums of the squared slope, times 1, the lever and its square */
} Sums;

/* Between the two levels' pixels. */
typedef struct {
  Affine map;
  MotionKind kind; /* of its steps */
  double gain, offset, scale, likeness, trust;
} Estimate;

VECTORISED static Sums TakeSums(const Level *target, const Level *moving, const Estimate *now,
                                bool with_scatter) {
  const Point centre = CentreOf(moving->shape);
  const Picture *own = &moving->picture;
  Sums sums = {0};

  const int stride = Volume(moving->shape) > AMPLE_PIXELS ? 2 : 1;
  const Index shape = {(moving->shape[0] + stride - 1) / stride, (moving->shape[1] + stride - 1) / stride, 1};
  ForEachBelow (sample, shape) {
    const Index i = {sample[0] * stride, sample[1] * stride, 0};
    const int64_t at = GridOffset(&moving->grid, i);
    const Point place = AffineAt(&now->map, PointOf(i)),
                lever = {{(double)i[0] - centre.at[0], (double)i[1] - centre.at[1]}};
    const double both = own->trust[at] * LevelAt(target, target->picture.trust, 2, place);
    if (!(both > 0.01)) continue;
    const double a = LevelAt(target, target->picture.smooth, 4, place), b = own->smooth[at];
    const double residual = b - now->gain * a - now->offset,
                 weight = both / (1 + PetscSqr(residual / now->scale));
    const double detail = weight * (PetscSqr(own->slopes[0][at]) + PetscSqr(own->slopes[1][at]));
    double row[UNKNOWNS] = {[GAIN] = a, [OFFSET] = 1};
    StepSlopes(own->slopes[0][at], own->slopes[1][at], lever, row);
    for (int p = 0; p < UNKNOWNS; p++) {
      for (int q = 0; q < UNKNOWNS; q++) sums.matrix[p][q] += weight * row[p] * row[q];
      for (int q = 0; q < UNKNOWNS && with_scatter; q++)
        sums.scatter[p][q] += PetscSqr(weight * residual) * row[p] * row[q];
      sums.right[p] += weight * row[p] * residual;
    }
    sums.trust += both, sums.deviation += both * fabs(residual);
    sums.a += both * a, sums.b += both * b, sums.aa += both * a * a, sums.ab += both * a * b,
        sums.bb += both * b * b;
    sums.detail_squared += detail * detail / both;
    sums.detail += detail, sums.spread += detail * (PetscSqr(lever.at[0]) + PetscSqr(lever.at[1]));
    for (int axis = 0; axis < 2; axis++) sums.where[axis] += detail * lever.at[axis];
  }
  for (size_t n = 0; n < sizeof sums / sizeof(double); n++) ((double *)&sums)[n] *= stride * stride;
  return sums;
}

/* A number that the pictures say nothing about, as along stripes, stays where it is. */
static bool Solve(Sums sums, double radius, MotionKind kind, double x[]) {
  for (int p = FreedomOf(kind); p < STEP_NUMBERS; p++) {
    for (int q = 0; q < UNKNOWNS; q++) sums.matrix[p][q] = sums.matrix[q][p] = p == q;
    x[p] = 0;
  }
  for (int p = 0; p < UNKNOWNS; p++)
    sums.matrix[p][p] += 1e-5 * sums.detail * (p >= STEP_TURN && p < GAIN ? radius * radius : 1);
  return SolvePositive(UNKNOWNS, sums.matrix, x);
}

static double RadiusOf(const Level *level) {
  return hypot((double)level->shape[0], (double)level->shape[1]) / 2;
}

static double Likeness(const Sums *s) {
  return (s->ab - s->a * s->b / s->trust) /
         sqrt((s->aa - s->a * s->a / s->trust) * (s->bb - s->b * s->b / s->trust));
}

static double Evidence(double likeness, double trust) {
  return likeness > 0 ? -trust / SCENE_AREA * log(1.0001 - likeness * likeness) / 2 : 0;
}

/* Returns how far it moved the frame's pixels, or 0 if it could not. */
static double Step(const Level *target, const Level *moving, Estimate *now) {
  Sums sums = TakeSums(target, moving, now, false);
  double *step = sums.right, length = 0;

  now->likeness = Likeness(&sums), now->trust = sums.trust;
  if (!(sums.deviation > 0) || !Solve(sums, RadiusOf(moving), now->kind, step)) return 0;
  for (int p = 0; p < STEP_NUMBERS; p++) length += PetscSqr(step[p] * (p < STEP_TURN ? 1 : RadiusOf(moving)));
  for (int p = 0; p < STEP_NUMBERS; p++) step[p] /= fmax(sqrt(length) / 2, 1);
  now->map = AffineAfter(now->map, AffineStep(step, CentreOf(moving->shape)));
  now->gain += step[GAIN], now->offset += step[OFFSET];
  now->scale = OUTLYING * sums.deviation / sums.trust;
  return sqrt(length);
}

/* White's estimate, which allows for residuals that are larger on the detail. */
static double StandardError(const Sums *sums, double radius, int number) {
  double column[MOST_NUMBERS] = {0}, variance = 0;

  column[number] = 1;
  if (!Solve(*sums, radius, MOTION_AFFINE, column)) return INFINITY;
  for (int p = 0; p < UNKNOWNS; p++)
    for (int q = 0; q < UNKNOWNS; q++) variance += column[p] * sums->scatter[p][q] * column[q];
  return sqrt(NOISE_AREA * variance);
}

static Alignment Judge(const Level *target, const Level *moving, const Estimate *now) {
  const Sums s = TakeSums(target, moving, now, true);
  const Point middle = CentreOf(moving->shape), lever = {{s.where[0] / s.detail, s.where[1] / s.detail}};
  Alignment found = {.map = AffineAfter(target->place, AffineAfter(now->map, AffineInverse(moving->place)))};
  const Affine rest = AffineAfter(AffineInverse(AffineSimplify(found.map, MOTION_RIGID, middle)), found.map);
  const double zoom = AffineZoom(rest);
  const double numbers[STEP_NUMBERS] = {[STEP_TURN] = AffineAngle(found.map),
                                        [STEP_ZOOM] = zoom - 1,
                                        [STEP_STRETCH] = (rest.matrix[0][0] - rest.matrix[1][1]) / (2 * zoom),
                                        [STEP_SHEAR] = rest.matrix[0][1] / zoom};
  const double likeness = Likeness(&s);
  const double reach =
      AffineZoom(moving->place) * sqrt(s.spread / s.detail - PetscSqr(Distance(lever, (Point){{0, 0}})));

  if (!(likeness > 0 && hypot(numbers[STEP_STRETCH], numbers[STEP_SHEAR]) < GREATEST_STRAIN)) return found;
  found.centre = AffineAt(&moving->place, (Point){{middle.at[0] + lever.at[0], middle.at[1] + lever.at[1]}});
  found.likeness = likeness;
  found.features = s.detail * s.detail / s.detail_squared / SPOT_AREA;
  found.evidence = Evidence(likeness, s.trust);
  found.needed = AffineDeterminant(found.map) < 0 ? MOTION_RIGID : MOTION_SHIFT;
  for (int p = STEP_TURN; p < STEP_NUMBERS; p++)
    if (fabs(numbers[p]) > fmax(fmax(NOTICEABLE, DISAGREEMENT * AffineZoom(moving->place) *
                                                     sqrt(fabs(1 - likeness * likeness))) /
                                    reach,
                                SIGNIFICANT * StandardError(&s, RadiusOf(moving), p)))
      found.needed = p == STEP_TURN ? MOTION_RIGID : MOTION_AFFINE;
  return found;
}

static Estimate Converge(const Level *target, const Level *moving, double settled, Estimate now) {
  for (int count = 0; count < MOST_STEPS; count++)
    if (Step(target, moving, &now) < settled && (count > 0 || now.kind > MOTION_SHIFT)) break;
  return now;
}

Alignment Align(const Pyramid *target, const Pyramid *moving, int coarsest, int finest, MotionKind least,
                Affine map) {
  Estimate now = {.kind = least};

  for (int l = coarsest; l >= finest; l--) {
    const Level *fixed = &target->levels[l], *own = &moving->levels[l];
    const double settled = (l ? 10 : 1) * SETTLED;
    now = Converge(fixed, own, settled,
                   (Estimate){AffineAfter(AffineInverse(fixed->place), AffineAfter(map, own->place)),
                              now.kind, .gain = 1, .scale = INFINITY});
    for (Estimate freer = now; freer.kind < MOTION_AFFINE;) {
      freer.kind++;
      freer = Converge(fixed, own, settled, freer);
      if (Evidence(freer.likeness, now.trust) > Evidence(now.likeness, now.trust) + CLEARLY) now = freer;
    }
    map = AffineAfter(fixed->place, AffineAfter(now.map, AffineInverse(own->place)));
  }
  return Judge(&target->levels[finest], &moving->levels[finest], &now);
}
