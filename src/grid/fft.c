#include "grid/fft.h"

/* Measuring plans pays only on large arrays, and is cut short on huge ones. */
static const double MEASURE_FROM_VALUES = 1 << 18, PLANNING_SECONDS = 4;

static void Plan(Fft *fft, const ptrdiff_t cells[], unsigned effort) {
  const ptrdiff_t block = FFTW_MPI_DEFAULT_BLOCK, batch = fft->single ? 1 : fft->batch;
  double *x = fft->single ? (double *)fft->single : fft->data;
  const Grid *grid = &fft->grid;

  fft->forward = fftw_mpi_plan_many_dft_r2c(grid->axes, cells, batch, block, block, x, (fftw_complex *)x,
                                            grid->comm, effort | FFTW_MPI_TRANSPOSED_OUT);
  fft->inverse = fftw_mpi_plan_many_dft_c2r(grid->axes, cells, batch, block, block, (fftw_complex *)x, x,
                                            grid->comm, effort | FFTW_MPI_TRANSPOSED_IN);
}

PetscErrorCode FftCreate(const Grid *grid, int batch, FftUse use, Fft **handle) {
  const int last = grid->axes - 1;
  const unsigned effort = use == FFT_SELDOM || (double)Volume(grid->cells) * batch < MEASURE_FROM_VALUES
                              ? FFTW_ESTIMATE
                              : FFTW_MEASURE;
  ptrdiff_t cells[POF_MAX_AXES], frequencies[POF_MAX_AXES], rows, first_row, columns, first_column;
  Fft *fft;

  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) {
    cells[a] = grid->cells[a];
    frequencies[a] = FrequencyCount(grid, a);
  }
  fftw_mpi_init();
  fftw_set_timelimit(PLANNING_SECONDS);
  const ptrdiff_t room = fftw_mpi_local_size_many_transposed(
      grid->axes, frequencies, batch, FFTW_MPI_DEFAULT_BLOCK, FFTW_MPI_DEFAULT_BLOCK, grid->comm, &rows,
      &first_row, &columns, &first_column);
  PetscCheck(rows == grid->rows.count, PETSC_COMM_SELF, PETSC_ERR_PLIB,
             "FFTW gives this rank %td rows, not %" PRId64, rows, grid->rows.count);

  PetscCall(PetscNew(&fft));
  *handle = fft;
  *fft = (Fft){.grid = *grid,
               .batch = batch,
               .line_count = GridLocalSize(grid) / cells[last],
               .line_length = cells[last] * batch,
               .line_stride = 2 * frequencies[last] * batch,
               .frequency_count = columns * frequencies[0] * frequencies[2]};
  PetscCall(PetscCalloc1(2 * PetscMax(room, 1), &fft->data));
  if (cells[last] == 1) PetscCall(PetscCalloc1(PetscMax(room, 1), &fft->single));
  Plan(fft, cells, effort);
  PetscCheck(fft->forward && fft->inverse, grid->comm, PETSC_ERR_LIB, "FFTW cannot plan for this grid");
  PetscCall(EventRegister("PofFFT", &fft->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FftDestroy(Fft **fft) {
  PetscFunctionBegin;
  if (!*fft) PetscFunctionReturn(PETSC_SUCCESS);
  fftw_destroy_plan((*fft)->forward);
  fftw_destroy_plan((*fft)->inverse);
  PetscCall(PetscFree((*fft)->data));
  PetscCall(PetscFree((*fft)->single));
  PetscCall(PetscFree(*fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a last axis of length 1, lines and frequencies are both one complex slot an array. */
static void ExecuteSingly(const Fft *fft, fftw_plan plan) {
  const int64_t count = PetscMax(fft->line_count, fft->frequency_count);
  const int batch = fft->batch;
  double complex *slots = (double complex *)fft->data;

  for (int64_t line = 0; line < fft->line_count && plan == fft->forward; line++)
    for (int k = batch - 1; k >= 0; k--) slots[line * batch + k] = FftLine(fft, line)[k];
  for (int k = 0; k < batch; k++) {
    for (int64_t i = 0; i < count; i++) fft->single[i] = slots[i * batch + k];
    fftw_execute(plan);
    for (int64_t i = 0; i < count; i++) slots[i * batch + k] = fft->single[i];
  }
  for (int64_t line = 0; line < fft->line_count && plan == fft->inverse; line++)
    for (int k = 0; k < batch; k++) FftLine(fft, line)[k] = creal(slots[line * batch + k]);
}

static PetscErrorCode Execute(const Fft *fft, fftw_plan plan) {
  const double flops =
      2.5 * (double)(fft->line_count * fft->line_length) * log2((double)Volume(fft->grid.cells));

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(fft->event, 0, 0, 0, 0));
  if (fft->single) ExecuteSingly(fft, plan);
  else fftw_execute(plan);
  PetscCall(PetscLogFlops(flops));
  PetscCall(PetscLogEventEnd(fft->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FftForward(Fft *fft) { return Execute(fft, fft->forward); }
PetscErrorCode FftInverse(Fft *fft) { return Execute(fft, fft->inverse); }

void FftLoad(Fft *fft, const double values[]) {
  for (int64_t line = 0; line < fft->line_count; line++)
    memcpy(FftLine(fft, line), values + line * fft->line_length, fft->line_length * sizeof *values);
}

void FftStore(const Fft *fft, double values[]) {
  for (int64_t line = 0; line < fft->line_count; line++)
    memcpy(values + line * fft->line_length, FftLine(fft, line), fft->line_length * sizeof *values);
}
