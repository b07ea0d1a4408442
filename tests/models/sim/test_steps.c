/* The operator, the hooks and the conditional draws of structured illumination, against sums over pixels. */
#include "../../support/algebra.h"

#include "core/objects.h"
#include "models/sim/chain.h"

#include <unistd.h>

/* On three ranks, the last holds only margin. */
enum { L = 5, ROWS = 7, COLUMNS = 9, SIZE = L * ROWS * COLUMNS, MOST_PIXELS = 4096, DRAWS = 1500 };
enum { PSF_ROWS = 3, PSF_COLUMNS = 4, UNKNOWNS = 4 * L };

static double psf[] = {0.02, 0.05, 0.1, 0.03, 0.06, 0.15, 0.3, 0.08, 0.01, 0.09, 0.07, 0.04};
static const double table[] = {0.31, 0.07, 0.4,  0.8,  1.1,  0.31, 0.07, 2.9,  0.7,  0.9, 0,   0,  0,
                               0,    1,    -0.2, 0.43, -1.0, 0.6,  1.2,  -0.2, 0.43, 1.5, 0.9, 0.8};

typedef struct {
  SimSettings settings;
  PofGibbs gibbs;
  Sim *sim;
  char path[64];
  double data[SIZE];         /* [frame][row][column], with NaN where missing */
  double field[MOST_PIXELS]; /* x on the torus */
  Vec a, b;
} Fixture;

static void Open(Fixture *f, bool mixtures) {
  const SolverSettings solver = {.precondition = true};
  Vec pixels;

  *f = (Fixture){
      .settings = {.burst.saturation = INFINITY,
                   .seen = {ROWS, COLUMNS, 1},
                   .objective.measured = {.values = psf, .shape = {PSF_ROWS, PSF_COLUMNS, 1}},
                   .given = true,
                   .noise = {.gamma_n.fixed = 3, .kinds = {mixtures ? &student_noise : NULL}},
                   .prior = {mixtures ? &total_variation_prior : &laplacian_prior, .gamma_x.fixed = 0.02}},
      .path = "/tmp/pofield-sim-XXXXXX"};
  OK(PatternsFromTable("table", L, PATTERN_COLUMNS, table, &f->settings.patterns));
  PofStreamNormals(PofStreamFromSeed(1), 0, SIZE, f->data);
  for (int i = 0; i < SIZE; i++) f->data[i] = i % 11 == 3 ? NAN : 5 + 2 * f->data[i];
  close(mkstemp(f->path)); /* each rank has its own copy */
  SaveFrames(f->path, 3, (int64_t[]){L, ROWS, COLUMNS}, f->data);
  OK(StackOpen(1, (const char *[]){f->path}, &f->settings.burst.frames));
  OK(PofGibbsCreate(PETSC_COMM_WORLD, 0, 0, 2, &f->gibbs));
  OK(SimModel(&f->settings).build(&f->settings, &solver, PETSC_COMM_WORLD, f->gibbs, (void **)&f->sim));
  OK(PofGibbsRun(f->gibbs, 2));
  OK(MatCreateVecs(f->sim->microscope.camera.fourier->F, &f->a, &pixels) || VecDuplicate(f->a, &f->b));
  OK(MatMult(f->sim->microscope.camera.fourier->F, f->sim->posterior.x, pixels));
  assert_true(Volume(f->sim->microscope.camera.fourier->pixels.cells) <= MOST_PIXELS);
  GatherAll(pixels, f->field);
  OK(VecDestroy(&pixels));
}

static void Close(Fixture *f) {
  OK(VecDestroy(&f->a) || VecDestroy(&f->b) || PofGibbsDestroy(&f->gibbs));
  OK(SimModel(&f->settings).destroy((void **)&f->sim) || BurstClose(&f->settings.burst));
  unlink(f->path);
}

static double *Named(const Fixture *f, const char *name) {
  int i = 0;

  while (strcmp(f->gibbs->scalars[i].name, name) != 0) i++;
  return f->gibbs->scalars[i].values;
}

