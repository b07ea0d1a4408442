/* The warp against its definition, summed term by term. The torus has 4 rows, so the last of 3 ranks has
 * none. */
#include "operators/camera.h"
#include "operators/turned_blur.h"
#include "support/algebra.h"

enum { K = 4, ROWS = 5, COLUMNS = 7, MOST = 1024 };
static const Index FRAME = {ROWS, COLUMNS, 1}, CELLS = {4, 9, 1}, FACTOR = {3, 2, 1};
static const Rectangle KEPT = {{-1.3, -2.3}, {3.3, 8.3}};

typedef struct {
  Spectrum *spectrum;
  Fourier *fourier;
  Warp warp;
  Motion motions[K];
  Vec x, pixels, frames;
} Fixture;

/* The last frame is bent, and smaller than the rest. */
static Point Place(int k, Point p) {
  const Affine linear[K] = {IDENTITY,
                            AffineSimilarity(0.7, 1, false),
                            AffineSimilarity(-2.5, 0.6, true),
                            {{{0.9, 0.2}, {-0.1, 1.1}}, {0, 0}}};
  const Affine map = AffineThrough(linear[k], CentreOf(FRAME), (Point){{2 - 0.37 * k, 3 + 0.61 * k}});
  Point place = AffineAt(&map, p);

  if (k == 3) place.at[0] += 0.02 * p.at[1] * p.at[1], place.at[1] -= 0.003 * p.at[0] * p.at[0] * p.at[1];
  return place;
}

static const int64_t *ShapeOf(int k) {
  static const Index smaller = {ROWS - 1, COLUMNS - 2, 1};
  return k == 3 ? smaller : FRAME;
}

static void Begin(Fixture *f, const Psf *psf) {
  const Grid torus = GridMake(PETSC_COMM_WORLD, 2, CELLS, FACTOR),
             frames = GridMake(PETSC_COMM_WORLD, 2, FRAME, NULL);

  for (int k = 0; k < K; k++) {
    Point places[MOTION_TERMS][MOTION_TERMS];
    for (int i = 0; i < MOTION_TERMS; i++)
      for (int j = 0; j < MOTION_TERMS; j++) places[i][j] = Place(k, MotionNode(ShapeOf(k), i, j));
    f->motions[k] = MotionThrough(ShapeOf(k), places);
  }
  OK(SpectrumCreate(&torus, &f->spectrum) || FourierCreate(f->spectrum, &f->fourier));
  OK(WarpCreate(f->fourier, &frames, K, f->motions, KEPT, &f->warp) || WarpFollow(f->warp, f->motions, psf));
  OK(MatCreateVecs(f->fourier->F, &f->x, &f->pixels) || GridCreateVec(&frames, K, &f->frames));
  OK(PofStreamFill(PofStreamFromSeed(3), f->pixels) || MatMultTranspose(f->fourier->F, f->pixels, f->x));
}

static void End(Fixture *f) {
  OK(DestroyVecs(&f->x, &f->pixels, &f->frames) || WarpDestroy(&f->warp));
  OK(FourierDestroy(&f->fourier) || SpectrumDestroy(&f->spectrum));
}

static double BSpline(double t) {
  t = fabs(t);
  return t < 1 ? 2.0 / 3 - t * t + t * t * t / 2 : t < 2 ? pow(2 - t, 3) / 6 : 0;
}

static double PeriodicBSpline(double t, int n) { return BSpline(remainder(t, n)); }

/* What a place along one axis reads from each pixel: the spline's basis, times the inverse of its matrix at
 * the pixels, times the blur. */
static void ReadingAt(double place, int n, double sigma, double weights[]) {
  double inverse[MOST], sum = 0;

  for (int i = 0; i < n * n; i++)
    inverse[i] = PeriodicBSpline(i / n - i % n, n); // NOLINT(bugprone-integer-division)
  Invert(n, inverse);
  memset(weights, 0, n * sizeof *weights);
  for (int lag = -20; lag <= 20; lag++) sum += exp(-lag * lag / (2 * sigma * sigma));
  for (int i = 0; i < n; i++)
    for (int j = 0; j < n; j++)
      for (int lag = -20; lag <= 20; lag++)
        weights[Wrap(j + lag, n)] +=
            PeriodicBSpline(place - i, n) * inverse[i * n + j] * exp(-lag * lag / (2 * sigma * sigma)) / sum;
}

