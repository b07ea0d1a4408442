#include "models/sr/spectrum_fit.h"

#include "core/hooks.h"
#include "core/maximise.h"

enum { NUMBERS = sizeof(SpectrumLaw) / sizeof(double) };
static const double WIDTH_RANGE = 3; /* either way from the nominal */
static const double LOOSENESS[NUMBERS] = {6, 1, 0.3, 0.15,
                                          1}; /* the sd of weak priors, for frames that say little */

typedef struct {
  Channel *channel;
  int free;
  const double *nominal;
  Stationary *prior;
  AliasBlocks *blocks;
  SpectrumLaw built; /* where the symbol and the transfer function stand */
  double log_symbol; /* the sum of the symbol's logarithms */
  double count;      /* of the completed frames' pixels */
  double scatter;    /* a warp's: gamma w r^2 of the residuals about their mean in each pixel of the field */
  double centre[NUMBERS], scale;
} Search;

Psf SpectrumBlur(const Optics *optics, const double nominal[], const SpectrumLaw *law) {
  Psf psf = {.area = optics->psf.area, .cutoff = optics->psf.cutoff};

  for (int a = 0; a < optics->axes; a++)
    psf.sigma[a] = nominal[a] * exp(law->width + (a == 0 ? law->oblong : -law->oblong));
  return psf;
}

/* Gives every pixel its frame's typical weight: a residual is scaled to that weight, and a missing one drawn.
 */