/* By the definition: the frames' pixel `at` of  (scale x + shift) exp(2 pi i k.r),  lit and then blurred. */
static double complex Seen(const Fixture *f, const double k[2], int at, double scale, double shift) {
  const int64_t *torus = f->sim->microscope.camera.fourier->pixels.cells;
  double complex sum = 0;

  for (int corner = 0; corner < 4; corner++)
    for (int tap = 0; tap < PSF_ROWS * PSF_COLUMNS; tap++) {
      const int row = 2 * (at / COLUMNS % ROWS) + corner / 2 - (tap / PSF_COLUMNS - PSF_ROWS / 2);
      const int column = 2 * (at % COLUMNS) + corner % 2 - (tap % PSF_COLUMNS - PSF_COLUMNS / 2);
      const double x = f->field[Wrap(row, torus[0]) * torus[1] + Wrap(column, torus[1])];
      sum +=
          psf[tap] / 4 * (scale * x + shift) * cexp(I * M_PI * (k[0] * (row - 0.5) + k[1] * (column - 0.5)));
    }
  return sum;
}

/* What multiplies a frame's offset, gain, gain depth cos(phase) and gain depth sin(phase). */
static void Regressors(const Fixture *f, int at, double background, double v[4]) {
  const Patterns *patterns = &f->settings.patterns;
  const double complex side =
      Seen(f, patterns->carriers[patterns->carrier_of[at / (ROWS * COLUMNS)]], at, 1, -background);
  memcpy(v, (double[]){1, creal(Seen(f, (double[]){0, 0}, at, 1, 0)), creal(side), -cimag(side)},
         4 * sizeof *v);
}

static void Coefficients(const Fixture *f, double theta[UNKNOWNS]) {
  const Patterns *p = &f->sim->microscope.modulation->patterns;

  for (int l = 0; l < L; l++) {
    const double swing = p->gains[l] * p->depths[l];
    memcpy(
        theta + 4 * l,
        (double[]){Named(f, "offsets")[l], p->gains[l], swing * cos(p->phases[l]), swing * sin(p->phases[l])},
        4 * sizeof *theta);
  }
}

static double Predicted(const double theta[UNKNOWNS], int at, const double v[4]) {
  const double *own = theta + 4 * (at / (ROWS * COLUMNS));
  return own[0] * v[0] + own[1] * v[1] + own[2] * v[2] + own[3] * v[3];
}

TEST(OperatorAndEnergyFollowTheDefinition) {
  double theta[UNKNOWNS], v[4], frames[SIZE], energy, wanted = 0;
  Fixture f;
  Vec y;

  Open(&f, false);
  Mat H = f.sim->microscope.modulation->H;
  AssertAdjoint(H);
  OK(MatCreateVecs(H, NULL, &y) || MatMult(H, f.sim->posterior.x, y));
  GatherAll(y, frames);
  Coefficients(&f, theta);
  for (int at = 0; at < SIZE; at++) {
    const int l = at / (ROWS * COLUMNS), row = at / COLUMNS % ROWS;
    Regressors(&f, at, 0, v);
    assert_close(frames[(row * L + l) * COLUMNS + at % COLUMNS], Predicted(theta, at, v) - theta[4 * l],
                 1e-11);
    Regressors(&f, at, *Named(&f, "background"), v);
    if (!isnan(f.data[at])) wanted += PetscSqr(Predicted(theta, at, v) - f.data[at]);
  }
  OK(PofTermEnergy(NoiseGetTerm(f.sim->posterior.noise), f.sim->posterior.x, &energy));
  assert_close(energy, wanted, 1e-10 * wanted);
  OK(VecDestroy(&y));
  Close(&f);
}

TEST(HooksEqualThePlainTerms) {
  double projected, mean, variance, squares = 0;
  Fixture f;

  Open(&f, false);
  const PofSamplerHooks hooks = f.sim->posterior.sampler->hooks;
  OK(hooks.multiply(f.sim, f.sim->posterior.x, f.a));
  OK(PofTermMultAdd(NoiseGetTerm(f.sim->posterior.noise), f.sim->posterior.x, f.b) ||
     PofTermMultAdd(PriorGetTerm(f.sim->posterior.prior), f.sim->posterior.x, f.b));
  assert_close(RelativeDistance(f.a, f.b), 0, 1e-12);
  OK(hooks.perturb(f.sim, NULL, f.a) || VecSet(f.b, 0) ||
     PofTermPerturbAdd(NoiseGetTerm(f.sim->posterior.noise), NULL, f.b));
  assert_close(RelativeDistance(f.a, f.b), 0, 1e-12);

  /* Along the draw's departure from the mean, both terms add to the perturbation's variance. */
  OK(VecAXPY(f.sim->posterior.x, -1, f.sim->posterior.centre) || VecDot(f.b, f.sim->posterior.x, &mean));
  OK(hooks.multiply(f.sim, f.sim->posterior.x, f.b) || VecDot(f.b, f.sim->posterior.x, &variance));
  for (int draw = 0; draw < DRAWS; draw++) {
    const PofStream stream = PofStreamFromSeed(draw);
    OK(hooks.perturb(f.sim, &stream, f.a) || VecDot(f.a, f.sim->posterior.x, &projected));
    squares += PetscSqr(projected - mean) / variance / DRAWS;
  }
  assert_close(squares, 1, 4 * sqrt(2.0 / DRAWS));
  Close(&f);
}

