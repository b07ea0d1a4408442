/* One chain on the spectral route: a draw of the covariance, if that is sampled, and then one of the field.
 */
#pragma once

#include "models/field/spectral/metropolis.h"
#include "models/field/spectral/readout.h"

typedef struct {
  const FieldSettings *settings;
  Measurements data;
  double theta[PARAMETERS];
  Metropolis metropolis;
  Covariance covariance;
  bool has_covariance, has_mean; /* the conditional law and the readouts' means are those of theta */
  Conditional conditional;
  PofSolveSettings solve;
  int readout_count;
  Readout readouts[2]; /* the map, and any sites */

  /* For the traces. */
  double iterations, accepted, map_error;
  double coefficients[MOST_REGRESSORS];
  double field_std, noise_std, smoothness, ranges[MOST_SCALES], anisotropy[3 * MOST_SCALES];
} SpectralChain;

/* plan.c and describe.c, as Model has them. */
PetscErrorCode SpectralPrepare(void *context, MPI_Comm comm);
PetscErrorCode SpectralEstimate(const void *context, int ranks, Footprint *footprint);
PetscErrorCode SpectralDescribe(void *context, Result *result);
