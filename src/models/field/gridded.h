/* One image or volume on the field's grid: data with gaps, or a map of ranges. */
#pragma once

#include "grid/grid.h"
#include "io/formats/stack.h"

/* A set of numbers, in figures that do not depend on the partition. */
typedef struct {
  double count, least, greatest;
  double ordinary[2]; /* the least and greatest of those that look like no code for a missing value */
  uint64_t digest;
} Statistics;

INLINE Statistics StatisticsEmpty(void) {
  return (Statistics){0, INFINITY, -INFINITY, {INFINITY, -INFINITY}, 0};
}
void StatisticsAdd(Statistics *statistics, double value);

/* A value such as -999 that lies far from all the ordinary ones, or else NaN. */
double StatisticsSentinel(const Statistics *statistics);

typedef struct {
  Stack values, mask; /* NULL when there is none */
  int axes;
  Index shape;
  double missing; /* a value that stands for none, or NaN */
} Gridded;

/* None of these communicates, but for GriddedMeasure. */

/* A stack of images is a volume. */
PetscErrorCode GriddedOpen(const char *name, Gridded *file);
PetscErrorCode GriddedAddMask(Gridded *file, const char *name);
PetscErrorCode GriddedClose(Gridded *file);

/* Rows of the first axis. Pixels that are masked, or not finite, read as NaN. */
PetscErrorCode GriddedRead(const Gridded *file, Slab rows, double values[]);

/* For each of `count` records that start with a place in cells, puts the nearest pixel in `column`. */
PetscErrorCode GriddedSample(const Gridded *file, PetscInt count, int width, int column, double records[]);

/* Collective. The statistics of the pixels that have a value. */
PetscErrorCode GriddedMeasure(MPI_Comm comm, const Gridded *file, Statistics *statistics);

INLINE const char *GriddedName(const Gridded *file) { return StackGetName(file->values, 0); }
