/* The rows on either side of a rank's slab. Unlike a Window, it does not copy the rank's own. */
#pragma once

#include "grid/grid.h"

#include <petscsf.h>

typedef struct {
  PetscSF forest;
  MPI_Datatype row;
  int64_t width, own_rows, row_size;
  const double *own;
  double *beyond; /* `width` rows before the slab, then as many after it */
} Halo;

/* All collective. An empty slab still has a place on the torus, and so it has a halo. */
PetscErrorCode HaloCreate(const Grid *grid, int width, Halo *halo);
PetscErrorCode HaloDestroy(Halo *halo);

/* `own` must last while rows are read. */
PetscErrorCode HaloFill(Halo *halo, const double own[]);

/* Rows count from this rank's first. */
INLINE const double *HaloRow(const Halo *halo, int64_t row) {
  if (row >= 0 && row < halo->own_rows) return halo->own + row * halo->row_size;
  return halo->beyond + (halo->width + (row < 0 ? row : row - halo->own_rows)) * halo->row_size;
}
