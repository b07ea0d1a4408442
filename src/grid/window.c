#include "grid/window.h"

#include "grid/lanes.h"

/* A window of `count` rows from `first`, which skips `gap` rows after the first half of them. */
static PetscErrorCode CreateRows(const Grid *grid, int components, int64_t first, PetscInt count, int64_t gap,
                                 Window *window) {
  PetscLayout layout;
  PetscInt *wanted;

  PetscFunctionBegin;
  *window = (Window){
      .first = first, .rows = count, .row_size = GridRowSize(grid) * components, .components = components};
  PetscCall(PetscMalloc1(count * window->row_size, &window->values));
  PetscCallMPI(MPI_Type_contiguous((int)window->row_size, MPI_DOUBLE, &window->row));
  PetscCallMPI(MPI_Type_commit(&window->row));
  PetscCall(PetscMalloc1(count, &wanted));
  for (PetscInt i = 0; i < count; i++)
    wanted[i] = (PetscInt)Wrap(first + i + (i < count / 2 ? 0 : gap), grid->cells[0]);
  PetscCall(PetscLayoutCreateFromSizes(grid->comm, (PetscInt)grid->rows.count, PETSC_DETERMINE, 1, &layout));
  PetscCall(PetscSFCreate(grid->comm, &window->forest));
  PetscCall(PetscSFSetGraphLayout(window->forest, layout, count, NULL, PETSC_COPY_VALUES, wanted));
  PetscCall(PetscLayoutDestroy(&layout));
  PetscCall(PetscFree(wanted));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WindowCreate(const Grid *grid, int components, int64_t low, int64_t high, Window *window) {
  const PetscInt count = grid->rows.count ? (PetscInt)(grid->rows.count + high - low) : 0;
  return CreateRows(grid, components, grid->rows.first + low, count, 0, window);
}

PetscErrorCode HaloCreate(const Grid *grid, int width, Halo *halo) {
  *halo = (Halo){.width = width, .own_rows = grid->rows.count};
  return CreateRows(grid, 1, grid->rows.first - width, 2 * width, grid->rows.count, &halo->beyond);
}

PetscErrorCode WindowDestroy(Window *window) {
  PetscFunctionBegin;
  if (!window->forest) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFDestroy(&window->forest));
  PetscCallMPI(MPI_Type_free(&window->row));
  PetscCall(PetscFree(window->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WindowFill(Window *window, const double own[]) {
  PetscFunctionBegin;
  PetscCall(PetscSFBcastBegin(window->forest, window->row, own, window->values, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(window->forest, window->row, own, window->values, MPI_REPLACE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WindowAddBack(const Window *window, const double values[], double own[]) {
  PetscFunctionBegin;
  PetscCall(PetscSFReduceBegin(window->forest, window->row, values, own, MPI_SUM));
  PetscCall(PetscSFReduceEnd(window->forest, window->row, values, own, MPI_SUM));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The taps that are not zero, each with the values that it reads. */
typedef struct {
  int count;
  double *weights;
  const double **sources;
} Taps;

static void AddTap(Taps *taps, double weight, const double source[]) {
  if (weight != 0) taps->weights[taps->count] = weight, taps->sources[taps->count++] = source;
}

/* A few vectors at a time, whose sums stay in registers. */
VECTORISED static void SumTaps(Taps taps, int64_t length, double to[restrict]) {
  enum { WAYS = 6, RUN = WAYS * LANES };
  int64_t i = 0;

  for (; i + RUN <= length; i += RUN) {
    Lanes sums[WAYS] = {0};
    for (int t = 0; t < taps.count; t++)
      for (int w = 0; w < WAYS; w++) sums[w] += taps.weights[t] * ((const Lanes *)(taps.sources[t] + i))[w];
    for (int w = 0; w < WAYS; w++) ((Lanes *)(to + i))[w] = sums[w];
  }
  for (; i < length; i++) {
    to[i] = 0;
    for (int t = 0; t < taps.count; t++) to[i] += taps.weights[t] * taps.sources[t][i];
  }
}

/* Along the first axis, a strip of the rows at a time, so that all that the taps read stays in cache. */
static PetscErrorCode CorrelateRows(const Grid *grid, Edge edge, int64_t low, int count,
                                    const double weights[], Taps taps, double values[]) {
  const int64_t size = GridRowSize(grid), strip = 1536;
  Window window;

  PetscFunctionBegin;
  PetscCall(WindowCreate(grid, 1, low, low + count - 1, &window));
  PetscCall(WindowFill(&window, values));
  for (int64_t first = 0; first < size; first += strip)
    for (int64_t row = 0; row < grid->rows.count; row++) {
      taps.count = 0;
      for (int64_t t = 0, source = window.first + row; t < count; t++, source++)
        if (edge == EDGE_WRAPS || (source >= 0 && source < grid->cells[0]))
          AddTap(&taps, weights[t], window.values + (row + t) * size + first);
      SumTaps(taps, PetscMin(strip, size - first), values + row * size + first);
    }
  PetscCall(WindowDestroy(&window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Along another axis, from a copy of each line that goes on past its ends. */
static PetscErrorCode CorrelateLines(const Grid *grid, int axis, Edge edge, int64_t low, int count,
                                     const double weights[], Taps taps, double values[]) {
  const int64_t step = axis == 1 ? grid->cells[2] : 1, n = grid->cells[axis], padded = n + count - 1;
  double *copy;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(padded * step, &copy));
  for (int t = 0; t < count; t++) AddTap(&taps, weights[t], copy + t * step);
  for (int64_t line = 0; line < GridLocalSize(grid); line += n * step) {
    for (int64_t i = 0, run; i < padded; i += run) {
      const int64_t source = Wrap(i + low, n);
      run = PetscMin(n - source, padded - i);
      if (edge == EDGE_WRAPS || source == i + low)
        memcpy(copy + i * step, values + line + source * step, run * step * sizeof *copy);
    }
    SumTaps(taps, n * step, values + line);
  }
  PetscCall(PetscFree(copy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridCorrelate(const Grid *grid, int axis, Edge edge, int64_t low, int count,
                             const double taps[], double values[]) {
  Taps room = {0};

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &room.weights, count, &room.sources));
  PetscCall(axis ? CorrelateLines(grid, axis, edge, low, count, taps, room, values)
                 : CorrelateRows(grid, edge, low, count, taps, room, values));
  PetscCall(PetscFree2(room.weights, room.sources));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridSmooth(const Grid *grid, Edge edge, const double widths[POF_MAX_AXES], double values[]) {
  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) {
    const int reach = (int)ceil(3 * widths[a]);
    double *taps, sum = 0;
    if (reach == 0 || grid->cells[a] == 1) continue;
    PetscCall(PetscMalloc1(2 * reach + 1, &taps));
    for (int t = 0; t <= 2 * reach; t++) sum += taps[t] = exp(-PetscSqr((t - reach) / widths[a]) / 2);
    for (int t = 0; t <= 2 * reach; t++) taps[t] /= sum;
    PetscCall(GridCorrelate(grid, a, edge, -reach, 2 * reach + 1, taps, values));
    PetscCall(PetscFree(taps));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
