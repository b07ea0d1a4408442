/* The distributed real FFT of several arrays on one grid, as a pipeline, and not normalised.
 *
 * A column is all that has one frequency on the second axis, and a row all that has one place on the first.
 * The caller makes or takes each just as it is transformed, while it is in cache. So a transform passes over
 * memory twice, and a product such as H'W H three times:
 *
 *   TransformFromColumns  ->  TransformRows  ->  TransformToColumns */
#pragma once

#include "grid/grid.h"

#include <complex.h>
#include <fftw3.h>

typedef struct TransformData *Transform;

/* Holds the arrays between two passes. Transforms that take turns may share one. It starts as zeros, grows as
 * they need, and may be freed between their uses. */
typedef struct {
  double complex *values;
  int64_t size;
} Workspace;

PetscErrorCode WorkspaceFree(Workspace *workspace);

/* Measuring plans takes a moment, which only many transforms repay. */
typedef enum { FFT_OFTEN, FFT_SELDOM } FftUse;

/* How many frequencies an axis keeps. */
INLINE int64_t FrequencyCount(const Grid *grid, int axis) {
  return axis == grid->axes - 1 ? grid->cells[axis] / 2 + 1 : grid->cells[axis];
}

/* A column has array k's frequency (f0, f2) at values[k * size + f0 * pitch + f2]. Its lines, which run along
 * the first axis of an image and the last of a volume, are padded to whole packs of LANES. */
typedef struct {
  int64_t number; /* among this rank's */
  int64_t size, pitch;
  double complex *values;
} Column;

/* A row of the arrays `first` to `first + count`, which are one or two, as values[cell * count + array]. */
typedef struct {
  int64_t number; /* among this rank's */
  int first, count;
  double *values;
} Row;

/* How many rows are worked on at once. */
INLINE int64_t RowBlock(const Grid *grid) { return PetscMin(grid->axes == 2 ? 8 : 1, grid->rows.count); }

typedef void (*ColumnStage)(const void *context, Column column);
typedef void (*RowStage)(const void *context, Row row);
typedef enum { ROWS_READ = 1, ROWS_WRITE = 2, ROWS_CHANGE = 3 } RowAccess;

/* All collective. The workspace must outlive it. */
PetscErrorCode TransformCreate(const Grid *grid, int batch, FftUse use, Workspace *workspace,
                               Transform *transform);
PetscErrorCode TransformDestroy(Transform *transform);

/* The stage fills each column. */
PetscErrorCode TransformFromColumns(Transform transform, ColumnStage stage, const void *context);

/* The stage reads the rows of the inverse transform, writes those of the forward one, or both. It sees the
 * arrays of one row in order, but for a RowBlock at a time. */
PetscErrorCode TransformRows(Transform transform, RowAccess access, RowStage stage, const void *context);

/* TransformRows, to and from an array on the grid with `batch` components. */
PetscErrorCode TransformStore(Transform transform, double values[]);
PetscErrorCode TransformLoad(Transform transform, const double values[]);

/* The stage takes each column. */
PetscErrorCode TransformToColumns(Transform transform, ColumnStage stage, const void *context);

/* A row of `cells` cells, to and from values that are `stride` apart, with a row's arrays adjacent. */
void RowStore(Row row, int64_t cells, int64_t stride, double to[]);
void RowLoad(Row row, int64_t cells, int64_t stride, const double from[]);
