/* pofield field */
#include "run/field_inputs.h"
#include "run/sampling.h"

static const Option field_options[] = {
    {"points", "FILE", NULL, "a table of sites and their values, in place of MAP", OPTION_FREE},
    {"column", "NAME", NULL, "the table's column of values, if it has several", OPTION_FREE},
    {"coordinates", "X,Y", NULL, "its columns of coordinates, or X,Y,Z [recognised]", OPTION_FREE},
    {"missing", "V", NULL, "a value that stands for none [the file's own]", OPTION_FREE},
    {"mask", "FILE", NULL, "zero marks the gaps of MAP, as NaN does", OPTION_FREE},
    {"transform", "none|log", "none", "model the logarithms; results are in the data's units", 0},
    {"covariates", "NAME,...", NULL, "columns of the table to regress on", 0},
    {"covariate-maps", "FILES...", NULL, "maps on the grid to regress on", OPTION_LIST | OPTION_FREE},
    {"trend", "none|linear", "none", "regress on the coordinates", 0},
    {"at", "FILE", NULL, "a table of sites, whose predictions go in predictions.csv", OPTION_FREE},
    {"cross-validate", "K", "10", "folds in which to test the error bars", OPTION_FREE},
    {"size", "RxC", NULL, "the grid, or PxRxC [a map's own, or one that holds the points]", 0},
    {"origin", "Y,X", NULL, "coordinates of the first cell's centre, or Z,Y,X", 0},
    {"spacing", "H|file", NULL, "between cells, in the units of points and ranges; or one an axis", 0},
    {"boundary", "open|periodic", "open", "periodic wraps the borders", 0},
    {"range", "R", NULL, "distance at which the correlation is 0.14; one an axis as 40x10 [learnt]", 0},
    {"range-map", "FILE", NULL, "a range for each pixel; " SETTING("range") " then multiplies it",
     OPTION_FREE},
    {"smoothness", "NU|auto", NULL, "any positive number [learnt; beside a stated range 1, or 0.5 in 3-D]",
     0},
    {"angle", "DEGREES|none", NULL,
     "of the anisotropy's axis, anticlockwise from x; none is isotropic [learnt]", 0},
    {"scales", "auto|1|2", "auto", "how many Matern covariances to add", 0},
    {"std", "S", NULL, "the field's standard deviation [learnt; 1 with no data]", 0},
    {"mean", "V", NULL, "the field's constant mean [unknown; 0 with no data]", 0},
    {"noise", "S", NULL, "the standard deviation of the noise, or nugget [learnt]", 0},
    {"gamma-n", "V", NULL, "the same, as the precision 1 / S^2", 0},
    {"gamma-x", "V", NULL, SETTING("std") ", as the precision 1 / S^2", 0},
    {"gamma-n-prior", "SHAPE,RATE", NULL, "Gamma prior on the noise precision [a weak one]", 0},
    {"gamma-x-prior", "SHAPE,RATE", NULL, "Gamma prior on the field's precision [a weak one]", 0},
    {"solver", "auto|fft|cholesky|multigrid", "auto", "CG's preconditioner, beside a stated range", 0},
    {0}};

