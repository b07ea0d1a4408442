/* Which frames of a z-stack or a time series make each plane. Nothing here communicates. */
#pragma once

#include "run/sim_metadata.h"

typedef struct {
  int64_t planes; /* they count through z, and then through time */
  int64_t depth;  /* planes at one time */
  int64_t chosen; /* the plane that the burst now holds; -1 if several are to be run */
  double spacing; /* along z, in nm; 0 if it is not known */
} Grouping;

/* Groups the frames by the number that the patterns need. If one plane is to be run, the settings' burst is
 * narrowed to it. `note` says how they were grouped, and stays empty for a plain stack of one plane. */
PetscErrorCode ReadGrouping(const Options *options, const Acquisition *acquisition, SimSettings *settings,
                            Grouping *grouping, char note[NOTE_LENGTH]);
