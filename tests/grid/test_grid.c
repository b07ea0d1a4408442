#include "../support/algebra.h"
#include "grid/fft.h"

#include "grid/spectrum.h"
#include "grid/window.h"

TEST(slabs_are_fftws) {
  static const int64_t counts[] = {3, 3, 3, 0};

  for (int rank = 0; rank < 4; rank++) {
    assert_int_equal(SlabOf(9, rank, 4).count, counts[rank]);
    assert_int_equal(SlabOf(9, rank, 4).first, 3 * rank);
  }
}

/* The last of 1000 ranks, on a field of 4e10 pixels. Nothing is allocated. */
TEST(indices_pass_two_to_the_32) {
  const int64_t m = 100000;
  Grid grid = GridMake(MPI_COMM_SELF, 2, (int64_t[]){m, m}, (int64_t[]){2, 2});

  grid.rows = SlabOf(m, 999, 1000);
  const Grid fine = GridRefine(&grid);
  const Spectrum spectrum = {
      .grid = grid, .aliases = 4, .line_packs = m / LANES, .lines = SlabOf(m / 2 + 1, 900, 1000)};
  assert_int_equal(Volume(fine.cells), 40000000000);
  assert_int_equal(Ravel((Index){2 * m - 1, 2 * m - 1}, fine.cells), 39999999999);
  assert_int_equal(GridOffset(&fine, (Index){2 * m - 1, 2 * m - 1}), GridLocalSize(&fine) - 1);
  assert_int_equal(GridLocalSize(&fine), 40000000);
  assert_int_equal(SpectrumLength(&grid), 40000800000);
  assert_int_equal(SpectrumStart(&spectrum), 900 * 51 * 8 * m);
  assert_int_not_equal(Digest(5, 1, &(double){1}), Digest(5 + (INT64_C(1) << 32), 1, &(double){1}));
  if (sizeof(PetscInt) == 8) OK(RequireIndexable(4e10));
  else assert_refused(RequireIndexable(4e10), "64-bit indices");
}

TEST(correlation_matches_the_plain_sum) {
  static const double taps[] = {1, -2, 0.5, 3, 7, -1, 2};
  const Grid grid =
      GridMake(PETSC_COMM_WORLD, 3, (int64_t[]){4, 3, 5}, NULL); /* rows 2, 2, 0 on three ranks */
  double whole[60], own[60];

  PofStreamNormals(PofStreamFromSeed(1), 0, 60, whole);
  for (int variant = 0; variant < 6; variant++) {
    const int axis = variant / 2;
    const Edge edge = variant % 2 ? EDGE_WRAPS : EDGE_IS_ZERO;
    memcpy(own, whole + grid.rows.first * 15, GridLocalSize(&grid) * sizeof *own);
    OK(GridCorrelate(&grid, axis, edge, -4, 7, taps, own));
    ForEachCell (i, &grid) {
      double sum = 0;
      for (int t = 0; t < 7; t++) {
        Index j = {i[0], i[1], i[2]};
        j[axis] = Wrap(i[axis] - 4 + t, grid.cells[axis]);
        if (edge == EDGE_WRAPS || j[axis] == i[axis] - 4 + t) sum += taps[t] * whole[Ravel(j, grid.cells)];
      }
      assert_close(own[GridOffset(&grid, i)], sum, 1e-13);
    }
  }
}

/* The sum over all cells of values[cell][k] exp(-2 pi i f.cell / n). */
static double complex PlainTransform(const Grid *grid, const double whole[], int batch, int k,
                                     const Index f) {
  double complex sum = 0;

  ForEachBelow (i, grid->cells) {
    double turns = 0;
    for (int a = 0; a < POF_MAX_AXES; a++) turns -= (double)(f[a] * i[a]) / (double)grid->cells[a];
    sum += whole[Ravel(i, grid->cells) * batch + k] * Turn(turns);
  }
  return sum;
}

