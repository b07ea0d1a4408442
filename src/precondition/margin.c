#include "precondition/margin.h"

#include "grid/banded.h"

enum { MATRICES = 2 }; /* A and A0, at each frequency */

/* A signal is what runs along the slab at one depth and one phase. The two axes along it keep their order,
 * but a single one comes last, where the FFT halves it. */
typedef struct {
  int across, along[2];    /* the first of those may be an axis across, which then has one cell */
  Index first, extent;     /* of the signals' first pixels, not wrapped: depths across, and phases along */
  int order[POF_MAX_AXES]; /* of the axes in a signal's number, slowest first */
  int cells[2];            /* along the slab */
  int size;                /* the number of signals */
  int band;                /* of the matrices */
  Index lags;              /* the cells that a row spans along */
  int64_t frequencies, packs;
} Shape;

struct MarginData {
  Shape shape;
  Slab own_signals, own_packs;
  Vec signals, spectra; /* [own signal][cell], and its transform */
  Vec packed;           /* [own pack][signal][lane] */
  VecScatter from_pixels, to_packs;
  fftw_plan forward, inverse;
  ShortComplexes *factors; /* [own pack][A, A0] */
  Complexes *scratch;
  PetscLogEvent event;
};

static bool IsAcross(const Shape *shape, int axis) { return shape->across >> axis & 1; }

static int SignalAt(const Shape *shape, const Index place) {
  int64_t signal = 0;

  for (int i = 0; i < POF_MAX_AXES; i++)
    signal = signal * shape->extent[shape->order[i]] + place[shape->order[i]];
  return (int)signal;
}

static Shape ShapeOf(const Stencil *stencil, int across) {
  const LocalModel *model = stencil->model;
  const Grid *grid = &model->grid;
  const bool tube = across & (across - 1);
  Shape shape = {.across = across, .lags = {1, 1, 1}};
  Index furthest = {0};
  int count = 0;

  for (int a = 0; a < POF_MAX_AXES; a++)
    if (IsAcross(&shape, a)) shape.order[count++] = a;
  for (int a = 0; a < POF_MAX_AXES; a++) {
    const Slab span = IsAcross(&shape, a) ? MarginDepths(model, a, tube) : (Slab){0, grid->factor[a]};
    shape.first[a] = span.first, shape.extent[a] = span.count;
    furthest[a] = IsAcross(&shape, a) ? PetscMin(stencil->reach[a], span.count - 1) : span.count - 1;
    if (IsAcross(&shape, a)) continue;
    shape.order[count++] = a;
    shape.lags[a] = 2 * ((stencil->reach[a] + span.count - 1) / span.count) + 1;
  }
  const int a = shape.order[0], b = shape.order[1];
  if (tube && furthest[a] * shape.extent[b] > furthest[b] * shape.extent[a])
    shape.order[0] = b, shape.order[1] = a;
  for (int i = 0; i < 2; i++) {
    shape.along[i] = shape.order[grid->axes == 2 ? 2 - i : 1 + i];
    shape.cells[i] = IsAcross(&shape, shape.along[i]) ? 1 : (int)grid->cells[shape.along[i]];
  }
  shape.size = (int)Volume(shape.extent);
  shape.band = SignalAt(&shape, furthest);
  shape.frequencies = shape.cells[0] * (shape.cells[1] / 2 + 1);
  shape.packs = (shape.frequencies + LANES - 1) / LANES;
  return shape;
}

static int64_t MatrixEntries(const Shape *shape) { return (int64_t)shape->size * (shape->band + 1); }

/* A signal's pixel in the first cell along the slab. */
static void FirstPixel(const Shape *shape, int64_t signal, Index pixel) {
  for (int i = POF_MAX_AXES - 1; i >= 0; i--) {
    const int a = shape->order[i];
    pixel[a] = shape->first[a] + signal % shape->extent[a];
    signal /= shape->extent[a];
  }
}