static PetscErrorCode CompleteFrames(Search *search, PofStream stream) {
  const Channel *channel = search->channel;
  const NoiseForm *noise = channel->noise;
  const double *mean, *weights, *negated;
  Vec completed, residuals;
  double *values;

  PetscFunctionBegin;
  PetscCall(TermResiduals(NoiseGetTerm(channel->posterior.noise), channel->posterior.x, &residuals));
  PetscCall(VecDuplicate(residuals, &completed));
  PetscCall(PofStreamFill(stream, completed));
  PetscCall(VecGetArray(completed, &values));
  PetscCall(VecGetArrayRead(residuals, &negated));
  PetscCall(VecGetArrayRead(noise->mean, &mean));
  PetscCall(VecGetArrayRead(noise->weights, &weights));
  ForEachEntry (&noise->layout, i, k) {
    const double residual =
        weights[i] > 0 ? -negated[i] * sqrt(weights[i]) : values[i] / sqrt(NoisePrecision(noise, k));
    values[i] = noise->counts[k] > 0 ? mean[i] + negated[i] + residual / sqrt(noise->typical[k]) : 0;
  }
  PetscCall(VecRestoreArrayRead(noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(noise->mean, &mean));
  PetscCall(VecRestoreArrayRead(residuals, &negated));
  PetscCall(VecRestoreArray(completed, &values));
  PetscCall(AliasSetFrames(search->blocks, completed));
  PetscCall(VecDestroy(&completed));
  for (int k = 0; k < noise->layout.frame_count; k++)
    search->count += noise->counts[k] > 0 ? (double)Volume(noise->layout.grid.cells) : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The same for a warp, whose stationary part sees each pixel of the field once. Given a draw, the residuals
 * are white noise, and so are their weighted means in the pixels that they lie nearest to. */
static PetscErrorCode CompletePhases(Search *search, PofStream stream) {
  const Channel *channel = search->channel;
  const Camera *camera = &channel->camera;
  const NoiseForm *noise = channel->noise;
  const int K = noise->layout.frame_count;
  const double typical = CellPrecision(camera, noise, noise->typical) / camera->spectrum->aliases;
  const double *weights, *negated;
  Vec residuals, totals, sums, completed;
  double *gammas, *values, binned[2] = {0};
  const ResidualSums *all;

  PetscFunctionBegin;
  PetscCall(NoiseSumResiduals(channel->posterior.noise, channel->posterior.x, &all));
  PetscCall(TermResiduals(NoiseGetTerm(channel->posterior.noise), channel->posterior.x, &residuals));
  PetscCall(VecPointwiseMult(residuals, residuals, noise->weights));
  PetscCall(MatCreateVecs(camera->frames->H, NULL, &totals));
  PetscCall(VecDuplicate(totals, &sums));
  PetscCall(VecDuplicate(totals, &completed));
  PetscCall(PetscMalloc1(K, &gammas));
  for (int k = 0; k < K; k++) gammas[k] = NoisePrecision(noise, k);
  PetscCall(WarpSpread(camera->warp, SPREAD_TO_NEAREST, gammas, noise->weights, totals));
  PetscCall(WarpSpread(camera->warp, SPREAD_TO_NEAREST, gammas, residuals, sums));
  PetscCall(PofStreamFill(stream, completed));
  PetscCall(VecGetArrayRead(totals, &weights));
  PetscCall(VecGetArrayRead(sums, &negated));
  PetscCall(VecGetArray(completed, &values));
  for (int64_t i = 0; i < GridLocalSize(&camera->fourier->pixels); i++) {
    if (weights[i] > 0)
      values[i] = -negated[i] / sqrt(weights[i]), binned[0]++, binned[1] += values[i] * values[i];
    values[i] /= sqrt(typical);
  }
  PetscCall(VecRestoreArray(completed, &values));
  PetscCall(VecRestoreArrayRead(sums, &negated));
  PetscCall(VecRestoreArrayRead(totals, &weights));
  PetscCall(MatMult(camera->frames->H, channel->posterior.x, sums));
  PetscCall(VecAXPY(completed, 1, sums));
  PetscCall(AliasSetFrames(search->blocks, completed));
  SumOverRanks(camera->torus.comm, 2, binned);
  search->count = (double)Volume(camera->fourier->pixels.cells) - binned[0], search->scatter = -binned[1];
  for (int k = 0; k < K; k++) search->count += noise->counts[k], search->scatter += gammas[k] * all[k].second;
  PetscCall(PetscFree(gammas));
  PetscCall(DestroyVecs(&totals, &sums, &completed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LogLikelihood(void *context, const double numbers[], double *value) {
  const SpectrumLaw law = *(const SpectrumLaw *)numbers;
  Search *search = context;
  Camera *camera = &search->channel->camera;
  const NoiseForm *noise = search->channel->noise;
  const double N = (double)Volume(camera->fourier->pixels.cells);
  Evidence evidence;

  PetscFunctionBegin;
  if (law.power != search->built.power || law.stretch != search->built.stretch) {
    PetscCall(StationarySetPower(search->prior, law.power, law.stretch));
    PetscCall(StationaryLogDeterminant(search->prior, &search->log_symbol));
  }
  if (search->free & FIT_WIDTH && (law.width != search->built.width || law.oblong != search->built.oblong)) {
    const Psf psf = SpectrumBlur(&camera->optics, search->nominal, &law);
    PetscCall(PsfTransfer(&psf, camera->fourier, camera->transfer));
  }
  search->built = law;
  AliasFollowNoise(search->blocks, noise, noise->typical, *noise->gamma * exp(law.ratio));
  PetscCall(AliasEvidence(search->blocks, &evidence));
  evidence.misfit += search->scatter;
  search->scale = noise->setting.fixed ? 1 : (search->count - 1) / evidence.misfit;
  *value = ((N - 1) * law.ratio + search->log_symbol - evidence.log_determinant +
            (search->count - 1) * log(search->scale) - search->scale * evidence.misfit) /
           2;
  for (int i = 0; i < NUMBERS; i++) *value -= PetscSqr((numbers[i] - search->centre[i]) / LOOSENESS[i]) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitSpectrum(Channel *channel, PofStream stream, int free, double least_power,
                           const double nominal[], SpectrumLaw *law) {
  Search search = {channel, free, nominal, .built = {NAN, NAN, NAN, NAN, NAN}, .centre = {law->ratio, 0.75}};
  const double range = log(WIDTH_RANGE);
  const Bound bounds[NUMBERS] = {{-30, 15, 0.1, 3},
                                 {least_power, 1, 0.02, 0.25},
                                 {-range, range, 0.03, 0.3},
                                 {-range / 2, range / 2, 0.03, 0.3},
                                 {-2, 2, 0.05, 0.5}};
  Camera *camera = &channel->camera;

  PetscFunctionBegin;
  PetscCall(StationaryCreate(camera->fourier, DIFFERENCE_LAPLACIAN, &search.prior));
  PetscCall(AliasCreate(camera, search.prior, &search.blocks));
  PetscCall((camera->warp ? CompletePhases : CompleteFrames)(&search, stream));
  PetscCall(Maximise(LogLikelihood, &search, NUMBERS, free, bounds, 1e-3 * search.count, (double *)law));
  for (int k = 0; k < channel->noise->count; k++) channel->noise->gamma[k] *= search.scale;
  if (free & FIT_WIDTH) PetscCall(PsfTransfer(&camera->optics.psf, camera->fourier, camera->transfer));
  PetscCall(AliasDestroy(&search.blocks));
  PetscCall(StationaryDestroy(&search.prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}
