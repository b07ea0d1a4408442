/* Two terms, one weighted with two precisions and one whitened, against dense algebra. */
#include "../support/algebra.h"

#include "core/support.h"

#include <pofield/sampler.h>

enum { N = 5, ROWS = 7, DRAWS = 2000 };

typedef struct {
  double M[2][ROWS][N], S[ROWS][ROWS], means[2][ROWS], weights[ROWS];
  double covariance[N][N], mean[N];
  PofTerm terms[2];
  PofSampler sampler;
  Vec x;
} Problem;

static const double PRECISIONS[2][2] = {{0.5, 3}, {0.2, 0.2}};

/* The last of three ranks owns nothing. */
static PetscInt Share(int size) {
  return SizeOf(PETSC_COMM_WORLD) < 3 ? PETSC_DECIDE : (PetscInt[]){2, size - 2, 0}[RankIn(PETSC_COMM_WORLD)];
}

static Mat Distribute(int rows, int columns, const double entries[]) {
  PetscInt first, end;
  Mat A;

  OK(MatCreateAIJ(PETSC_COMM_WORLD, Share(rows), Share(columns), rows, columns, columns, NULL, columns, NULL,
                  &A));
  OK(MatGetOwnershipRange(A, &first, &end));
  for (PetscInt i = first * columns; i < end * columns; i++)
    OK(MatSetValue(A, i / columns, i % columns, entries[i], INSERT_VALUES));
  OK(MatAssemblyBegin(A, MAT_FINAL_ASSEMBLY));
  OK(MatAssemblyEnd(A, MAT_FINAL_ASSEMBLY));
  return A;
}

static Vec VectorOf(int size, const double values[]) {
  Vec v;

  OK(VecCreateMPI(PETSC_COMM_WORLD, Share(size), size, &v));
  SetFromWhole(v, values);
  return v;
}

/* Row i of S [M, m] for term k, and its precision. */
static double WhitenedRow(const Problem *p, int k, int i, double row[N + 1]) {
  for (int j = 0; j <= N; j++) {
    row[j] = 0;
    for (int l = 0; l < ROWS; l++)
      row[j] += (k ? p->S[i][l] : l == i) * (j < N ? p->M[k][l][j] : p->means[k][l]);
  }
  return PRECISIONS[k][i % 2] * (k ? 1 : p->weights[i]);
}

static void SolveDensely(Problem *p) {
  double b[N] = {0}, row[N + 1];

  for (int i = 0; i < 2 * ROWS; i++) {
    const double precision = WhitenedRow(p, i / ROWS, i % ROWS, row);
    for (int j = 0; j < N; j++) b[j] += precision * row[j] * row[N];
    for (int j = 0; j < N * N; j++) p->covariance[j / N][j % N] += precision * row[j / N] * row[j % N];
  }
  Invert(N, (double *)p->covariance);
  for (int j = 0; j < N * N; j++) p->mean[j / N] += p->covariance[j / N][j % N] * b[j % N];
}

static void Build(Problem *p) {
  *p = (Problem){.weights = {1, 0, 2.5, 0.3, 1, 4, 0.7}};
  PofStreamNormals(PofStreamFromSeed(1), 0, sizeof p->M / sizeof(double), (double *)p->M);
  PofStreamNormals(PofStreamFromSeed(2), 0, sizeof p->S / sizeof(double), (double *)p->S);
  PofStreamNormals(PofStreamFromSeed(3), 0, sizeof p->means / sizeof(double), (double *)p->means);
  SolveDensely(p);
  p->x = VectorOf(N, p->mean);
  OK(PofSamplerCreate(p->x, &p->sampler));
  for (int k = 0; k < 2; k++) {
    Mat M = Distribute(ROWS, N, (double *)p->M[k]), S = Distribute(ROWS, ROWS, (double *)p->S);
    Vec mean = VectorOf(ROWS, p->means[k]), weights = VectorOf(ROWS, p->weights);
    double *precisions;
    OK(PofTermCreate(M, &p->terms[k]));
    OK(PofTermSetMean(p->terms[k], mean));
    OK(k ? PofTermSetWhitening(p->terms[k], S) : PofTermSetWeights(p->terms[k], weights));
    OK(PofTermSetComponents(p->terms[k], 2 - k));
    OK(PofTermGetPrecisions(p->terms[k], NULL, &precisions));
    memcpy(precisions, PRECISIONS[k], (2 - k) * sizeof *precisions);
    OK(PofSamplerAddTerm(p->sampler, p->terms[k]));
    OK(MatDestroy(&M) || MatDestroy(&S) || VecDestroy(&mean) || VecDestroy(&weights));
  }
}

static void Destroy(Problem *p) {
  OK(PofTermDestroy(&p->terms[0]) || PofTermDestroy(&p->terms[1]) || PofSamplerDestroy(&p->sampler) ||
     VecDestroy(&p->x));
}

/* The largest error of the draws' mean and covariance, in standard errors. `chained` follows each exact draw
 * with one step of the chain, which must leave its law alone. */
