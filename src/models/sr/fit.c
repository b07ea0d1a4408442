/* Fitting the adaptive model before the first sweep, by stochastic EM: each round moves x to a rough draw,
 * and then lets each part fit itself to that. The first rounds take the scene to be stationary, which cannot
 * hide a wild pixel or a wrong shift, and fit the blur. The rest fit the prior's variances. All of it is then
 * frozen, so the sweeps are exact under the model that it arrived at. */
#include "core/hooks.h"
#include "models/sr/spectrum_fit.h"

enum { STATIONARY_ROUNDS = 6, PRIOR_ROUNDS = 12, AVERAGED_ROUNDS = 4, MOST_ROUNDS = 48 };
enum { REBUILD_EVERY = 6 }; /* rounds of the prior */
enum { DRAW, NOISE, SPECTRUM, PRIOR };

/* The sky between bright stars starts with their variance, and needs many rounds to lose it. So rounds are
 * added while each leaves the typical variance below this share of the last. */
static const double FALLING = 0.8;

/* A part is still if it moves the frames by less than this: in standard deviations, and in frame pixels. */
static const double STILL_NOISE = 0.02, STILL_MOTION = 0.001;
enum { REST = 4, FIRST_REST = 5 }; /* rounds; by the second, every kind of noise has had a turn */

/* The error left in x, in posterior standard deviations. Too rough a draw would make stars pass for outliers.
 */
static const double ROUGHLY = 0.2, FAIRLY = 0.1, CLOSELY = 0.03, EXACTLY = 0.003;

/* A soft scene and a wide blur have the same spectrum, but the two errors are not alike: too wide a blur
 * rings, and too narrow a one only sharpens less. So while the blur is fitted, the prior's spectrum is kept
 * steeper than most scenes' are, which leans the blur narrow. */
static const double STEEP = 0.9, SHALLOW = 0.5;

/* Sharpening also amplifies whatever the frames disagree on. So the correlation of neighbouring residuals, up
 * to this much, is taken off the blur as a share of its width, and added to the least power. */
static const double MOST_DOUBT = 0.4, SLIGHT_DOUBT = 0.1;
static const double SHARPEST =
    0.25; /* frame pixels: a doubtful blur is no narrower, or it would pass noise as detail */

/* What the frames disagree on smoothly passes for an alias of detail near their sampling frequency, and comes
 * out as stripes. So past this doubt, the frames are taken to say nothing beyond the cutoff. */
static const double GRAVE_DOUBT = 0.25, CUTOFF = 0.75; /* the second in cycles a frame pixel */
static const double OBLONG =
    0.1; /* axes whose widths differ by less, in half the log of their ratio, share one */

/* The local solves are built again once the frames, or log(gamma_x / gamma_n), have changed by this much. */
static const double STALE_NOISE = 0.1, STALE_RATIO = 1.5;

typedef struct {
  int rounds;            /* in all, as it stands */
  double doubt, typical; /* the second is the prior's variance */
  SpectrumLaw blur;
  bool moving;                 /* the frames, when their motion was last fitted */
  int next_noise, next_motion; /* the rounds at which those are next fitted */
  double built_ratio, change;  /* when the local solves were built, and of the frames since */
} Progress;

/* The fit is the same for every seed and chain, which then sample one posterior. */
static PofStream StreamOf(int round, int purpose) {
  return PofStreamFork(PofStreamFork(PofStreamFromSeed(UINT64_MAX), round), purpose);
}

static bool IsNoiseDue(int round, const Progress *progress) {
  return round < FIRST_REST || round == progress->rounds - 1 || round >= progress->next_noise;
}