static PetscErrorCode ReadAngle(const Options *options, FieldSettings *settings) {
  const char *angle = OptionText(options, "angle");
  const int x = settings->layout.axes - 1;
  const bool circle = settings->range[x] == settings->range[x - 1];

  PetscFunctionBegin;
  settings->angle = NAN;
  settings->isotropic = OptionIs(options, "angle", "none");
  Require(circle || !settings->isotropic,
          SETTING("angle") " none is isotropic, so give one " SETTING("range"));
  if (!angle || settings->isotropic) PetscFunctionReturn(PETSC_SUCCESS);
  Require(ParseNumbers(angle, "", 1, &settings->angle),
          SETTING("angle") " %s: give degrees anticlockwise from x, or none", angle);
  Require(!settings->range[0] || !circle,
          SETTING("angle") " has no use with one range; give " SETTING("range") " ACROSSxALONG");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCovariance(const Options *options, FieldSettings *settings) {
  const int axes = settings->layout.axes;
  const bool ranged = OptionGiven(options, "range") || OptionGiven(options, "range-map");
  int periodic = 0;

  PetscFunctionBegin;
  Require(ranged || settings->data_name, "with no data to learn it from, field needs " SETTING(
                                             "range") ", the distance over which the field is correlated");
  if (ranged) PetscCall(ReadLengths(options, "range", axes, false, settings->range));
  if (!OptionIs(options, "smoothness", "auto")) {
    settings->smoothness = ranged ? 2 - axes / 2.0 : 0;
    PetscCall(OptionPositive(options, "smoothness", &settings->smoothness));
  }
  Require(settings->smoothness || settings->data_name,
          SETTING("smoothness") " auto needs data to learn it from");
  Require(!settings->smoothness || settings->smoothness >= LEAST_SMOOTHNESS,
          SETTING("smoothness") " %.6g is as good as white noise; give at least %g", settings->smoothness,
          LEAST_SMOOTHNESS);
  PetscCall(ReadAngle(options, settings));
  PetscCall(OptionChoice(options, "scales", &settings->scales));
  Require(!ranged || settings->scales < 2,
          "a stated " SETTING("range") " is that of one scale, so leave it out with " SETTING("scales") " 2");
  if (ranged) settings->scales = 1;
  PetscCall(OptionChoice(options, "boundary", &periodic));
  settings->periodic = periodic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The SPDE takes a stated range along the axes, at a whole order, about a constant mean. */
static PetscErrorCode ChooseRoute(const Options *options, FieldSettings *settings) {
  const double order = settings->smoothness + settings->layout.axes / 2.0;
  const char *beyond = !settings->range[0] ? "a range that is learnt"
                       : order != 2 && order != 3 && order != 4
                           ? (settings->layout.axes == 2 ? "a smoothness other than 1, 2 or 3"
                                                         : "a smoothness other than 0.5, 1.5 or 2.5")
                       : !isnan(settings->angle)            ? SETTING("angle")
                       : settings->points.survey.covariates ? SETTING("covariates")
                       : settings->map_count                ? SETTING("covariate-maps")
                       : settings->trend                    ? SETTING("trend")
                       : settings->logarithm                ? SETTING("transform")
                       : settings->wanted.path              ? SETTING("at")
                                                            : NULL;
  int solver = SOLVER_AUTO;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "solver", &solver));
  settings->solver = solver;
  const bool needs_spde = settings->range_map.values || solver != SOLVER_AUTO;
  Require(!beyond || !needs_spde, SETTING("%s") " does not go with %s", solver ? "solver" : "range-map",
          beyond);
  Require(!settings->range_map.values || !OptionGiven(options, "cross-validate"),
          SETTING("range-map") " does not go with " SETTING("cross-validate"));
  settings->spectral = beyond || (settings->layout.refinable && !needs_spde);
  settings->order = settings->spectral ? 0 : (int)order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A precision may be held as a standard deviation, too. */
static PetscErrorCode ReadSpread(const Options *options, const char *name, const char *gamma,
                                 const char *prior, Precision *precision, bool *prior_given) {
  double deviation = 0;

  PetscFunctionBegin;
  *prior_given = OptionGiven(options, prior);
  PetscCall(ReadPrecision(options, gamma, precision));
  PetscCall(OptionPositive(options, name, &deviation));
  Require(!deviation || !(precision->fixed || *prior_given),
          SETTING("%s") " holds it fixed, so " SETTING("%s") " has no use", name,
          *prior_given ? prior : gamma);
  if (precision->fixed) deviation = 1 / sqrt(precision->fixed);
  else if (deviation) precision->fixed = 1 / (deviation * deviation);
  Require(!deviation || (deviation > 1e-70 && deviation < 1e70),
          "a standard deviation of %.6g is too extreme; change the unit", deviation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMean(const Options *options, FieldSettings *settings) {
  const char *mean = OptionText(options, "mean");
  int trend = 0, transform = 0;

  PetscFunctionBegin;
  settings->mean = settings->data_name ? NAN : 0;
  Require(!mean || ParseNumbers(mean, "", 1, &settings->mean), SETTING("mean") " %s: give a number", mean);
  PetscCall(OptionChoice(options, "trend", &trend));
  PetscCall(OptionChoice(options, "transform", &transform));
  settings->trend = trend, settings->logarithm = transform;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Options *options, void *context) {
  static const char *const need_data[] = {"noise", "gamma-n",        "gamma-n-prior",  "gamma-x-prior",
                                          "trend", "covariate-maps", "cross-validate", "missing"};
  FieldSettings *settings = context;
  int64_t folds = 0;

  PetscFunctionBegin;
  PetscCall(ReadFieldInputs(options, settings));
  OptionsNote(options, (double)settings->points.survey.count);
  if (settings->wanted.path) OptionsNote(options, (double)settings->wanted.survey.count);
  PetscCall(ReadCovariance(options, settings));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(need_data); i++)
    Require(settings->data_name || !OptionGiven(options, need_data[i]),
            SETTING("%s") " needs data: a map, or " SETTING("points"), need_data[i]);
  PetscCall(ReadSpread(options, "noise", "gamma-n", "gamma-n-prior", &settings->gamma_n,
                       &settings->noise_prior_given));
  PetscCall(ReadSpread(options, "std", "gamma-x", "gamma-x-prior", &settings->gamma_x,
                       &settings->field_prior_given));
  if (!settings->data_name && !settings->gamma_x.fixed) settings->gamma_x.fixed = 1;
  PetscCall(ReadMean(options, settings));
  PetscCall(OptionInteger(options, "cross-validate", 2, INT32_MAX, &folds));
  settings->folds = (int)folds;
  PetscCall(ChooseRoute(options, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PofJob job, void *settings) {
  Model model;

  PetscFunctionBegin;
  PetscCall(FieldPlan(job->comm, settings, &model));
  PetscCall(RunSampling(job, model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Release(void *context) {
  FieldSettings *settings = context;

  PetscFunctionBegin;
  PetscCall(GriddedClose(&settings->image));
  PetscCall(GriddedClose(&settings->range_map));
  for (int k = 0; k < settings->map_count; k++) PetscCall(GriddedClose(&settings->maps[k]));
  PetscCall(PointsDestroy(&settings->points));
  PetscCall(PointsDestroy(&settings->wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command field_command = {
    "field",
    "[MAP]",
    "Map a survey or fill the gaps of a raster, with error bars; or draw free Matern fields",
    {field_options, sampling_options},
    sizeof(FieldSettings),
    ReadSettings,
    Run,
    Release};
