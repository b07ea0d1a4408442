/* A periodic grid of cells, cut into slabs along its first axis as FFTW cuts it. A rank may own no rows.
 *
 * A cell is one frame pixel. It holds factor[a] field pixels on each axis, its phases. Arrays are in C order,
 * with the components of a cell adjacent. Every shape has POF_MAX_AXES entries; those not in use are 1. */
#pragma once

#include "core/support.h"

typedef int64_t Index[POF_MAX_AXES];

typedef struct {
  int64_t first, count;
} Slab;

enum { MOST_ALIASES = 1024 }; /* phases in a cell */

typedef struct {
  MPI_Comm comm;
  int axes; /* 2 or 3: a signal is a grid with a unit axis */
  Index cells, factor;
  Slab rows; /* this rank's */
} Grid;

/* Runs i through the box low <= i < high, in C order. */
#define ForEachIn(i, low, high)                                                                              \
  for (Index i = {(low)[0]}; (i)[0] < (high)[0]; (i)[0]++)                                                   \
    for ((i)[1] = (low)[1]; (i)[1] < (high)[1]; (i)[1]++)                                                    \
      for ((i)[2] = (low)[2]; (i)[2] < (high)[2]; (i)[2]++)

#define ForEachBelow(i, shape) ForEachIn (i, ((const Index){0}), shape)

/* Runs i through this rank's cells, by their global coordinates. */
#define ForEachCell(i, grid)                                                                                 \
  ForEachIn (i, ((const Index){(grid)->rows.first}),                                                         \
             ((const Index){(grid)->rows.first + (grid)->rows.count, (grid)->cells[1], (grid)->cells[2]}))

INLINE int64_t Volume(const Index shape) { return shape[0] * shape[1] * shape[2]; }
INLINE int64_t Ravel(const Index i, const Index shape) { return (i[0] * shape[1] + i[1]) * shape[2] + i[2]; }
INLINE int64_t Wrap(int64_t i, int64_t n) { return i >= 0 && i < n ? i : (i % n + n) % n; }
INLINE int64_t FloorDivide(int64_t i, int64_t n) { return i / n - (i % n < 0); }

INLINE int64_t GridRowSize(const Grid *grid) { return grid->cells[1] * grid->cells[2]; }
INLINE int64_t GridLocalSize(const Grid *grid) { return grid->rows.count * GridRowSize(grid); }

/* Where one of this rank's cells stands among them. */
INLINE int64_t GridOffset(const Grid *grid, const Index i) {
  return Ravel(i, grid->cells) - grid->rows.first * GridRowSize(grid);
}

/* A rank's share of `length` rows. */
Slab SlabOf(int64_t length, int rank, int ranks);

/* `cells` and `factor` have `axes` entries; a NULL factor is 1. */
Grid GridMake(MPI_Comm comm, int axes, const int64_t cells[], const int64_t factor[]);

/* The field's pixels as a grid of their own, on the same slabs. */
Grid GridRefine(const Grid *grid);

/* The corner of a grid that has this shape, on the same slabs. */
Grid GridCrop(const Grid *grid, const Index shape);

/* Copies the corner `part` out of an array on `whole`. */
void GridCopyCorner(const Grid *whole, const double from[], const Grid *part, double to[]);

/* Collective. A zeroed vector of `components` values a cell. */
PetscErrorCode GridCreateVec(const Grid *grid, int components, Vec *v);

/* Refuses a vector too long for this PETSc's indices. */
PetscErrorCode RequireIndexable(double length);

/* The least length of at least `least` that FFTW transforms quickly; and nearly as quickly, which is often
 * less. */
int64_t FastLength(int64_t least);
int64_t CloseLength(int64_t least);
