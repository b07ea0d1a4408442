/* The image's moments under the adaptive prior, when all that is still sampled is known too well to move
 * them. The law of x is then all but one Gaussian, whose mean is CG's centre. The mean has no Monte Carlo
 * error, and the draws give only the variance about it, by way of grid/variance_map.h. */
#pragma once

#include "models/posterior.h"

/* It starts as zeros. */
typedef struct {
  const Posterior *posterior;
  Mat H;
  Vec halves[2]; /* the draws' squared departures from the mean, summed */
  struct {
    double counts[2], half; /* of each half's draws, and which took the last */
    double error;           /* of the error map, as last made */
  } state;
  double fell_short; /* the model sets this to 1 if its solve for the mean reached its limit of steps */
} SolvedMean;

/* Both collective. In place of PosteriorAddImage. `independent` is as in GibbsSetMapError. */
PetscErrorCode SolvedMeanAdd(Posterior *posterior, Mat H, bool independent, PofGibbs gibbs,
                             SolvedMean *solved);
INLINE PetscErrorCode SolvedMeanDestroy(SolvedMean *solved) {
  return DestroyVecs(&solved->halves[0], &solved->halves[1]);
}
