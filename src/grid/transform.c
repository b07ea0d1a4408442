/* FFTW transforms one contiguous line at a time, where it is fastest, and two real rows as one complex one.
 *
 * Between the passes, a rank holds one tile for each rank, as tile[column][array][row][last frequency]: its
 * own columns of their rows, or their columns of its own rows. FFTW-MPI transposes the square matrix of
 * tiles. That is planned by its sizes alone, so no rank's clock has a say in what the ranks do together. It
 * takes room for one tile more, so where they would be large, each array has a matrix of its own. */
#include "grid/transform.h"

#include "grid/lanes.h"

#include <fftw3-mpi.h>

/* Measuring pays only on large arrays, and takes too long on very long lines. */
static const int64_t MEASURE_FROM = 1 << 17, MEASURE_UP_TO = 1 << 15;

static const int64_t LARGE_TILE = 1 << 17; /* complex numbers */
enum { AHEAD = 6 };                        /* columns that are prefetched */
enum { FORWARD, BACK };

struct TransformData {
  Grid grid;
  int batch;
  int64_t depth;                              /* frequencies on the third axis */
  int64_t columns;                            /* this rank's */
  int matrices;                               /* of tiles: 1, or one an array */
  int64_t tile_size, column_step, array_step; /* in the workspace */
  int64_t block, pitch;                       /* rows in `lines`, and the room for each */
  Column column;                              /* as the stages see it */
  double complex *spare;                      /* one array of it, on the other side of its transform */
  double complex *lines, *row;
  fftw_plan along_columns[2], real_rows[2], paired_rows[2], transposition;
  Workspace *workspace;
  PetscLogEvent event;
};

PetscErrorCode WorkspaceFree(Workspace *workspace) {
  workspace->size = 0;
  return PetscFree(workspace->values);
}

static PetscErrorCode Reserve(Transform transform) {
  const int64_t size = transform->tile_size * SizeOf(transform->grid.comm) * transform->matrices;

  PetscFunctionBegin;
  if (transform->workspace->size >= size) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WorkspaceFree(transform->workspace));
  PetscCall(PetscCalloc1(size, &transform->workspace->values));
  transform->workspace->size = size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t WholePacks(int64_t count) { return (count + LANES - 1) / LANES * LANES; }

/* An odd number of cache lines, so that runs of this length do not all fall in a few sets of the cache. */
static int64_t Staggered(int64_t count) { return count < 64 ? count : WholePacks(count) | LANES; }

static unsigned Effort(Transform transform, FftUse use, int64_t length) {
  const bool large = Volume(transform->grid.cells) * transform->batch >= MEASURE_FROM;
  return FFTW_DESTROY_INPUT |
         (use == FFT_OFTEN && large && length <= MEASURE_UP_TO ? FFTW_MEASURE : FFTW_ESTIMATE);
}

