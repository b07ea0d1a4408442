/* The Gibbs step of the shifts and the blur width (myopic deconvolution), by slice sampling along one line at
 * a time.
 *
 * Given x they could hardly move, since x would have absorbed any change in them. Under a Gaussian prior x is
 * integrated out (a collapsed step), and gamma_x moves along. Under the other priors the step is non-centred:
 * x is written as the alias blocks' mean plus a departure, and only the departure is held fixed. */
#include "core/slice.h"
#include "models/sr/drift.h"
#include "models/sr/marginal.h"

/* The priors are flat within these bounds of the start: in frame pixels, and on the log of the width. */
static const double SHIFT_RANGE = 1, WIDTH_RANGE = 3;
enum { SLOPE_EVERY = 8 }; /* sweeps of burn-in */

struct MyopicData {
  int held;                             /* the frame whose shift stays, and so fixes the field's grid */
  double *widths, slopes[POF_MAX_AXES]; /* of the lines; tuned during burn-in */
  Drift drift;
};

typedef struct {
  Channel *channel;
  Marginal marginal;
  Vec departure, work; /* when x moves along */
  double t, next_t;    /* the change in log(gamma_x / gamma_n): so far, and at the point last tried */
  int line;
  double *shifts, sigma[POF_MAX_AXES]; /* where the line starts */
  double *energies;                    /* of the frames */
} Search;

/* The lines, in order: gamma_x alone; each blur width; then one for each frame and axis. The held frame's own
 * shift cannot move, so its lines move all the other frames together. */
static int WidthCount(const SrSettings *settings) {
  return settings->estimate_psf == PSF_PER_AXIS ? settings->optics.axes
                                                : settings->estimate_psf == PSF_COMMON;
}

static int LineCount(const SrSettings *settings) {
  return 1 + WidthCount(settings) +
         (settings->estimate_shifts ? settings->optics.frame_count * settings->optics.axes : 0);
}

static bool SamplesRatio(const Channel *channel) {
  return PriorIsGaussian(channel->settings->prior.kind) &&
         !(channel->noise->setting.fixed && channel->prior->setting.fixed);
}

static bool IsInUse(const Channel *channel, int line) {
  const Optics *optics = &channel->settings->optics;
  const int place = line - 1 - WidthCount(channel->settings);

  if (line == 0) return SamplesRatio(channel) && channel->settings->estimate_psf;
  if (place < 0) return channel->settings->estimate_psf == PSF_COMMON || optics->psf.sigma[line - 1] > 0;
  return optics->seen[place % optics->axes] > 1 && channel->noise->counts[place / optics->axes] > 0;
}

/* Sets the optics at a distance along the line, and says whether the priors allow them. */
static bool Place(Search *search, double distance) {
  const Channel *channel = search->channel;
  const Optics *start = &channel->settings->optics;
  Optics *optics = &search->channel->camera.optics;
  const int axes = optics->axes, line = search->line, place = line - 1 - WidthCount(channel->settings);
  bool allowed = true;

  search->next_t = search->t + distance * (line == 0 ? 1 : place < 0 ? channel->myopic->slopes[line - 1] : 0);
  for (int a = 0; a < axes && line > 0 && place < 0; a++) {
    if (start->psf.sigma[a] == 0 || (channel->settings->estimate_psf == PSF_PER_AXIS && a != line - 1))
      continue;
    optics->psf.sigma[a] = search->sigma[a] * exp(distance);
    allowed = allowed && fabs(log(optics->psf.sigma[a] / start->psf.sigma[a])) <= log(WIDTH_RANGE);
  }
  for (int k = 0; k < optics->frame_count && place >= 0; k++) {
    const int i = k * axes + place % axes, held = channel->myopic->held;
    if (k == held || (k != place / axes && place / axes != held) || channel->noise->counts[k] == 0) continue;
    DriftImputed(channel->blocks, channel->myopic->drift, k, place % axes,
                 search->shifts[i] + distance - optics->shifts[i]);
    optics->shifts[i] = search->shifts[i] + distance;
    allowed = allowed && fabs(optics->shifts[i] - start->shifts[i]) <= SHIFT_RANGE;
  }
  return allowed;
}

