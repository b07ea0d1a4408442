/* A Gaussian prior whose variance follows the scene, from pixel to pixel and from direction to direction:
 *
 *   (D x)_ij ~ N(0, 1 / (gamma_x w_ij)),   for pixel i and direction j, with D as in operators/fractional.h.
 *
 * The weights are fitted by stochastic EM before the first sweep, and then frozen. Each round sets them from
 * the squared differences of a draw, averaged over a window. Those of the mean would leave out all that the
 * data do not show, and the variances would collapse. */
#include "grid/window.h"
#include "priors/kind.h"

static const double WINDOWS[] = {1, 2, 4, 8}; /* the widths to choose from, in pixels */
static const double DIRECTION_WINDOW = 1.5;   /* a direction needs this much wider a one */
static const double MARGIN_WINDOW = 2.5;
static const double ISOTROPY = 0.3; /* the share of the mean energy that each direction is credited with */
static const double FLOOR = 0.17;   /* of the typical variance: no data can show that a region is calmer */
static const double LONGEST_UNSEEN = 0.3; /* radians a pixel: the prior never overrules the data below this */
static const double SIGNIFICANT = 6;      /* standard errors */
static const double ATTENUATION =
    4; /* a first draw shows only part of how the variance varies; the rest is this much more */
static const double OVER_RELAXATION = 1.4;

/* A scene's spectrum is that of its edges, which hold most of its energy. Textures are flatter, and their
 * error bars would fail under that power, so where the variance varies the power is this much less. */
static const double FLATTER = 0.2;

typedef struct {
  struct {
    double power, window; /* a window of 0 is the whole image */
  } fitted;
  double *energies; /* (D x)^2 about each pixel, averaged over the last rounds */
} Adaptive;

static Grid EdgesOf(const Grid *pixels) {
  Grid edges = *pixels;

  edges.cells[2] = DIRECTIONS;
  return edges;
}

/* to = (own + the same direction's value one step on, or back) / 2, along one row. */
INLINE void AverageRow(int64_t n, int sign, const double own[], const double next[], double to[restrict]) {
  for (int64_t j = 0; j < n; j++)
#pragma GCC unroll 4
    for (int d = 0; d < DIRECTIONS; d++) {
      const int64_t other = Wrap(j + sign * DirectionStep(d, 1), n) * DIRECTIONS + d;
      to[j * DIRECTIONS + d] = (own[j * DIRECTIONS + d] + (DirectionStep(d, 0) ? next : own)[other]) / 2;
    }
}

