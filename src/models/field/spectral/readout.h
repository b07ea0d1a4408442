/* The field with its regression, on the map's cells or at the wanted sites; and its moments there.
 *
 * Each sweep gives a draw and the mean of its law. The result's mean is the average of those means, which has
 * next to no sampling error. Its variance is theirs, plus the draws' about them (Rao and Blackwell). */
#pragma once

#include "models/field/field.h"
#include "models/field/spectral/conditional.h"

typedef struct {
  const FieldSettings *settings;
  const Regression *regression;
  const Covariance *covariance;

  Grid torus, shown;         /* the map is the torus's corner, */
  Vec maps[MOST_COVARIATES]; /* with these covariates; */
  Records sites;             /* or else these are read */
  Mat H;
  Records survey; /* all the data, if they and the sites are few enough for dense algebra */

  Vec draw, mean;                /* of this sweep */
  Vec average, scatter, squares; /* of the means in the data's units; and the sum of (draw - mean)^2 */
} Readout;

/* All collective. Each adds a field and its state to the chain. What they are given must outlive the readout.
 */
PetscErrorCode ReadoutOfMap(const FieldSettings *settings, const Regression *regression,
                            const Covariance *covariance, const Grid *torus, PofGibbs gibbs,
                            Readout *readout);
PetscErrorCode ReadoutOfSites(const FieldSettings *settings, const Measurements *data,
                              const Covariance *covariance, const Grid *torus, PofGibbs gibbs,
                              Readout *readout);
PetscErrorCode ReadoutDestroy(Readout *readout);

/* Fills the readout's `draw` or `mean`. */
PetscErrorCode ReadoutRead(Readout *readout, const Solution *solution, Vec into);

/* Adds this sweep, the count-th, to the moments, and brings the draw into the data's units. */
PetscErrorCode ReadoutAdd(Readout *readout, int64_t count);
