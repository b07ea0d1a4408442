#include "grid/window.h"

/* A window of `count` rows from `first`, which skips `gap` rows after the first half of them. */
static PetscErrorCode CreateRows(const Grid *grid, int components, int64_t first, PetscInt count, int64_t gap,
                                 Window *window) {
  PetscLayout layout;
  PetscInt *wanted;

  PetscFunctionBegin;
  *window = (Window){.first = first, .rows = count, .row_size = GridRowSize(grid) * components};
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

VECTORISED static void AddScaled(int64_t count, double scale, const double *restrict from,
                                 double *restrict to) {
  for (int64_t i = 0; i < count; i++) to[i] += scale * from[i];
}

/* Within one row, along an axis other than the first. */
static void AddMoved(const Grid *grid, int axis, Edge edge, int64_t by, double scale, const double from[],
                     double to[]) {
  const int64_t step = axis == 1 ? grid->cells[2] : 1, length = grid->cells[axis] * step;
  const int64_t move = (edge == EDGE_WRAPS ? Wrap(by, grid->cells[axis]) : by) * step;

  for (int64_t line = 0; line < GridRowSize(grid) && llabs(move) < length; line += length) {
    AddScaled(length - llabs(move), scale, from + line + PetscMax(move, 0), to + line - PetscMin(move, 0));
    if (edge == EDGE_WRAPS) AddScaled(move, scale, from + line, to + line + length - move);
  }
}

PetscErrorCode GridCorrelate(const Grid *grid, int axis, Edge edge, int64_t low, int count,
                             const double taps[], double values[]) {
  const int64_t size = GridRowSize(grid);
  Window window;

  PetscFunctionBegin;
  PetscCall(WindowCreate(grid, 1, axis ? 0 : low, axis ? 0 : low + count - 1, &window));
  PetscCall(WindowFill(&window, values));
  for (int64_t row = 0; row < grid->rows.count; row++) {
    double *to = values + row * size;
    PetscCall(PetscArrayzero(to, size));
    for (int t = 0; t < count; t++) {
      const int64_t source = window.first + row + t;
      if (taps[t] == 0) continue;
      if (axis > 0) AddMoved(grid, axis, edge, low + t, taps[t], window.values + row * size, to);
      else if (edge == EDGE_WRAPS || (source >= 0 && source < grid->cells[0]))
        AddScaled(size, taps[t], window.values + (row + t) * size, to);
    }
  }
  PetscCall(WindowDestroy(&window));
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