/* Under total variation and Student's t, given their weights, the mean solves the normal equations as they
 * are written out here, pixel by pixel. */
TEST(MixturesGiveTheDenseNormalEquations) {
  static double weights[SIZE], edges[2 * MOST_PIXELS], gradient[MOST_PIXELS], residuals[SIZE];
  double theta[UNKNOWNS], v[4], scale = 0;
  Fixture f;
  Vec pixels;

  Open(&f, true);
  const Posterior *posterior = &f.sim->posterior;
  const int64_t *n = posterior->camera->fourier->pixels.cells;
  const double gamma_x = *PriorGetForm(posterior->prior)->gamma;
  GatherAll(NoiseGetForm(posterior->noise)->weights, weights);
  GatherAll(PriorGetForm(posterior->prior)->weights, edges);
  assert_true(weights[0] != weights[1] && edges[0] != edges[2]);
  OK(PofSamplerSolve(posterior->sampler, NULL, f.a, NULL));
  OK(MatCreateVecs(posterior->camera->fourier->F, NULL, &pixels));
  OK(MatMult(posterior->camera->fourier->F, f.a, pixels));
  GatherAll(pixels, f.field);
  Coefficients(&f, theta);
  for (int at = 0; at < SIZE; at++) {
    const int entry = (at / COLUMNS % ROWS * L + at / (ROWS * COLUMNS)) * COLUMNS + at % COLUMNS;
    Regressors(&f, at, *Named(&f, "background"), v);
    residuals[at] = isnan(f.data[at]) ? 0 : 3 * weights[entry] * (Predicted(theta, at, v) - f.data[at]);
    scale = fmax(scale, fabs(residuals[at]));
  }
  for (int64_t i = 0; i < Volume(n); i++)
    for (int a = 0; a < 2; a++) {
      const int64_t next = a ? i - i % n[1] + (i + 1) % n[1] : (i + n[1]) % Volume(n);
      const double pull = gamma_x * edges[2 * i + a] * (f.field[next] - f.field[i]);
      gradient[next] += pull;
      gradient[i] -= pull;
    }
  for (int64_t i = 0; i < Volume(n); i++) { /* column i of H is what a field of one pixel gives */
    for (int64_t j = 0; j < Volume(n); j++) f.field[j] = i == j;
    for (int at = 0; at < SIZE; at++) {
      if (llabs(Wrap(i / n[1] - 2 * (at / COLUMNS % ROWS) + 3, n[0])) > 7)
        continue; /* out of the PSF's reach */
      Regressors(&f, at, 0, v);
      v[0] = 0;
      gradient[i] += Predicted(theta, at, v) * residuals[at];
    }
    assert_close(gradient[i], 0, 1e-8 * scale);
  }
  OK(VecDestroy(&pixels));
  Close(&f);
}

static void CheckPreconditioner(bool mixtures) {
  double one, other, own;
  Fixture f;
  KSP ksp;
  PC pc;

  Open(&f, mixtures);
  OK(PofSamplerGetKSP(f.sim->posterior.sampler, &ksp));
  OK(KSPGetPC(ksp, &pc));
  OK(StationaryPerturb(PriorGetForm(f.sim->posterior.prior)->stationary, 1, PofStreamFromSeed(3), NULL, f.a));
  OK(PCApply(pc, f.a, f.b));
  OK(VecDot(f.b, f.sim->posterior.x, &one));
  OK(VecDot(f.b, f.a, &own));
  OK(PCApply(pc, f.sim->posterior.x, f.b));
  OK(VecDot(f.b, f.a, &other));
  assert_true(own > 0);
  assert_close(one, other, 1e-10 * fabs(one));
  Close(&f);
}

TEST(PreconditionerIsSymmetricAndPositive) {
  CheckPreconditioner(false);
  CheckPreconditioner(true);
}

