/* What the spectral route decides before its chains are built: the covariance, the grid and the torus. */
#include "models/field/spectral/chain.h"

static const double AMPLE_CELLS = 1 << 20; /* of a torus, which cost little */
static const double LEAST_MARGIN = 0.25;   /* of the grid's sides, below which the margin is not cut */
static const double SCREENING = 6;         /* nor below this many times a border's distance from the data */

/* The margin brings the correlation between opposite borders below 1%. Data screen each border from the
 * other, so with them it need not be wider than the grid, and on a large grid whose borders they reach it is
 * narrower still. */
static PetscErrorCode LayOutTorus(FieldSettings *settings, const double ranges[POF_MAX_AXES],
                                  double smoothness) {
  const Layout *layout = &settings->layout;
  const double most =
      fmax(AMPLE_CELLS, pow(1 + fmax(LEAST_MARGIN, SCREENING * settings->bareness), layout->axes) *
                            (double)Volume(layout->shape));
  double margin = smoothness < 1 ? 2.3 : 2.05, longest = 0,
         lengths[POF_MAX_AXES] = {1, 1, 1}; /* the first two in ranges */

  PetscFunctionBegin;
  for (int a = 0; a < layout->axes; a++) longest = fmax(longest, (double)layout->shape[a] / ranges[a]);
  if (settings->data_name && !settings->range[0]) margin = fmin(margin, longest);
  for (bool fits = false; !fits; margin *= 0.95) {
    for (int a = 0; a < layout->axes; a++)
      lengths[a] = (double)layout->shape[a] + ceil(margin * ranges[a]) + 1;
    fits = settings->range[0] || lengths[0] * lengths[1] * lengths[2] <= most ||
           margin < LEAST_MARGIN * longest / 64;
  }
  Require(lengths[0] * lengths[1] * lengths[2] < 1e16,
          "a range of %.3g cells is too long; " SETTING("range") " is in the units of " SETTING("spacing"),
          fmax(ranges[0], ranges[1]));
  for (int a = 0; a < POF_MAX_AXES; a++)
    settings->torus[a] =
        a < layout->axes && !settings->periodic ? FastLength((int64_t)lengths[a]) : layout->shape[a];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A sampled range may well be longer than its mode. */
static PetscErrorCode LayOutForFit(FieldSettings *settings, Covariance *covariance) {
  const double leeway = settings->fit.sampled && !settings->range[0] ? 1.5 : 1;
  double ranges[POF_MAX_AXES] = {0};

  FamilyCovariance(&settings->fit.family, settings->fit.law.centre, covariance);
  for (int k = 0; k < covariance->count; k++)
    for (int a = 0; a < covariance->axes; a++)
      ranges[a] = fmax(ranges[a], leeway * MetricReach(covariance->scales[k].root, a));
  return LayOutTorus(settings, ranges, covariance->smoothness);
}

/* Until the range is learnt, the torus is the least that it can be. */
PetscErrorCode SpectralPlan(FieldSettings *settings) {
  Covariance *covariance;

  PetscFunctionBegin;
  FamilyOf(settings, &settings->fit.family, settings->fit.law.centre);
  if (!settings->range[0]) PetscFunctionReturn(LayOutTorus(settings, (const double[]){1, 1, 1}, 1));
  PetscCall(PetscNew(&covariance));
  const PetscErrorCode code = LayOutForFit(settings, covariance);
  PetscCall(PetscFree(covariance));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. From a sample of the data, at places along the borders. */
static PetscErrorCode MeasureBareness(const Layout *layout, const Records *records, double *bareness) {
  enum { LAST = 16 };
  Records sample;

  PetscFunctionBegin;
  PetscCall(RecordsGather(records, 2e4, &sample));
  *bareness = 0;
  ForEachBelow (i, ((const Index){LAST + 1, LAST + 1, layout->axes == 3 ? LAST + 1 : 1})) {
    double nearest = INFINITY;
    if (i[0] % LAST && i[1] % LAST && (layout->axes == 2 || i[2] % LAST)) continue;
    for (PetscInt k = 0; k < sample.count; k++) {
      double squared = 0;
      for (int a = 0; a < layout->axes; a++)
        squared += PetscSqr((RecordAt(&sample, k)[a] + 0.5) / (double)layout->shape[a] - (double)i[a] / LAST);
      nearest = fmin(nearest, squared);
    }
    *bareness = fmax(*bareness, sqrt(nearest));
  }
  PetscCall(RecordsDestroy(&sample));
  ShareDraw(records->comm, 1, bareness);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Halves the spacing of a grid that was chosen for the user, for as long as that matters. */
static PetscErrorCode RefineGrid(FieldSettings *settings, Covariance *covariance) {
  Family *family = &settings->fit.family;

  PetscFunctionBegin;
  while (FitIsCoarse(&settings->fit, covariance) && LayoutRefine(&settings->layout, settings->data.count)) {
    for (int a = 0; a < family->axes; a++) family->units[a] /= 2;
    PetscCall(PointsPlace(&settings->points, &settings->layout));
    PetscCall(PointsPlace(&settings->wanted, &settings->layout));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectralPrepare(void *context, MPI_Comm comm) {
  FieldSettings *settings = context;
  Covariance *covariance;
  Measurements data;

  PetscFunctionBegin;
  if (!settings->data_name) PetscFunctionReturn(PETSC_SUCCESS);
  ReportStage("learning the covariance");
  PetscErrorCode code = MeasurementsCreate(comm, settings, &data);
  if (!code) code = FitCovariance(&data, settings->scales, &settings->fit);
  if (!code) code = MeasureBareness(&settings->layout, &data.records, &settings->bareness);
  PetscCall(RecordsDestroy(&data.records));
  PetscCall(code);
  PetscCallMPI(MPI_Bcast(&settings->fit, sizeof settings->fit, MPI_BYTE, 0, comm));
  PetscCall(PetscNew(&covariance));
  PetscCall(RefineGrid(settings, covariance));
  PetscCall(LayOutForFit(settings, covariance));
  PetscCall(PetscFree(covariance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectralEstimate(const void *context, int ranks, Footprint *footprint) {
  const FieldSettings *settings = context;
  const int64_t *shape = settings->layout.shape, *cells = settings->torus;
  const double rows = (double)SlabOf(cells[0], 0, ranks).count, slab = rows * (double)(cells[1] * cells[2]);
  const double shown = fmin(rows, (double)shape[0]) * (double)(shape[1] * shape[2]);
  const double covariates = settings->points.survey.covariates,
               regressors = 4 + covariates + settings->map_count;
  const double row = 1 + ConditionalNeighbours(settings->data.count, (double)Volume(cells));
  const double tables = (double)(settings->points.survey.count + settings->wanted.survey.count);

  /* The FFT's array and workspace, the eigenvalues and x0; the readout and its moments; for each datum, a row
   * of U and of H, its neighbours, two records and CG's vectors; and the tables, which every rank has. */
  footprint->bytes = sizeof(double) * (3.6 * slab + (7 + settings->map_count) * shown +
                                       (2 * row + 30 + 3 * regressors) * settings->data.count / ranks +
                                       (9 + covariates) * tables);
  footprint->longest_vector = fmax((double)Volume(cells), row * settings->data.count / ranks);
  FieldDescribePlan(settings, ranks, "vecchia", footprint);
  return PETSC_SUCCESS;
}
