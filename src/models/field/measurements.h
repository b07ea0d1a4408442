/* The data as records for a regression:  value = offset + F beta + field + noise. */
#pragma once

#include "io/formats/survey.h"
#include "precondition/neighbours.h"

struct FieldSettings;

enum { MOST_REGRESSORS = 1 + 2 * MOST_COVARIATES + POF_MAX_AXES };

/* The columns of F: 1 if the level is unknown, the table's covariates, the maps, and the trend's x, y and z.
 * Each but the level is centred on its mean over the data, and scaled by its spread. */
typedef struct {
  int count, first_covariate, first_map, first_trend;
  double offset, centres[MOST_REGRESSORS], scales[MOST_REGRESSORS];
} Regression;

typedef struct {
  Records records; /* evenly shared */
  Regression regression;
  double spread;                /* of the values about their least-squares regression */
  double extents[POF_MAX_AXES]; /* in cells */
} Measurements;

/* Collective. A site at which a map has no value is left out. */
PetscErrorCode MeasurementsCreate(MPI_Comm comm, const struct FieldSettings *settings, Measurements *data);

/* Collective. The sites at which to predict, in their table's order. The value is 0, or NaN if the site lacks
 * something. */
PetscErrorCode WantedCreate(MPI_Comm comm, const struct FieldSettings *settings, const Regression *regression,
                            Records *wanted);

INLINE PetscErrorCode RecordsDestroy(Records *records) { return PetscFree(records->values); }

/* Collective. Rank 0 gets about `most` of the records, chosen by lot, and the others none. */
PetscErrorCode RecordsGather(const Records *records, double most, Records *sample);

/* Collective. H, which reads a field on the torus at the records' sites. */
PetscErrorCode RecordsMatrix(const Records *records, const Grid *torus, Mat *H);

const char *RegressorName(const struct FieldSettings *settings, const Regression *regression, int column);
const char *AxisName(const struct FieldSettings *settings, int axis);
