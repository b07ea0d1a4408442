/* The conditional variance at a few sites, given a small survey, by dense algebra (universal kriging). It has
 * none of the sampling error that draws would leave. */
#pragma once

#include "operators/covariance.h"
#include "precondition/neighbours.h"

/* Adds each site's variance to its sum. This rank must hold all the data. It does not communicate. */
PetscErrorCode AddKrigingVariances(const Covariance *covariance, const Records *data, int regressors,
                                   const Records *sites, double sums[]);
