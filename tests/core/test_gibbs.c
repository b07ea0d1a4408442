#include "../support/algebra.h"

#include "core/support.h"

#include <pofield/gibbs.h>

typedef struct {
  Vec field;
  double starts, latest;
} Counter;

static PetscErrorCode Start(PETSC_UNUSED const PofSweep *sweep, void *context) {
  ((Counter *)context)->starts++;
  return PETSC_SUCCESS;
}

static PetscErrorCode Count(const PofSweep *sweep, void *context) {
  Counter *counter = context;

  counter->latest = PofStreamUniform(sweep->stream, 0);
  return VecSet(counter->field, 1e9 + (double)sweep->index);
}

/* Two entries, so that a third rank is empty. */
static PofGibbs Build(int chain, Counter *counter) {
  PofGibbs gibbs;

  *counter = (Counter){0};
  OK(VecCreateMPI(PETSC_COMM_WORLD, PETSC_DECIDE, 2, &counter->field));
  OK(PofGibbsCreate(PETSC_COMM_WORLD, 5, chain, 4, &gibbs));
  OK(PofGibbsAddStep(gibbs, POF_AT_START, "start", Start, counter));
  OK(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "count", Count, counter));
  OK(PofGibbsAddScalars(gibbs, "latest", POF_TRACE, 1, &counter->latest));
  OK(PofGibbsAddField(gibbs, "field", 1, (int64_t[]){2}, counter->field));
  return gibbs;
}

TEST(moments_leave_out_the_burn_in_and_survive_a_large_mean) {
  double mean[2], deviation[2];
  PofMoments moments;
  Counter counter;
  PofGibbs gibbs = Build(0, &counter);

  OK(PofGibbsRun(gibbs, 6));
  OK(PofGibbsRun(gibbs, 15));
  assert_close(counter.starts, 1, 0);
  OK(PofGibbsGetMoments(gibbs, "field", &moments));
  OK(PofMomentsGet(moments, counter.field, NULL));
  GatherAll(counter.field, mean);
  OK(PofMomentsGet(moments, NULL, counter.field));
  GatherAll(counter.field, deviation);
  assert_close(mean[1], 1e9 + 9, 1e-6); /* of 4, ..., 14 */
  assert_close(deviation[1], sqrt(11), 1e-6);
  assert_refused(PofGibbsAddVector(gibbs, "late", counter.field), "after the chain began");
  OK(PofGibbsDestroy(&gibbs) || VecDestroy(&counter.field));
}

static PetscErrorCode CountCalls(void *calls, PETSC_UNUSED PofGibbs gibbs, Vec mean, Vec variance) {
  return VecSet(mean, ++*(int *)calls) || VecSet(variance, 9);
}

TEST(a_hook_gives_the_moments_once_for_each_length_of_chain) {
  const int64_t lengths[] = {4, 5, 5, 8};
  const double means[] = {0, 1, 1, 2};
  double got[2];
  int calls = 0;
  PofMoments moments;
  Counter counter;
  PofGibbs gibbs = Build(0, &counter);

  assert_refused(PofGibbsSetMomentsHook(gibbs, NULL, CountCalls, &calls), "added as a field");
  OK(PofGibbsSetMomentsHook(gibbs, counter.field, CountCalls, &calls));
  for (int i = 0; i < 4; i++) {
    OK(PofGibbsRun(gibbs, lengths[i]));
    OK(PofGibbsGetMoments(gibbs, "field", &moments));
    OK(PofMomentsGet(moments, counter.field, NULL));
    GatherAll(counter.field, got);
    assert_close(got[1], means[i], 0);
    OK(PofMomentsGet(moments, NULL, counter.field));
    GatherAll(counter.field, got);
    assert_close(got[1], i ? 3 : 0, 1e-14);
  }
  OK(PofGibbsDestroy(&gibbs) || VecDestroy(&counter.field));
}

TEST(streams_depend_on_the_chain_and_the_sweep_alone) {
  const double *traces[3];
  Counter counters[3];
  PofGibbs chains[3];

  for (int i = 0; i < 3; i++) {
    chains[i] = Build(i / 2, &counters[i]);
    OK(PofGibbsRun(chains[i], 3 * i));
    OK(PofGibbsRun(chains[i], 10));
    OK(PofGibbsGetTrace(chains[i], "latest", NULL, &traces[i]));
  }
  assert_memory_equal(traces[0], traces[1], 10 * sizeof(double));
  for (int t = 1; t < 10; t++) assert_true(traces[0][t] != traces[2][t] && traces[0][t] != traces[0][t - 1]);
  for (int i = 0; i < 3; i++) OK(PofGibbsDestroy(&chains[i]) || VecDestroy(&counters[i].field));
}

TEST_MAIN(cmocka_unit_test(moments_leave_out_the_burn_in_and_survive_a_large_mean),
          cmocka_unit_test(a_hook_gives_the_moments_once_for_each_length_of_chain),
          cmocka_unit_test(streams_depend_on_the_chain_and_the_sweep_alone))
