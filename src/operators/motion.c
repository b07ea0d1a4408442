#include "operators/motion.h"

enum { PROBES = 17 }; /* along each side of a frame, where a bound or an overlap is sought */

Affine AffineShift(double rows, double columns) { return (Affine){{{1, 0}, {0, 1}}, {rows, columns}}; }

Affine AffineAfter(Affine second, Affine first) {
  Affine both;

  for (int i = 0; i < 2; i++) {
    for (int j = 0; j < 2; j++)
      both.matrix[i][j] = second.matrix[i][0] * first.matrix[0][j] + second.matrix[i][1] * first.matrix[1][j];
    both.shift[i] = AffineAt(&second, (Point){{first.shift[0], first.shift[1]}}).at[i];
  }
  return both;
}

double AffineDeterminant(Affine map) {
  return map.matrix[0][0] * map.matrix[1][1] - map.matrix[0][1] * map.matrix[1][0];
}

Affine AffineThrough(Affine map, Point from, Point to) {
  const Point now = AffineAt(&map, from);

  for (int a = 0; a < 2; a++) map.shift[a] += to.at[a] - now.at[a];
  return map;
}

Affine AffineInverse(Affine map) {
  const double d = AffineDeterminant(map);
  const Affine inverse = {.matrix = {{map.matrix[1][1] / d, -map.matrix[0][1] / d},
                                     {-map.matrix[1][0] / d, map.matrix[0][0] / d}}};

  return AffineThrough(inverse, (Point){{map.shift[0], map.shift[1]}}, (Point){{0, 0}});
}

Affine AffineSimilarity(double angle, double zoom, bool flipped) {
  const double c = zoom * cos(angle), s = zoom * sin(angle), mirror = flipped ? -1 : 1;
  return (Affine){.matrix = {{c, -s * mirror}, {s, c * mirror}}};
}

double AffineAngle(Affine map) {
  const double mirror = AffineDeterminant(map) < 0 ? -1 : 1;
  return atan2(map.matrix[1][0] - mirror * map.matrix[0][1], map.matrix[0][0] + mirror * map.matrix[1][1]);
}

Affine AffineSimplify(Affine map, MotionKind kind, Point fixed) {
  const Affine simple = kind == MOTION_AFFINE ? map
                        : kind == MOTION_RIGID
                            ? AffineSimilarity(AffineAngle(map), 1, AffineDeterminant(map) < 0)
                            : IDENTITY;
  return AffineThrough(simple, fixed, AffineAt(&map, fixed));
}

/* The turn is exact, so that rigid motion stays rigid. */
Affine AffineStep(const double step[STEP_NUMBERS], Point centre) {
  const Affine strain = {
      .matrix = {{1 + step[STEP_STRETCH], step[STEP_SHEAR]}, {step[STEP_SHEAR], 1 - step[STEP_STRETCH]}}};

  return AffineThrough(AffineAfter(AffineSimilarity(step[STEP_TURN], 1 + step[STEP_ZOOM], false), strain),
                       centre, (Point){{centre.at[0] + step[STEP_ROW], centre.at[1] + step[STEP_COLUMN]}});
}

static double Normalised(double length, double coordinate) { return (2 * coordinate + 1) / length - 1; }
static double Unscaled(double length, double u) { return ((u + 1) * length - 1) / 2; }

Motion MotionFromAffine(const int64_t shape[], Affine map) {
  Motion motion = {.shape = {(double)shape[0], (double)shape[1]}};

  for (int a = 0; a < 2; a++) {
    motion.terms[a][0][0] = AffineAt(&map, CentreOf(shape)).at[a];
    motion.terms[a][1][0] = map.matrix[a][0] * motion.shape[0] / 2;
    motion.terms[a][0][1] = map.matrix[a][1] * motion.shape[1] / 2;
  }
  return motion;
}

/* Chebyshev's, which keep the error of interpolation even. */
static double Node(int i) { return cos(M_PI * (i + 0.5) / MOTION_TERMS); }

Point MotionNode(const int64_t shape[], int i, int j) {
  return (Point){{Unscaled((double)shape[0], Node(i)), Unscaled((double)shape[1], Node(j))}};
}

/* Turns values at the nodes into the coefficients of the powers (Bjorck and Pereyra, 1970). */
static void SolveVandermonde(double v[], int stride) {
  for (int k = 1; k < MOTION_TERMS; k++)
    for (int i = MOTION_TERMS - 1; i >= k; i--)
      v[i * stride] = (v[i * stride] - v[(i - 1) * stride]) / (Node(i) - Node(i - k));
  for (int k = MOTION_TERMS - 2; k >= 0; k--)
    for (int i = k; i < MOTION_TERMS - 1; i++) v[i * stride] -= Node(k) * v[(i + 1) * stride];
}

Motion MotionThrough(const int64_t shape[], Point places[MOTION_TERMS][MOTION_TERMS]) {
  Motion motion = {.shape = {(double)shape[0], (double)shape[1]}};

  for (int a = 0; a < 2; a++) {
    double values[MOTION_TERMS * MOTION_TERMS];
    for (int n = 0; n < MOTION_TERMS * MOTION_TERMS; n++)
      values[n] = places[n / MOTION_TERMS][n % MOTION_TERMS].at[a];
    for (int i = 0; i < MOTION_TERMS; i++) SolveVandermonde(values + i * MOTION_TERMS, 1);
    for (int j = 0; j < MOTION_TERMS; j++) SolveVandermonde(values + j, MOTION_TERMS);
    memcpy(motion.terms[a], values, sizeof values);
  }
  return motion;
}

