/* What both routes add to a result. All is collective on the result's ranks, but for the inline functions. */
#pragma once

#include "models/describe.h"
#include "models/field/field.h"

/* Draws of theta, on rank 0 at least. */
typedef struct {
  int64_t count, sweeps, burn_in;
  double (*thetas)[PARAMETERS];
  double field_std, noise_std; /* DescribeCovariance finds their root mean squares, on every rank */
} Draws;

/* Makes room for the sweeps of a trace after burn-in. It does not communicate. */
PetscErrorCode DrawsCreate(const Result *result, const Trace *trace, Draws *draws);

/* Where a draw stands in that trace. */
INLINE int64_t DrawsSweep(const Draws *draws, int64_t i) {
  return i + (i / (draws->sweeps - draws->burn_in) + 1) * draws->burn_in;
}

/* The standard deviation of a new measurement, from the field's moments. */
INLINE double PredictiveStd(const FieldSettings *settings, double nugget, double mean, double std) {
  return sqrt(std * std + (settings->logarithm ? (std * std + mean * mean) * expm1(nugget) : nugget));
}

/* describe.c: the grid and the data, and all that follows below but for the regression. */
PetscErrorCode FieldDescribe(const FieldSettings *settings, const char *solver, const Fit *fit, Draws *draws,
                             Result *result);
PetscErrorCode AddPredictiveStd(const FieldSettings *settings, int field, const char *name, double nugget,
                                Result *result);

/* estimates.c */
PetscErrorCode DescribeCovariance(const FieldSettings *settings, const Fit *fit, Draws *draws,
                                  Result *result);
PetscErrorCode DescribeRegression(const FieldSettings *settings, const Regression *regression,
                                  Result *result);

/* The likeliest model of the data. */
typedef struct {
  const FieldSettings *settings;
  const Fit *fit;
  const Measurements *data;
  const Covariance *covariance;
  const double *coefficients;
} Likeliest;

/* A record's or an innovation's value, which its regressors follow, less the regression. */
INLINE double Residual(const Likeliest *model, const double *value) {
  double residual = *value;

  for (int j = 0; j < model->data->regression.count; j++) residual -= model->coefficients[j] * value[1 + j];
  return residual;
}

/* variogram.c and cross_validation.c */
PetscErrorCode DescribeVariogram(const Likeliest *model, Result *result);
PetscErrorCode DescribeCrossValidation(const Likeliest *model, Result *result);

enum { MOST_SHOWN = 1800 }; /* rows for the report to plot, give or take chance */

/* Adds rank 0's rows as an array. */
PetscErrorCode AddRows(Result *result, const char *name, int64_t count, int64_t width, const double rows[]);
