/* Reading a field at scattered places, by linear interpolation along each axis, as a sparse matrix. */
#pragma once

#include "operators/refinement.h"

typedef struct {
  double at[POF_MAX_AXES]; /* in cells; whole numbers are the cells' centres */
  double gain;             /* multiplies the reading */
} Site;

/* This rank's. */
typedef struct {
  PetscInt count;
  Site *list;
} Sites;

/* A grid whose values are B-spline coefficients, and become the field after so many subdivisions on each
 * axis. With none, it is the field's own grid. */
typedef struct {
  const Grid *grid;
  int degree;
  Index halvings;
} Basis;

/* Collective. One row a site, which sums to the site's gain. */
PetscErrorCode SitesMatrix(Sites sites, Basis basis, Mat *H);
