/* The term H x ~ N(mean, 1 / (precision weights)) of frames that only shift. Each row of the frames is worked
 * on between its two transforms, so no frame is ever stored. It is tested against the plain PofTerm. */
#pragma once

#include "operators/decimation.h"

#include <pofield/stream.h>

typedef struct {
  Decimation *frames;
  int count; /* of precisions: one, or one a frame */
  const double *precisions;
  Vec mean, weights;
} DataTerm;

/* All collective. */

/* As PofTermMultAdd. */
PetscErrorCode DataTermMultAdd(DataTerm term, Vec x, Vec y);

/* As PofTermPerturbAdd, and then DataTermMultAdd of v unless that is NULL. */
PetscErrorCode DataTermPerturbAdd(DataTerm term, const PofStream *stream, Vec v, Vec eta);

/* Each frame's sum of weights (H x - mean)^2. */
PetscErrorCode DataTermEnergies(DataTerm term, Vec x, double energies[]);
