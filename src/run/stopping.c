#include "run/stopping.h"

#include "io/summary.h"

#include <pofield/diagnostics.h>

/* What is asked. The mean's error is in standard deviations, and the error map's a share of them. */
static const double MEAN_ERROR = 0.1, STD_ERROR = 0.05, ENOUGH_SAMPLES = 100, GREATEST_RHAT = 1.05;

/* Beside a frozen model, a parameter needs no more draws once its mean is known to this share. */
static const double NARROW = 0.005;

static const double DRIFT = 1.3; /* an R-hat that a steady trend passes, and chance seldom does */
enum { FIRST_BURN_IN = 32, FEWEST_KEPT = 2 };

static PetscErrorCode Probe(PETSC_UNUSED const PofSweep *sweep, void *context) {
  Probes *probes = context;
  const int channels = GibbsChannels(probes->gibbs, 0);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(probes->values, PROBES));
  for (int i = 0, channel = 0; channel < channels; i = GibbsNextChannel(probes->gibbs, i), channel++) {
    const GibbsField *field = GibbsFieldAt(probes->gibbs, i);
    const double *values;
    PetscInt first, end;
    PetscCall(VecGetOwnershipRange(field->v, &first, &end));
    PetscCall(VecGetArrayRead(field->v, &values));
    for (int p = channel; p < PROBES; p += channels) { /* one in each equal part of the field */
      const double place = (p + PofStreamUniform(PofStreamFromSeed(0), p)) / PROBES;
      const int64_t at = (int64_t)(place * (double)GibbsFieldSize(field));
      if (at >= first && at < end) probes->values[p] = values[at - first];
    }
    PetscCall(VecRestoreArrayRead(field->v, &values));
  }
  SumOverRanks(GibbsComm(probes->gibbs), PROBES, probes->values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A model that gives its own moments needs none. */
PetscErrorCode ProbesAdd(PofGibbs gibbs, Probes *probes) {
  PetscFunctionBegin;
  if (GibbsFieldAt(gibbs, 0)->hook) PetscFunctionReturn(PETSC_SUCCESS);
  probes->gibbs = gibbs;
  for (int p = 0; p < PROBES; p++) probes->values[p] = NAN;
  PetscCall(GibbsAddAside(gibbs, "probes", PROBES, probes->values));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "probes", Probe, probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int64_t FirstBurnIn(PofGibbs gibbs) { return GibbsFieldAt(gibbs, 0)->independent ? 0 : FIRST_BURN_IN; }

Precisions FirstPrecisions(PofGibbs gibbs) {
  return (Precisions){.std = INFINITY,
                      .needed =
                          GibbsFieldAt(gibbs, 0)->independent ? FEWEST_KEPT : 0.5 / PetscSqr(STD_ERROR)};
}

/* Each is an eighth later than the last, so measuring costs little and a run overshoots little. */
bool IsMeasuredAt(int64_t kept) {
  int64_t next = FEWEST_KEPT;

  while (next < kept) next += PetscMax(next / 8, 2);
  return next == kept;
}

/* Collective. Every chain's trace number `index` for `length` sweeps from `first`, as
 * draws[component][chain][sweep]. */
static PetscErrorCode Gather(ChainSet chains, int index, int64_t first, int64_t length, double **draws) {
  const int64_t count = GibbsScalarsAt(chains.own[0], index)->count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(count * chains.chain_count * length, draws));
  for (const PofGibbs *own = chains.own; own < chains.own + chains.own_count; own++) {
    const double *trace = GibbsScalarsAt(*own, index)->trace + first * count;
    for (int64_t i = 0; i < length * count && RankIn(GibbsComm(*own)) == 0; i++)
      (*draws)[(i % count * chains.chain_count + GibbsChain(*own)) * length + i / count] = trace[i];
  }
  SumOverRanks(chains.comm, count * chains.chain_count * length, *draws);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Over the sweeps from `first` to `end`. A constant has NaN for its figures, and so never counts.
 */
static PetscErrorCode MeasureParameters(ChainSet chains, int64_t first, int64_t end, Precisions *found) {
  const int64_t length = end - first;
  const GibbsScalars *scalars;

  PetscFunctionBegin;
  for (int index = 0; (scalars = GibbsScalarsAt(chains.own[0], index)); index++) {
    double *draws;
    if (scalars->role != POF_PARAMETER) continue;
    PetscCall(Gather(chains, index, first, length, &draws));
    for (int c = 0; c < scalars->count; c++) {
      PofDiagnostics own;
      PetscCall(PofDiagnose(chains.chain_count, length, draws + c * length * chains.chain_count, &own));
      if (found->independent && own.sd < NARROW * own.mean * sqrt(fmax(own.ess, 1))) continue;
      if (own.sd > 0 && isnan(own.ess)) own.ess = 1; /* too few draws to tell */
      if (own.ess < found->ess) found->ess = own.ess, found->slowest = scalars->name;
      found->rhat = fmax(found->rhat, own.rhat);
    }
    PetscCall(PetscFree(draws));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HaveSettled(ChainSet chains, bool *settled) {
  const int64_t burn_in = GibbsBurnIn(chains.own[0]);
  Precisions found = {.ess = INFINITY, .rhat = 1};

  PetscFunctionBegin;
  if (burn_in >= FIRST_BURN_IN) PetscCall(MeasureParameters(chains, burn_in / 2, burn_in, &found));
  *settled = found.rhat < DRIFT;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. From n independent normal draws, the errors are 1 / sqrt(n) and 1 / sqrt(2 n); the second goes
 * by how the squared departures mix. A probe is traced a sweep late, and not at all by a run of a stated
 * length. */
static PetscErrorCode MeasureProbes(ChainSet chains, int index, Precisions *found) {
  const int64_t sweeps = GibbsSweeps(chains.own[0]), kept = sweeps - GibbsBurnIn(chains.own[0]);
  const double *trace = GibbsScalarsAt(chains.own[0], index)->trace;
  double *draws, sums[2] = {0}, count = 0;
  int64_t first = sweeps - kept;

  PetscFunctionBegin;
  while (first < sweeps && isnan(trace[first * PROBES])) first++;
  const int64_t length = sweeps - first, size = length * chains.chain_count;
  found->mean = found->std = INFINITY;
  if (length < FIRST_BURN_IN) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Gather(chains, index, first, length, &draws));
  for (double *own = draws; own < draws + PROBES * size; own += size) {
    PofDiagnostics plain, squared;
    PetscCall(PofDiagnose(chains.chain_count, length, own, &plain));
    for (int64_t i = 0; i < size; i++) own[i] = PetscSqr(own[i] - plain.mean);
    PetscCall(PofDiagnose(chains.chain_count, length, own, &squared));
    if (plain.ess > 0 && squared.ess > 0) sums[0] += 1 / plain.ess, sums[1] += 0.5 / squared.ess, count++;
  }
  PetscCall(PetscFree(draws));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  found->mean = sqrt(sums[0] / count * (double)length / (double)kept);
  found->std = sqrt(sums[1] / count * (double)length / (double)kept);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The worst that any chain and channel gives for its own error map. */
static PetscErrorCode AskModels(ChainSet chains, double *error) {
  const GibbsField *field;

  PetscFunctionBegin;
  for (const PofGibbs *own = chains.own; own < chains.own + chains.own_count; own++) {
    PetscCall(GibbsUpdateMoments(*own));
    for (int i = 0; (field = GibbsFieldAt(*own, i)); i++)
      if (field->error) *error = fmax(*error, *field->error);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, error, 1, MPI_DOUBLE, MPI_MAX, chains.comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasurePrecisions(ChainSet chains, Precisions *found) {
  PofGibbs gibbs = chains.own[0];
  const GibbsField *field = GibbsFieldAt(gibbs, 0);
  const GibbsScalars *scalars;
  bool settled = true;

  PetscFunctionBegin;
  *found = (Precisions){.independent = field->independent, .ess = INFINITY, .rhat = 1};
  PetscCall(MeasureParameters(chains, GibbsBurnIn(gibbs), GibbsSweeps(gibbs), found));
  PetscCall(HaveSettled(chains, &settled));
  found->drifted = !settled;
  if (field->hook && !field->independent)
    found->mean = 1 / sqrt(found->ess), found->std = found->mean / 2; /* at the very most */
  if (field->error) PetscCall(AskModels(chains, &found->std));
  for (int index = 0; (scalars = GibbsScalarsAt(gibbs, index)); index++)
    if (scalars->aside) PetscCall(MeasureProbes(chains, index, found));
  const double kept = (double)(GibbsSweeps(gibbs) - GibbsBurnIn(gibbs));
  const double shortfall = fmax(fmax(PetscSqr(found->mean / MEAN_ERROR), PetscSqr(found->std / STD_ERROR)),
                                fmax(ENOUGH_SAMPLES / found->ess, (found->rhat - 1) / (GREATEST_RHAT - 1)));
  found->reached = shortfall <= 1 && kept >= FEWEST_KEPT;
  found->needed = found->reached        ? kept
                  : isfinite(shortfall) ? ceil(kept * shortfall)
                                        : fmax(2 * kept, FirstPrecisions(gibbs).needed);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PrecisionsView(const Precisions *precisions, char text[], size_t size) {
  int length = snprintf(text, size, "errors not yet known");

  if (isfinite(precisions->std))
    length = precisions->independent ? snprintf(text, size, "map to %.1f%%", 100 * precisions->std)
                                     : snprintf(text, size, "mean to %.2f sd, map to %.1f%%",
                                                precisions->mean, 100 * precisions->std);

  if (precisions->slowest && (size_t)length < size)
    snprintf(text + length, size - length, ", ESS %.0f", precisions->ess);
}

void PrecisionsDescribe(const Precisions *precisions, int64_t sweeps, bool resumable, json_t *summary) {
  char *faults = NULL;
  size_t size;

  json_object_set_new(summary, "stopping",
                      json_pack("{s:b, s:o, s:o, s:o, s:o}", "reached", precisions->reached, "mean",
                                JsonNumber(precisions->mean), "std", JsonNumber(precisions->std), "least_ess",
                                JsonNumber(precisions->ess), "greatest_rhat", JsonNumber(precisions->rhat)));
  FILE *file = precisions->reached ? NULL : open_memstream(&faults, &size);
  if (!file) return;
  if (!isfinite(precisions->std))
    fputs("; there are too few distinct draws to tell the field's errors", file);
  if (isfinite(precisions->mean) && precisions->mean > MEAN_ERROR)
    fprintf(file, "; the mean is uncertain by %.2f standard deviations (%g is asked)", precisions->mean,
            MEAN_ERROR);
  if (isfinite(precisions->std) && precisions->std > STD_ERROR)
    fprintf(file, "; the error map is uncertain by %.1f%% (%g%% is asked)", 100 * precisions->std,
            100 * STD_ERROR);
  if (precisions->ess < ENOUGH_SAMPLES)
    fprintf(file, "; %s has an effective sample size of %.0f (%g is asked)", precisions->slowest,
            precisions->ess, ENOUGH_SAMPLES);
  if (precisions->rhat > GREATEST_RHAT)
    fprintf(file, "; R-hat is %.2f (%g is asked)", precisions->rhat, GREATEST_RHAT);
  fclose(file);
  SummaryWarn(summary,
              "The run reached its limit of %" PRId64
              " sweeps before it had converged%s. %s with a greater " SETTING("max-sweeps") ".",
              sweeps, faults,
              precisions->drifted ? "It was still drifting when burn-in ended, so start again"
              : resumable         ? "Go on by " SETTING("resume")
                                  : "Run it again");
  free(faults);
}
