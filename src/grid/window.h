/* Reaching rows that other ranks own. */
#pragma once

#include "grid/grid.h"

#include <petscsf.h>

/* Each rank's copy of its own rows, widened and moved along the torus. */
typedef struct {
  PetscSF forest;
  MPI_Datatype row;
  int64_t first;          /* the global row, not wrapped, at which `values` starts */
  int64_t rows, row_size; /* the second in doubles */
  int components;
  double *values;
} Window;

/* Collective. A window in which each of this rank's rows i sees the rows i + low to i + high. */
PetscErrorCode WindowCreate(const Grid *grid, int components, int64_t low, int64_t high, Window *window);
PetscErrorCode WindowDestroy(Window *window);

/* Collective. Fills the window from every rank's own values. */
PetscErrorCode WindowFill(Window *window, const double own[]);

INLINE int64_t WindowSize(const Window *window) { return window->rows * window->row_size; }

/* Collective. The adjoint: adds an array that is laid out as the window to the ranks that own its rows. */
PetscErrorCode WindowAddBack(const Window *window, const double values[], double own[]);

/* A cell's first component, for a row in the window. The other axes wrap. */
INLINE const double *WindowAt(const Window *window, const Grid *grid, const Index i) {
  const int64_t cell = Wrap(i[1], grid->cells[1]) * grid->cells[2] + Wrap(i[2], grid->cells[2]);
  return window->values + (i[0] - window->first) * window->row_size + cell * window->components;
}

/* The rows on either side of a rank's slab. Unlike a Window, it does not copy the rank's own. */
typedef struct {
  Window beyond; /* `width` rows before the slab, then as many after it */
  int64_t width, own_rows;
  const double *own;
} Halo;

/* All collective. An empty slab still has a place on the torus, and so it has a halo. */
PetscErrorCode HaloCreate(const Grid *grid, int width, Halo *halo);
INLINE PetscErrorCode HaloDestroy(Halo *halo) { return WindowDestroy(&halo->beyond); }

/* `own` must last while rows are read. */
INLINE PetscErrorCode HaloFill(Halo *halo, const double own[]) {
  halo->own = own;
  return WindowFill(&halo->beyond, own);
}

/* Rows count from this rank's first. */
INLINE const double *HaloRow(const Halo *halo, int64_t row) {
  const int64_t size = halo->beyond.row_size;

  if (row >= 0 && row < halo->own_rows) return halo->own + row * size;
  return halo->beyond.values + (halo->width + (row < 0 ? row : row - halo->own_rows)) * size;
}

typedef enum { EDGE_WRAPS, EDGE_IS_ZERO } Edge;

/* Collective. values[i] becomes the sum of taps[t] values[i + low + t] along one axis. One component. */
PetscErrorCode GridCorrelate(const Grid *grid, int axis, Edge edge, int64_t low, int count,
                             const double taps[], double values[]);

/* Collective. The same with a Gaussian of this width on each axis, which may be 0. */
PetscErrorCode GridSmooth(const Grid *grid, Edge edge, const double widths[POF_MAX_AXES], double values[]);
