/* How stored numbers stand for measurements: some mark missing cells, and the rest may be scaled. */
#pragma once

#include "io/formats/samples.h"

enum { MAX_SENTINELS = 16 };

/* Zeroed, it changes nothing. */
typedef struct {
  double wrap; /* is added to negative numbers, where a signed type holds unsigned ones */
  int sentinel_count;
  double sentinels[MAX_SENTINELS]; /* the stored numbers that mean no data */
  bool bounded;
  double least, greatest; /* of the valid stored numbers */
  bool scaled;
  double scale, offset; /* value = scale * stored + offset */
} Packing;

/* Adds a sentinel, as `type` would store it. Any beyond MAX_SENTINELS is left out. */
void PackingAddSentinel(Packing *packing, SampleType type, double sentinel);

/* Refuses a scale of zero, and numbers that are not finite. `name` is the file's. */
PetscErrorCode PackingSetScale(Packing *packing, const char *name, double scale, double offset);

bool PackingIsPlain(const Packing *packing);

/* Turns stored numbers into values, with NaN for the missing. */
void PackingApply(const Packing *packing, int64_t count, double values[]);
