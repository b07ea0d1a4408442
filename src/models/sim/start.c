/* Loading the frames, and starting a chain near the mode of the precisions. */
#include "core/hooks.h"
#include "models/sim/chain.h"

static const double FIRST_RATIO = 0.03;    /* gamma_x / gamma_n */
static const double REDUCTION = 1e-3;      /* of CG's residual, in each round */
static const double MOST_DETERMINED = 0.8; /* of the data: the diagonal overrates a reduced set */
enum { MOST_ROUNDS = 12, ROUND_ITERATIONS = 500 };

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
static PetscErrorCode AdoptFlattened(const Observations *seen, Vec flattened) {
  PetscInt first, end;
  VecScatter scatter;
  IS own;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(seen->data, &first, &end));
  PetscCall(ISCreateStride(CommOf(flattened), end - first, first, 1, &own));
  PetscCall(VecScatterCreate(flattened, own, seen->data, own, &scatter));
  PetscCall(Scatter(scatter, flattened, seen->data, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecPointwiseMult(seen->data, seen->data, seen->weights));
  PetscCall(VecScatterDestroy(&scatter));
  PetscCall(ISDestroy(&own));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimLoad(Sim *sim, Vec flattened, PofGibbs gibbs, Observations *seen) {
  const Grid *frame = &sim->microscope.camera.frame;
  double *data, *weights;

  PetscFunctionBegin;
  *seen = (Observations){sim->microscope.modulation->H, .layout = {*frame,
                                                                   {frame->cells[0], frame->cells[1], 1},
                                                                   sim->settings->patterns.frame_count,
                                                                   frame->cells[1],
                                                                   0}};
  PetscCall(MatCreateVecs(seen->H, NULL, &seen->data));
  PetscCall(VecDuplicate(seen->data, &seen->weights));
  PetscCall(VecGetArray(seen->data, &data));
  PetscCall(VecGetArray(seen->weights, &weights));
  CallTogether(frame->comm, ReadFrames(sim, data, weights));
  PetscCall(VecRestoreArray(seen->weights, &weights));
  PetscCall(VecRestoreArray(seen->data, &data));
  PetscCall(PofGibbsAddData(gibbs, "the frames", seen->data));
  PetscCall(PofGibbsAddData(gibbs, SETTING("mask"), seen->weights));
  if (flattened) PetscCall(AdoptFlattened(seen, flattened));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MacKay's update, by at most a factor of 100. */
static PetscErrorCode RevisePrecisions(const Sim *sim) {
  const Posterior *posterior = &sim->posterior;
  const NoiseForm *n = NoiseGetForm(posterior->noise);
  const PriorForm *p = PriorGetForm(posterior->prior);
  const MacKayTerm noise = {NoiseGetTerm(posterior->noise), n->setting, *n->gamma / 100, *n->gamma * 100};
  const MacKayTerm prior = {PriorGetTerm(posterior->prior), p->setting, *p->gamma / 100, *p->gamma * 100};
  const double count = LightGetBrightness(sim->light).count;
  double fraction;

  PetscFunctionBegin;
  PetscCall(WienerDeterminedFraction(sim->wiener, &fraction));
  const double determined =
      fmin(fraction * (double)Volume(posterior->camera->image.cells), MOST_DETERMINED * count);
  PetscCall(MacKayUpdate(noise, prior, posterior->x, count, determined, &(double){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimGuess(const Sim *sim) {
  const NoiseForm *noise = NoiseGetForm(sim->posterior.noise);
  const PriorForm *prior = PriorGetForm(sim->posterior.prior);

  if (!noise->setting.fixed) *noise->gamma = 100 / PetscSqr(LightGetBrightness(sim->light).sd);
  if (!prior->setting.fixed) *prior->gamma = FIRST_RATIO * *noise->gamma;
  return PETSC_SUCCESS;
}

PetscErrorCode SimStart(const PofSweep *sweep, void *context) {
  const Sim *sim = context;
  const Posterior *posterior = &sim->posterior;
  const NoiseForm *noise = NoiseGetForm(posterior->noise);
  const PriorForm *prior = PriorGetForm(posterior->prior);
  const Brightness frames = LightGetBrightness(sim->light);
  double change = INFINITY;

  PetscFunctionBegin;
  PetscCall(SimGuess(sim));
  for (int round = 0; round < MOST_ROUNDS && change > 0.05; round++) {
    const double before = *noise->gamma / *prior->gamma;
    const double reduction = round ? REDUCTION : REDUCTION * frames.sd / hypot(frames.mean, frames.sd);
    PetscCall(SamplerApproach(posterior->sampler, NULL, reduction, 0, ROUND_ITERATIONS, posterior->x, NULL));
    PetscCall(NoiseStart(posterior->noise, sweep, round, NULL));
    PetscCall(RevisePrecisions(sim));
    PetscCall(LightDraw(sim->light, true, PofStreamFork(sweep->stream, round)));
    change = fabs(log(*noise->gamma / *prior->gamma / before));
  }
  PetscCall(VecCopy(posterior->x, posterior->centre));
  PosteriorDisperse(posterior, sweep);
  PetscFunctionReturn(PETSC_SUCCESS);
}