/* x = the mean of the alias blocks. */
static PetscErrorCode FindMean(const Search *search, Vec x) {
  Channel *channel = search->channel;

  PetscFunctionBegin;
  AliasFollowNoise(channel->blocks, channel->noise, search->marginal.weights, *channel->prior->gamma);
  PetscCall(AliasPerturb(channel->blocks, NULL, search->work));
  PetscCall(AliasSolve(channel->blocks, search->work, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LogDensity(Search *search, double *log_density) {
  Channel *channel = search->channel;
  double roughness = 0;

  PetscFunctionBegin;
  if (!search->departure) {
    PetscCall(MarginalLogDensity(&search->marginal, search->next_t, log_density));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(FindMean(search, channel->posterior.x));
  PetscCall(VecAXPY(channel->posterior.x, 1, search->departure));
  PetscCall(PofTermEnergy(PriorGetTerm(channel->posterior.prior), channel->posterior.x, &roughness));
  PetscCall(AliasFrameEnergies(channel->blocks, channel->posterior.x, search->energies));
  *log_density = -*channel->prior->gamma * roughness / 2;
  for (int k = 0; k < channel->camera.optics.frame_count; k++)
    *log_density -= channel->blocks->noise_precisions[k] * search->energies[k] / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AlongLine(void *context, double distance, double *log_density) {
  Search *search = context;
  Channel *channel = search->channel;
  Camera *camera = &channel->camera;

  PetscFunctionBegin;
  *log_density = -INFINITY;
  if (!Place(search, distance)) PetscFunctionReturn(PETSC_SUCCESS);
  if (search->line > WidthCount(channel->settings)) {
    PetscCall(DecimationSetShifts(camera->frames, camera->optics.shifts));
    AliasFollowShifts(channel->blocks);
  } else if (search->line > 0) {
    PetscCall(PsfTransfer(&camera->optics.psf, camera->fourier, camera->transfer));
  }
  PetscCall(LogDensity(search, log_density));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A wider blur calls for a rougher field, so the log width w and t are strongly correlated. The line follows
 * that ridge, with the slope -H_wt / H_tt from finite differences of the Hessian H. */
static PetscErrorCode TuneSlope(Search *search, double here) {
  Myopic myopic = search->channel->myopic;
  const double step = myopic->widths[search->line] / 15, t_step = myopic->widths[0] / 15, t = search->t;
  double values[3][2];

  PetscFunctionBegin;
  for (int i = 0; i < 6; i++) {
    search->t = t + (i % 2 ? t_step : -t_step);
    PetscCall(AlongLine(search, (double[]){-step, step, 0}[i / 2], &values[i / 2][i % 2]));
  }
  search->t = t;
  const double across = (values[1][1] - values[1][0] - values[0][1] + values[0][0]) / (4 * step * t_step);
  const double bend = (2 * here - values[2][0] - values[2][1]) / (t_step * t_step);
  double *slope = &myopic->slopes[search->line - 1];
  if (bend > 0 && isfinite(across)) *slope = PetscClipInterval(*slope + across / bend, -12, 12);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WalkLines(const PofSweep *sweep, PofStream stream, Search *search) {
  Channel *channel = search->channel;
  const Optics *optics = &channel->camera.optics;
  double log_density = 0, distance;

  PetscFunctionBegin;
  PetscCall(LogDensity(search, &log_density));
  for (int line = 0; line < LineCount(channel->settings); line++) {
    const bool of_width = line > 0 && line <= WidthCount(channel->settings);
    if (!IsInUse(channel, line)) continue;
    search->line = line;
    PetscCall(PetscArraycpy(search->shifts, optics->shifts, optics->frame_count * optics->axes));
    PetscCall(PetscArraycpy(search->sigma, optics->psf.sigma, POF_MAX_AXES));
    if (of_width && SamplesRatio(channel) && sweep->index < sweep->burn_in && sweep->index % SLOPE_EVERY == 0)
      PetscCall(TuneSlope(search, log_density));
    PetscCall(SliceStep(sweep, PofStreamFork(stream, line), AlongLine, search, &channel->myopic->widths[line],
                        &log_density, &distance));
    search->t = search->next_t;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DrawOptics(const PofSweep *sweep, void *context) {
  enum { COMPLETION, LINES, SCALE, FIELD };
  const PofStream completion = PofStreamFork(sweep->stream, COMPLETION),
                  scale = PofStreamFork(sweep->stream, SCALE);
  Channel *channel = context;
  const Optics *optics = &channel->camera.optics;
  Search search = {.channel = channel};

  PetscFunctionBegin;
  if (channel->circulant)
    PetscCall(AliasSetFrames(channel->blocks, channel->noise->mean)); /* for AliasFollowShifts */
  PetscCall(MarginalBegin(channel, channel->posterior.x, &completion, &search.marginal));
  PetscCall(PetscMalloc2(optics->frame_count * optics->axes, &search.shifts, optics->frame_count,
                         &search.energies));
  if (!PriorIsGaussian(channel->settings->prior.kind)) {
    PetscCall(VecDuplicate(channel->posterior.x, &search.departure));
    PetscCall(VecDuplicate(channel->posterior.x, &search.work));
    PetscCall(FindMean(&search, search.departure));
    PetscCall(VecAYPX(search.departure, -1, channel->posterior.x));
  }
  PetscCall(WalkLines(sweep, PofStreamFork(sweep->stream, LINES), &search));
  if (!search.departure) {
    PetscCall(MarginalMove(&search.marginal, search.t, &scale));
    PetscCall(MarginalEnd(&search.marginal, PofStreamFork(sweep->stream, FIELD)));
  }
  PetscCall(VecDestroy(&search.departure));
  PetscCall(VecDestroy(&search.work));
  PetscCall(PetscFree2(search.shifts, search.energies));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowOptics(PETSC_UNUSED const PofSweep *sweep, void *context) {
  Channel *channel = context;

  PetscFunctionBegin;
  PetscCall(CameraFollowOptics(&channel->camera));
  PetscCall(NoiseRefresh(channel->posterior.noise)); /* the blocks' spectra depend on the shifts */
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under the optics as they were given, so that a resumed chain finds the same. */
static PetscErrorCode MeasureDrift(const PofSweep *sweep, void *context) {
  const Channel *channel = context;
  Camera start = channel->camera;

  PetscFunctionBegin;
  start.optics = channel->settings->optics;
  PetscCall(CameraFollowOptics(&start));
  PetscCall(
      DriftMeasure(&start, channel->posterior.centre, channel->noise->expected, channel->myopic->drift));
  PetscCall(FollowOptics(sweep, context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fit may have moved the shifts to where their prior is zero. */
static PetscErrorCode EnterPrior(const PofSweep *sweep, void *context) {
  Channel *channel = context;
  const double *start = channel->settings->optics.shifts, range = 0.99 * SHIFT_RANGE;
  Optics *optics = &channel->camera.optics;

  for (int i = 0; i < optics->frame_count * optics->axes; i++)
    optics->shifts[i] = PetscClipInterval(optics->shifts[i], start[i] - range, start[i] + range);
  return FollowOptics(sweep, context);
}

PetscErrorCode MyopicDestroy(Myopic *myopic) {
  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES && *myopic; a++) PetscCall(PetscFree((*myopic)->drift[a]));
  if (*myopic) PetscCall(PetscFree((*myopic)->widths));
  PetscCall(PetscFree(*myopic));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MyopicCreate(Channel *channel, PofGibbs gibbs, Myopic *handle) {
  const SrSettings *settings = channel->settings;
  Optics *optics = &channel->camera.optics;
  const int count = LineCount(settings);
  bool alike = settings->estimate_psf == PSF_COMMON;

  PetscFunctionBegin;
  PetscCall(PetscNew(handle));
  Myopic myopic = *handle;
  myopic->held = settings->reference >= 0 && channel->noise->counts[settings->reference] > 0
                     ? settings->reference
                     : CentralFrame(channel);
  PetscCall(PetscMalloc1(count, &myopic->widths));
  for (int line = 0; line < count; line++) myopic->widths[line] = 0.15;
  for (int a = 1; a < optics->axes; a++) alike = alike && optics->psf.sigma[a] == optics->psf.sigma[0];
  PetscCall(PofGibbsAddScalars(gibbs, "line widths", POF_STATE, count, myopic->widths));
  PetscCall(PofGibbsAddScalars(gibbs, "line slopes", POF_STATE, POF_MAX_AXES, myopic->slopes));
  if (settings->estimate_psf) {
    PetscCall(PofGibbsAddScalars(gibbs, "psf", POF_STATE, optics->axes, optics->psf.sigma));
    PetscCall(
        PofGibbsAddScalars(gibbs, "psf_sigma", POF_PARAMETER, alike ? 1 : optics->axes, optics->psf.sigma));
  }
  if (settings->estimate_shifts) PetscCall(AliasAllowShifts(channel->blocks));
  if (settings->estimate_shifts)
    PetscCall(PofGibbsAddScalars(gibbs, "shifts", POF_PARAMETER, optics->frame_count * optics->axes,
                                 optics->shifts));
  if (settings->estimate_shifts && settings->fits_shifts)
    PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "optics", EnterPrior, channel));
  if (settings->estimate_shifts && channel->posterior.centre) {
    PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "drift", MeasureDrift, channel));
    PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "drift", MeasureDrift, channel));
  }
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "optics", DrawOptics, channel));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "optics", FollowOptics, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void WarnOfBlur(const SrSettings *settings, json_t *summary) {
  const double vague = 0.1; /* a relative standard deviation */
  const json_t *figures = json_object_get(summary, "psf_sigma");
  const json_t *means = json_object_get(figures, "mean"), *sds = json_object_get(figures, "sd");

  for (int a = 0; a < settings->optics.axes && means; a++) {
    const double mean = json_number_value(json_is_array(means) ? json_array_get(means, a) : means);
    const double spread = json_number_value(json_is_array(sds) ? json_array_get(sds, a) : sds) / mean;
    if (!(spread > vague || fabs(log(mean / settings->optics.psf.sigma[a])) + 3 * spread > log(WIDTH_RANGE)))
      continue;
    SummaryWarn(summary,
                "The data cannot tell the blur from the scene: psf_sigma is %.2g +- %.2g, where its prior "
                "allows %.2g "
                "to %.2g. Measure the PSF and give it with " SETTING("psf") ".",
                mean, spread * mean, settings->optics.psf.sigma[a] / WIDTH_RANGE,
                settings->optics.psf.sigma[a] * WIDTH_RANGE);
    return;
  }
}