/* The blur is round on the scene, with this width in cells. */
static void AssertDense(Fixture *f, double sigma, Point nudge) {
  const int n[] = {(int)(CELLS[0] * FACTOR[0]), (int)(CELLS[1] * FACTOR[1])};
  double field[MOST], got[MOST], weights[2][32];
  int used = 0;

  OK(MatMult(WarpGetMatrix(f->warp), f->x, f->frames));
  GatherAll(f->pixels, field);
  GatherAll(f->frames, got);
  ForEachBelow (i, FRAME) {
    for (int k = 0; k < K; k++) {
      const Point place = Place(k, PointOf(i));
      const bool kept = RectangleHolds(&KEPT, place) && i[0] < ShapeOf(k)[0] && i[1] < ShapeOf(k)[1];
      double sum = 0;
      for (int a = 0; a < 2; a++)
        ReadingAt((place.at[a] + nudge.at[a]) * (double)FACTOR[a], n[a], sigma * (double)FACTOR[a],
                  weights[a]);
      for (int p = 0; p < n[0] * n[1] && kept; p++)
        sum += weights[0][p / n[1]] * weights[1][p % n[1]] * field[p];
      assert_close(got[Ravel(i, FRAME) * K + k], sum, 1e-10);
      used += kept;
    }
  }
  assert_in_range(used, 60, K * Volume(FRAME) - 30);
}

TEST(the_warp_is_the_dense_matrix_wherever_its_pixels_move) {
  const Point nudge = {{-1.55, 1.2}};
  Fixture f;

  Begin(&f, &(Psf){.sigma = {1.5, 1}});
  AssertDense(&f, 0.5, (Point){{0, 0}});
  AssertAdjoint(WarpGetMatrix(f.warp));
  for (int k = 0; k < K; k++) {
    MotionCompose(AffineShift(nudge.at[0], nudge.at[1]), &f.motions[k]);
    assert_true(WarpReaches(f.warp, k, &f.motions[k]));
  }
  OK(WarpFollow(f.warp, f.motions, NULL));
  AssertDense(&f, 0.5, nudge);
  MotionCompose(AffineShift(-0.5, 0), f.motions);
  assert_false(WarpReaches(f.warp, 0, f.motions));
  End(&f);
}

/* With an oblong blur and an area, each of these frames has its own transfer function. */
TEST(the_fused_product_is_the_plain_one_and_flux_is_kept) {
  const double precisions[K] = {1, 2, 0.5, 3};
  double got[MOST];
  Vec weights, plain, fused;
  PofTerm term;
  double *own;
  Fixture f;

  Begin(&f, &(Psf){.sigma = {0.5, 1.1}, .area = true});
  Mat H = WarpGetMatrix(f.warp);
  AssertAdjoint(H);
  OK(VecDuplicate(f.frames, &weights) || PofStreamFill(PofStreamFromSeed(5), weights) || VecAbs(weights));
  OK(PofTermCreate(H, &term) || PofTermSetComponents(term, K) || PofTermSetWeights(term, weights));
  OK(PofTermGetPrecisions(term, NULL, &own) || PetscArraycpy(own, precisions, K));
  OK(VecDuplicate(f.x, &plain));
  OK(VecDuplicate(f.x, &fused));
  OK(VecCopy(f.x, plain) || VecCopy(f.x, fused));
  OK(PofTermMultAdd(term, f.x, plain));
  OK(WarpSetWeights(f.warp, K, precisions, weights) || WarpAddNormal(f.warp, f.x, fused));
  assert_close(RelativeDistance(fused, plain), 0, 1e-13);
  OK(VecSet(f.pixels, 7) || MatMultTranspose(f.fourier->F, f.pixels, f.x) || MatMult(H, f.x, f.frames));
  GatherAll(f.frames, got);
  for (int i = 0; i < K * Volume(FRAME); i++) assert_close(got[i], got[i] != 0 ? 7 : 0, 1e-12);
  OK(DestroyVecs(&weights, &plain, &fused) || PofTermDestroy(&term));
  End(&f);
}

/* The PSF is two spots, which turn with the frame. */
static double Spots(double row, double column) {
  return exp(-(PetscSqr(row - 1) + PetscSqr(column - 2)) / 4) +
         0.5 * exp(-(PetscSqr(row + 2) + PetscSqr(column + 1)) / 4);
}

static double Wave(double row, double column) {
  return cos(2 * M_PI * (2 * row / 32 + 3 * column / 36) + 0.4);
}