/* exp(2 pi i f lag / m) for one pack's frequencies f. */
static void TabulateTurns(const Shape *shape, int64_t pack, Complexes turns[]) {
  const int64_t halved = shape->cells[1] / 2 + 1;

  for (int lane = 0; lane < LANES; lane++) {
    const int64_t index = pack * LANES + lane, f[2] = {index / halved, index % halved};
    ForEachBelow (lag, shape->lags) {
      double cycles = 0;
      for (int j = 0; j < 2; j++) {
        const int64_t cells = lag[shape->along[j]] - shape->lags[shape->along[j]] / 2;
        cycles += (double)(f[j] * cells) / shape->cells[j];
      }
      SetLane(&turns[Ravel(lag, shape->lags)], lane, Turn(cycles));
    }
  }
}

/* An entry of Q between two signals, `lag` cells apart along them. */
typedef struct {
  int64_t place; /* in the pack's band matrices */
  int lag;
  double value;
} Entry;

typedef struct {
  int64_t count, room;
  Entry *entries;
} Entries;

/* Adds the part of a signal's row that lies in the lower band. */
static PetscErrorCode ListRow(const Shape *shape, const Kernel *row, int which, int signal, const Index pixel,
                              Entries *list) {
  PetscFunctionBegin;
  if (list->count + Volume(row->shape) > list->room)
    PetscCall(
        PetscRealloc((list->room = 2 * (list->count + Volume(row->shape))) * sizeof(Entry), &list->entries));
  ForEachBelow (i, row->shape) {
    const double value = row->values[Ravel(i, row->shape)];
    Index place = {0}, lag = {0};
    bool inside = value != 0;
    for (int a = 0; a < POF_MAX_AXES && inside; a++) {
      place[a] = pixel[a] + row->low[a] + i[a] - shape->first[a];
      if (!IsAcross(shape, a)) lag[a] = FloorDivide(place[a], shape->extent[a]) + shape->lags[a] / 2;
      if (!IsAcross(shape, a)) place[a] = Wrap(place[a], shape->extent[a]);
      inside = place[a] >= 0 && place[a] < shape->extent[a];
    }
    if (inside && SignalAt(shape, place) <= signal)
      list->entries[list->count++] =
          (Entry){which * MatrixEntries(shape) + BandRow(shape->band, signal) + SignalAt(shape, place),
                  (int)Ravel(lag, shape->lags), value};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void FactorPack(const Shape *shape, Entries list, const Complexes turns[], Complexes A[],
                                  ShortComplexes factors[]) {
  const int64_t size = MATRICES * MatrixEntries(shape);

  memset(A, 0, size * sizeof *A);
  for (const Entry *entry = list.entries; entry < list.entries + list.count; entry++)
    A[entry->place] = Plus(A[entry->place], Scaled(Splat(entry->value), turns[entry->lag]));
  for (int which = 0; which < MATRICES; which++)
    BandFactor(shape->size, shape->band, A + which * MatrixEntries(shape));
  for (int64_t i = 0; i < size; i++) factors[i] = Shortened(A[i]);
}

static PetscErrorCode Assemble(Margin margin, Stencil *stencil) {
  const Shape *shape = &margin->shape;
  const int64_t size = MATRICES * MatrixEntries(shape);
  Complexes *turns, *A;
  Entries list = {0};

  PetscFunctionBegin;
  if (margin->own_packs.count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  for (int which = 0; which < MATRICES; which++)
    for (int signal = 0; signal < shape->size; signal++) {
      const Cover cover = {stencil->model, which == 0 ? shape->across : shape->across & (shape->across - 1)};
      Index pixel;
      FirstPixel(shape, signal, pixel);
      StencilRow(stencil, pixel, CoverWeight, &cover, false);
      PetscCall(ListRow(shape, &stencil->row, which, signal, pixel, &list));
    }
  PetscCall(PetscMalloc1(margin->own_packs.count * size, &margin->factors));
  PetscCall(PetscMalloc2(size, &A, Volume(shape->lags), &turns));
  for (int64_t pack = 0; pack < margin->own_packs.count; pack++) {
    TabulateTurns(shape, margin->own_packs.first + pack, turns);
    FactorPack(shape, list, turns, A, margin->factors + pack * size);
  }
  PetscCall(PetscFree2(A, turns));
  PetscCall(PetscFree(list.entries));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ConnectPixels(Margin margin, const Grid *grid, Vec pixels) {
  const Shape *shape = &margin->shape;
  const Grid fine = GridRefine(grid);
  const PetscInt count = (PetscInt)(margin->own_signals.count * shape->cells[0] * shape->cells[1]);
  PetscInt *sources, n = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &sources));
  for (int64_t signal = 0; signal < margin->own_signals.count; signal++)
    for (int i = 0; i < shape->cells[0]; i++)
      for (int j = 0; j < shape->cells[1]; j++) {
        Index pixel;
        FirstPixel(shape, margin->own_signals.first + signal, pixel);
        pixel[shape->along[0]] += i * shape->extent[shape->along[0]];
        pixel[shape->along[1]] += j * shape->extent[shape->along[1]];
        for (int a = 0; a < POF_MAX_AXES; a++) pixel[a] = Wrap(pixel[a], fine.cells[a]);
        sources[n++] = (PetscInt)Ravel(pixel, fine.cells);
      }
  PetscCall(GatherCreate(pixels, count, &sources, &margin->signals, &margin->from_pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whole packs are sent. The padding lanes of the last one stay zero. */
static PetscErrorCode ConnectPacks(Margin margin, MPI_Comm comm) {
  const Shape *shape = &margin->shape;
  const PetscInt count = (PetscInt)(margin->own_signals.count * shape->packs);
  PetscInt *targets;
  IS set;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, (PetscInt)(margin->own_packs.count * shape->size * COMPLEXES_DOUBLES),
                         PETSC_DETERMINE, &margin->packed));
  PetscCall(VecCreateMPI(comm, count * COMPLEXES_DOUBLES, PETSC_DETERMINE, &margin->spectra));
  PetscCall(VecSet(margin->spectra, 0));
  PetscCall(PetscMalloc1(count, &targets));
  for (PetscInt n = 0; n < count; n++)
    targets[n] = (PetscInt)(n % shape->packs * shape->size + margin->own_signals.first + n / shape->packs);
  PetscCall(ISCreateBlock(comm, COMPLEXES_DOUBLES, count, targets, PETSC_OWN_POINTER, &set));
  PetscCall(VecScatterCreate(margin->packed, set, margin->spectra, NULL, &margin->to_packs));
  PetscCall(ISDestroy(&set));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Plan(Margin margin) {
  const Shape *shape = &margin->shape;
  const int count = (int)margin->own_signals.count, length = shape->cells[0] * shape->cells[1];
  double *signals, *spectra;

  PetscFunctionBegin;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(margin->signals, &signals));
  PetscCall(VecGetArray(margin->spectra, &spectra));
  margin->forward =
      fftw_plan_many_dft_r2c(2, shape->cells, count, signals, NULL, 1, length, (fftw_complex *)spectra, NULL,
                             1, (int)shape->packs * LANES, FFTW_ESTIMATE);
  margin->inverse =
      fftw_plan_many_dft_c2r(2, shape->cells, count, (fftw_complex *)spectra, NULL, 1,
                             (int)shape->packs * LANES, signals, NULL, 1, length, FFTW_ESTIMATE);
  PetscCall(VecRestoreArray(margin->spectra, &spectra));
  PetscCall(VecRestoreArray(margin->signals, &signals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginCreate(const LocalModel *model, int across, Vec pixels, Margin *handle) {
  MPI_Comm comm = model->grid.comm;
  Stencil stencil;
  Margin margin;

  PetscFunctionBegin;
  PetscCall(PetscNew(&margin));
  *handle = margin;
  PetscCall(StencilCreate(model, &stencil));
  margin->shape = ShapeOf(&stencil, across);
  margin->own_signals = SlabOf(margin->shape.size, RankIn(comm), SizeOf(comm));
  margin->own_packs = SlabOf(margin->shape.packs, RankIn(comm), SizeOf(comm));
  PetscCall(Assemble(margin, &stencil));
  PetscCall(StencilDestroy(&stencil));
  PetscCall(ConnectPixels(margin, &model->grid, pixels));
  PetscCall(ConnectPacks(margin, comm));
  PetscCall(Plan(margin));
  PetscCall(PetscMalloc1(margin->shape.size, &margin->scratch));
  PetscCall(EventRegister("PofMarginSolve", &margin->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginDestroy(Margin *handle) {
  Margin margin = *handle;

  PetscFunctionBegin;
  if (!margin) PetscFunctionReturn(PETSC_SUCCESS);
  fftw_destroy_plan(margin->forward);
  fftw_destroy_plan(margin->inverse);
  PetscCall(VecDestroy(&margin->signals));
  PetscCall(VecDestroy(&margin->spectra));
  PetscCall(VecDestroy(&margin->packed));
  PetscCall(VecScatterDestroy(&margin->from_pixels));
  PetscCall(VecScatterDestroy(&margin->to_packs));
  PetscCall(PetscFree(margin->factors));
  PetscCall(PetscFree(margin->scratch));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginBytes(const LocalModel *model, int across, double *bytes) {
  Stencil stencil;

  PetscFunctionBegin;
  PetscCall(StencilCreate(model, &stencil));
  const Shape shape = ShapeOf(&stencil, across);
  const int vectors = 5; /* three of values, and the scatter of pixels */
  *bytes = (double)shape.packs * (double)(MATRICES * MatrixEntries(&shape) * sizeof(ShortComplexes) +
                                          (size_t)vectors * shape.size * sizeof(Complexes));
  PetscCall(StencilDestroy(&stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes (A^-1 - A0^-1) v. It comes and goes in FFTW's order. */
VECTORISED static void SolvePacks(Margin margin, Complexes packed[]) {
  const Shape *shape = &margin->shape;

  for (int64_t pack = 0; pack < margin->own_packs.count; pack++) {
    const ShortComplexes *factors = margin->factors + pack * MATRICES * MatrixEntries(shape);
    Complexes *v = packed + pack * shape->size;
    for (int i = 0; i < shape->size; i++) margin->scratch[i] = v[i] = LoadLanes((double complex *)(v + i));
    ShortBandSolve(shape->size, shape->band, factors, v);
    ShortBandSolve(shape->size, shape->band, factors + MatrixEntries(shape), margin->scratch);
    for (int i = 0; i < shape->size; i++)
      StoreLanes(Minus(v[i], margin->scratch[i]), (double complex *)(v + i));
  }
}

PetscErrorCode MarginSolve(Margin margin, Vec residual) {
  Complexes *packed;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(margin->event, 0, 0, 0, 0));
  PetscCall(Scatter(margin->from_pixels, residual, margin->signals, INSERT_VALUES, SCATTER_FORWARD));
  if (margin->forward) fftw_execute(margin->forward);
  PetscCall(Scatter(margin->to_packs, margin->spectra, margin->packed, INSERT_VALUES, SCATTER_REVERSE));
  PetscCall(GetComplexes(margin->packed, &packed));
  SolvePacks(margin, packed);
  PetscCall(RestoreComplexes(margin->packed, &packed));
  PetscCall(Scatter(margin->to_packs, margin->packed, margin->spectra, INSERT_VALUES, SCATTER_FORWARD));
  if (margin->inverse) fftw_execute(margin->inverse);
  PetscCall(PetscLogEventEnd(margin->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginAdd(Margin margin, double scale, Vec field) {
  PetscFunctionBegin;
  PetscCall(VecScale(margin->signals, scale / margin->shape.cells[0] / margin->shape.cells[1]));
  PetscCall(Scatter(margin->from_pixels, margin->signals, field, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}
