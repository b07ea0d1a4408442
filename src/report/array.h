/* An array of result.h5, read a piece of a line at a time. */
#pragma once

#include "report/outcome.h"

enum { LINE_PIECE = 1 << 14, MAX_CHANNELS = 3 };

typedef struct {
  const Outcome *outcome;
  hid_t dataset;
  int axes; /* the channels apart; 0 if there is no such array */
  int64_t shape[MAX_DATASET_AXES];
  int channels;
} Array;

/* The cells along one axis, onward from a place. */
typedef struct {
  int64_t at[MAX_DATASET_AXES];
  int axis;
  int64_t count;
} Line;

/* With `colour`, a last axis of 3 counts as channels. An absent array is no error. */
PetscErrorCode ArrayOpen(const Outcome *outcome, const char *name, bool colour, Array *array);
void ArrayClose(Array *array);

bool ArraysAlike(const Array *a, const Array *b);

/* The whole line along an axis, through the array's middle. */
Line ArrayMiddleLine(const Array *array, int axis);

/* The middle of a line, if it is longer than this. */
Line LineMiddle(Line line, int64_t count);

/* The at most LINE_PIECE cells from number `first` of a line. */
Line LinePiece(Line line, int64_t first);

/* With channels adjacent. */
PetscErrorCode ArrayRead(const Array *array, Line line, double values[]);
