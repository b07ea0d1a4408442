/* Finite differences on a periodic grid, with unit spacing, as MatShells. */
#pragma once

#include "grid/grid.h"

typedef enum {
  DIFFERENCE_LAPLACIAN, /* the 3-, 5- or 7-point stencil, with a positive centre */
  DIFFERENCE_GRADIENT   /* forward differences, one component an axis */
} Difference;

/* Row (i, component) of the operator has `value` in column i + offset. */
typedef struct {
  int component;
  Index offset;
  double value;
} DifferenceTap;

enum { MAX_DIFFERENCE_TAPS = 2 * POF_MAX_AXES + 1 };

/* Returns the number of taps. Axes of length 1 have none. */
int DifferenceTaps(const Grid *pixels, Difference kind, DifferenceTap taps[MAX_DIFFERENCE_TAPS]);

INLINE int DifferenceComponents(const Grid *pixels, Difference kind) {
  return kind == DIFFERENCE_GRADIENT ? pixels->axes : 1;
}

/* Collective. */
PetscErrorCode DifferencesCreate(const Grid *pixels, Difference kind, Mat *D);
