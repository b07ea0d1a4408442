/* A run of numbers of any length, kept as the least, the mean and the greatest of each of a few bins. */
#pragma once

#include "report/array.h"

typedef struct {
  double low, high;
} Range;

#define EMPTY_RANGE ((Range){INFINITY, -INFINITY})

/* Both pass over what is not finite. */
Range RangeWith(Range range, double value);
Range RangeJoin(Range a, Range b);

enum { MAX_BINS = 1200 };

typedef struct {
  Range range;
  double sum, count;
} Bin;

typedef struct {
  double origin, step; /* number i stands at origin + step i */
  int64_t length;
  int bin_count; /* the length, if nothing is merged */
  Bin bins[MAX_BINS];
} Series;

/* A series of up to `most` numbers is kept whole. A longer one has a third as many bins, of three figures. */
void SeriesBegin(Series *series, double origin, double step, int64_t length, int most);
void SeriesAdd(Series *series, int64_t index, double value);

/* Adds a line of an array of one channel. */
PetscErrorCode SeriesAddLine(Series *series, const Array *array, Line line);

double SeriesPlace(const Series *series, int bin);
double SeriesMean(const Series *series, int bin);
Range SeriesRange(const Series *series);
