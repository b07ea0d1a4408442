/* Matern fields on 2-D and 3-D grids, free or conditional on data. There are two routes to a draw: the sparse
 * precision of an SPDE, for a stated range along the axes; and the spectrum, for any stationary covariance.
 */
#pragma once

#include "models/field/fit.h"
#include "models/field/points.h"
#include "models/model.h"
#include "precondition/kriging.h"

typedef struct FieldSettings {
  Layout layout;
  bool periodic, spectral;
  bool placed;   /* the layout's coordinates are the data's own, and not a count of cells */
  bool in_cells; /* but a stated range counts cells all the same */

  /* The covariance. What is 0 is learnt, but for the angle, which is then NaN. */
  double range[POF_MAX_AXES]; /* in the layout's units; the map multiplies it */
  double smoothness, angle;
  bool isotropic;
  int scales;
  Gridded range_map;
  Precision gamma_n, gamma_x; /* one over the variance of the noise, and of the field */
  bool noise_prior_given, field_prior_given;

  /* The data, gridded or scattered; and the sites at which to predict. */
  Gridded image;
  Points points, wanted;
  const char *data_name;
  bool logarithm;
  int folds;

  /* The mean. */
  double mean; /* NaN when it is unknown */
  int map_count;
  Gridded maps[MOST_COVARIATES];
  bool trend;

  KrigingSolver solver;

  /* What the plan works out. */
  Statistics data; /* its count is 0 for a free field */
  Statistics map_statistics[MOST_COVARIATES];
  Index torus;
  int order;         /* the SPDE's: the smoothness plus half the number of axes */
  Statistics ranges; /* of its map, or 1 */
  MaternForm form;
  Fit fit;         /* of the spectral route */
  double bareness; /* the farthest that a border lies from any datum, as a share of the sides */
} FieldSettings;

/* Collective. Reads the files' statistics, lays out the torus and chooses the solver. */
PetscErrorCode FieldPlan(MPI_Comm comm, FieldSettings *settings, Model *model);

/* For the routes. */
void FieldDescribePlan(const FieldSettings *settings, int ranks, const char *solver, Footprint *footprint);
PetscErrorCode SpdePlan(MPI_Comm comm, FieldSettings *settings);
PetscErrorCode SpectralPlan(FieldSettings *settings);
Model SpdeModel(FieldSettings *settings);
Model SpectralModel(FieldSettings *settings);
