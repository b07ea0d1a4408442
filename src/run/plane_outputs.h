/* The end of a stack of planes: their results and summaries, gathered in the top folder. */
#pragma once

#include "run/plane_record.h"

typedef struct {
  int count, depth;           /* in all, and at one time */
  int64_t shape[2];           /* of a plane's field */
  double pixel_size, spacing; /* of that field, in nm; 0 if unknown */
  uint64_t stamp;             /* see PlaneRecordOpen */
  json_t *notes;              /* for the summary */
} Planes;

/* A plane's summary.json, or NULL. */
json_t *PlaneSummary(const PlaneRecord *record, int plane);

/* Collective. Planes that are not finished are NaN. */
PetscErrorCode PlanesWriteOutputs(PofJob job, const Planes *planes, const PlaneRecord *record);
