/* What is decided before anything is allocated: the torus, the solver and the memory. */
#include "models/field/spde/chain.h"
#include "precondition/multigrid.h"

/* Cells up to which one factor, for a whole run, beats multigrid; by the number of axes. */
static const double QUICK_TO_FACTOR[] = {[2] = 4e4, [3] = 4e3};

/* Condition numbers of A beyond which rounding spoils its factor, and even its product. */
static const double FACTOR_LIMIT = 1e12, PRODUCT_LIMIT = 1e22;

/* A length that FFTW likes, and that halves down to between `coarsest` and twice that. */
static int64_t TorusLength(int64_t least, int64_t coarsest) {
  int64_t unit = 2;

  while (2 * unit * coarsest <= least) unit *= 2;
  return unit * FastLength((least + unit - 1) / unit);
}

/* The margin brings the correlation between opposite borders below 1%. */
static PetscErrorCode LayOutTorus(FieldSettings *settings) {
  const Layout *layout = &settings->layout;
  const double smoothness = settings->order - layout->axes / 2.0;
  double cells = 1;

  PetscFunctionBegin;
  settings->form = (MaternForm){settings->order, .stationary = !settings->range_map.values};
  PetscCall(PetscArraycpy(settings->torus, layout->shape, POF_MAX_AXES));
  for (int a = 0; a < layout->axes; a++) {
    const double range =
        settings->range[a] / (settings->in_cells ? 1 : fabs(layout->spacing[a])) * settings->ranges.greatest;
    const double least = (double)layout->shape[a] + ceil((smoothness < 1 ? 2.3 : 2.05) * range) + 1;
    cells *= least;
    Require(cells < 1e16,
            "a range of %.3g cells is too long; " SETTING("range") " is in the units of " SETTING("spacing"),
            range);
    if (!settings->periodic) settings->torus[a] = TorusLength((int64_t)least, layout->axes == 2 ? 16 : 8);
    settings->form.conductance[a] = PetscSqr(range) / (8 * smoothness); /* 1 / kappa^2 */
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseSolver(FieldSettings *settings) {
  const int axes = settings->layout.axes;
  const double *conductance = settings->form.conductance, cells = (double)Volume(settings->torus);
  const double condition = pow(1 + 4 * (conductance[0] + conductance[1] + conductance[2]), settings->order);
  const bool is_free = settings->data.count == 0,
             complete = !settings->points.path && settings->data.count == cells;
  const bool circulant = settings->form.stationary && (is_free || complete);
  const bool fixed = is_free || (settings->gamma_n.fixed && settings->gamma_x.fixed);

  PetscFunctionBegin;
  Require(condition < PRODUCT_LIMIT,
          "at this smoothness, the range spans too many cells for double precision; use a coarser grid");
  Require(settings->solver != SOLVER_FFT || circulant,
          SETTING("solver") " fft needs one range everywhere, and either no data or a whole "
                            "image with " SETTING("boundary") " periodic");
  Require(settings->solver != SOLVER_CHOLESKY || condition < 100 * FACTOR_LIMIT,
          SETTING("solver") " cholesky loses all its digits at this range and smoothness; use multigrid");
  if (settings->solver != SOLVER_AUTO) PetscFunctionReturn(PETSC_SUCCESS);
  if (circulant) settings->solver = SOLVER_FFT;
  else if (fixed && cells <= QUICK_TO_FACTOR[axes] && condition < FACTOR_LIMIT)
    settings->solver = SOLVER_CHOLESKY;
  else settings->solver = SOLVER_MULTIGRID;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpdePlan(MPI_Comm comm, FieldSettings *settings) {
  const Gridded *map = &settings->range_map;

  PetscFunctionBegin;
  settings->ranges = (Statistics){.least = 1, .greatest = 1};
  if (map->values) {
    PetscCall(GriddedMeasure(comm, map, &settings->ranges));
    Require(settings->ranges.count == (double)Volume(map->shape) && settings->ranges.least > 0,
            SETTING("range-map") " %s must hold a positive range at every pixel", GriddedName(map));
    Require(settings->ranges.greatest <= 1e4 * settings->ranges.least,
            SETTING("range-map") " %s runs from %.6g to %.6g; ranges can differ 10000-fold at most",
            GriddedName(map), settings->ranges.least, settings->ranges.greatest);
  }
  PetscCall(LayOutTorus(settings));
  PetscCall(ChooseSolver(settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The doubles in a sparse Q on so many cells, its copies and its factor by nested dissection. */
static double FactorSize(int axes, int order, double cells) {
  const double stencil = axes == 2 ? 2 * order * (order + 1) + 1 : 4 * pow(order + 0.7, 3) / 3;
  const double fill = order * order * (axes == 2 ? 3 * log2(cells) : 12 * cbrt(cells));
  return cells * (6 * stencil + fmin(fill, cells));
}

PetscErrorCode SpdeEstimate(const void *context, int ranks, Footprint *footprint) {
  const FieldSettings *settings = context;
  const int axes = settings->layout.axes, order = settings->order, components = order % 2 ? axes + 1 : 1;
  const int64_t *shape = settings->layout.shape, *cells = settings->torus,
                rows = SlabOf(cells[0], 0, ranks).count;
  const Grid torus = GridMake(MPI_COMM_SELF, axes, cells, NULL);
  const double slab = (double)rows * (double)GridRowSize(&torus),
               share = fmin(1, (double)rows / (double)shape[0]);
  const double sites = settings->data.count * share;

  PetscFunctionBegin;
  /* x, e and eta; three of CG; the mass and three of scratch; the rows of M; the image and its moments. */
  double doubles =
      (10 + components + (components > 1) * (axes + 1)) * slab + 3 * share * (double)Volume(shape);
  if (settings->data_name)
    doubles += 2 * slab + (settings->points.path ? 8 * settings->data.count : 0) + 12 * sites;
  if (isnan(settings->mean)) doubles += 2 * slab;
  if (settings->solver == SOLVER_FFT) doubles += 1.5 * slab + 12 * sites; /* the second to cross-validate */
  if (settings->solver == SOLVER_CHOLESKY) doubles += FactorSize(axes, order, (double)Volume(cells)) / ranks;
  if (settings->solver ==
      SOLVER_MULTIGRID) { /* two of the accept test, six of the smoother, and coarse grids */
    doubles += (8 + 10.0 / ((1 << axes) - 1)) * slab +
               FactorSize(axes, order, MultigridCoarsest(&torus, settings->form));
    if (settings->points.path)
      doubles += 20 * pow(order + 1.5, axes) * fmin(sites, slab / 4); /* their factors */
  }
  footprint->bytes = doubles * sizeof(double);
  footprint->longest_vector = (double)Volume(cells) * components;
  FieldDescribePlan(settings, ranks, SolverName(settings->solver), footprint);
  PetscFunctionReturn(PETSC_SUCCESS);
}
