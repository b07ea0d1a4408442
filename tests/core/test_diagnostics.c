#include "../support/harness.h"

#include <pofield/diagnostics.h>
#include <pofield/stream.h>
#include <stdbool.h>

static double draws[200000];

TEST(an_autoregression_has_its_known_effective_size) {
  const int count = PETSC_STATIC_ARRAY_LENGTH(draws);
  const double rho = 0.7;
  PofDiagnostics found;

  PofStreamNormals(PofStreamFromSeed(1), 0, count, draws);
  for (int i = 1; i < count; i++) draws[i] += rho * draws[i - 1];
  OK(PofDiagnose(4, count / 4, draws, &found));
  assert_close(found.ess / count, (1 - rho) / (1 + rho), 0.008);
  assert_close(found.sd, 1 / sqrt(1 - rho * rho), 0.02);
  assert_close(found.rhat, 1, 0.001);
}

/* Chains driven by the Park-Miller generator, with the ess(method="bulk") and rhat of ArviZ 0.23.4. */
TEST(the_figures_are_those_of_arviz) {
  static const struct {
    int chains, length;
    double rho, apart, wider;
    bool ties;
    double ess, rhat;
  } cases[] = {
      {4, 501, 0.8, 0, 0, false, 225.0425, 1.012903}, {4, 200, 0.3, 0.3, 0, false, 7.5217, 1.525900},
      {3, 300, 0, 0, 1, false, 914.7479, 1.180360},   {2, 400, -0.5, 0, 0, false, 2040.8783, 0.998725},
      {2, 100, 0.99, 0, 0, false, 3.9225, 1.529361},  {4, 250, 0.6, 0, 0, true, 240.0285, 1.014409},
  };

  for (size_t t = 0; t < PETSC_STATIC_ARRAY_LENGTH(cases); t++) {
    PofDiagnostics found;
    int64_t seed = 1;
    for (int c = 0; c < cases[t].chains; c++) {
      double x = 0;
      for (int i = 0; i < cases[t].length; i++) {
        seed = seed * 48271 % 2147483647;
        x = cases[t].rho * x + (double)seed / 2147483647 - 0.5;
        draws[c * cases[t].length + i] =
            (cases[t].ties ? round(4 * x) : x) * (1 + cases[t].wider * c) + cases[t].apart * c;
      }
    }
    OK(PofDiagnose(cases[t].chains, cases[t].length, draws, &found));
    assert_close(found.ess / cases[t].ess, 1, 1e-4);
    assert_close(found.rhat, cases[t].rhat, 1e-5);
  }
}

TEST(a_constant_or_a_short_chain_has_no_diagnostics) {
  PofDiagnostics found;

  OK(PofDiagnose(1, 6, (double[]){0.1, 0.1, 0.1, 0.1, 0.1, 0.1}, &found));
  assert_true(found.mean == 0.1 && found.sd == 0 && isnan(found.ess) && isnan(found.rhat));
  OK(PofDiagnose(1, 3, (double[]){1, 2, 3}, &found));
  assert_true(found.mean == 2 && found.sd == 1 && isnan(found.ess));
}

TEST_MAIN(cmocka_unit_test(an_autoregression_has_its_known_effective_size),
          cmocka_unit_test(the_figures_are_those_of_arviz),
          cmocka_unit_test(a_constant_or_a_short_chain_has_no_diagnostics))
