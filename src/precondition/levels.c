#include "precondition/levels.h"

#include "precondition/hole_set.h"

static const double BAND_RATIO = 40; /* b / a at most; a band's term is then right within a factor of 2 */
static const double TAIL = 3;      /* the first band reaches this much further down, where weights are few */
static const double SLIGHT = 0.05; /* of the usual data: a warp's cells with less are margin */
static const double WEIGHT_WINDOW = 0.8; /* pixels: a weight holds its neighbours too */
static const double EVEN = 1.25;         /* scales within this factor of 1 are not worth their transforms */
enum { USUAL_BANDS = 2 };
static const double DENSITY_WINDOW = 1.5, LEAST_DENSITY = 0.05; /* in cells, and of the usual data */

struct LevelsData {
  StationarySolve solve;
  const void *context;
  const PriorForm *prior;
  int count;            /* of the bands */
  double least, ratio;  /* the first one's a, and each one's b / a */
  double widest;        /* the span that they may have */
  double *coefficients; /* t^2 (1 / w - 1 / b), as [band][pixel] */
  Vec scales;           /* 1 / sqrt(s) */
  bool scaled;          /* or else those are all 1 */
  Vec work;
};

PetscErrorCode LevelsCreate(StationarySolve solve, const void *context, const PriorForm *prior,
                            Levels *levels) {
  PetscFunctionBegin;
  PetscCall(PetscNew(levels));
  **levels = (struct LevelsData){solve, context, prior, .least = 1, .ratio = 1, .widest = INFINITY};
  PetscCall(SpectrumCreateVec(prior->stationary->spectrum, &(*levels)->work));
  PetscCall(GridCreateVec(&prior->fractional->fourier->pixels, 1, &(*levels)->scales));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsDestroy(Levels *levels) {
  PetscFunctionBegin;
  if (*levels) PetscCall(VecDestroy(&(*levels)->work));
  if (*levels) PetscCall(VecDestroy(&(*levels)->scales));
  if (*levels) PetscCall(PetscFree((*levels)->coefficients));
  PetscCall(PetscFree(*levels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsFollowDensity(Levels levels, const double actual[], const double usual[], double whole) {
  const Grid *cells = &levels->prior->stationary->spectrum->grid, pixels = GridRefine(cells);
  const double width = DENSITY_WINDOW,
               widths[] = {width * (double)cells->factor[0], width * (double)cells->factor[1], 0};
  double *covered, *scales, least, greatest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(&pixels), &covered));
  PetscCall(VecGetArrayWrite(levels->scales, &scales));
  ForEachCell (i, &pixels) { /* far into the margin, s returns to 1 */
    const int64_t cell = GridOffset(cells, (Index){i[0] / cells->factor[0], i[1] / cells->factor[1]});
    scales[GridOffset(&pixels, i)] = actual[cell] + 0.01 * whole;
    covered[GridOffset(&pixels, i)] = usual[cell] + 0.01 * whole;
  }
  PetscCall(GridSmooth(&pixels, EDGE_WRAPS, widths, scales));
  PetscCall(GridSmooth(&pixels, EDGE_WRAPS, widths, covered));
  for (int64_t i = 0; i < GridLocalSize(&pixels); i++)
    scales[i] = 1 / sqrt(scales[i] / covered[i] + LEAST_DENSITY);
  PetscCall(VecRestoreArrayWrite(levels->scales, &scales));
  PetscCall(PetscFree(covered));
  PetscCall(VecMin(levels->scales, NULL, &least));
  PetscCall(VecMax(levels->scales, NULL, &greatest));
  levels->scaled = fmax(greatest, 1 / least) > EVEN;
  if (!levels->scaled) PetscCall(VecSet(levels->scales, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsFollowData(Levels levels, const LocalModel *model) {
  const Grid *cells = &model->grid;
  double *aligned, *actual, *usual, whole = 0;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(GridLocalSize(cells), &aligned, GridLocalSize(cells), &actual, GridLocalSize(cells),
                         &usual));
  for (int k = 0; k < model->frame_count; k++) {
    PetscCall(AlignWeights(model, k, aligned));
    ForEachCell (cell, cells) {
      actual[GridOffset(cells, cell)] += model->ratios[k] * aligned[GridOffset(cells, cell)];
      usual[GridOffset(cells, cell)] += model->ratios[k] * CoverWeight(&(Cover){model, 3}, k, cell);
    }
    whole += model->ratios[k] * model->typical[k];
  }
  for (int64_t i = 0; i < GridLocalSize(cells) && model->warped.warp; i++)
    usual[i] = actual[i] > SLIGHT * whole ? whole : actual[i];
  PetscCall(LevelsFollowDensity(levels, actual, usual, whole));
  PetscCall(PetscFree3(aligned, actual, usual));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool LevelsHaveScales(Levels levels) { return levels->scaled; }

PetscErrorCode LevelsScale(Levels levels, Vec pixels) {
  return VecPointwiseMult(pixels, pixels, levels->scales);
}

/* Marks the cells of the image that have a weight below the floor, and counts their pixels. */
static PetscErrorCode MarkLoose(Levels levels, const Grid *image, const double weights[], double floor,
                                double loose[], double *count) {
  const Grid *pixels = &levels->prior->fractional->fourier->pixels,
             *cells = &levels->prior->stationary->spectrum->grid;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(loose, GridLocalSize(cells)));
  *count = 0;
  ForEachCell (i, image) {
    if (weights[GridOffset(pixels, i)] >= floor) continue;
    loose[GridOffset(cells, (Index){i[0] / cells->factor[0], i[1] / cells->factor[1]})] = 1;
    ++*count;
  }
  SumOverRanks(pixels->comm, 1, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LevelsFollowWeights(Levels levels, const Grid *image, double loose[]) {
  const Grid *pixels = &levels->prior->fractional->fourier->pixels;
  const int64_t size = GridLocalSize(pixels);
  double extremes[2] = {0}; /* of w, and of 1 / w */
  const double *scales;
  double *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &weights));
  PetscCall(FractionalDiagonal(levels->prior->fractional, levels->prior->weights, weights));
  PetscCall(GridSmooth(pixels, EDGE_WRAPS, (double[]){WEIGHT_WINDOW, WEIGHT_WINDOW, 0}, weights));
  PetscCall(VecGetArrayRead(levels->scales, &scales));
  for (int64_t i = 0; i < size; i++) weights[i] *= PetscSqr(scales[i]);
  PetscCall(VecRestoreArrayRead(levels->scales, &scales));
  ForEachCell (i, image) {
    const double w = weights[GridOffset(pixels, i)];
    extremes[0] = PetscMax(extremes[0], w), extremes[1] = PetscMax(extremes[1], 1 / w);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, extremes, 2, MPI_DOUBLE, MPI_MAX, pixels->comm));
  double count = INFINITY;
  for (int bands = USUAL_BANDS; loose && count > MOST_OPTIONAL / 4; bands++) { /* the hole widens each mark */
    levels->widest = 0.999 * TAIL * pow(BAND_RATIO, bands);
    PetscCall(MarkLoose(levels, image, weights, extremes[0] / levels->widest, loose, &count));
  }
  extremes[1] = fmin(extremes[1], levels->widest / extremes[0]);
  const double span = fmax(extremes[0] * extremes[1] / TAIL, 1);
  levels->count = (int)ceil(log(span) / log(BAND_RATIO));
  levels->ratio = pow(span, 1.0 / PetscMax(levels->count, 1));
  levels->least = extremes[0] / span;
  PetscCall(PetscFree(levels->coefficients));
  PetscCall(PetscMalloc1(levels->count * size, &levels->coefficients));
  for (int band = 0; band < levels->count; band++) {
    const double a = levels->least * pow(levels->ratio, band), b = a * levels->ratio,
                 lowest = band ? a : 1 / extremes[1];
    for (int64_t i = 0; i < size; i++)
      levels->coefficients[band * size + i] = a * b / PetscClipInterval(weights[i], lowest, b) - a;
  }
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = B(t) r, or z += that, for t that many bands up from the least. */
static PetscErrorCode SolveAt(Levels levels, double bands, Vec r, InsertMode mode, Vec z) {
  return levels->solve(levels->context, levels->least * pow(levels->ratio, bands), r, mode, z);
}

PetscErrorCode LevelsSolve(Levels levels, double gamma, Vec r, Vec z) {
  Fractional *D = levels->prior->fractional;
  Vec u = levels->work;

  PetscFunctionBegin;
  PetscCall(SolveAt(levels, levels->count, r, INSERT_VALUES, z));
  for (int band = 0; band < levels->count; band++) {
    const double *coefficients = levels->coefficients + band * GridLocalSize(&D->fourier->pixels);
    PetscCall(SolveAt(levels, band + 0.5, r, INSERT_VALUES, u));
    PetscCall(FractionalNormal(D, gamma, 1, coefficients, u, u));
    PetscCall(SolveAt(levels, band + 0.5, u, ADD_VALUES, z));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