static PetscErrorCode PlanColumns(Transform transform, FftUse use) {
  const Grid *grid = &transform->grid;
  const int length = (int)grid->cells[0], depth = (int)transform->depth;
  const int pitch = grid->axes == 2 ? 1 : (int)WholePacks(depth);
  const unsigned effort = Effort(transform, use, (int64_t)length * depth);
  Column *column = &transform->column;

  PetscFunctionBegin;
  *column = (Column){.size = Staggered(WholePacks((int64_t)length * pitch)), .pitch = pitch};
  PetscCall(PetscCalloc1(column->size * transform->batch, &column->values));
  PetscCall(PetscCalloc1(column->size, &transform->spare));
  transform->along_columns[FORWARD] =
      fftw_plan_many_dft(1, &length, depth, transform->spare, NULL, depth, 1, column->values, NULL, pitch, 1,
                         FFTW_FORWARD, effort);
  transform->along_columns[BACK] =
      fftw_plan_many_dft(1, &length, depth, column->values, NULL, pitch, 1, transform->spare, NULL, depth, 1,
                         FFTW_BACKWARD, effort);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsPaired(Transform transform, int k) {
  return transform->grid.axes == 2 && k + 1 < transform->batch;
}

static PetscErrorCode PlanRows(Transform transform, FftUse use) {
  const Grid *grid = &transform->grid;
  const int rank = grid->axes - 1, shape[] = {(int)grid->cells[1], (int)grid->cells[2]};
  const unsigned effort = Effort(transform, use, GridRowSize(grid));

  PetscFunctionBegin;
  transform->block = RowBlock(grid);
  transform->pitch = Staggered(WholePacks(GridRowSize(grid)));
  PetscCall(PetscCalloc1(transform->block * transform->pitch, &transform->lines));
  PetscCall(PetscCalloc1(transform->pitch, &transform->row));
  double complex *line = transform->lines, *row = transform->row;
  if (IsPaired(transform, 0)) {
    transform->paired_rows[FORWARD] = fftw_plan_dft_1d(shape[0], row, line, FFTW_FORWARD, effort);
    transform->paired_rows[BACK] = fftw_plan_dft_1d(shape[0], line, row, FFTW_BACKWARD, effort);
  }
  if (grid->axes == 3 || transform->batch % 2) {
    transform->real_rows[FORWARD] = fftw_plan_dft_r2c(rank, shape, (double *)row, line, effort);
    transform->real_rows[BACK] = fftw_plan_dft_c2r(rank, shape, line, (double *)row, effort);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransformCreate(const Grid *grid, int batch, FftUse use, Workspace *workspace,
                               Transform *handle) {
  const int ranks = SizeOf(grid->comm);
  const int64_t depth = FrequencyCount(grid, 2), columns = FrequencyCount(grid, 1);
  Transform transform;

  PetscFunctionBegin;
  fftw_mpi_init();
  PetscCall(PetscNew(&transform));
  *handle = transform;
  *transform = (struct TransformData){.grid = *grid,
                                      .batch = batch,
                                      .depth = depth,
                                      .columns = SlabOf(columns, RankIn(grid->comm), ranks).count,
                                      .workspace = workspace};
  const int64_t run = Staggered(SlabOf(grid->cells[0], 0, ranks).count * depth),
                each = SlabOf(columns, 0, ranks).count * run;
  const bool apart = ranks > 1 && each * batch > LARGE_TILE;
  transform->matrices = apart ? batch : 1;
  transform->tile_size = apart ? each : each * batch;
  transform->column_step = apart ? run : run * batch;
  transform->array_step = apart ? each * ranks : run;
  if (transform->columns > 0) PetscCall(PlanColumns(transform, use));
  if (grid->rows.count > 0) PetscCall(PlanRows(transform, use));
  PetscCall(Reserve(transform));
  double *tiles = (double *)workspace->values;
  if (ranks > 1)
    transform->transposition = fftw_mpi_plan_many_transpose(ranks, ranks, 2 * transform->tile_size, 1, 1,
                                                            tiles, tiles, grid->comm, FFTW_ESTIMATE);
  PetscCheck(ranks == 1 || transform->transposition, PETSC_COMM_SELF, PETSC_ERR_LIB,
             "FFTW cannot plan for this grid");
  PetscCall(EventRegister("PofFFT", &transform->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransformDestroy(Transform *handle) {
  Transform transform = *handle;

  PetscFunctionBegin;
  if (!transform) PetscFunctionReturn(PETSC_SUCCESS);
  for (int way = FORWARD; way <= BACK; way++) {
    fftw_destroy_plan(transform->along_columns[way]);
    fftw_destroy_plan(transform->real_rows[way]);
    fftw_destroy_plan(transform->paired_rows[way]);
  }
  fftw_destroy_plan(transform->transposition);
  PetscCall(PetscFree(transform->column.values));
  PetscCall(PetscFree(transform->spare));
  PetscCall(PetscFree(transform->lines));
  PetscCall(PetscFree(transform->row));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Transpose(Transform transform) {
  for (int m = 0; m < transform->matrices && transform->transposition; m++) {
    double *tiles = (double *)(transform->workspace->values + m * transform->array_step);
    fftw_mpi_execute_r2r(transform->transposition, tiles, tiles);
  }
}

/* Array k of a column, between its frequencies and the tiles of the ranks that own its rows. */
static void TransformColumn(Transform transform, Column column, int k, int way) {
  const int64_t rows = transform->grid.cells[0], length = rows * transform->depth;
  const int64_t share = SlabOf(rows, 0, SizeOf(transform->grid.comm)).count * transform->depth;
  double complex *tile =
      transform->workspace->values + column.number * transform->column_step + k * transform->array_step;
  double complex *spare = transform->spare, *frequencies = column.values + k * column.size;

  if (way == BACK) fftw_execute_dft(transform->along_columns[BACK], frequencies, spare);
  for (int64_t at = 0; at < length; at += share, tile += transform->tile_size)
    memcpy(way == BACK ? tile : spare + at, way == BACK ? spare + at : tile,
           PetscMin(share, length - at) * sizeof *tile);
  if (way == FORWARD) fftw_execute_dft(transform->along_columns[FORWARD], spare, frequencies);
}

static PetscErrorCode LogFlops(Transform transform, int64_t length, int passes) {
  const double values = (double)GridLocalSize(&transform->grid) * transform->batch;
  return PetscLogFlops(2.5 * passes * values * log2((double)length));
}

static PetscErrorCode PassColumns(Transform transform, int way, ColumnStage stage, const void *context) {
  PetscFunctionBegin;
  PetscCall(Reserve(transform));
  PetscCall(PetscLogEventBegin(transform->event, 0, 0, 0, 0));
  if (way == FORWARD) Transpose(transform);
  for (Column column = transform->column; column.number < transform->columns; column.number++) {
    if (way == BACK) stage(context, column);
    for (int k = 0; k < transform->batch; k++) TransformColumn(transform, column, k, way);
    if (way == FORWARD) stage(context, column);
  }
  if (way == BACK) Transpose(transform);
  PetscCall(LogFlops(transform, transform->grid.cells[0], 1));
  PetscCall(PetscLogEventEnd(transform->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransformFromColumns(Transform transform, ColumnStage stage, const void *context) {
  return PassColumns(transform, BACK, stage, context);
}

PetscErrorCode TransformToColumns(Transform transform, ColumnStage stage, const void *context) {
  return PassColumns(transform, FORWARD, stage, context);
}

/* Between the tiles and the lines, for the half spectra of some rows of one array. */
INLINE void CopyHalves(Transform transform, int64_t rows, int way, DoublePair tiles[]) {
  const int64_t depth = transform->depth, step = transform->column_step, pitch = transform->pitch;
  const int64_t count = FrequencyCount(&transform->grid, 1);
  DoublePair *lines = (DoublePair *)transform->lines;

  for (int64_t f = 0; f < count; f++, tiles += step, lines += depth) {
    for (int64_t i = 0; i < rows * depth && f + AHEAD < count; i += LANES)
      __builtin_prefetch(tiles + AHEAD * step + i);
    for (int64_t i = 0; i < rows; i++) {
      DoublePair *line = lines + i * pitch, *tile = tiles + i * depth;
      if (depth > 1) memcpy(way == BACK ? line : tile, way == BACK ? tile : line, depth * sizeof *line);
      else if (way == BACK) *line = *tile;
      else *tile = *line;
    }
  }
}

/* The spectrum of a + i b is A + i B at f, and conj(A) + i conj(B) at -f. */
INLINE void CopyPairs(Transform transform, int64_t rows, int way, DoublePair tiles[]) {
  const int64_t n = transform->grid.cells[1], run = transform->array_step, step = transform->column_step;
  const int64_t pitch = transform->pitch;
  const DoublePair conjugate = {1, -1};
  DoublePair *lines = (DoublePair *)transform->lines;

  for (int64_t f = 0; 2 * f <= n; f++, tiles += step) {
    const int64_t opposite = f ? n - f : 0;
    const DoublePair kept = {1, f != opposite}; /* rounding in a real term must not pass to the other array */
    for (int64_t i = 0; i < rows && 2 * (f + AHEAD) <= n; i += LANES)
      for (int64_t at = i; at <= i + run; at += run) __builtin_prefetch(tiles + AHEAD * step + at);
    for (int64_t i = 0; i < rows; i++) {
      DoublePair *line = lines + i * pitch;
      if (way == BACK) {
        const DoublePair a = kept * tiles[i], b = kept * tiles[run + i], turned = {b[1], b[0]};
        line[f] = a - conjugate * turned;
        line[opposite] = conjugate * a + turned;
      } else {
        const DoublePair here = line[f] / 2, there = conjugate * line[opposite] / 2, apart = here - there;
        tiles[i] = here + there;
        tiles[run + i] = conjugate * (DoublePair){apart[1], apart[0]};
      }
    }
  }
}

VECTORISED static void CopyRows(Transform transform, Row row, int64_t rows, int way) {
  DoublePair *tiles = (DoublePair *)transform->workspace->values + row.first * transform->array_step +
                      row.number * transform->depth;

  if (row.count == 1 && way == BACK) CopyHalves(transform, rows, BACK, tiles);
  else if (row.count == 1) CopyHalves(transform, rows, FORWARD, tiles);
  else if (way == BACK) CopyPairs(transform, rows, BACK, tiles);
  else CopyPairs(transform, rows, FORWARD, tiles);
}

static void TransformRow(Transform transform, Row row, int way, double complex line[]) {
  double complex *paired = transform->row;

  if (row.count == 2)
    fftw_execute_dft(transform->paired_rows[way], way == BACK ? line : paired, way == BACK ? paired : line);
  else if (way == BACK) fftw_execute_dft_c2r(transform->real_rows[BACK], line, row.values);
  else fftw_execute_dft_r2c(transform->real_rows[FORWARD], row.values, line);
}

static void PassBlock(Transform transform, Row first, RowAccess access, RowStage stage, const void *context) {
  const int64_t rows = PetscMin(transform->block, transform->grid.rows.count - first.number);
  double complex *line = transform->lines;

  if (access & ROWS_READ) CopyRows(transform, first, rows, BACK);
  for (Row row = first; row.number < first.number + rows; row.number++, line += transform->pitch) {
    if (access & ROWS_READ) TransformRow(transform, row, BACK, line);
    stage(context, row);
    if (access & ROWS_WRITE) TransformRow(transform, row, FORWARD, line);
  }
  if (access & ROWS_WRITE) CopyRows(transform, first, rows, FORWARD);
}

PetscErrorCode TransformRows(Transform transform, RowAccess access, RowStage stage, const void *context) {
  PetscFunctionBegin;
  PetscCall(Reserve(transform));
  PetscCall(PetscLogEventBegin(transform->event, 0, 0, 0, 0));
  for (int64_t number = 0; number < transform->grid.rows.count; number += transform->block)
    for (int k = 0; k < transform->batch; k += 1 + IsPaired(transform, k))
      PassBlock(transform, (Row){number, k, 1 + IsPaired(transform, k), (double *)transform->row}, access,
                stage, context);
  PetscCall(LogFlops(transform, GridRowSize(&transform->grid), 1 + (access == ROWS_CHANGE)));
  PetscCall(PetscLogEventEnd(transform->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void RowStore(Row row, int64_t cells, int64_t stride, double to[]) {
  if (stride == row.count) memcpy(to, row.values, cells * stride * sizeof *to);
  else if (row.count == 1)
    for (int64_t j = 0; j < cells; j++) to[j * stride] = row.values[j];
  else
    for (int64_t j = 0; j < cells; j++) *(DoublePair *)(to + j * stride) = ((DoublePair *)row.values)[j];
}

void RowLoad(Row row, int64_t cells, int64_t stride, const double from[]) {
  if (stride == row.count) memcpy(row.values, from, cells * stride * sizeof *from);
  else if (row.count == 1)
    for (int64_t j = 0; j < cells; j++) row.values[j] = from[j * stride];
  else
    for (int64_t j = 0; j < cells; j++)
      ((DoublePair *)row.values)[j] = *(const DoublePair *)(from + j * stride);
}

typedef struct {
  int64_t cells, batch;
  double *values;
} Array;

static void StoreInArray(const void *context, Row row) {
  const Array *to = context;
  RowStore(row, to->cells, to->batch, to->values + row.number * to->cells * to->batch + row.first);
}

static void LoadFromArray(const void *context, Row row) {
  const Array *from = context;
  RowLoad(row, from->cells, from->batch, from->values + row.number * from->cells * from->batch + row.first);
}

PetscErrorCode TransformStore(Transform transform, double values[]) {
  return TransformRows(transform, ROWS_READ, StoreInArray,
                       &(Array){GridRowSize(&transform->grid), transform->batch, values});
}

PetscErrorCode TransformLoad(Transform transform, const double values[]) {
  return TransformRows(transform, ROWS_WRITE, LoadFromArray,
                       &(Array){GridRowSize(&transform->grid), transform->batch, (double *)values});
}
