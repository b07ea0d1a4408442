/* The likeliest covariance, by Fisher scoring, and Laplace's approximation of the posterior about it. */
#pragma once

#include "models/field/likelihood.h"

/* A normal law on theta:  centre + root z,  with z standard. What is not free has a row and column of zeros.
 */
typedef struct {
  double centre[PARAMETERS], root[PARAMETERS][PARAMETERS]; /* lower triangular */
} Normal;

/* Sets the root from a covariance matrix. It is left alone if that is not positive definite. */
PetscErrorCode NormalSetCovariance(const Family *family, double covariance[PARAMETERS][PARAMETERS],
                                   Normal *law);

/* theta = from + step root z */
void NormalDraw(const Normal *law, const double from[], double step, PofStream stream, double theta[]);

typedef struct {
  Family family;
  Normal law;   /* centred on the mode */
  bool sampled; /* the data are few enough for the chain to draw theta; else it is frozen at the mode */
  bool settled; /* the search came to rest */
  double typical_variance; /* of a measurement, given its neighbours */
} Fit;

/* Collective. `scales` is 1 or 2; or 0 to add a second if it gains more than Schwarz's criterion asks. The
 * fit starts as FamilyOf leaves it. */
PetscErrorCode FitCovariance(const Measurements *data, int scales, Fit *fit);

/* Whether interpolating between cells loses a good part of what a measurement's neighbours leave unknown. It
 * leaves the covariance at the mode. */
bool FitIsCoarse(const Fit *fit, Covariance *covariance);
