#include "models/field/spectral/readout.h"

#include "core/state.h"
#include "models/field/spectral/kriging.h"

static const double MOST_PAIRS = 1e5; /* of a datum and a site, for dense algebra in each sweep */

/* A table's covariates are unknown between its sites, and so stand at their means. */
static PetscErrorCode ReadMap(Readout *readout, const Solution *solution, Vec into) {
  const Regression *regression = readout->regression;
  const Layout *layout = &readout->settings->layout;
  const double *beta = solution->coefficients, *from;
  double level = regression->offset + (regression->first_covariate ? beta[0] : 0), slopes[POF_MAX_AXES] = {0},
         *to;

  PetscFunctionBegin;
  for (int j = regression->first_trend, a = layout->axes - 1; j < regression->count; j++, a--) {
    level += beta[j] * (layout->origin[a] - regression->centres[j]) / regression->scales[j];
    slopes[a] = beta[j] * layout->spacing[a] / regression->scales[j];
  }
  PetscCall(VecGetArrayRead(solution->torus, &from));
  PetscCall(VecGetArrayWrite(into, &to));
  GridCopyCorner(&readout->torus, from, &readout->shown, to);
  ForEachCell (i, &readout->shown)
    to[GridOffset(&readout->shown, i)] +=
        level + slopes[0] * (double)i[0] + slopes[1] * (double)i[1] + slopes[2] * (double)i[2];
  PetscCall(VecRestoreArrayWrite(into, &to));
  PetscCall(VecRestoreArrayRead(solution->torus, &from));
  PetscCall(VecMAXPY(into, readout->settings->map_count, beta + regression->first_map, readout->maps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadoutRead(Readout *readout, const Solution *solution, Vec into) {
  double *values;

  PetscFunctionBegin;
  if (!readout->H) PetscFunctionReturn(ReadMap(readout, solution, into));
  PetscCall(MatMult(readout->H, solution->torus, into));
  PetscCall(VecGetArray(into, &values));
  for (PetscInt i = 0; i < readout->sites.count; i++) {
    const double *record = RecordAt(&readout->sites, i);
    values[i] += readout->regression->offset + record[RECORD_VALUE];
    for (int j = 0; j < readout->regression->count; j++)
      values[i] += solution->coefficients[j] * record[RECORD_REGRESSORS + j];
  }
  PetscCall(VecRestoreArray(into, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under the log transform, the field in the data's units is the mean of a measurement, exp(x + nugget / 2).
 */
PetscErrorCode ReadoutAdd(Readout *readout, int64_t count) {
  const Subgrid subgrid = SubgridOf(readout->covariance);
  const bool logarithm = readout->settings->logarithm;
  const double half_nugget = readout->settings->data_name ? readout->covariance->nugget / 2 : 0,
               share = 1 / (double)count;
  Vec vectors[] = {readout->draw, readout->mean, readout->average, readout->scatter, readout->squares};
  double **arrays;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(readout->draw, &size));
  PetscCall(VecGetArrays(vectors, 5, &arrays));
  double *draw = arrays[0], *mean = arrays[1], *average = arrays[2], *scatter = arrays[3],
         *squares = arrays[4];
  for (PetscInt i = 0; i < size; i++) {
    const double departure = (logarithm ? exp(mean[i] + half_nugget) : mean[i]) - average[i];
    average[i] += share * departure;
    scatter[i] += (1 - share) * departure * departure;
    if (!readout->survey.count) squares[i] += PetscSqr(draw[i] - mean[i]);
    if (readout->H) squares[i] += SubgridVariance(&subgrid, RecordAt(&readout->sites, i));
    if (logarithm) draw[i] = exp(draw[i] + half_nugget);
  }
  if (readout->survey.count)
    PetscCall(AddKrigingVariances(readout->covariance, &readout->survey, readout->regression->count,
                                  &readout->sites, squares));
  PetscCall(VecRestoreArrays(vectors, 5, &arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A log-normal law's moments come from its logarithm's variance, which is far steadier than their own
 * averages. */
static PetscErrorCode Moments(void *context, PofGibbs gibbs, Vec means, Vec variances) {
  const Readout *readout = context;
  const double count = (double)(GibbsSweeps(gibbs) - GibbsBurnIn(gibbs));
  Vec vectors[] = {means, variances, readout->average, readout->scatter, readout->squares};
  double **arrays;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(means, &size));
  PetscCall(VecGetArrays(vectors, 5, &arrays));
  for (PetscInt i = 0; i < size; i++) {
    const double average = arrays[2][i], between = arrays[3][i] / count, within = arrays[4][i] / count;
    const double mean = arrays[0][i] = readout->settings->logarithm ? average * exp(within / 2) : average;
    arrays[1][i] = readout->settings->logarithm ? between * exp(2 * within) + mean * mean * expm1(within)
                                                : between + within;
  }
  PetscCall(VecRestoreArrays(vectors, 5, &arrays));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The draw has been made. */
static PetscErrorCode AddToChain(Readout *readout, const char *name, int axes, const int64_t shape[],
                                 PofGibbs gibbs) {
  const char *names[] = {"average", "scatter", "squares"};
  Vec *sums[] = {&readout->average, &readout->scatter, &readout->squares};

  PetscFunctionBegin;
  PetscCall(VecDuplicate(readout->draw, &readout->mean));
  for (int i = 0; i < 3; i++) {
    PetscCall(VecDuplicate(readout->draw, sums[i]));
    PetscCall(VecSet(*sums[i], 0));
    PetscCall(PofGibbsAddVector(gibbs, names[i], *sums[i]));
  }
  PetscCall(PofGibbsAddField(gibbs, name, axes, shape, readout->draw));
  PetscCall(PofGibbsSetMomentsHook(gibbs, readout->draw, Moments, readout));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadoutOfMap(const FieldSettings *settings, const Regression *regression,
                            const Covariance *covariance, const Grid *torus, PofGibbs gibbs,
                            Readout *readout) {
  const Grid *shown = &readout->shown;

  PetscFunctionBegin;
  *readout =
      (Readout){settings, regression, covariance, *torus, .shown = GridCrop(torus, settings->layout.shape)};
  for (int k = 0, j = regression->first_map; k < settings->map_count; k++, j++) {
    double *values;
    PetscCall(GridCreateVec(shown, 1, &readout->maps[k]));
    PetscCall(VecGetArray(readout->maps[k], &values));
    CallTogether(torus->comm, GriddedRead(&settings->maps[k], shown->rows, values));
    for (int64_t i = 0; i < GridLocalSize(shown); i++)
      values[i] = (values[i] - regression->centres[j]) / regression->scales[j];
    PetscCall(VecRestoreArray(readout->maps[k], &values));
  }
  PetscCall(GridCreateVec(shown, 1, &readout->draw));
  PetscCall(AddToChain(readout, "image", shown->axes, shown->cells, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ShareSurvey(const Records *records, Records *all) {
  PetscFunctionBegin;
  PetscCall(RecordsGather(records, INFINITY, all));
  all->count = (PetscInt)records->total;
  if (RankIn(records->comm)) {
    PetscCall(RecordsDestroy(all));
    PetscCall(PetscMalloc1(records->total * records->width, &all->values));
  }
  ShareDraw(records->comm, (int)records->total * records->width, all->values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadoutOfSites(const FieldSettings *settings, const Measurements *data,
                              const Covariance *covariance, const Grid *torus, PofGibbs gibbs,
                              Readout *readout) {
  PetscFunctionBegin;
  *readout = (Readout){settings, &data->regression, .covariance = covariance};
  PetscCall(WantedCreate(torus->comm, settings, &data->regression, &readout->sites));
  if (settings->fit.sampled && !settings->periodic &&
      (double)data->records.total * (double)readout->sites.total <= MOST_PAIRS)
    PetscCall(ShareSurvey(&data->records, &readout->survey));
  PetscCall(RecordsMatrix(&readout->sites, torus, &readout->H));
  PetscCall(MatCreateVecs(readout->H, NULL, &readout->draw));
  PetscCall(AddToChain(readout, "predictions", 1, &readout->sites.total, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadoutDestroy(Readout *readout) {
  PetscFunctionBegin;
  for (int k = 0; k < MOST_COVARIATES; k++) PetscCall(VecDestroy(&readout->maps[k]));
  PetscCall(RecordsDestroy(&readout->sites));
  PetscCall(RecordsDestroy(&readout->survey));
  PetscCall(MatDestroy(&readout->H));
  PetscCall(
      DestroyVecs(&readout->draw, &readout->mean, &readout->average, &readout->scatter, &readout->squares));
  PetscFunctionReturn(PETSC_SUCCESS);
}
