#include "operators/data_term.h"

typedef struct {
  DataTerm term;
  int64_t cells, frame_count, first_row;
  const double *mean, *weights;
  const PofStream *stream;
  bool reads;      /* the rows hold H v */
  double *results; /* the normals of a RowBlock, or the energies */
} Pass;

/* A row's precision, and its place in the frames. One array counts as a pair that has no second. */
typedef struct {
  DoublePair precision;
  int64_t start;
} Place;

INLINE Place PlaceOf(const Pass *pass, Row row) {
  const double *precisions = pass->term.precisions;
  const int count = pass->term.count;

  return (Place){{precisions[row.first % count], precisions[(row.first + 1) % count]},
                 row.number * pass->cells * pass->frame_count + row.first};
}

INLINE DoublePair Get(int count, const double from[]) {
  return count == 2 ? *(const DoublePair *)from : (DoublePair){*from, 0};
}

INLINE void Put(int count, DoublePair value, double to[]) {
  if (count == 2) *(DoublePair *)to = value;
  else *to = value[0];
}

INLINE void WeighRow(int count, Pass pass, Row row) {
  const Place place = PlaceOf(&pass, row);

  for (int64_t j = 0, i = place.start; j < pass.cells; j++, i += pass.frame_count)
    Put(count, place.precision * Get(count, pass.weights + i) * Get(count, row.values + j * count),
        row.values + j * count);
}

/* p (H v + mean) + sqrt(p) epsilon */
INLINE void PerturbRow(int count, Pass pass, Row row) {
  const Place place = PlaceOf(&pass, row);
  const int64_t size = pass.cells * pass.frame_count;
  double *normals =
      pass.stream ? pass.results + row.number % RowBlock(&pass.term.frames->spectrum->grid) * size : NULL;

  if (normals && row.first == 0)
    PofStreamNormals(*pass.stream, (pass.first_row + row.number) * size, size, normals);
  for (int64_t j = 0, i = place.start; j < pass.cells; j++, i += pass.frame_count) {
    const DoublePair p = place.precision * Get(count, pass.weights + i);
    DoublePair value =
        p * (Get(count, pass.mean + i) + (pass.reads ? Get(count, row.values + j * count) : (DoublePair){0}));
    if (normals)
      value += (DoublePair){sqrt(p[0]), sqrt(p[1])} * Get(count, normals + j * pass.frame_count + row.first);
    Put(count, value, row.values + j * count);
  }
}

INLINE void SumRow(int count, Pass pass, Row row) {
  DoublePair sum = {0};

  for (int64_t j = 0, i = PlaceOf(&pass, row).start; j < pass.cells; j++, i += pass.frame_count) {
    const DoublePair residual = Get(count, row.values + j * count) - Get(count, pass.mean + i);
    sum += Get(count, pass.weights + i) * residual * residual;
  }
  for (int k = 0; k < count; k++) pass.results[row.first + k] += sum[k];
}

#define WithRowCount(kernel, pass, row)                                                                      \
  ((row).count == 2 ? kernel(2, *(const Pass *)(pass), row) : kernel(1, *(const Pass *)(pass), row))

VECTORISED static void Weigh(const void *pass, Row row) { WithRowCount(WeighRow, pass, row); }
VECTORISED static void Perturb(const void *pass, Row row) { WithRowCount(PerturbRow, pass, row); }
VECTORISED static void Sum(const void *pass, Row row) { WithRowCount(SumRow, pass, row); }

/* From x, if there is one, through the stage, and on to be added to y, if there is one. */
static PetscErrorCode Run(Pass pass, Vec x, RowStage stage, Vec y) {
  Decimation *frames = pass.term.frames;
  const Grid *grid = &frames->spectrum->grid;

  PetscFunctionBegin;
  pass.cells = GridRowSize(grid), pass.frame_count = frames->frame_count, pass.first_row = grid->rows.first;
  pass.reads = x != NULL;
  PetscCall(x ? DecimationToFrames(frames, NO_FILTER, x) : DecimationPlan(frames));
  PetscCall(VecGetArrayRead(pass.term.mean, &pass.mean));
  PetscCall(VecGetArrayRead(pass.term.weights, &pass.weights));
  PetscCall(TransformRows(frames->transform, !x ? ROWS_WRITE : y ? ROWS_CHANGE : ROWS_READ, stage, &pass));
  PetscCall(VecRestoreArrayRead(pass.term.weights, &pass.weights));
  PetscCall(VecRestoreArrayRead(pass.term.mean, &pass.mean));
  if (y) PetscCall(DecimationFromFrames(frames, NO_FILTER, ADD_VALUES, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DataTermMultAdd(DataTerm term, Vec x, Vec y) { return Run((Pass){.term = term}, x, Weigh, y); }

PetscErrorCode DataTermPerturbAdd(DataTerm term, const PofStream *stream, Vec v, Vec eta) {
  const Grid *grid = &term.frames->spectrum->grid;
  Pass pass = {.term = term, .stream = stream};

  PetscFunctionBegin;
  if (stream)
    PetscCall(PetscMalloc1(RowBlock(grid) * GridRowSize(grid) * term.frames->frame_count, &pass.results));
  PetscCall(Run(pass, v, Perturb, eta));
  PetscCall(PetscFree(pass.results));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DataTermEnergies(DataTerm term, Vec x, double energies[]) {
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(energies, term.frames->frame_count));
  PetscCall(Run((Pass){.term = term, .results = energies}, x, Sum, NULL));
  SumOverRanks(CommOf(x), term.frames->frame_count, energies);
  PetscFunctionReturn(PETSC_SUCCESS);
}
