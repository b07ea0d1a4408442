/* A whole frame on one rank, binned to a bounded size, and its pictures at coarser and coarser scales.
 * Nothing here communicates. */
#pragma once

#include "operators/motion.h"
#include "registration/picture.h"

enum { LONGEST_BINNED = 512, MOST_LEVELS = 8 };

typedef struct {
  Index shape;
  Affine place;   /* from its pixels to the frame's, or to a plane's */
  double *values; /* NaN where missing */
} Binned;

/* The frames of a burst, each in the corner of an array of one shape. */
typedef struct {
  FrameReader read;
  void *context;
  int frame_count;
  const int64_t *shape;
} FrameSource;

/* Takes out cosmic rays and hot pixels first, since binning would make them look like stars. */
PetscErrorCode BinnedRead(const FrameSource *frames, int frame, const Motion *motion, int bin,
                          Binned *binned);

/* The same frame as its motion lays it on the plane, in pixels of this size. */
PetscErrorCode BinnedReadOnPlane(const FrameSource *frames, int frame, const Motion *motion, double step,
                                 Binned *binned);

typedef struct {
  Grid grid; /* padded */
  Index shape;
  Affine place;
  Picture picture;
} Level;

typedef struct {
  int count;
  Level levels[MOST_LEVELS]; /* each half as fine as the one before */
  Binned finest;
} Pyramid;

/* It takes over the binned frame. */
PetscErrorCode PyramidCreate(Binned *binned, Pyramid *pyramid);
PetscErrorCode PyramidDestroy(Pyramid *pyramid);

/* One level of each of two frames, both on the moving one's pixels as the map lays them, and cut to what they
 * share. What a picture's preparation does near its edges is then the same in both. */
PetscErrorCode PyramidsOfOverlap(const Pyramid *target, const Pyramid *moving, Affine map, Pyramid shared[2]);

/* Lagrange's interpolation on 2 or 4 points an axis, which keep inside the shape; NaN for a place outside. */
INLINE double Interpolated(const double values[], const Index shape, int64_t stride, int points, Point p) {
  double weights[2][4], sum = 0;
  int64_t first[2];

  for (int a = 0; a < 2; a++) {
    if (!(p.at[a] >= 0 && p.at[a] <= (double)(shape[a] - 1)) || shape[a] < points) return NAN;
    first[a] = PetscClipInterval((int64_t)p.at[a] + 1 - points / 2, 0, shape[a] - points);
    const double t = p.at[a] - (double)first[a];
    weights[a][0] = points == 2 ? 1 - t : (1 - t) * (t - 2) * (t - 3) / 6;
    weights[a][1] = points == 2 ? t : t * (t - 2) * (t - 3) / 2;
    weights[a][2] = t * (1 - t) * (t - 3) / 2;
    weights[a][3] = t * (t - 1) * (t - 2) / 6;
  }
  for (int i = 0; i < points; i++)
    for (int j = 0; j < points; j++)
      sum += weights[0][i] * weights[1][j] * values[(first[0] + i) * stride + first[1] + j];
  return sum;
}

INLINE double LevelAt(const Level *level, const double values[], int points, Point p) {
  return Interpolated(values, level->shape, level->grid.cells[1], points, p);
}
