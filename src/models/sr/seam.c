/* How wide a gap the margin needs. The prior must bend the field across it, from one edge of the scene to the
 * other, and that roughness counts against gamma_x though no frame shows it. A step of height s over a gap w
 * costs 12 gamma_x s^2 / w^3 on each line; the gap is widened until the total is below gamma_x's own
 * uncertainty. */
#include "grid/window.h"
#include "models/sr/channel.h"

enum {
  FRAMES_READ = 4,
  SPACING = 3
}; /* differences this many frame pixels apart see past the blur and the noise */
static const double WIDEST_GAP = 96;

/* Sums of squares, each with its count. */
typedef struct {
  double laplacian[2], steps[2][2];
} Squares;

static void Add(double sum[2], double value) {
  if (isnan(value)) return;
  sum[0] += value * value;
  sum[1]++;
}

static PetscErrorCode AddFrame(const Grid *grid, const double values[], Squares *squares) {
  Window window;

  PetscFunctionBegin;
  PetscCall(WindowCreate(grid, 1, -SPACING, SPACING, &window));
  PetscCall(WindowFill(&window, values));
  ForEachCell (i, grid) {
    const double here = values[GridOffset(grid, i)];
    double laplacian = 0;
    for (int a = 0; a < 2; a++) {
      if (grid->cells[a] == 1) continue;
      for (int side = -1; side <= 1; side += 2) {
        Index j = {i[0], i[1], 0};
        j[a] += side * SPACING;
        laplacian += j[a] >= 0 && j[a] < grid->cells[a] ? *WindowAt(&window, grid, j) - here : NAN;
      }
      if (i[a] == 0)
        Add(squares->steps[a], *WindowAt(&window, grid, (Index){i[0] - (a == 0), i[1] - (a == 1), 0}) - here);
    }
    Add(squares->laplacian, laplacian);
  }
  PetscCall(WindowDestroy(&window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ChooseGaps(SrSettings *settings, MPI_Comm comm) {
  Optics *optics = &settings->optics;
  const Grid grid = GridMake(comm, optics->axes, optics->seen, NULL);
  Squares squares = {0};
  double *values;

  PetscFunctionBegin;
  if (!optics->open || optics->axes != 2) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(GridLocalSize(&grid), &values));
  for (int k = 0; k < optics->frame_count; k += (optics->frame_count + FRAMES_READ - 1) / FRAMES_READ) {
    CallTogether(comm, BurstReadGrey(&settings->burst, k, grid.rows, values));
    PetscCall(AddFrame(&grid, values, &squares));
  }
  PetscCall(PetscFree(values));
  SumOverRanks(comm, sizeof squares / sizeof(double), &squares);

  /* Under the prior, a Laplacian taken h pixels apart has a variance near h^2 / (2 gamma_x). */
  const double gamma_x =
      SPACING * SPACING * (double)Volume(optics->factor) / 2 * squares.laplacian[1] / squares.laplacian[0];
  const double allowed = sqrt((double)Volume(optics->seen)) / 3;
  for (int a = 0; a < 2; a++) {
    const double lines = (double)(optics->seen[1 - a] * optics->factor[1 - a]);
    const double gap = cbrt(12 * gamma_x * squares.steps[a][0] / squares.steps[a][1] * lines / allowed);
    optics->gaps[a] = isfinite(gap) ? fmin(gap, WIDEST_GAP) : 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