/* A difference lies between two pixels. This averages values from there onto the pixels, or back. */
static PetscErrorCode Recentre(const Grid *pixels, bool onto_pixels, double values[]) {
  const Grid edges = EdgesOf(pixels);
  const int64_t rows = pixels->rows.count, size = GridRowSize(&edges);
  const int sign = onto_pixels ? -1 : 1;
  double *copy;
  Halo halo;

  PetscFunctionBegin;
  PetscCall(HaloCreate(&edges, 1, &halo));
  PetscCall(HaloFill(&halo, values));
  PetscCall(PetscMalloc1(size, &copy));
  for (int64_t i = onto_pixels ? rows - 1 : 0; i >= 0 && i < rows;
       i += sign) { /* toward the rows yet to change */
    PetscCall(PetscArraycpy(copy, values + i * size, size));
    AverageRow(pixels->cells[1], sign, copy, HaloRow(&halo, i + sign), values + i * size);
  }
  PetscCall(PetscFree(copy));
  PetscCall(HaloDestroy(&halo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the mean of the energies so far, with this draw's as number `count`. */
static PetscErrorCode AddEnergies(Prior prior, Vec x, int count, double energies[]) {
  const double share = 1.0 / count;
  double *values;
  Vec differences;

  PetscFunctionBegin;
  PetscCall(TermResiduals(prior->term, x, &differences));
  PetscCall(VecPointwiseMult(differences, differences, differences));
  PetscCall(VecGetArray(differences, &values));
  PetscCall(Recentre(&prior->pixels, true, values));
  for (int64_t i = 0; i < GridLocalSize(&prior->pixels) * DIRECTIONS; i++)
    energies[i] += share * (values[i] - energies[i]);
  PetscCall(VecRestoreArray(differences, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double Total(const double energies[], int64_t pixel) {
  const double *own = energies + pixel * DIRECTIONS;
  return own[0] + own[1] + own[2] + own[3];
}

/* Over the image: the mean of the values, their variance over its square, and their geometric mean. */
typedef struct {
  double mean, spread, typical;
} Moments;

static PetscErrorCode Measure(const Grid *pixels, const Grid *image, const double values[],
                              Moments *moments) {
  const double count = (double)Volume(image->cells);
  double sums[3] = {0};

  PetscFunctionBegin;
  ForEachCell (i, image) {
    const double value = values[GridOffset(pixels, i)];
    sums[0] += value, sums[1] += value * value, sums[2] += log(value);
  }
  SumOverRanks(pixels->comm, 3, sums);
  *moments = (Moments){sums[0] / count, sums[1] * count / (sums[0] * sums[0]) - 1, exp(sums[2] / count)};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpreadIn(Prior prior, const Grid *image, const double energies[], double window,
                               double local[], Moments *moments) {
  PetscFunctionBegin;
  for (int64_t i = 0; i < GridLocalSize(&prior->pixels); i++) local[i] = Total(energies, i);
  PetscCall(GridSmooth(&prior->pixels, EDGE_WRAPS, (double[]){window, window, 0}, local));
  PetscCall(Measure(&prior->pixels, image, local, moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The window that estimates the local variance with the least squared error. A draw from the stationary prior
 * shows how much the energies vary by chance: that is a window's noise. What the scene's vary beyond it is
 * real, and a wide window's bias is the part of that which it smooths away. */
static PetscErrorCode ChooseWindow(Prior prior, const PriorFit *fit, double local[]) {
  Adaptive *own = prior->state;
  double *by_chance, finest = 0, least = INFINITY;
  bool varies = false;
  Vec x;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(GridLocalSize(&prior->pixels) * DIRECTIONS, &by_chance));
  PetscCall(VecDuplicate(prior->x, &x));
  PetscCall(StationaryDraw(prior->stationary, 0, fit->stream, x));
  PetscCall(AddEnergies(prior, x, 1, by_chance));
  PetscCall(VecDestroy(&x));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(WINDOWS); i++) {
    Moments scene, chance;
    PetscCall(SpreadIn(prior, fit->image, own->energies, WINDOWS[i], local, &scene));
    PetscCall(SpreadIn(prior, fit->image, by_chance, WINDOWS[i], local, &chance));
    const double real = (1 + scene.spread) / (1 + chance.spread) - 1;
    const double windows = (double)Volume(fit->image->cells) / (4 * M_PI * PetscSqr(WINDOWS[i]));
    if (i == 0) finest = real;
    varies = varies || real > SIGNIFICANT * chance.spread * sqrt(2 / windows);
    const double error = ATTENUATION * (finest - real) + chance.spread * (1 + finest);
    if (error < least) least = error, own->fitted.window = WINDOWS[i];
  }
  if (!varies) own->fitted.window = 0;
  PetscCall(PetscFree(by_chance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A pixel's directions are the lanes. An isotropic field has the same energy in each. */
VECTORISED static void WeighDirections(int64_t size, const Lanes energies[], Lanes weights[],
                                       double variances[], double scales[]) {
  for (int64_t i = 0; i < size; i++) {
    const double total = LaneSum(weights[i]);
    const Lanes shares = weights[i] + total * ISOTROPY / DIRECTIONS, inverses = total / shares,
                w = inverses * inverses;
    const double unit = DIRECTIONS / LaneSum(w), expected = LaneSum(w * shares);
    variances[i] = LaneSum(w * energies[i]) / expected;
    scales[i] = expected * unit;
    weights[i] = w * unit;
  }
}

/* weights = next / unit, or a step beyond that from where they were, in their logarithm. */
VECTORISED static void StepWeights(int64_t count, const double next[], double unit, bool beyond,
                                   double weights[restrict]) {
  for (int64_t i = 0; i < count && beyond; i++)
    weights[i] = (OVER_RELAXATION - 1) * log(next[i] / (unit * weights[i]));
  for (int64_t i = 0; i < count && beyond; i++) weights[i] = next[i] / unit * exp(weights[i]);
  for (int64_t i = 0; i < count && !beyond; i++) weights[i] = next[i] / unit;
}

/* Each direction's weight goes as its energy to the power -2, which is what maximises the likelihood of a
 * small stationary patch. They are left with a mean of 1, and `variances` with the local mean of the weighted
 * energy. */
static PetscErrorCode FitDirections(Prior prior, double weights[], double variances[]) {
  const Adaptive *own = prior->state;
  const double window = own->fitted.window, wider = DIRECTION_WINDOW * window;
  const Grid edges = EdgesOf(&prior->pixels);
  double *scales;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(&prior->pixels), &scales));
  PetscCall(PetscArraycpy(weights, own->energies, GridLocalSize(&edges)));
  PetscCall(GridSmooth(&edges, EDGE_WRAPS, (double[]){wider, wider, 0}, weights));
  WeighDirections(GridLocalSize(&prior->pixels), (const Lanes *)own->energies, (Lanes *)weights, variances,
                  scales);
  PetscCall(GridSmooth(&prior->pixels, EDGE_WRAPS, (double[]){window, window, 0}, variances));
  for (int64_t i = 0; i < GridLocalSize(&prior->pixels); i++) variances[i] *= scales[i];
  PetscCall(PetscFree(scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One variance for the image. The margin keeps its own, since it must join the image's opposite edges. */
static PetscErrorCode FitStationary(Prior prior, const Grid *image, double weights[], double variances[]) {
  Moments moments;

  PetscFunctionBegin;
  PetscCall(SpreadIn(prior, image, ((Adaptive *)prior->state)->energies, MARGIN_WINDOW, variances, &moments));
  ForEachCell (i, &prior->pixels) {
    const bool inside = i[0] < image->cells[0] && i[1] < image->cells[1];
    double *variance = &variances[GridOffset(&prior->pixels, i)];
    *variance = inside || *variance < 2 * moments.mean ? moments.mean : *variance;
  }
  for (int64_t i = 0; i < GridLocalSize(&prior->pixels) * DIRECTIONS; i++) weights[i] = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetPower(Prior prior, double power) {
  PetscFunctionBegin;
  ((Adaptive *)prior->state)->fitted.power = power;
  PetscCall(FractionalSetPower(prior->form.fractional, power));
  PetscCall(StationarySetPower(prior->stationary, power, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(Prior prior, PriorFit *fit) {
  const int64_t size = GridLocalSize(&prior->pixels);
  Adaptive *own = prior->state;
  double *next, *variances, *weights, *gamma = prior->form.gamma;
  Moments moments;

  PetscFunctionBegin;
  if (!own->energies) PetscCall(PetscCalloc1(size * DIRECTIONS, &own->energies));
  PetscCall(PetscMalloc2(size * DIRECTIONS, &next, size, &variances));
  PetscCall(AddEnergies(prior, prior->x, PetscMax(fit->averaged, 1), own->energies));
  if (fit->first) PetscCall(ChooseWindow(prior, fit, variances));
  if (fit->first && own->fitted.window > 0 && own->fitted.power > fit->least_power) {
    PetscCall(SetPower(prior, fmax(own->fitted.power - FLATTER, fit->least_power)));
    PetscCall(AddEnergies(prior, prior->x, 1, own->energies));
  }
  PetscCall(own->fitted.window > 0 ? FitDirections(prior, next, variances)
                                   : FitStationary(prior, fit->image, next, variances));
  PetscCall(Measure(&prior->pixels, fit->image, variances, &moments));
  const double least =
      fmax(FLOOR * moments.typical, pow(LONGEST_UNSEEN, 4 * own->fitted.power) / fit->data_precision);
  fit->typical = fmax(moments.typical, least);
  for (int64_t i = 0; i < size; i++) ((Lanes *)next)[i] *= 1 / PetscMax(variances[i], least);
  PetscCall(Recentre(&prior->pixels, false, next));

  /* gamma_x is the typical precision in the end, and until then holds still for the preconditioner. */
  const double unit = fit->last ? 1 / fit->typical : *gamma;
  PetscCall(VecGetArray(prior->form.weights, &weights));
  StepWeights(size * DIRECTIONS, next, unit, !fit->averaged && own->fitted.window > 0, weights);
  PetscCall(VecRestoreArray(prior->form.weights, &weights));
  *gamma = fit->last && prior->settings.gamma_x.fixed ? prior->settings.gamma_x.fixed : unit;
  PetscCall(PetscFree2(next, variances));
  if (fit->last) PetscCall(PetscFree(own->energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(PETSC_UNUSED const PofSweep *sweep, void *context) {
  Prior prior = context;
  return SetPower(prior, ((Adaptive *)prior->state)->fitted.power);
}

static PetscErrorCode Create(Prior prior, Fourier *fourier) {
  PetscFunctionBegin;
  Require(fourier && prior->pixels.axes == 2, "the adaptive prior is for images");
  PetscCall(FractionalCreate(fourier, &prior->form.fractional, &prior->D));
  PetscCall(SetPower(prior, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(Prior prior) {
  PetscFunctionBegin;
  PetscCall(FractionalDestroy(&prior->form.fractional));
  PetscCall(PetscFree(((Adaptive *)prior->state)->energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSteps(Prior prior, PofGibbs gibbs) {
  const PofGammaPrior law = prior->settings.gamma_x.prior;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddVector(gibbs, "prior", prior->form.weights));
  PetscCall(PofGibbsAddScalars(gibbs, "prior", POF_STATE, 2, &((Adaptive *)prior->state)->fitted.power));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "prior", Restore, prior));
  PetscCall(!PriorIsFrozen(&prior->settings)
                ? PofGibbsAddPrecisionStep(gibbs, "gamma_x", prior->term, prior->x, law)
                : PofGibbsAddScalars(gibbs, "gamma_x", POF_PARAMETER, 1, prior->form.gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void View(Prior prior, FILE *file) {
  const Adaptive *own = prior->state;

  fprintf(file, "the Laplacian to the power %.2f, ", own->fitted.power);
  if (own->fitted.window == 0) fputs("with one variance for the whole scene", file);
  else fprintf(file, "with variances that follow the scene and its edges over %g px", own->fitted.window);
}

const PriorKind adaptive_prior = {"adaptive",
                                  NULL,
                                  DIFFERENCE_DIRECTIONAL,
                                  .has_weights = true,
                                  .state_size = sizeof(Adaptive),
                                  .add_steps = AddSteps,
                                  .create = Create,
                                  .destroy = Destroy,
                                  .view = View,
                                  .set_power = SetPower,
                                  .fit = Fit};
