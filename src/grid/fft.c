#include "grid/fft.h"

PetscErrorCode FftCreate(const Grid *grid, int batch, FftUse use, Fft **handle) {
  const int last = grid->axes - 1;
  const Slab columns = SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm));
  Fft *fft;

  PetscFunctionBegin;
  PetscCall(PetscNew(&fft));
  *handle = fft;
  *fft = (Fft){.grid = *grid,
               .batch = batch,
               .line_count = GridLocalSize(grid) / grid->cells[last],
               .line_length = grid->cells[last] * batch,
               .frequency_count = columns.count * grid->cells[0] * FrequencyCount(grid, 2)};
  PetscCall(PetscCalloc1(PetscMax(GridLocalSize(grid), 2 * fft->frequency_count) * batch + 1, &fft->data));
  PetscCall(TransformCreate(grid, batch, use, &fft->workspace, &fft->transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FftDestroy(Fft **fft) {
  PetscFunctionBegin;
  if (!*fft) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TransformDestroy(&(*fft)->transform));
  PetscCall(WorkspaceFree(&(*fft)->workspace));
  PetscCall(PetscFree((*fft)->data));
  PetscCall(PetscFree(*fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE void CopyColumn(const Fft *fft, Column column, bool store) {
  const int64_t length = fft->grid.cells[0], depth = FrequencyCount(&fft->grid, 2);
  double complex *stored = (double complex *)fft->data + column.number * length * depth * fft->batch;

  for (int64_t i = 0; i < length; i++)
    for (int64_t at = i * column.pitch; at < i * column.pitch + depth; at++)
      for (int k = 0; k < fft->batch; k++, stored++) {
        if (store) *stored = column.values[k * column.size + at];
        else column.values[k * column.size + at] = *stored;
      }
}

static void LoadColumn(const void *fft, Column column) { CopyColumn(fft, column, false); }
static void StoreColumn(const void *fft, Column column) { CopyColumn(fft, column, true); }

PetscErrorCode FftForward(Fft *fft) {
  PetscFunctionBegin;
  PetscCall(TransformLoad(fft->transform, fft->data));
  PetscCall(TransformToColumns(fft->transform, StoreColumn, fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FftInverse(Fft *fft) {
  PetscFunctionBegin;
  PetscCall(TransformFromColumns(fft->transform, LoadColumn, fft));
  PetscCall(TransformStore(fft->transform, fft->data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FftLoad(Fft *fft, const double values[]) {
  if (fft->line_count) memcpy(fft->data, values, fft->line_count * fft->line_length * sizeof *values);
}

void FftStore(const Fft *fft, double values[]) {
  if (fft->line_count) memcpy(values, fft->data, fft->line_count * fft->line_length * sizeof *values);
}
