/* Reading a field at scattered places with the cubic B-spline, and the adjoint of that. */
#pragma once

#include "grid/lanes.h"
#include "grid/window.h"
#include "operators/motion.h"

/* The 4 x 4 coefficients around a place, in a window whose rows hold it. Columns wrap. */
typedef struct {
  int64_t row, column; /* the first of them, with the row counted in the window */
  Lanes down, across;
} Patch;

INLINE Lanes SplineWeights(double t) {
  return (((Lanes){-1, 3, -3, 1} * t + (Lanes){3, -6, 3, 0}) * t * t + (Lanes){-3, 0, 3, 0} * t +
          (Lanes){1, 4, 1, 0}) *
         (1.0 / 6);
}

/* The place is in field pixels from the window's first, at least 1 from either edge of its rows. */
INLINE Patch PatchAt(Point place) {
  const int64_t row = (int64_t)place.at[0], column = (int64_t)place.at[1];

  return (Patch){row - 1, column - 1, SplineWeights(place.at[0] - (double)row),
                 SplineWeights(place.at[1] - (double)column)};
}

INLINE bool PatchWraps(const Patch *patch, int64_t n) { return patch->column < 0 || patch->column + 4 > n; }

INLINE double PatchRead(const Patch *patch, int64_t n, const double values[]) {
  const double *row = values + patch->row * n;
  Lanes sum = {0};

  if (PatchWraps(patch, n))
    for (int i = 0; i < 16; i++)
      sum[i % 4] += patch->down[i / 4] * row[i / 4 * n + Wrap(patch->column + i % 4, n)];
  else
    for (int i = 0; i < 4; i++) sum += patch->down[i] * *(const Lanes *)(row + i * n + patch->column);
  return LaneSum(sum * patch->across);
}

INLINE void PatchAdd(const Patch *patch, double value, int64_t n, double values[]) {
  const Lanes across = value * patch->across;
  double *row = values + patch->row * n;

  if (PatchWraps(patch, n))
    for (int i = 0; i < 16; i++)
      row[i / 4 * n + Wrap(patch->column + i % 4, n)] += patch->down[i / 4] * across[i % 4];
  else
    for (int i = 0; i < 4; i++) *(Lanes *)(row + i * n + patch->column) += patch->down[i] * across;
}

/* An AxisFunction: the filter that turns pixels into the coefficients of the spline through them. */
INLINE double complex SplinePrefilter(PETSC_UNUSED int axis, double cycles,
                                      PETSC_UNUSED const void *context) {
  return 3 / (2 + cos(2 * M_PI * cycles));
}