void MotionCompose(Affine after, Motion *motion) {
  for (int i = MOTION_TERMS - 1; i >= 0; i--)
    for (int j = MOTION_TERMS - 1; j >= 0; j--) {
      const double row = motion->terms[0][i][j], column = motion->terms[1][i][j];
      for (int a = 0; a < 2; a++)
        motion->terms[a][i][j] =
            after.matrix[a][0] * row + after.matrix[a][1] * column + (i + j == 0 ? after.shift[a] : 0);
    }
}

MotionRow MotionAlong(const Motion *motion, double row) {
  const double u = Normalised(motion->shape[0], row);
  MotionRow along = {.columns = motion->shape[1]};

  for (int a = 0; a < 2; a++)
    for (int i = MOTION_TERMS - 1; i >= 0; i--)
      for (int j = 0; j < MOTION_TERMS; j++)
        along.terms[a][j] = along.terms[a][j] * u + motion->terms[a][i][j];
  return along;
}

Point MotionRowAt(const MotionRow *row, double column) {
  const double v = Normalised(row->columns, column);
  Point place = {{0, 0}};

  for (int j = MOTION_TERMS - 1; j >= 0; j--)
    for (int a = 0; a < 2; a++) place.at[a] = place.at[a] * v + row->terms[a][j];
  return place;
}

Point MotionAt(const Motion *motion, Point pixel) {
  const MotionRow row = MotionAlong(motion, pixel.at[0]);
  return MotionRowAt(&row, pixel.at[1]);
}

static Point PixelAt(const Motion *motion, double u, double v) {
  return (Point){{Unscaled(motion->shape[0], u), Unscaled(motion->shape[1], v)}};
}

static bool IsWithin(const Motion *motion, Point pixel, double reach) {
  return fabs(Normalised(motion->shape[0], pixel.at[0])) <= reach &&
         fabs(Normalised(motion->shape[1], pixel.at[1])) <= reach;
}

/* Newton's method, with the tangent for the Jacobian. */
Point MotionInverseAt(const Motion *motion, const Affine *inverse_tangent, Point place) {
  const Point first = AffineAt(inverse_tangent, place);
  Point pixel = first;
  double change = INFINITY;

  for (int step = 0; step < 20 && change > 1e-4 && IsWithin(motion, pixel, 1.25); step++) {
    const Point reached = AffineAt(inverse_tangent, MotionAt(motion, pixel));
    for (int a = 0; a < 2; a++) pixel.at[a] += first.at[a] - reached.at[a];
    change = fabs(first.at[0] - reached.at[0]) + fabs(first.at[1] - reached.at[1]);
  }
  return pixel;
}

Point MotionCentre(const Motion *motion) { return (Point){{motion->terms[0][0][0], motion->terms[1][0][0]}}; }

Affine MotionTangent(const Motion *motion) {
  Affine map = {0};

  for (int a = 0; a < 2; a++) {
    map.matrix[a][0] = 2 * motion->terms[a][1][0] / motion->shape[0];
    map.matrix[a][1] = 2 * motion->terms[a][0][1] / motion->shape[1];
  }
  return AffineThrough(map, PixelAt(motion, 0, 0), MotionCentre(motion));
}

/* A lattice from the first pixel to the last. */
static Point Probe(const Motion *motion, int n) {
  const int i = n / PROBES, j = n % PROBES;
  return (Point){{(motion->shape[0] - 1) * i / (PROBES - 1), (motion->shape[1] - 1) * j / (PROBES - 1)}};
}

double MotionDeparture(const Motion *motion, Affine map) {
  double greatest = 0;

  for (int n = 0; n < PROBES * PROBES; n++)
    greatest = fmax(greatest, Distance(MotionAt(motion, Probe(motion, n)), AffineAt(&map, Probe(motion, n))));
  return greatest;
}

Rectangle RectangleWith(Rectangle box, Point p) {
  for (int a = 0; a < 2; a++)
    box.low[a] = fmin(box.low[a], p.at[a]), box.high[a] = fmax(box.high[a], p.at[a]);
  return box;
}

Rectangle MotionBounds(const Motion *motion, Rectangle box) {
  for (int n = 0; n < PROBES * PROBES; n++) box = RectangleWith(box, MotionAt(motion, Probe(motion, n)));
  return box;
}

static double Radius(const Motion *motion) {
  double radius = 0;

  for (int a = 0; a < 2; a++) radius += fabs(motion->terms[a][1][0]) + fabs(motion->terms[a][0][1]);
  return radius;
}

double MotionOverlap(const Motion *first, const Motion *second) {
  const Affine inverse = AffineInverse(MotionTangent(second));
  int count = 0;

  if (!(Distance(MotionCentre(first), MotionCentre(second)) < Radius(first) + Radius(second))) return 0;
  for (int n = 0; n < PROBES * PROBES; n++)
    count += IsWithin(second, MotionInverseAt(second, &inverse, MotionAt(first, Probe(first, n))), 1);
  return count / (double)(PROBES * PROBES);
}