static double WorstError(Problem *p, bool chained, double *acceptance) {
  double sums[N] = {0}, products[N][N] = {{0}}, x[N], worst = 0;

  *acceptance = 0;
  for (int t = 0; t < DRAWS; t++) {
    const PofStream stream = PofStreamFork(PofStreamFromSeed(9), t);
    PofDraw draw = {.accepted = PETSC_TRUE};
    OK(PofSamplerSolve(p->sampler, &stream, p->x, NULL));
    if (chained) OK(PofSamplerDraw(p->sampler, PofStreamFork(stream, 99), p->x, &draw));
    *acceptance += (double)draw.accepted / DRAWS;
    GatherAll(p->x, x);
    for (int i = 0; i < N; i++) sums[i] += x[i] -= p->mean[i];
    for (int i = 0; i < N * N; i++) products[i / N][i % N] += x[i / N] * x[i % N];
  }
  for (int i = 0; i < N; i++) {
    worst = fmax(worst, fabs(sums[i]) / sqrt(DRAWS * p->covariance[i][i]));
    for (int j = 0; j < N; j++)
      worst =
          fmax(worst,
               fabs(products[i][j] - DRAWS * p->covariance[i][j]) /
                   sqrt(DRAWS * (p->covariance[i][i] * p->covariance[j][j] + PetscSqr(p->covariance[i][j]))));
  }
  return worst;
}

TEST(a_solve_with_no_noise_is_the_mean) {
  PetscBool converged;
  double x[N];
  Problem p;

  Build(&p);
  OK(VecSet(p.x, 99));
  OK(PofSamplerSolve(p.sampler, NULL, p.x, &converged));
  GatherAll(p.x, x);
  assert_true(converged);
  for (int i = 0; i < N; i++) assert_close(x[i], p.mean[i], 1e-10);
  Destroy(&p);
}

TEST(converged_solves_have_the_full_covariance) {
  double acceptance;
  Problem p;

  Build(&p);
  assert_close(WorstError(&p, false, &acceptance), 0, 4);
  Destroy(&p);
}

TEST(truncation_is_exact_with_the_test_and_biased_without) {
  for (int variant = 0; variant < 3; variant++) {
    double acceptance;
    Problem p;
    Build(&p);
    Vec centre = VectorOf(N, (double[]){0.3, -0.2, 0.1, 0, 0.2});
    OK(PofSamplerSetCentre(p.sampler, variant == 1 ? centre : NULL));
    OK(PofSamplerSetSolve(p.sampler, (PofSolveSettings){1e-30, 3, variant == 2 ? PETSC_TRUE : PETSC_FALSE}));
    const double worst = WorstError(&p, true, &acceptance);
    if (variant == 2) assert_true(worst > 15);
    else assert_true(acceptance > 0.3 && acceptance < 0.9 && worst < 4);
    OK(VecDestroy(&centre));
    Destroy(&p);
  }
}

/* Gamma(shape + rows / 2, rate + energy / 2), where the row of zero weight does not count. */
TEST(precisions_follow_their_conditional_law) {
  const PofGammaPrior prior = {1.5, 0.25};
  double energy[2], wanted[2] = {0}, sums[2] = {0}, row[N + 1], *precisions;
  Problem p;

  Build(&p);
  for (int i = 0; i < ROWS; i++) {
    const double weight = WhitenedRow(&p, 0, i, row) / PRECISIONS[0][i % 2];
    for (int j = 0; j < N; j++) row[N] -= row[j] * p.mean[j];
    wanted[i % 2] += weight * row[N] * row[N];
  }
  OK(PofTermEnergy(p.terms[0], p.x, energy));
  OK(PofTermGetPrecisions(p.terms[0], NULL, &precisions));
  for (int t = 0; t < DRAWS; t++) {
    OK(PofTermDrawPrecisions(p.terms[0], p.x, prior, PofStreamFromSeed(t)));
    for (int c = 0; c < 2; c++) sums[c] += precisions[c] * (prior.rate + wanted[c] / 2) / DRAWS;
  }
  for (int c = 0; c < 2; c++) {
    const double shape = prior.shape + (c ? 2 : 4) / 2.0;
    assert_close(energy[c], wanted[c], 1e-12);
    assert_close(sums[c], shape, 4 * sqrt(shape / DRAWS));
  }
  Destroy(&p);
}

TEST(bad_terms_are_refused) {
  Vec negative = VectorOf(ROWS, (double[]){1, 1, 1, 1, 1, 1, -2});
  PofSampler other;
  Problem p;

  Build(&p);
  assert_refused(PofTermSetWeights(p.terms[0], negative), "-2");
  assert_refused(PofTermSetMean(p.terms[0], p.x), "means");
  assert_refused(PofTermSetPrecision(p.terms[0], 0), "positive");
  OK(PofSamplerCreate(negative, &other));
  assert_refused(PofSamplerAddTerm(other, p.terms[0]), "5 columns but there are 7 unknowns");
  OK(PofSamplerDestroy(&other) || VecDestroy(&negative));
  Destroy(&p);
}

TEST_MAIN(cmocka_unit_test(a_solve_with_no_noise_is_the_mean),
          cmocka_unit_test(converged_solves_have_the_full_covariance),
          cmocka_unit_test(truncation_is_exact_with_the_test_and_biased_without),
          cmocka_unit_test(precisions_follow_their_conditional_law), cmocka_unit_test(bad_terms_are_refused))
