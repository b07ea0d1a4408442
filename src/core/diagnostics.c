#include <pofield/diagnostics.h>

#include "core/support.h"

/* Chains of one length, end to end. */
typedef struct {
  int count;
  int64_t length;
  double *draws;
} Chains;

typedef struct {
  double value;
  int64_t place;
} Ranked;

static int ByValue(const void *a, const void *b) {
  const double x = ((const Ranked *)a)->value, y = ((const Ranked *)b)->value;
  return (x > y) - (x < y);
}

static void Sort(int64_t size, const double values[], Ranked order[]) {
  for (int64_t i = 0; i < size; i++) order[i] = (Ranked){values[i], i};
  qsort(order, size, sizeof *order, ByValue);
}

/* Newton's method on the log of the lower tail, which is concave. */
static double NormalQuantile(double p) {
  const double tail = PetscMin(p, 1 - p);
  double z = -sqrt(-2 * log(tail));

  for (int step = 0; step < 8; step++) {
    const double mass = erfc(-z / M_SQRT2) / 2, density = exp(-z * z / 2) / sqrt(2 * M_PI);
    z -= log(mass / tail) * mass / density;
  }
  return p < 0.5 ? z : -z;
}

/* Replaces each value with the normal score of its rank. Ties share their mean rank. */
static void RankNormalise(int64_t size, double values[], Ranked order[]) {
  Sort(size, values, order);
  for (int64_t first = 0, end = 0; first < size; first = end) {
    while (end < size && order[end].value == order[first].value) end++;
    const double score = NormalQuantile(((double)(first + end + 1) / 2 - 0.375) / ((double)size + 0.25));
    for (int64_t i = first; i < end; i++) values[order[i].place] = score;
  }
}

static double Mean(int64_t size, const double values[]) {
  double sum = 0;
  for (int64_t i = 0; i < size; i++) sum += values[i] - values[0];
  return values[0] + sum / (double)size;
}

/* Takes each chain's mean from it, and returns the variance of those means. */
static double CentreChains(Chains chains) {
  const double overall = Mean(chains.count * chains.length, chains.draws);
  double between = 0;

  for (int c = 0; c < chains.count; c++) {
    double *draws = chains.draws + c * chains.length;
    const double mean = Mean(chains.length, draws);
    for (int64_t i = 0; i < chains.length; i++) draws[i] -= mean;
    between += PetscSqr(mean - overall) / (chains.count - 1);
  }
  return between;
}

static double Autocovariance(Chains centred, int64_t lag) {
  double sum = 0;

  for (int c = 0; c < centred.count; c++) {
    const double *draws = centred.draws + c * centred.length;
    for (int64_t i = lag; i < centred.length; i++) sum += draws[i] * draws[i - lag];
  }
  return sum / (double)(centred.count * centred.length);
}

static double Rhat(Chains centred, double between) {
  const double n = (double)centred.length, variance = Autocovariance(centred, 0);
  return sqrt((variance + between) / (variance * n / (n - 1)));
}

/* Sums the autocorrelations in pairs, while the pairs stay positive, and made monotone (Geyer, 1992). */
static double EffectiveSize(Chains centred, double between) {
  const double n = (double)centred.length, size = n * centred.count, variance = Autocovariance(centred, 0);
  const double within = variance * n / (n - 1), total = variance + between;
  double even = 1, pair = 2 - (within - Autocovariance(centred, 1)) / total, least = pair, time = -1;

  for (int64_t lag = 2; lag < centred.length - 2 && pair > 0; lag += 2) {
    least = PetscMin(least, pair);
    time += 2 * least;
    even = 1 - (within - Autocovariance(centred, lag)) / total;
    pair = even + 1 - (within - Autocovariance(centred, lag + 1)) / total;
  }
  if (even > 0 || pair >= 0) time += even;
  return size / PetscMax(time, 1 / log10(size));
}

PetscErrorCode PofDiagnose(int chain_count, int64_t length, const double draws[],
                           PofDiagnostics *diagnostics) {
  const int64_t all = chain_count * length, half = length / 2, size = 2 * half * chain_count;
  Chains bulk = {2 * chain_count, half, NULL}, folded = bulk;
  double scatter = 0;
  Ranked *order;

  PetscFunctionBegin;
  Require(chain_count > 0 && length > 0, "there are no draws to diagnose");
  const double mean = Mean(all, draws);
  for (int64_t i = 0; i < all; i++) scatter += PetscSqr(draws[i] - mean);
  *diagnostics = (PofDiagnostics){mean, sqrt(scatter / (double)PetscMax(all - 1, 1)), NAN, NAN};
  if (length < 4 || !(scatter > 0)) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(PetscMalloc3(size, &bulk.draws, size, &folded.draws, size, &order));
  for (int c = 0; c < bulk.count; c++)
    PetscCall(PetscArraycpy(bulk.draws + c * half, draws + c / 2 * length + c % 2 * (length - half), half));
  Sort(size, bulk.draws, order);
  const double median = (order[size / 2 - 1].value + order[size / 2].value) / 2;
  for (int64_t i = 0; i < size; i++) folded.draws[i] = fabs(bulk.draws[i] - median);
  RankNormalise(size, bulk.draws, order);
  RankNormalise(size, folded.draws, order);
  const double between = CentreChains(bulk), folded_between = CentreChains(folded);
  diagnostics->ess = EffectiveSize(bulk, between);
  diagnostics->rhat = fmax(Rhat(bulk, between), Rhat(folded, folded_between));
  PetscCall(PetscFree3(bulk.draws, folded.draws, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}
