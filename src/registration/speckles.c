/* Dropping isolated hot pixels, which would otherwise outweigh the scene in a match. */
#include "grid/lanes.h"
#include "grid/window.h"
#include "registration/picture.h"

static const double FAR = 10; /* times the mean departure of ordinary pixels */
enum { CLIPPING_ROUNDS = 6 };

static const double SHARPEST =
    0.15; /* of a star's peak, the least that optics leave to the pixel beside it */

/* The median of the neighbours at this distance along the axes; NaN if too few are present. */
static double Surroundings(const Window *window, const Grid *grid, const Index i, int distance) {
  double neighbours[2 * POF_MAX_AXES];
  int count = 0;

  for (int side = 0; side < 2 * grid->axes; side++) {
    Index j = {i[0], i[1], i[2]};
    j[side / 2] += side % 2 ? distance : -distance;
    const double value = *WindowAt(window, grid, j);
    if (isnan(value) || grid->cells[side / 2] == 1) continue;
    int place = count++;
    for (; place > 0 && neighbours[place - 1] > value; place--) neighbours[place] = neighbours[place - 1];
    neighbours[place] = value;
  }
  return count < 2 ? NAN : (neighbours[count / 2] + neighbours[(count - 1) / 2]) / 2;
}

/* The same for the inner pixels of an image's row, whose four neighbours are all there; NaN if one is not. */
VECTORISED static void SurroundRow(int64_t n, int distance, const double row[], double medians[restrict]) {
  for (int64_t j = distance; j < n - distance; j++) {
    const double a = row[j - distance], b = row[j + distance], c = row[j - distance * n],
                 d = row[j + distance * n];
    const double low = PetscMax(PetscMin(a, b), PetscMin(c, d)),
                 high = PetscMin(PetscMax(a, b), PetscMax(c, d));
    medians[j] = (low + high) / 2 + 0 * (a + b + c + d);
  }
}

VECTORISED static void SumBelow(int64_t size, const double values[], double limit, double sums[2]) {
  Lanes sum = {0}, count = {0};

  for (int64_t i = 0; i < size; i += LANES) {
    Lanes own = {0};
    if (i + LANES <= size) own = *(const Lanes *)(values + i);
    else memcpy(&own, values + i, (size - i) * sizeof *values);
    own = Choose(own < 0, -own, own);
    const LaneBits counts = (own > 0) & (own < limit);
    sum += Choose(counts, own, Splat(0)), count += Choose(counts, Splat(1), Splat(0));
  }
  sums[0] = LaneSum(sum), sums[1] = LaneSum(count);
}

/* Collective. Puts each pixel's departure from its surroundings in picture->slopes[0], and their mean size,
 * without the far ones, in `usual`. The caller destroys the window, which holds the picture. */
static PetscErrorCode Departures(const Grid *grid, int distance, Picture *picture, Window *window,
                                 double *usual) {
  const int64_t size = GridLocalSize(grid);
  double *departures = picture->slopes[0], limit = INFINITY;

  PetscFunctionBegin;
  for (int64_t i = 0; i < size; i++) departures[i] = picture->trust[i] > 0 ? picture->smooth[i] : NAN;
  PetscCall(WindowCreate(grid, 1, -distance, distance, window));
  PetscCall(WindowFill(window, departures));
  const int64_t n = GridRowSize(grid);
  for (int64_t row = 0; row < grid->rows.count; row++) {
    double *medians = departures + row * n;
    const double *own = window->values + (row + distance) * n;
    if (grid->axes == 2 && grid->cells[0] > 1) SurroundRow(n, distance, own, medians);
    for (int64_t j = 0; j < n; j++) {
      const bool done =
          grid->axes == 2 && grid->cells[0] > 1 && j >= distance && j < n - distance && !isnan(medians[j]);
      if (!done && !isnan(own[j]))
        medians[j] = Surroundings(
            window, grid, (Index){grid->rows.first + row, j / grid->cells[2], j % grid->cells[2]}, distance);
      medians[j] = own[j] - medians[j];
    }
  }
  for (int round = 0; round < CLIPPING_ROUNDS; round++) {
    double sums[2];
    SumBelow(size, departures, limit, sums);
    SumOverRanks(grid->comm, 2, sums);
    limit = FAR * sums[0] / sums[1];
  }
  *usual = limit / FAR;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DropSpeckles(const Grid *grid, Picture *picture) {
  double usual = 0;
  Window window;

  PetscFunctionBegin;
  PetscCall(Departures(grid, 1, picture, &window, &usual));
  for (int64_t i = 0; i < GridLocalSize(grid); i++)
    if (fabs(picture->slopes[0][i]) > FAR * usual) picture->smooth[i] = picture->trust[i] = 0;
  PetscCall(WindowDestroy(&window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* If, on some axis, neither neighbour shares the pixel's departure, their mean; else NaN. One axis is enough
 * for the track of a cosmic ray. */
static double UnderSpike(const Window *window, const Grid *grid, const Index i, double departure) {
  const double ground = *WindowAt(window, grid, i) - departure;

  for (int a = 0; a < grid->axes; a++) {
    Index j = {i[0], i[1], i[2]}, k = {i[0], i[1], i[2]};
    j[a]--, k[a]++;
    const double before = *WindowAt(window, grid, j), after = *WindowAt(window, grid, k);
    /* A dark pixel must lie in level ground, or it may be the gap between two stars. */
    const double shared =
        departure > 0 ? fmax(before, after) - ground : fmax(fabs(before - ground), fabs(after - ground));
    if (shared < SHARPEST * fabs(departure))
      return (fmin(before, after) + fmax(before, after)) / 2; /* either may be missing */
  }
  return NAN;
}

PetscErrorCode RemoveSpikes(const Grid *grid, double far, const double hot[], Picture *picture,
                            double *usual) {
  Window window;

  PetscFunctionBegin;
  PetscCall(Departures(grid, 2, picture, &window, usual));
  ForEachCell (i, grid) {
    const int64_t at = GridOffset(grid, i);
    const double departure = picture->slopes[0][at];
    double under = fabs(departure) > far * *usual ? UnderSpike(&window, grid, i, departure) : NAN;
    if (isnan(under) && hot && hot[at] != 0) under = Surroundings(&window, grid, i, 1);
    if (!isnan(under) && picture->trust[at] > 0) picture->smooth[at] = under;
  }
  PetscCall(WindowDestroy(&window));
  PetscFunctionReturn(PETSC_SUCCESS);
}
