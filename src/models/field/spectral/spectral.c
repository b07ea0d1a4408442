/* Building the spectral route's chain, and its steps. */
#include "models/field/spectral/chain.h"

/* Brings the covariance and its traces to theta. */
static PetscErrorCode FollowTheta(SpectralChain *chain) {
  const Family *family = &chain->settings->fit.family;

  PetscFunctionBegin;
  FamilyCovariance(family, chain->theta, &chain->covariance);
  PetscCall(ConditionalSetCovariance(chain->conditional, &chain->covariance,
                                     chain->settings->periodic && family->deviation));
  chain->has_covariance = true, chain->has_mean = false;
  chain->field_std = sqrt(CovarianceVariance(&chain->covariance));
  chain->noise_std = exp(chain->theta[NOISE]);
  chain->smoothness = chain->covariance.smoothness;
  for (int k = 0, count = 0; k < family->scales; k++) {
    const double *own = &chain->theta[FIRST_SCALE + k * PER_SCALE];
    chain->ranges[k] = exp(own[RANGE]);
    for (int i = STRETCH; i < STRETCH + family->axes; i++) chain->anisotropy[count++] = own[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawField(const PofSweep *sweep, void *context) {
  SpectralChain *chain = context;
  const Regression *regression = &chain->data.regression;
  Solution draw;

  PetscFunctionBegin;
  if (chain->settings->fit.sampled || !chain->has_covariance) PetscCall(FollowTheta(chain));
  PetscCall(ConditionalSolve(chain->conditional, &sweep->stream, &draw));
  for (int r = 0; r < chain->readout_count; r++)
    PetscCall(ReadoutRead(&chain->readouts[r], &draw, chain->readouts[r].draw));
  for (int j = 0; j < regression->count; j++)
    chain->coefficients[j] = draw.coefficients[j] / regression->scales[j];
  if (regression->first_covariate) chain->coefficients[0] += regression->offset;
  chain->iterations = draw.iterations;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMoments(const PofSweep *sweep, void *context) {
  SpectralChain *chain = context;
  const int64_t count = sweep->index - sweep->burn_in + 1;
  Solution mean;

  PetscFunctionBegin;
  if (!chain->has_mean) PetscCall(ConditionalSolve(chain->conditional, NULL, &mean));
  for (Readout *readout = chain->readouts; readout < chain->readouts + chain->readout_count; readout++) {
    if (!chain->has_mean) PetscCall(ReadoutRead(readout, &mean, readout->mean));
    PetscCall(ReadoutAdd(readout, count));
  }
  chain->has_mean = true;
  chain->map_error = 1 / sqrt(2 * (double)count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTraces(SpectralChain *chain, PofGibbs gibbs) {
  const Fit *fit = &chain->settings->fit;
  const Regression *regression = &chain->data.regression;
  const bool *free = fit->family.free, *of_scale = free + FIRST_SCALE;
  const int level = regression->first_covariate, scales = fit->family.scales;
  const struct {
    const char *name;
    int count;
    double *values;
  } parameters[] = {
      {"field_std", fit->sampled && of_scale[DEVIATION], &chain->field_std},
      {"noise_std", fit->sampled && free[NOISE], &chain->noise_std},
      {"smoothness", fit->sampled && free[SMOOTHNESS], &chain->smoothness},
      {"range", fit->sampled && of_scale[RANGE] ? scales : 0, chain->ranges},
      {"anisotropy",
       fit->sampled && (of_scale[STRETCH] || of_scale[VERTICAL]) ? scales * fit->family.axes : 0,
       chain->anisotropy},
      {"level", level, chain->coefficients},
      {"coefficients", regression->count - level, chain->coefficients + level}};

  PetscFunctionBegin;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(parameters); i++)
    if (parameters[i].count)
      PetscCall(PofGibbsAddScalars(gibbs, parameters[i].name, POF_PARAMETER, parameters[i].count,
                                   parameters[i].values));
  PetscCall(
      PofGibbsAddScalars(gibbs, "theta", fit->sampled ? POF_TRACE : POF_STATE, PARAMETERS, chain->theta));
  PetscCall(PofGibbsAddScalars(gibbs, "map error", POF_STATE, 1, &chain->map_error));
  PetscCall(PofGibbsAddScalars(gibbs, "iterations", POF_TRACE, 1, &chain->iterations));
  PetscCall(PofGibbsAddScalars(gibbs, "accepted", POF_TRACE, 1, &chain->accepted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddDigests(const FieldSettings *settings, PofGibbs gibbs) {
  uint64_t maps = 0;

  PetscFunctionBegin;
  for (int k = 0; k < settings->map_count; k++) maps = 3 * maps + settings->map_statistics[k].digest;
  PetscCall(AddDigest(gibbs, "the data", settings->data.digest));
  PetscCall(AddDigest(gibbs, "the grid", Digest(0, POF_MAX_AXES, settings->layout.spacing)));
  PetscCall(AddDigest(gibbs, SETTING("covariate-maps"), maps));
  PetscCall(AddDigest(gibbs, SETTING("at"), settings->wanted.statistics.digest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const FieldSettings *settings = context;
  const Fit *fit = &settings->fit;
  const Grid torus = GridMake(comm, settings->layout.axes, settings->torus, NULL);
  SpectralChain *chain;

  PetscFunctionBegin;
  PetscCall(AddDigests(settings, gibbs));
  PetscCall(PetscNew(&chain));
  *model = chain;
  chain->settings = settings, chain->solve = solver->solve;
  chain->accepted = 1, chain->map_error = INFINITY;
  PetscCall(PetscArraycpy(chain->theta, fit->law.centre, PARAMETERS));
  FamilyCovariance(&fit->family, chain->theta, &chain->covariance);
  PetscCall(MeasurementsCreate(comm, settings, &chain->data));
  PetscCall(ConditionalCreate(&chain->data.records, &torus, &chain->covariance, solver, &chain->conditional));
  PetscCall(ReadoutOfMap(settings, &chain->data.regression, &chain->covariance, &torus, gibbs,
                         &chain->readouts[chain->readout_count++]));
  GibbsSetMapError(gibbs, &chain->map_error, !fit->sampled);
  if (settings->wanted.path)
    PetscCall(ReadoutOfSites(settings, &chain->data, &chain->covariance, &torus, gibbs,
                             &chain->readouts[chain->readout_count++]));
  if (fit->sampled)
    PetscCall(MetropolisCreate(&chain->data.records, fit, chain->theta, gibbs, &chain->metropolis));
  PetscCall(AddTraces(chain, gibbs));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "field", DrawField, chain));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "mean", AddMoments, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rest(void *chain) { return ConditionalDestroy(&((SpectralChain *)chain)->conditional); }

static PetscErrorCode Destroy(void **model) {
  SpectralChain *chain = *model;

  PetscFunctionBegin;
  PetscCall(Rest(chain));
  PetscCall(MetropolisDestroy(&chain->metropolis));
  for (int r = 0; r < chain->readout_count; r++) PetscCall(ReadoutDestroy(&chain->readouts[r]));
  PetscCall(RecordsDestroy(&chain->data.records));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SpectralModel(FieldSettings *settings) {
  return (Model){settings, Build, SpectralDescribe, Destroy, SpectralEstimate, SpectralPrepare, Rest};
}