/* A frame's pixel by quadrature: over the PSF and over the pixel, both in the frame's own axes. */
static double PixelOfWave(const Affine *map, const Affine *turn, const Index pixel) {
  double sum = 0, total = 0;

  ForEachBelow (u, ((const Index){21, 21, 100})) {
    const Point offset = {{(double)u[0] - 10, (double)u[1] - 10}}, turned = AffineAt(turn, offset);
    const int64_t down = u[2] / 10, across = u[2] % 10;
    const Point cell = AffineAt(map, (Point){{(double)pixel[0] + ((double)down - 4.5) / 10,
                                              (double)pixel[1] + ((double)across - 4.5) / 10}});
    sum += Spots(offset.at[0], offset.at[1]) *
           Wave(2 * cell.at[0] + 0.5 - turned.at[0], 2 * cell.at[1] + 0.5 - turned.at[1]);
    total += Spots(offset.at[0], offset.at[1]);
  }
  return sum / total / (Sinc(2.0 / 32) * Sinc(3.0 / 36)); /* a field pixel is a mean over its own square */
}

TEST(the_blur_and_the_pixel_turn_with_the_frame) {
  const Index shape = {3, 4, 1};
  const Affine turns[] = {IDENTITY, AffineSimilarity(2, 1, false), AffineSimilarity(-0.6, 1, true)};
  const Grid torus = GridMake(PETSC_COMM_WORLD, 2, (Index){16, 18}, (Index){2, 2}),
             frames = GridMake(PETSC_COMM_WORLD, 2, shape, NULL);
  double values[21 * 21], field[32 * 36], got[MOST], sum = 0;
  const Psf psf = {values, {21, 21, 1}, .area = true};
  Affine maps[3];
  Fixture f;

  ForEachBelow (i, psf.shape)
    sum += values[Ravel(i, psf.shape)] = Spots((double)i[0] - 10, (double)i[1] - 10);
  for (int i = 0; i < 21 * 21; i++) values[i] /= sum;
  ForEachBelow (i, ((const Index){32, 36, 1})) field[i[0] * 36 + i[1]] = Wave((double)i[0], (double)i[1]);
  for (int k = 0; k < 3; k++) {
    maps[k] = AffineThrough(AffineAfter(turns[k], AffineSimilarity(0, 1 + 0.6 * k, false)), CentreOf(shape),
                            (Point){{7.3, 8.1}});
    f.motions[k] = MotionFromAffine(shape, maps[k]);
  }
  OK(SpectrumCreate(&torus, &f.spectrum) || FourierCreate(f.spectrum, &f.fourier));
  OK(WarpCreate(f.fourier, &frames, 3, f.motions, (Rectangle){{0, 0}, {15, 17}}, &f.warp) ||
     WarpFollow(f.warp, f.motions, &psf));
  OK(MatCreateVecs(f.fourier->F, &f.x, &f.pixels) || GridCreateVec(&frames, 3, &f.frames));
  SetFromWhole(f.pixels, field);
  OK(MatMultTranspose(f.fourier->F, f.pixels, f.x) || MatMult(WarpGetMatrix(f.warp), f.x, f.frames));
  GatherAll(f.frames, got);
  ForEachBelow (i, shape) {
    for (int k = 0; k < 3; k++)
      assert_close(got[Ravel(i, shape) * 3 + k], PixelOfWave(&maps[k], &turns[k], i), 5e-3);
  }
  End(&f);
}

TEST(frames_share_a_blur_only_if_theirs_are_alike) {
  const Affine maps[] = {IDENTITY, AffineSimilarity(0.8, 1.01, true), AffineSimilarity(0, 2, false),
                         AffineSimilarity(M_PI, 1, false)};
  Motion motions[K];
  int leaders[K];

  for (int k = 0; k < K; k++) motions[k] = MotionFromAffine(FRAME, maps[k]);
  OK(GroupBlurs(&(Psf){.sigma = {1, 1}, .area = true}, (Index){2, 2, 1}, K, motions, leaders));
  assert_memory_equal(leaders, ((int[]){0, 0, 2, 0}), sizeof leaders);
  OK(GroupBlurs(&(Psf){.sigma = {1, 2}, .area = true}, (Index){2, 2, 1}, K, motions, leaders));
  assert_memory_equal(leaders, ((int[]){0, 1, 2, 0}), sizeof leaders);
}

TEST_MAIN(cmocka_unit_test(the_warp_is_the_dense_matrix_wherever_its_pixels_move),
          cmocka_unit_test(the_fused_product_is_the_plain_one_and_flux_is_kept),
          cmocka_unit_test(the_blur_and_the_pixel_turn_with_the_frame),
          cmocka_unit_test(frames_share_a_blur_only_if_theirs_are_alike))
