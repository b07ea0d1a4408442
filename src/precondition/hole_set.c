#include "precondition/hole_set.h"

static const double SCARCE = 0.4; /* the share of the usual data below which a cell is in a hole */
static const double GRADED = 20;  /* the same is this much lower for weights that vary from place to place */
enum {
  OVERLAP = 2
}; /* pixels that a hole extends under the data, beyond the PSF's reach;
    * one that takes in the whole margin stops as far short */

PetscErrorCode AlignWeights(const LocalModel *model, int k, double aligned[]) {
  const double *weights, one = 1;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(model->weights, &weights));
  for (int64_t i = 0; i < GridLocalSize(&model->grid); i++) aligned[i] = weights[i * model->frame_count + k];
  PetscCall(VecRestoreArrayRead(model->weights, &weights));
  for (int a = 0; a < model->grid.axes; a++)
    if (WholeShift(model, k, a))
      PetscCall(GridCorrelate(&model->grid, a, EDGE_WRAPS, -WholeShift(model, k, a), 1, &one, aligned));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSum(const Grid *grid, const Index radius, double values[]) {
  PetscFunctionBegin;
  for (int a = 0; a < grid->axes; a++) {
    const int count = (int)(2 * radius[a] + 1);
    double *ones;
    PetscCall(PetscMalloc1(count, &ones));
    for (int t = 0; t < count; t++) ones[t] = 1;
    PetscCall(GridCorrelate(grid, a, EDGE_WRAPS, -radius[a], count, ones, values));
    PetscCall(PetscFree(ones));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The data on each cell, and what the frames would put there with no masks, as shares of the usual amount. */
static PetscErrorCode MeasureCoverage(const LocalModel *model, double leniency, double actual[],
                                      double unmasked[], double work[]) {
  const Grid *grid = &model->grid;
  double usual = 0;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(actual, GridLocalSize(grid)));
  PetscCall(PetscArrayzero(unmasked, GridLocalSize(grid)));
  for (int k = 0; k < model->frame_count; k++) usual += model->typical[k];
  for (int k = 0; k < model->frame_count; k++) {
    PetscCall(AlignWeights(model, k, work));
    for (int a = 0; a < 2 && model->filtered; a++)
      PetscCall(GridCorrelate(grid, a, EDGE_WRAPS, -1, 3, (double[]){0.25, 0.5, 0.25}, work));
    ForEachCell (cell, grid) {
      const int64_t i = GridOffset(grid, cell);
      bool covered = true;
      for (int a = 0; a < grid->axes; a++) covered = covered && FrameCovers(model, k, a, cell[a]);
      actual[i] += (model->graded ? fmin(leniency * work[i], model->typical[k]) : work[i]) / usual;
      unmasked[i] += covered ? model->typical[k] / usual : 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Turned frames leave the corners thinly covered. Those join the hole too, unless they would make it large.
 */
static PetscErrorCode CanBeStrict(const LocalModel *model, double actual[], double unmasked[], double work[],
                                  bool *strict) {
  double thin = 0;

  PetscFunctionBegin;
  PetscCall(MeasureCoverage(model, 1, actual, unmasked, work));
  for (int64_t i = 0; i < GridLocalSize(&model->grid); i++)
    thin += actual[i] < SCARCE && actual[i] > SCARCE / GRADED;
  SumOverRanks(model->grid.comm, 1, &thin);
  *strict = thin * (double)Volume(model->grid.factor) <= MOST_OPTIONAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where margins cross, each one's solve counts on frames that the other margin cuts off. */
static bool IsBareCorner(const LocalModel *model, const Index cell) {
  double assumed = INFINITY, actual = 0;

  for (int a = 0; a < 2; a++) {
    const Slab uncovered = UncoveredCells(model, a);
    if (Wrap(cell[a] - uncovered.first, model->grid.cells[a]) >= uncovered.count) return false;
  }
  for (int margins = 1; margins <= 3; margins++) {
    actual = 0;
    for (int k = 0; k < model->frame_count; k++) actual += CoverWeight(&(Cover){model, margins}, k, cell);
    if (margins < 3) assumed = fmin(assumed, actual);
  }
  return actual <= SCARCE * assumed;
}

PetscErrorCode NumberHoleCells(const LocalModel *model, bool with_corner, double numbers[], Slab *own) {
  const Grid *grid = &model->grid;
  const int64_t size = GridLocalSize(grid);
  Index margin_width = {0}, overlap = {0};
  double *masked, *unmasked, *hole = numbers;

  PetscFunctionBegin;
  for (int a = 0; a < grid->axes; a++) {
    margin_width[a] = grid->cells[a] - model->seen[a];
    overlap[a] = (PetscMax(PsfReach(&model->psf, a) + (model->edges ? -OVERLAP : OVERLAP), OVERLAP) +
                  grid->factor[a] - 1) /
                 grid->factor[a];
  }
  PetscCall(PetscCalloc2(size, &masked, size, &unmasked));
  bool strict = false;
  if (model->warped.warp) PetscCall(CanBeStrict(model, masked, unmasked, hole, &strict));
  PetscCall(MeasureCoverage(model, strict ? 1 : GRADED, masked, unmasked, hole));

  /* A mask makes a hole where it takes most of the data from a cell and its neighbours. Under fitted
   * weights even a lone such cell slows CG. */
  for (int64_t i = 0; i < size; i++) masked[i] = SCARCE * unmasked[i] - masked[i];
  for (int64_t i = 0; i < size; i++) hole[i] = model->graded && masked[i] > 1e-9;
  PetscCall(BoxSum(grid, (Index){1, 1, 1}, masked));
  for (int64_t i = 0; i < size; i++) hole[i] = masked[i] = masked[i] > 1e-9 || hole[i] > 0;

  /* The margin joins in near such a hole, and where it crosses another margin. */
  PetscCall(BoxSum(grid, margin_width, masked));
  ForEachCell (cell, grid) {
    const int64_t i = GridOffset(grid, cell);
    if (unmasked[i] < 2 * SCARCE &&
        (masked[i] > 0 || model->edges || (with_corner && IsBareCorner(model, cell))))
      hole[i] = 1;
  }
  for (int64_t i = 0; i < size && model->loose; i++) hole[i] += model->loose[i];
  PetscCall(PetscFree2(masked, unmasked));
  PetscCall(BoxSum(grid, overlap, hole));

  int64_t end;
  own->count = 0;
  for (int64_t i = 0; i < size; i++) own->count += hole[i] > 0;
  PetscCallMPI(MPI_Scan(&own->count, &end, 1, MPI_INT64_T, MPI_SUM, grid->comm));
  own->first = end - own->count;
  for (int64_t i = 0, next = own->first; i < size; i++) numbers[i] = hole[i] > 0 ? (double)next++ : -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt HoleUnknown(const Window *numbers, const Grid *grid, const Index pixel) {
  Index cell, phase;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    cell[a] = grid->factor[a] == 1 ? pixel[a] : FloorDivide(pixel[a], grid->factor[a]);
    phase[a] = pixel[a] - cell[a] * grid->factor[a];
  }
  return (PetscInt)((int64_t)*WindowAt(numbers, grid, cell) * Volume(grid->factor) +
                    Ravel(phase, grid->factor));
}
