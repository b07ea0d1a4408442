/* Vecchia's approximation (1988): the density of the measurements as a product of each one's density given
 * its nearest earlier neighbours. With K their covariance, that is K^-1 ~ U'U for a sparse triangular U. */
#pragma once

#include "grid/cholesky.h"
#include "precondition/neighbours.h"

/* For each response, its standard deviation given the sites before it in its block; and then what they leave
 * unexplained of its value and of each regressor, in that unit. */
enum { INNOVATION_DEVIATION, INNOVATION_VALUE, INNOVATION_REGRESSORS };

INLINE int InnovationWidth(const Neighbours *neighbours) {
  return neighbours->sites.width - POF_MAX_AXES + 1;
}
INLINE PetscInt InnovationCount(const Neighbours *neighbours) {
  return neighbours->whole && neighbours->blocks ? neighbours->sites.count : neighbours->blocks;
}

/* Fills this rank's innovations, with NaN where rounding leaves no factor. It does not communicate. */
PetscErrorCode VecchiaInnovations(const Neighbours *neighbours, const Covariance *covariance,
                                  double innovations[]);

/* Collective. Makes U, or gives it new values if it is not NULL. Every site must have a block of its own. The
 * sites read a grid, which adds its Subgrid to their noise. */
PetscErrorCode VecchiaFactor(const Neighbours *neighbours, const Covariance *covariance, Mat *U);