/* The law of all frames' coefficients, with the two sums as very precise observations. */
static void DenseLaw(const Fixture *f, double mean[UNKNOWNS], double covariance[UNKNOWNS * UNKNOWNS]) {
  const double stiff = 1e7, gamma_n = f->settings.noise.gamma_n.fixed;
  double right[UNKNOWNS], v[4];

  for (int i = 0; i < UNKNOWNS; i++) {
    right[i] = i % 4 == 1 ? stiff * L : 0;
    for (int j = 0; j < UNKNOWNS; j++) covariance[i * UNKNOWNS + j] = i % 4 == j % 4 && i % 4 < 2 ? stiff : 0;
  }
  for (int at = 0; at < SIZE; at++) {
    const int first = 4 * (at / (ROWS * COLUMNS));
    Regressors(f, at, *Named(f, "background"), v);
    for (int i = 0; i < 4 && !isnan(f->data[at]); i++) {
      right[first + i] += gamma_n * v[i] * f->data[at];
      for (int j = 0; j < 4; j++) covariance[(first + i) * UNKNOWNS + first + j] += gamma_n * v[i] * v[j];
    }
  }
  Invert(UNKNOWNS, covariance);
  for (int i = 0; i < UNKNOWNS; i++) {
    mean[i] = 0;
    for (int j = 0; j < UNKNOWNS; j++) mean[i] += covariance[i * UNKNOWNS + j] * right[j];
  }
}

/* The background as a standard normal, under its law given the coefficients. `v` has the regressors at the
 * backgrounds 0 and 1. */
static double StandardBackground(const Fixture *f, const double theta[UNKNOWNS], double v[SIZE][2][4]) {
  double precision = 1 / (PetscSqr(LightGetBrightness(f->sim->light).mean) +
                          PetscSqr(LightGetBrightness(f->sim->light).sd)),
         right = 0;

  for (int at = 0; at < SIZE; at++) {
    const double base = Predicted(theta, at, v[at][0]), slope = Predicted(theta, at, v[at][1]) - base;
    if (isnan(f->data[at])) continue;
    precision += f->settings.noise.gamma_n.fixed * slope * slope;
    right += f->settings.noise.gamma_n.fixed * slope * (f->data[at] - base);
  }
  return (*Named(f, "background") - right / precision) * sqrt(precision);
}

TEST(LightIsDrawnFromItsDenseLaw) {
  static double v[SIZE][2][4], covariance[UNKNOWNS * UNKNOWNS], products[UNKNOWNS + 1][UNKNOWNS + 1];
  double mean[UNKNOWNS], theta[UNKNOWNS], z[UNKNOWNS + 1], sd[UNKNOWNS], sums[UNKNOWNS + 1] = {0};
  Fixture f;

  Open(&f, false);
  const double background = *Named(&f, "background") = 1.5;
  DenseLaw(&f, mean, covariance);
  for (int i = 0; i < UNKNOWNS; i++) sd[i] = sqrt(covariance[i * UNKNOWNS + i]);
  for (int i = 0; i < 2 * SIZE; i++) Regressors(&f, i / 2, i % 2, v[i / 2][i % 2]);
  for (int draw = 0; draw < DRAWS; draw++) {
    *Named(&f, "background") = background;
    OK(LightDraw(f.sim->light, false, PofStreamFromSeed(draw)));
    Coefficients(&f, theta);
    for (int i = 0; i < UNKNOWNS; i++) z[i] = (theta[i] - mean[i]) / sd[i];
    z[UNKNOWNS] = StandardBackground(&f, theta, v);
    for (int i = 0; i <= UNKNOWNS; i++) {
      sums[i] += z[i] / DRAWS;
      for (int j = 0; j <= i; j++) products[i][j] += z[i] * z[j] / DRAWS;
    }
  }
  for (int i = 0; i <= UNKNOWNS; i++) {
    assert_close(sums[i], 0, 4 / sqrt(DRAWS));
    for (int j = 0; j <= i; j++)
      assert_close(products[i][j], i < UNKNOWNS ? covariance[i * UNKNOWNS + j] / (sd[i] * sd[j]) : i == j,
                   4 * sqrt(2.0 / DRAWS));
  }
  Close(&f);
}

TEST_MAIN(cmocka_unit_test(OperatorAndEnergyFollowTheDefinition), cmocka_unit_test(HooksEqualThePlainTerms),
          cmocka_unit_test(PreconditionerIsSymmetricAndPositive),
          cmocka_unit_test(MixturesGiveTheDenseNormalEquations),
          cmocka_unit_test(LightIsDrawnFromItsDenseLaw))
