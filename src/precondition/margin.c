#include "precondition/margin.h"

#include "grid/banded.h"

/* A signal is what runs along the slab at one depth and one phase. The two axes along it keep their order,
 * but a plane's only one comes last, where the FFT halves it. */
typedef struct {
  int axis, along[2];
  Slab depths;  /* in field pixels, not wrapped */
  Index phases; /* the factor, with 1 across the slab */
  int cells[2]; /* along the slab */
  int size;     /* the number of signals */
  int band;     /* of the matrices */
  int matrices; /* for each frequency */
  int64_t frequencies, packs;
} Shape;

struct MarginData {
  Shape shape;
  Slab own_signals, own_packs;
  Vec signals, spectra; /* [own signal][cell], and its transform */
  Vec packed;           /* [own pack][signal], as Complexes */
  VecScatter from_pixels, to_packs;
  fftw_plan forward, inverse;
  Complexes *factors; /* [own pack][A, A0] */
  Complexes *scratch;
  PetscLogEvent event;
};

static Shape ShapeOf(const Stencil *stencil, int axis) {
  const LocalModel *model = stencil->model;
  const Grid *grid = &model->grid;
  /* A volume's steps go on its edges, where margins cross, and A0 would save none of them. */
  Shape shape = {.axis = axis,
                 .along = {2, 1 - axis},
                 .depths = MarginDepths(model, axis),
                 .matrices = grid->axes == 2 ? 2 : KNOB("MM", 1)};

  if (grid->axes == 3) memcpy(shape.along, (int[]){axis == 0, axis == 2 ? 1 : 2}, sizeof shape.along);
  memcpy(shape.phases, grid->factor, sizeof shape.phases);
  shape.phases[axis] = 1;
  for (int i = 0; i < 2; i++) shape.cells[i] = (int)grid->cells[shape.along[i]];
  shape.size = (int)(shape.depths.count * Volume(shape.phases));
  shape.band = (int)PetscMin((stencil->reach[axis] + 1) * Volume(shape.phases), shape.size) - 1;
  shape.frequencies = shape.cells[0] * (shape.cells[1] / 2 + 1);
  shape.packs = (shape.frequencies + LANES - 1) / LANES;
  return shape;
}

static int64_t MatrixEntries(const Shape *shape) { return (int64_t)shape->size * (shape->band + 1); }

/* A signal's pixel in the first cell along the slab. */
static void FirstPixel(const Shape *shape, int64_t signal, Index pixel) {
  for (int a = POF_MAX_AXES - 1; a >= 0; a--) {
    pixel[a] = signal % shape->phases[a];
    signal /= shape->phases[a];
  }
  pixel[shape->axis] = shape->depths.first + signal;
}

/* exp(2 pi i f lag / m) for this rank's frequencies f and the lags in a box, as turns[own pack][lag]. */
static void TabulateTurns(Margin margin, const Index lags, Complexes turns[]) {
  const Shape *shape = &margin->shape;
  const int64_t halved = shape->cells[1] / 2 + 1;

  for (int64_t i = 0; i < margin->own_packs.count * LANES; i++) {
    const int64_t index = margin->own_packs.first * LANES + i, f[2] = {index / halved, index % halved};
    ForEachBelow (lag, lags) {
      double cycles = 0;
      for (int j = 0; j < 2; j++) {
        const int64_t cells = lag[shape->along[j]] - lags[shape->along[j]] / 2;
        cycles += (double)(f[j] * cells) / shape->cells[j];
      }
      SetLane(&turns[i / LANES * Volume(lags) + Ravel(lag, lags)], (int)(i % LANES), Turn(cycles));
    }
  }
}

/* Regroups a signal's row of Q as entries[column - (signal - band)][lag], where a lag counts cells along. */
static void FoldRow(const Shape *shape, const Kernel *row, int signal, const Index pixel, const Index lags,
                    double entries[]) {
  memset(entries, 0, (shape->band + 1) * Volume(lags) * sizeof *entries);
  ForEachBelow (i, row->shape) {
    Index phase = {0}, lag = {0};
    for (int j = 0; j < 2; j++) {
      const int a = shape->along[j];
      phase[a] = Wrap(pixel[a] + row->low[a] + i[a], shape->phases[a]);
      lag[a] = FloorDivide(pixel[a] + row->low[a] + i[a], shape->phases[a]) + lags[a] / 2;
    }
    const int64_t depth = pixel[shape->axis] + row->low[shape->axis] + i[shape->axis] - shape->depths.first;
    const int64_t column = depth * Volume(shape->phases) + Ravel(phase, shape->phases);
    if (depth >= 0 && column <= signal)
      entries[(column - signal + shape->band) * Volume(lags) + Ravel(lag, lags)] =
          row->values[Ravel(i, row->shape)];
  }
}

VECTORISED static void TransformRow(int columns, int64_t lags, const double entries[],
                                    const Complexes turns[], Complexes row[]) {
  for (int j = 0; j < columns; j++) {
    Complexes sum = {0};
    for (int64_t lag = 0; lag < lags; lag++)
      sum = Plus(sum, Scaled(Splat(entries[j * lags + lag]), turns[lag]));
    row[j] = sum;
  }
}

VECTORISED static void FactorAll(Margin margin) {
  const Shape *shape = &margin->shape;

  for (int64_t i = 0; i < margin->own_packs.count * shape->matrices; i++)
    BandFactor(shape->size, shape->band, margin->factors + i * MatrixEntries(shape));
}

