#include "../support/algebra.h"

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

TEST_MAIN(cmocka_unit_test(slabs_are_fftws), cmocka_unit_test(indices_pass_two_to_the_32),
          cmocka_unit_test(correlation_matches_the_plain_sum))
