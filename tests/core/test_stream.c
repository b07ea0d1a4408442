#include "../support/algebra.h"

enum { COUNT = 200000 };
static double values[COUNT], others[COUNT];

/* Kolmogorov-Smirnov at the 0.1% level, on values that should be uniform. */
static void AssertUniform(double u[]) {
  double distance = 0;

  OK(PetscSortReal(COUNT, u));
  for (int i = 0; i < COUNT; i++) distance = fmax(distance, fabs(u[i] - (i + 0.5) / COUNT));
  assert_close(distance * sqrt(COUNT), 0, 1.95);
}

static double MeanProduct(const double a[], const double b[], int count) {
  double sum = 0;
  for (int i = 0; i < count; i++) sum += a[i] * b[i];
  return sum / count;
}

/* Philox 4x32-10 gives 6627e8d5 e169c58d ... for a zero key and counter. Stored chains depend on it. */
TEST(the_generator_is_philox) {
  assert_close(PofStreamUniform(PofStreamFromSeed(0), 0),
               ((0x6627e8d5 >> 6) * 0x1p26 + (0xe169c58d >> 6) + 0.5) * 0x1p-52, 0);
}

TEST(uniforms_follow_their_law) {
  for (int i = 0; i < COUNT; i++) values[i] = PofStreamUniform(PofStreamFromSeed(3), i);
  AssertUniform(values);
}

TEST(normals_follow_their_law) {
  int beyond = 0;

  PofStreamNormals(PofStreamFromSeed(4), 17, COUNT, values);
  for (int lag = 0; lag <= 64; lag++)
    assert_close(MeanProduct(values, values + lag, COUNT - lag), lag == 0, 6 / sqrt(COUNT));
  for (int i = 0; i < COUNT; i++) beyond += fabs(values[i]) > 3;
  assert_close(beyond, 0.0026998 * COUNT, 4 * sqrt(0.0027 * COUNT));
  for (int i = 0; i < COUNT; i++) values[i] = erfc(-values[i] / M_SQRT2) / 2;
  AssertUniform(values);
}

/* The vector code against Random123's own rounds, through the radius that each pair of normals has. */
TEST(normals_come_from_the_same_bits_as_uniforms) {
  const PofStream stream = PofStreamFork(PofStreamFromSeed(8), 1);
  const uint64_t first = (UINT64_C(1) << 32) - 32;

  PofStreamNormals(stream, 2 * first, 128, values);
  for (int i = 0; i < 64; i++) {
    const double *pair = values + i / 32 * 64 + i % 32;
    assert_close(exp(-(pair[0] * pair[0] + pair[32] * pair[32]) / 2), PofStreamUniform(stream, first + i),
                 1e-14);
  }
}

/* By its series. */
static double GammaDistribution(double shape, double x) {
  double term = 1 / shape, sum = term;

  for (int n = 1; term > 1e-12 * sum; n++) sum += term *= x / (shape + n);
  return sum * exp(shape * log(x) - x - lgamma(shape));
}

TEST(gammas_follow_their_law) {
  static const double shapes[] = {0.2, 1, 2.5, 40};

  for (size_t s = 0; s < PETSC_STATIC_ARRAY_LENGTH(shapes); s++) {
    for (int i = 0; i < COUNT; i++)
      values[i] = GammaDistribution(shapes[s], PofStreamGamma(PofStreamFromSeed(s), i, shapes[s]));
    AssertUniform(values);
  }
}

TEST(a_gamma_of_huge_shape_is_normal) {
  const double shape = 1e13;

  for (int i = 0; i < COUNT; i++)
    values[i] = erfc((shape - PofStreamGamma(PofStreamFromSeed(5), i, shape)) / sqrt(2 * shape)) / 2;
  AssertUniform(values);
}

TEST(forks_and_far_indices_are_independent) {
  const PofStream parent = PofStreamFromSeed(6);
  const PofStream streams[] = {PofStreamFork(parent, 0), PofStreamFromSeed(6 + (UINT64_C(1) << 32)), parent,
                               parent};
  const uint64_t starts[] = {0, 0, UINT64_C(1) << 32, UINT64_C(1) << 33};

  PofStreamNormals(parent, 0, COUNT, values);
  for (int i = 0; i < 4; i++) {
    PofStreamNormals(streams[i], starts[i], COUNT, others);
    assert_close(MeanProduct(values, others, COUNT), 0, 4 / sqrt(COUNT));
  }
}

TEST(a_vector_gets_the_same_normals_on_any_partition) {
  Vec v;

  OK(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 331, &v));
  OK(PofStreamFill(PofStreamFromSeed(7), v));
  GatherAll(v, values);
  for (int i = 0; i < 331; i++) PofStreamNormals(PofStreamFromSeed(7), i, 1, &others[i]);
  assert_memory_equal(values, others, 331 * sizeof *values);
  OK(VecDestroy(&v));
}

TEST_MAIN(cmocka_unit_test(the_generator_is_philox), cmocka_unit_test(uniforms_follow_their_law),
          cmocka_unit_test(normals_follow_their_law),
          cmocka_unit_test(normals_come_from_the_same_bits_as_uniforms),
          cmocka_unit_test(gammas_follow_their_law), cmocka_unit_test(a_gamma_of_huge_shape_is_normal),
          cmocka_unit_test(forks_and_far_indices_are_independent),
          cmocka_unit_test(a_vector_gets_the_same_normals_on_any_partition))
