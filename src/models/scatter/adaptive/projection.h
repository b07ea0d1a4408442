/* One frequency's readings, in the few combinations that currents in the square can reach.
 *
 * The singular vectors of each view's radiation K give its rows:  row = direction' amplitudes,  where the
 * direction's length is the singular value. White noise stays white there, and so does a white error in the
 * currents, with that length for its scale. */
#pragma once

#include "models/scatter/forward.h"

typedef struct {
  int count, width;   /* of this rank's rows; and of a direction, which is twice the modes */
  int *views;         /* each row's, among this rank's */
  double *directions; /* row by row */
  double *strengths;  /* their squared lengths */
  double *data;

  /* Over all ranks. */
  double rest, rest_count; /* the sum of squares of the readings that no row holds, and their number */
  double total;            /* that of all the readings */
  double current_variance; /* of white currents that would scatter as much */
} Projection;

/* Collective. */
PetscErrorCode ProjectionCreate(const ForwardModel *forward, const Scan *scan, Projection *projection);
PetscErrorCode ProjectionDestroy(Projection *projection);
