/* One chain on the SPDE's sparse precision: its parts, and what joins them. */
#pragma once

#include "models/field/spde/observations.h"

typedef struct {
  const FieldSettings *settings;
  Grid torus, shown; /* the field is the torus's corner */
  Vec x, image;
  MaternPrior prior;
  SiteData data;   /* NULL for a free field */
  Kriging kriging; /* NULL for plain CG */
  bool preconditioned;
  PofSampler sampler;
  Vec centre;                 /* the mean of x given the data, at the precisions of some time in burn-in */
  Precision gamma_n, gamma_x; /* the settings, with their default priors filled in */
} FieldChain;

/* range_map.c: the Matern mass of this rank's cells. It does not communicate. */
PetscErrorCode ReadMasses(const FieldChain *chain, double masses[]);

/* start.c: lists the steps that start the precisions and the centre, and the scale move. */
PetscErrorCode FieldAddStart(FieldChain *chain, PofGibbs gibbs);

/* describe.c, which is collective, and plan.c */
PetscErrorCode SpdeDescribe(void *context, Result *result);
PetscErrorCode SpdeEstimate(const void *context, int ranks, Footprint *footprint);