/* Odd sizes, unit axes, and ranks with no rows or no columns. */
TEST(fft_matches_the_plain_sum) {
  enum { BATCH = 3 };
  static const Index shapes[] = {{4, 7, 1}, {5, 2, 1}, {7, 1, 1}, {1, 9, 1}, {4, 3, 5}, {3, 4, 1}};
  double whole[60 * BATCH], back[60 * BATCH];

  PofStreamNormals(PofStreamFromSeed(2), 0, 60 * BATCH, whole);
  for (int s = 0; s < 6; s++) {
    const Grid grid = GridMake(PETSC_COMM_WORLD, s < 4 ? 2 : 3, shapes[s], NULL);
    const Slab columns = SlabOf(FrequencyCount(&grid, 1), RankIn(grid.comm), SizeOf(grid.comm));
    const Index transposed = {columns.count, grid.cells[0], FrequencyCount(&grid, 2)};
    const double *own = whole + grid.rows.first * GridRowSize(&grid) * BATCH;
    Fft *fft;
    OK(FftCreate(&grid, BATCH, FFT_OFTEN, &fft));
    FftLoad(fft, own);
    OK(FftForward(fft));
    ForEachBelow (i, transposed) {
      const double complex *got = (double complex *)fft->data + Ravel(i, transposed) * BATCH;
      const Index f = {i[1], columns.first + i[0], i[2]};
      for (int k = 0; k < BATCH; k++)
        assert_close(cabs(got[k] - PlainTransform(&grid, whole, BATCH, k, f)), 0, 1e-12);
    }
    OK(FftInverse(fft));
    FftStore(fft, back);
    for (int64_t i = 0; i < GridLocalSize(&grid) * BATCH; i++)
      assert_close(back[i] / (double)Volume(grid.cells), own[i], 1e-13);
    OK(FftDestroy(&fft));
  }
}

/* So large that each array is transposed apart, with many blocks of rows. Array k is one wave, of its own. */
TEST(large_arrays_keep_their_waves) {
  enum { BATCH = 3, ROWS = 805, COLUMNS = 1001 };
  const Grid grid = GridMake(PETSC_COMM_WORLD, 2, (int64_t[]){ROWS, COLUMNS}, NULL);
  const Slab columns = SlabOf(FrequencyCount(&grid, 1), RankIn(grid.comm), SizeOf(grid.comm));
  const int64_t waves[BATCH][2] = {{3, 499}, {801, 1}, {400, 250}};
  double worst = 0;
  Fft *fft;

  OK(FftCreate(&grid, BATCH, FFT_SELDOM, &fft));
  for (int pass = 0; pass < 2; pass++) {
    ForEachCell (i, &grid) {
      for (int k = 0; k < BATCH; k++) {
        double *value = &fft->data[GridOffset(&grid, i) * BATCH + k];
        const double wave =
            2 * creal(Turn((double)(waves[k][0] * i[0]) / ROWS + (double)(waves[k][1] * i[1]) / COLUMNS));
        if (pass) worst = fmax(worst, fabs(*value - wave));
        else *value = wave / ROWS / COLUMNS;
      }
    }
    if (pass) break;
    OK(FftForward(fft));
    for (int64_t i = 0; i < fft->frequency_count * BATCH; i++) {
      const int64_t *wave = waves[i % BATCH];
      const bool here = i / BATCH % ROWS == wave[0] && columns.first + i / BATCH / ROWS == wave[1];
      worst = fmax(worst, cabs(((double complex *)fft->data)[i] - here));
    }
    OK(FftInverse(fft));
  }
  assert_close(worst, 0, 1e-11);
  OK(FftDestroy(&fft));
}

/* Ranks whose planners run out of time at different points, on a grid large enough to be measured. */
TEST(planning_ends_whatever_each_clock_says) {
  const Grid grid = GridMake(PETSC_COMM_WORLD, 2, (int64_t[]){2100, 2}, NULL);
  Fft *fft;

  fftw_set_timelimit(RankIn(grid.comm) == 1 ? 1e-6 : FFTW_NO_TIMELIMIT);
  OK(FftCreate(&grid, 32, FFT_OFTEN, &fft));
  fftw_set_timelimit(FFTW_NO_TIMELIMIT);
  for (int64_t line = 0; line < fft->line_count; line++)
    for (int64_t j = 0; j < fft->line_length; j++) FftLine(fft, line)[j] = 1;
  OK(FftForward(fft));
  if (RankIn(grid.comm) == 0) assert_close(fft->data[0], 4200, 1e-9);
  OK(FftDestroy(&fft));
}

TEST_MAIN(cmocka_unit_test(slabs_are_fftws), cmocka_unit_test(fft_matches_the_plain_sum),
          cmocka_unit_test(large_arrays_keep_their_waves),
          cmocka_unit_test(planning_ends_whatever_each_clock_says),
          cmocka_unit_test(indices_pass_two_to_the_32), cmocka_unit_test(correlation_matches_the_plain_sum))