static PetscErrorCode Assemble(Margin margin, Stencil *stencil) {
  const Shape *shape = &margin->shape;
  Index lags = {1, 1, 1};
  double *entries;
  Complexes *turns;

  PetscFunctionBegin;
  for (int j = 0; j < 2; j++) {
    const int a = shape->along[j];
    lags[a] = 2 * ((stencil->reach[a] + shape->phases[a] - 1) / shape->phases[a]) + 1;
  }
  PetscCall(PetscMalloc1(margin->own_packs.count * shape->matrices * MatrixEntries(shape), &margin->factors));
  PetscCall(PetscMalloc2((shape->band + 1) * Volume(lags), &entries, margin->own_packs.count * Volume(lags),
                         &turns));
  TabulateTurns(margin, lags, turns);
  for (int which = 0; which < shape->matrices && margin->own_packs.count; which++)
    for (int signal = 0; signal < shape->size; signal++) {
      const Cover cover = {stencil->model, which == 0 ? 1 << shape->axis : 0};
      Index pixel;
      FirstPixel(shape, signal, pixel);
      StencilRow(stencil, pixel, CoverWeight, &cover, false);
      FoldRow(shape, &stencil->row, signal, pixel, lags, entries);
      for (int64_t pack = 0; pack < margin->own_packs.count; pack++)
        TransformRow(shape->band + 1, Volume(lags), entries, turns + pack * Volume(lags),
                     margin->factors + (pack * shape->matrices + which) * MatrixEntries(shape) +
                         signal * (shape->band + 1));
    }
  PetscCall(PetscFree2(entries, turns));
  FactorAll(margin);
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
        pixel[shape->axis] = Wrap(pixel[shape->axis], fine.cells[shape->axis]);
        pixel[shape->along[0]] += i * shape->phases[shape->along[0]];
        pixel[shape->along[1]] += j * shape->phases[shape->along[1]];
        sources[n++] = (PetscInt)Ravel(pixel, fine.cells);
      }
  PetscCall(GatherCreate(pixels, count, &sources, &margin->signals, &margin->from_pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The padding lanes of the last pack stay zero. */
static PetscErrorCode ConnectPacks(Margin margin, MPI_Comm comm) {
  const Shape *shape = &margin->shape;
  const PetscInt count = (PetscInt)(2 * margin->own_signals.count * shape->frequencies);
  PetscInt *targets, n = 0;

  PetscFunctionBegin;
  PetscCall(VecCreateMPI(comm, (PetscInt)(margin->own_packs.count * shape->size * COMPLEXES_DOUBLES),
                         PETSC_DETERMINE, &margin->packed));
  PetscCall(VecSet(margin->packed, 0));
  PetscCall(PetscMalloc1(count, &targets));
  for (int64_t signal = 0; signal < margin->own_signals.count; signal++)
    for (int64_t f = 0; f < shape->frequencies; f++)
      for (int part = 0; part < 2; part++)
        targets[n++] =
            (PetscInt)((f / LANES * shape->size + margin->own_signals.first + signal) * COMPLEXES_DOUBLES +
                       part * LANES + f % LANES);
  PetscCall(GatherCreate(margin->packed, count, &targets, &margin->spectra, &margin->to_packs));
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
                             1, (int)shape->frequencies, FFTW_ESTIMATE);
  margin->inverse = fftw_plan_many_dft_c2r(2, shape->cells, count, (fftw_complex *)spectra, NULL, 1,
                                           (int)shape->frequencies, signals, NULL, 1, length, FFTW_ESTIMATE);
  PetscCall(VecRestoreArray(margin->spectra, &spectra));
  PetscCall(VecRestoreArray(margin->signals, &signals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MarginCreate(const LocalModel *model, int axis, Vec pixels, Margin *handle) {
  MPI_Comm comm = model->grid.comm;
  Stencil stencil;
  Margin margin;

  PetscFunctionBegin;
  PetscCall(PetscNew(&margin));
  *handle = margin;
  PetscCall(StencilCreate(model, &stencil));
  margin->shape = ShapeOf(&stencil, axis);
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

PetscErrorCode MarginBytes(const LocalModel *model, int axis, double *bytes) {
  Stencil stencil;

  PetscFunctionBegin;
  PetscCall(StencilCreate(model, &stencil));
  const Shape shape = ShapeOf(&stencil, axis);
  const int vectors = 6; /* three of values, and as much again for the scatters */
  *bytes = (double)shape.packs * (double)(shape.matrices * MatrixEntries(&shape) + vectors * shape.size) *
           sizeof(Complexes);
  PetscCall(StencilDestroy(&stencil));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v becomes (A^-1 - A0^-1) v. */
VECTORISED static void SolvePacks(Margin margin, Complexes packed[]) {
  const Shape *shape = &margin->shape;

  for (int64_t pack = 0; pack < margin->own_packs.count; pack++) {
    const Complexes *factors = margin->factors + pack * shape->matrices * MatrixEntries(shape);
    Complexes *v = packed + pack * shape->size;
    memcpy(margin->scratch, v, shape->size * sizeof *v);
    BandSolve(shape->size, shape->band, factors, v);
    if (shape->matrices == 1) continue;
    BandSolve(shape->size, shape->band, factors + MatrixEntries(shape), margin->scratch);
    for (int i = 0; i < shape->size; i++) v[i] = Minus(v[i], margin->scratch[i]);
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
