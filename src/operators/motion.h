/* Where a frame's pixels lie on a plane. Coordinates are (row, column), in frame pixels, with pixel centres
 * at whole numbers. Nothing here communicates. */
#pragma once

#include "grid/grid.h"

/* Each adds to the one before it. Rigid motion may turn a frame over. */
typedef enum { MOTION_SHIFT, MOTION_RIGID, MOTION_AFFINE } MotionKind;

/* The numbers of a small affine change. A kind of motion has the first FreedomOf(kind) of them. */
enum { STEP_ROW, STEP_COLUMN, STEP_TURN, STEP_ZOOM, STEP_STRETCH, STEP_SHEAR, STEP_NUMBERS };

INLINE int FreedomOf(MotionKind kind) { return (const int[]){STEP_TURN, STEP_ZOOM, STEP_NUMBERS}[kind]; }

typedef struct {
  double at[2];
} Point;

/* p -> matrix p + shift */
typedef struct {
  double matrix[2][2], shift[2];
} Affine;

static const Affine IDENTITY = {{{1, 0}, {0, 1}}, {0, 0}};

INLINE Point AffineAt(const Affine *map, Point p) {
  return (Point){{map->matrix[0][0] * p.at[0] + map->matrix[0][1] * p.at[1] + map->shift[0],
                  map->matrix[1][0] * p.at[0] + map->matrix[1][1] * p.at[1] + map->shift[1]}};
}

INLINE double Distance(Point a, Point b) { return hypot(a.at[0] - b.at[0], a.at[1] - b.at[1]); }
INLINE Point PointOf(const Index i) { return (Point){{(double)i[0], (double)i[1]}}; }
INLINE Point CentreOf(const int64_t shape[]) {
  return (Point){{(double)(shape[0] - 1) / 2, (double)(shape[1] - 1) / 2}};
}

Affine AffineShift(double rows, double columns);
Affine AffineAfter(Affine second, Affine first);
Affine AffineInverse(Affine map);
double AffineDeterminant(Affine map);
INLINE double AffineZoom(Affine map) { return sqrt(fabs(AffineDeterminant(map))); }

/* The map with the same matrix that takes `from` to `to`. */
Affine AffineThrough(Affine map, Point from, Point to);

/* Mirrors the columns if `flipped`, then turns by an angle in radians from the rows' axis toward the
 * columns', and zooms. */
Affine AffineSimilarity(double angle, double zoom, bool flipped);

/* The angle of the nearest such map. */
double AffineAngle(Affine map);

/* The nearest motion of a kind that agrees with it at one point. */
Affine AffineSimplify(Affine map, MotionKind kind, Point fixed);

/* A small change about a centre; and how each of its numbers changes a picture that has these slopes at
 * `lever` from the centre. */
Affine AffineStep(const double step[STEP_NUMBERS], Point centre);

INLINE void StepSlopes(double down, double across, Point lever, double slopes[STEP_NUMBERS]) {
  const double r = lever.at[0], c = lever.at[1];

  slopes[STEP_ROW] = down, slopes[STEP_COLUMN] = across;
  slopes[STEP_TURN] = across * r - down * c, slopes[STEP_ZOOM] = down * r + across * c;
  slopes[STEP_STRETCH] = down * r - across * c, slopes[STEP_SHEAR] = down * c + across * r;
}

enum { MOTION_TERMS = 8 };

/* A smooth map of a frame's pixels, as a polynomial in each of two coordinates that run from -1 to 1 across
 * it. That holds an affine map exactly, and a sky projection with its distortion closely. It is all doubles,
 * so that it can be sent and stored as it is. */
typedef struct {
  double shape[2];
  double terms[2][MOTION_TERMS][MOTION_TERMS]; /* [coordinate][power of the row][power of the column] */
} Motion;

enum { MOTION_DOUBLES = sizeof(Motion) / sizeof(double) };

Motion MotionFromAffine(const int64_t shape[], Affine map);

/* The polynomial through the images of the nodes, MotionNode(shape, i, j) -> places[i][j]. */
Point MotionNode(const int64_t shape[], int i, int j);
Motion MotionThrough(const int64_t shape[], Point places[MOTION_TERMS][MOTION_TERMS]);

/* Follows it by an affine map of the plane. */
void MotionCompose(Affine after, Motion *motion);

/* One row of a motion, for the many pixels that share it. */
typedef struct {
  double columns, terms[2][MOTION_TERMS];
} MotionRow;

MotionRow MotionAlong(const Motion *motion, double row);
Point MotionRowAt(const MotionRow *row, double column);
Point MotionAt(const Motion *motion, Point pixel);

/* The pixel that goes to a place; it may lie a little outside the frame. Far outside, it is only rough. */
Point MotionInverseAt(const Motion *motion, const Affine *inverse_tangent, Point place);

Point MotionCentre(const Motion *motion);

/* The affine map that it is at the frame's centre. */
Affine MotionTangent(const Motion *motion);

/* The greatest distance between it and an affine map, over the frame. */
double MotionDeparture(const Motion *motion, Affine map);

typedef struct {
  double low[2], high[2];
} Rectangle;

static const Rectangle NO_RECTANGLE = {{INFINITY, INFINITY}, {-INFINITY, -INFINITY}};

Rectangle RectangleWith(Rectangle box, Point p);

INLINE bool RectangleHolds(const Rectangle *box, Point p) {
  return p.at[0] >= box->low[0] && p.at[0] <= box->high[0] && p.at[1] >= box->low[1] &&
         p.at[1] <= box->high[1];
}

/* Widens a rectangle to hold the centres of a frame's pixels. */
Rectangle MotionBounds(const Motion *motion, Rectangle box);

/* The share of the first frame that lies on the second. */
double MotionOverlap(const Motion *first, const Motion *second);
