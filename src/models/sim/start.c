/* Loading the frames, and starting a chain near the mode of the precisions. */
#include "models/sim/chain.h"

static const double FIRST_RATIO = 0.03; /* gamma_x / gamma_n */
static const double REDUCTION = 1e-3;   /* of CG's residual, in each round */
static const double MOST_SETTLED = 0.8; /* of the data: the diagonal overrates a reduced set */
enum { MOST_ROUNDS = 12, ROUND_ITERATIONS = 500, LEAST_PIXELS = 16 };

static PetscErrorCode ReadFrames(const Sim *sim, double data[], double weights[]) {
  const Grid *frame = &sim->microscope.camera.frame;
  const int64_t length = frame->cells[1], size = GridLocalSize(frame);
  const int L = sim->settings->patterns.frame_count;
  double *values, *present;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(size, &values, size, &present));
  for (int l = 0; l < L; l++) {
    PetscCall(BurstRead(&sim->settings->burst, l, 0, frame->rows, values, present));
    for (int64_t i = 0; i < size; i++) {
      const int64_t at = (i / length * L + l) * length + i % length;
      weights[at] = present[i];
      data[at] = values[i];
    }
  }
  PetscCall(PetscFree2(values, present));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The two vectors are in one order, but on different slabs. */
static PetscErrorCode AdoptFlattened(Sim *sim, Vec flattened) {
  PetscInt first, end;
  VecScatter scatter;
  IS own;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(sim->data, &first, &end));
  PetscCall(ISCreateStride(sim->comm, end - first, first, 1, &own));
  PetscCall(VecScatterCreate(flattened, own, sim->data, own, &scatter));
  PetscCall(Scatter(scatter, flattened, sim->data, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecPointwiseMult(sim->data, sim->data, sim->weights));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds each frame's values to its own total. */
static PetscErrorCode SumFrames(const Sim *sim, Vec v, double sums[]) {
  const int64_t L = sim->settings->patterns.frame_count, length = sim->settings->seen[1];
  const double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  for (int64_t line = 0; line < sim->microscope.camera.frame.rows.count * L; line++)
    for (int64_t j = 0; j < length; j++) sums[line % L] += values[line * length + j];
  PetscCall(VecRestoreArrayRead(v, &values));
  SumOverRanks(sim->comm, L, sums);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The offsets start at what the gains leave of the frames' means. */
static PetscErrorCode MeasureLevels(Sim *sim) {
  const SimSettings *settings = sim->settings;
  const Patterns *patterns = &sim->microscope.modulation->patterns;
  double counts[MAX_PATTERNS] = {0}, sums[MAX_PATTERNS] = {0}, means = 0, gains = 0;

  PetscFunctionBegin;
  PetscCall(SumFrames(sim, sim->weights, counts));
  PetscCall(SumFrames(sim, sim->data, sums));
  for (int l = 0; l < patterns->frame_count; l++) {
    Require(counts[l] >= LEAST_PIXELS, "%s has fewer than %d usable pixels",
            BurstName(&settings->burst, l).text, LEAST_PIXELS);
    sim->count += counts[l];
    means += sums[l] / counts[l];
    gains += patterns->gains[l];
  }
  sim->level = means / patterns->frame_count;
  for (int l = 0; l < patterns->frame_count; l++)
    sim->offsets[l] = sums[l] / counts[l] - patterns->gains[l] * means / gains;

  PetscCall(VecWAXPY(sim->mean, -sim->level, sim->weights, sim->data));
  PetscCall(VecNorm(sim->mean, NORM_2, &sim->spread));
  sim->spread /= sqrt(sim->count);
  Require(sim->spread > 1e-9 * fabs(sim->level), "%s: the frames are constant",
          StackGetName(settings->burst.frames, 0));
  Require(sim->spread > 1e-50 && sim->spread < 1e50,
          "%s: values that vary by %.6g are out of range; rescale them",
          StackGetName(settings->burst.frames, 0), sim->spread);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimLoad(Sim *sim, Vec flattened, PofGibbs gibbs) {
  const int L = sim->settings->patterns.frame_count;
  double *data, *weights;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(sim->microscope.modulation->H, NULL, &sim->data));
  PetscCall(VecDuplicate(sim->data, &sim->mean));
  PetscCall(VecDuplicate(sim->data, &sim->weights));
  PetscCall(VecGetArray(sim->data, &data));
  PetscCall(VecGetArray(sim->weights, &weights));
  CallTogether(sim->comm, ReadFrames(sim, data, weights));
  PetscCall(VecRestoreArray(sim->weights, &weights));
  PetscCall(VecRestoreArray(sim->data, &data));
  PetscCall(PofGibbsAddData(gibbs, "the frames", sim->data));
  PetscCall(PofGibbsAddData(gibbs, "--mask", sim->weights));
  if (flattened) PetscCall(AdoptFlattened(sim, flattened));
  PetscCall(MeasureLevels(sim));
  if (sim->count == (double)Volume(sim->settings->seen) * L) PetscCall(VecDestroy(&sim->weights));
  PetscCall(FollowLight(NULL, sim));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves x most of the way to its conditional mean. The centre serves as scratch. */
static PetscErrorCode Approach(Sim *sim, double reduction) {
  Vec residual = sim->centre, step;
  KSP ksp;
  Mat Q;

  PetscFunctionBegin;
  PetscCall(PofSamplerGetKSP(sim->sampler, &ksp));
  PetscCall(PofSamplerGetPrecision(sim->sampler, &Q));
  PetscCall(VecDuplicate(sim->x, &step));
  PetscCall(MatMult(Q, sim->x, residual));
  PetscCall(VecScale(residual, -1));
  PetscCall(PofTermPerturbAdd(sim->likelihood, NULL, residual));
  PetscCall(SimPrepare(sim));
  PetscCall(KSPSetTolerances(ksp, reduction, 0, PETSC_MAX_REAL, ROUND_ITERATIONS));
  PetscCall(KSPSolve(ksp, residual, step));
  PetscCall(VecAXPY(sim->x, 1, step));
  PetscCall(VecDestroy(&step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Revise(Precision setting, double freedom, double energy, double *precision) {
  const double best = (freedom + 2 * setting.prior.shape) / (energy + 2 * setting.prior.rate);
  if (!setting.fixed) *precision = PetscClipInterval(best, *precision / 100, *precision * 100);
}

/* MacKay's update: the prior's degrees of freedom are the modes that the data settle, and the noise has the
 * rest. */
static PetscErrorCode RevisePrecisions(Sim *sim) {
  double ratios[MAX_BANDS], fraction, misfit, roughness;

  PetscFunctionBegin;
  BandRatios(sim, ratios);
  PetscCall(SettledFraction(sim->microscope.modulation, sim->roughness, ratios, &fraction));
  PetscCall(PofTermEnergy(sim->likelihood, sim->x, &misfit));
  PetscCall(PofTermEnergy(sim->prior, sim->x, &roughness));
  const double settled =
      fmin(fraction * (double)Volume(sim->microscope.camera.image.cells), MOST_SETTLED * sim->count);
  Revise(sim->settings->gamma_n, sim->count - settled, misfit, sim->gamma_n);
  Revise(sim->settings->gamma_x, settled, roughness, sim->gamma_x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimStart(const PofSweep *sweep, void *context) {
  Sim *sim = context;
  const SimSettings *settings = sim->settings;
  double change = INFINITY;

  PetscFunctionBegin;
  if (!settings->gamma_n.fixed) *sim->gamma_n = 100 / PetscSqr(sim->spread);
  if (!settings->gamma_x.fixed) *sim->gamma_x = FIRST_RATIO * *sim->gamma_n;
  for (int round = 0; round < MOST_ROUNDS && change > 0.05; round++) {
    const double before = *sim->gamma_n / *sim->gamma_x;
    PofSweep own = *sweep;
    PetscCall(Approach(sim, round ? REDUCTION : REDUCTION * sim->spread / hypot(sim->level, sim->spread)));
    PetscCall(RevisePrecisions(sim));
    own.stream = PofStreamFork(sweep->stream, round);
    PetscCall(StartLight(&own, sim));
    change = fabs(log(*sim->gamma_n / *sim->gamma_x / before));
  }
  PetscCall(VecCopy(sim->x, sim->centre));
  if (!settings->gamma_x.fixed) *sim->gamma_x *= Dispersion(sweep, 0);
  if (!settings->gamma_n.fixed) *sim->gamma_n *= Dispersion(sweep, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}