static PetscErrorCode Redraw(const Channel *channel, int round, bool rebuild, Progress *progress) {
  const PofStream stream = StreamOf(round, DRAW);
  const double ratio = log(*channel->prior->gamma / *channel->noise->gamma);
  const double later = IsNoiseDue(round, progress) ? FAIRLY : ROUGHLY;
  const bool stale = progress->change > STALE_NOISE || fabs(ratio - progress->built_ratio) > STALE_RATIO;

  PetscFunctionBegin;
  rebuild = rebuild || (round < 3 && stale);
  if (rebuild) progress->built_ratio = ratio, progress->change = 0;
  if (channel->borders) PetscCall(BordersFollowFit(channel->borders, rebuild ? FIT_MOVED : FIT_NEAR));
  PetscCall(
      Approach(channel, &stream, round < STATIONARY_ROUNDS ? CLOSELY : later, channel->posterior.x, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fits the width, whether or not the camera then takes it. One that was given is only checked by it. */
static PetscErrorCode FitBlur(Channel *channel, int round, double doubt, SpectrumLaw *law) {
  const SrSettings *settings = channel->settings;
  const bool last = round == STATIONARY_ROUNDS - 1,
             oblong = last && doubt == 0 && settings->fits_blur && IsImage(&settings->optics);
  const int free = FIT_RATIO | FIT_POWER | FIT_WIDTH;
  const PofStream stream = StreamOf(round, SPECTRUM);
  double nominal[POF_MAX_AXES] = {0};
  Camera *camera = &channel->camera;

  PetscFunctionBegin;
  for (int a = 0; a < camera->optics.axes; a++)
    nominal[a] = camera->optics.seen[a] > 1 ? fmax(PsfWidth(&settings->optics.psf, a), 0.3) : 0;
  PetscCall(FitSpectrum(channel, stream, free, STEEP, nominal, law));
  SpectrumLaw each = *law;
  if (oblong) PetscCall(FitSpectrum(channel, stream, free | FIT_OBLONG | FIT_STRETCH, STEEP, nominal, &each));
  Psf psf = SpectrumBlur(&camera->optics, nominal, fabs(each.oblong) > OBLONG ? &each : law);
  for (int a = 0; a < camera->optics.axes && doubt > 0; a++)
    if (nominal[a] > 0)
      psf.sigma[a] = fmax(psf.sigma[a] * (1 - doubt), SHARPEST * (double)camera->optics.factor[a]);
  PetscCall(PetscArraycpy(channel->widths, psf.sigma, POF_MAX_AXES));
  if (settings->fits_blur) camera->optics.psf = psf;
  PetscCall(CameraFollowOptics(camera));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The precisions under the camera's blur, and the power of a prior that has one to learn. */
static PetscErrorCode FitPrecisions(Channel *channel, int round, double doubt) {
  const PriorKind *kind = channel->settings->prior.kind;
  const double *gamma_n = channel->noise->gamma;
  SpectrumLaw law = {log(*channel->prior->gamma / *gamma_n),
                     .power = kind->difference == DIFFERENCE_GRADIENT ? 0.5 : 1};

  PetscFunctionBegin;
  if (kind->set_power) law.power = channel->prior->fractional->power;
  PetscCall(FitSpectrum(channel, StreamOf(round, SPECTRUM), FIT_RATIO | (kind->set_power ? FIT_POWER : 0),
                        SHALLOW + doubt, NULL, &law));
  if (kind->set_power) PetscCall(kind->set_power(channel->posterior.prior, law.power));
  if (!channel->prior->setting.fixed) *channel->prior->gamma = *gamma_n * exp(law.ratio);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitPrior(Channel *channel, int round, Progress *progress) {
  const NoiseForm *noise = channel->noise;
  const int left = progress->rounds - round;
  PriorFit fit = {round == STATIONARY_ROUNDS,
                  left == 1,
                  PetscMax(AVERAGED_ROUNDS + 1 - left, 0),
                  &channel->camera.image,
                  .least_power = SHALLOW + progress->doubt,
                  .stream = StreamOf(round, PRIOR)};

  PetscFunctionBegin;
  if (!noise->setting.fixed)
    PetscCall(PofTermDrawPrecisions(NoiseGetTerm(channel->posterior.noise), channel->posterior.x,
                                    noise->setting.prior, StreamOf(round, SPECTRUM)));
  fit.data_precision =
      CellPrecision(&channel->camera, noise, noise->usual) / channel->camera.spectrum->aliases;
  PetscCall(channel->settings->prior.kind->fit(channel->posterior.prior, &fit));
  if (left == AVERAGED_ROUNDS + 1 && fit.typical < FALLING * progress->typical &&
      progress->rounds < MOST_ROUNDS)
    progress->rounds++;
  progress->typical = fit.typical;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The noise and the motion. A part that has stopped moving rests for a few rounds, but not in the last. */
static PetscErrorCode FitFrames(Channel *channel, PofSweep sweep, int round, Progress *progress) {
  double change = 0, moved = 0;

  PetscFunctionBegin;
  sweep.stream = StreamOf(round, NOISE);
  if (IsNoiseDue(round, progress)) {
    PetscCall(NoiseStart(channel->posterior.noise, &sweep, round, &change));
    progress->change += change;
    progress->next_noise = round + 1 + (change < STILL_NOISE ? REST : 0);
  }
  /* Spikes left in x would whiten its spectrum, and each that was dropped leaves a hole. */
  if (round == 0) PetscCall(Redraw(channel, round, change > STILL_NOISE / 4, progress));
  if (channel->settings->fits_shifts && round > 0 &&
      (round == progress->rounds - 1 || round >= progress->next_motion)) {
    PetscCall(RefineMotion(channel, &moved));
    progress->moving = moved >= STILL_MOTION;
    progress->next_motion = round + 1 + (progress->moving ? 0 : REST);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitRound(Channel *channel, const PofSweep *sweep, int round, Progress *progress) {
  const SrSettings *settings = channel->settings;
  const int late = round - STATIONARY_ROUNDS;
  double correlation = 0, *doubt = &progress->doubt;
  SpectrumLaw *blur = &progress->blur;

  PetscFunctionBegin;
  /* While the stationary model stands still, so may the draw. */
  const bool still =
      late <= 0 && !settings->fits_blur && *doubt == 0 && !IsNoiseDue(round, progress) && !progress->moving;
  if (!still)
    PetscCall(Redraw(channel, round, late == 1 || (late > 0 && late % REBUILD_EVERY == 0), progress));
  PetscCall(FitFrames(channel, *sweep, round, progress));
  if (round >= STATIONARY_ROUNDS) PetscFunctionReturn(FitPrior(channel, round, progress));
  if (round > 0 && channel->noise->count > 1) PetscCall(BalanceFrames(channel));
  if (round >= 2 && channel->noise->weights)
    PetscCall(NoiseMeasureMisfit(channel->posterior.noise, NULL, &correlation));
  if (round <= 3) *doubt = 0; /* until then, gains and outliers that are not yet fitted correlate them too */
  if (correlation > SLIGHT_DOUBT) *doubt = fmax(*doubt, fmin(correlation, MOST_DOUBT));
  if (round >= 3 && *doubt > GRAVE_DOUBT) channel->camera.optics.psf.cutoff = CUTOFF;
  if (round == 2) blur->ratio = log(*channel->prior->gamma / *channel->noise->gamma);
  if (round >= (settings->fits_blur ? 2 : STATIONARY_ROUNDS - 1))
    PetscCall(FitBlur(channel, round, *doubt, blur));
  PetscCall(FitPrecisions(channel, round, *doubt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitChannel(const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const Posterior *posterior = &channel->posterior;
  Progress progress = {STATIONARY_ROUNDS + (channel->settings->prior.kind->fit ? PRIOR_ROUNDS : 0),
                       .blur = {.power = 1}, .change = INFINITY};
  PetscBool converged = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(GuessPrecisions(channel));
  for (int round = 0; round < progress.rounds; round++) {
    char stage[64];
    snprintf(stage, sizeof stage, "fitting the model, round %d of %d", round + 1, progress.rounds);
    ReportStage(stage);
    PetscCall(FitRound(channel, sweep, round, &progress));
  }
  if (channel->borders) PetscCall(BordersFollowFit(channel->borders, FIT_ENDED));
  if (posterior->centre) PetscCall(VecCopy(posterior->x, posterior->centre));
  if (posterior->centre) PetscCall(Approach(channel, NULL, EXACTLY, posterior->centre, &converged));
  channel->solved.fell_short = !converged;
  /* The first tolerance is loose here, and leaves a proposal too rough to be kept as a sample untested. */
  if (posterior->centre && (sweep->burn_in > 0 || HasSolvedMean(channel)))
    SamplerStartByProposal(posterior->sampler);
  const double fitted = *channel->prior->gamma;
  PosteriorDisperse(posterior, sweep);
  if (PriorIsFrozen(&channel->settings->prior))
    *channel->prior->gamma = fitted; /* no step would bring it back */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(PETSC_UNUSED const PofSweep *sweep, void *camera) {
  return CameraFollowOptics(camera);
}

/* The variance of the prior's differences about each pixel, for people to look at. */
static PetscErrorCode MapVariances(void *context, PETSC_UNUSED PofGibbs gibbs, Vec mean, Vec variance) {
  const Channel *channel = context;
  const double *weights;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecSet(variance, 0));
  PetscCall(VecGetArrayRead(channel->prior->weights, &weights));
  PetscCall(VecGetArrayWrite(mean, &values));
  ForEachCell (i, &channel->camera.image) {
    const double *own = weights + GridOffset(&channel->camera.fourier->pixels, i) * DIRECTIONS;
    *values++ = 1 / (*channel->prior->gamma * IsotropicWeight(own));
  }
  PetscCall(VecRestoreArrayWrite(mean, &values));
  PetscCall(VecRestoreArrayRead(channel->prior->weights, &weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddFit(Channel *channel, PofGibbs gibbs) {
  const SrSettings *settings = channel->settings;
  const Grid *image = &channel->camera.image;
  Optics *optics = &channel->camera.optics;
  Vec map;

  PetscFunctionBegin;
  if (SamplerUsesShell(channel->posterior.sampler))
    PetscCall(SamplerUseNaturalNorm(channel->posterior.sampler));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "fit", FitChannel, channel));
  PetscCall(PofGibbsAddScalars(gibbs, "fitted widths", POF_STATE, POF_MAX_AXES, channel->widths));
  if (settings->fits_blur)
    PetscCall(PofGibbsAddScalars(gibbs, "psf", POF_STATE, optics->axes, optics->psf.sigma));
  if (settings->fits_shifts)
    PetscCall(PofGibbsAddScalars(gibbs, "fitted shifts", POF_STATE, optics->frame_count * optics->axes,
                                 optics->shifts));
  if (optics->motions)
    PetscCall(PofGibbsAddScalars(gibbs, "fitted motions", POF_STATE, optics->frame_count * MOTION_DOUBLES,
                                 (double *)optics->motions));
  PetscCall(PofGibbsAddScalars(gibbs, "cutoff", POF_STATE, 1, &optics->psf.cutoff));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "camera", Restore, &channel->camera));
  if (!settings->prior.kind->fit) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      VecCreateMPIWithArray(image->comm, 1, (PetscInt)GridLocalSize(image), PETSC_DETERMINE, NULL, &map));
  PetscCall(PofGibbsAddField(gibbs, "prior_variance", image->axes, image->cells, map));
  PetscCall(PofGibbsSetMomentsHook(gibbs, map, MapVariances, channel));
  PetscCall(VecDestroy(&map));
  PetscFunctionReturn(PETSC_SUCCESS);
}
