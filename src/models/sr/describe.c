/* What super-resolution adds to a result: a frame, the shifts, the residuals, and warnings about the fit. */
#include "models/sr/geometry.h"
#include "models/sr/marginal.h"

static const double MISFIT_SHARED = 2.5, MISFIT_PER_FRAME = 5; /* times the median residual */

typedef struct {
  const SrSettings *settings;
  int frame;
} Shown;

static PetscErrorCode ReadShown(void *context, int64_t first, int64_t count, double values[]) {
  const Shown *shown = context;
  const SrSettings *settings = shown->settings;
  const int64_t row_size = settings->optics.seen[1] * settings->optics.seen[2];
  const int channels = StackGetInfo(settings->burst.frames)->channels;
  double *own, *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &own, count, &weights));
  for (int colour = 0; colour < channels; colour++) {
    PetscCall(BurstRead(&settings->burst, shown->frame, *settings->burst.bayer ? WHOLE_MOSAIC : colour,
                        (Slab){first / row_size, count / row_size}, own, weights));
    for (int64_t i = 0; i < count; i++) values[i * channels + colour] = weights[i] > 0 ? own[i] : NAN;
  }
  PetscCall(PetscFree2(own, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each frame's root mean square residual under the last draw, weighted, over all channels; NaN with no data.
 */
static PetscErrorCode MeasureResiduals(Sr *sr, double residuals[]) {
  const int K = sr->settings->optics.frame_count;
  double *squares = residuals + K;

  PetscFunctionBegin;
  for (Channel *channel = sr->channels; channel < sr->channels + sr->settings->channels; channel++) {
    PetscCall(FrameEnergies(channel, channel->posterior.x, squares));
    for (int k = 0; k < K; k++) residuals[k] += squares[k] / channel->noise->counts[k];
  }
  for (int k = 0; k < K; k++) residuals[k] = sqrt(residuals[k] / sr->settings->channels);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WarnOfFrames(const Sr *sr, double residuals[], json_t *summary) {
  const SrSettings *settings = sr->settings;
  const int K = settings->optics.frame_count;
  double *sorted = residuals + K;
  const NoiseForm *noise = sr->channels[0].noise;
  json_t *names = json_array();
  int count = 0;

  PetscFunctionBegin;
  for (int k = 0; k < K; k++)
    if (isfinite(residuals[k])) sorted[count++] = residuals[k];
  PetscCall(PetscSortReal(count, sorted));
  for (int k = 0; k < K; k++) {
    const FrameName name = BurstName(&settings->burst, k);
    const double ratio = residuals[k] / sorted[PetscMax(count - 1, 0) / 2];
    json_array_append_new(names, JsonText(name.text));
    if (settings->uses_sky && !settings->placed[k])
      SummaryWarn(
          summary,
          "%s was set aside: it lies off the reference frame. " SETTING("cover") " all would take it in.",
          name.text);
    else if (settings->placed && !settings->placed[k])
      SummaryWarn(summary,
                  "%s was set aside: it has no usable pixel, is constant, shows another scene, or overlaps "
                  "the others too little to be placed.",
                  name.text);
    else if (noise->gains[k] == 0)
      SummaryWarn(
          summary,
          "%s was set aside: it is constant, inverted or of another scene, so its gain is not positive.",
          name.text);
    else if (noise->counts[k] == 0) SummaryWarn(summary, "%s has no usable pixel.", name.text);
    else if (ratio > (settings->noise.per_frame ? MISFIT_PER_FRAME : MISFIT_SHARED))
      SummaryWarn(summary,
                  "%s does not fit the others: its residual is %.1f times the median. It may be rotated, "
                  "misregistered or of another scene; leave it out%s.",
                  name.text, ratio,
                  settings->noise.per_frame || settings->adaptive
                      ? ""
                      : ", or try " SETTING("noise") " per-frame " SETTING("offsets") " per-frame");
  }
  json_object_set_new(summary, "frame_names", names);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Under Jeffreys' priors the density of log(gamma_x / gamma_n) can be flat all the way out. */
static PetscErrorCode WarnOfFlatTails(Channel *channel, json_t *summary) {
  const double far = 10, noticeable = 3;
  double here = 0, there = 0;
  Marginal marginal;

  PetscFunctionBegin;
  if (!PriorIsGaussian(channel->settings->prior.kind) || channel->camera.warp ||
      (channel->noise->setting.fixed && channel->prior->setting.fixed))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MarginalBegin(channel, channel->posterior.x, NULL, &marginal));
  PetscCall(MarginalLogDensity(&marginal, 0, &here));
  for (int side = 0; side < 2; side++) {
    PetscCall(MarginalLogDensity(&marginal, side ? far : -far, &there));
    if (there < here - noticeable) continue;
    SummaryWarn(
        summary,
        "%s can run away: the data do not bound it from above. Give %s SHAPE,RATE, or hold it with %s.",
        side ? "gamma_x" : "gamma_n", side ? SETTING("gamma-x-prior") : SETTING("gamma-n-prior"),
        side ? SETTING("gamma-x") : SETTING("gamma-n"));
    json_object_set_new(summary, "converged", json_false());
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddGeometry(const Channel *channel, Result *result) {
  const Optics *optics = &channel->camera.optics;
  const int count = optics->frame_count * optics->axes;
  json_t *torus = json_array();
  double *shifts;

  PetscFunctionBegin;
  for (int a = 0; a < optics->axes; a++)
    json_array_append_new(torus, json_integer(channel->camera.fourier->pixels.cells[a]));
  json_object_set_new(result->summary, "torus", torus);
  json_object_set_new(result->summary, "moments",
                      json_string(HasClosedForm(channel)   ? "closed form"
                                  : HasSolvedMean(channel) ? "solved mean"
                                                           : "draws"));
  PetscCall(PetscMalloc1(count, &shifts));
  if (channel->settings->estimate_shifts) PetscCall(ResultGetMeans(result, "shifts", count, shifts));
  else PetscCall(PetscArraycpy(shifts, optics->shifts, count));
  for (int i = 0; i < count && channel->settings->covers_all; i++)
    shifts[i] += channel->settings->corner[i % 2];
  PetscCall(ResultAddNumbers(result, "shifts", 2, (int64_t[]){optics->frame_count, optics->axes}, shifts));
  PetscCall(PetscFree(shifts));
  PetscCall(DescribeMotion(channel->settings, optics, channel->noise->counts, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What was taken from the files. */
static void AddReadings(const SrSettings *settings, json_t *summary) {
  const Burst *burst = &settings->burst;
  const StackInfo *info = StackGetInfo(burst->frames);
  const char *const readings[] = {
      burst->exposures ? "Frames: one for each SCI extension." : NULL,
      info->interleaved ? "Frames: in colour, since the array's last axis is 3 long." : NULL,
      info->axes == 3 && info->stored_axes == 3 && info->frames == 1
          ? "Frames: one volume, since the file is a stack of planes."
          : NULL,
      burst->flags ? "Flags: a pixel whose DQ or flag is not zero is missing." : NULL,
      settings->uses_times ? "Gains: started from EXPTIME." : NULL};
  json_t *lines = json_object_get(summary, "model_lines");
  const int orientation = StackGetOrientation(burst->frames, PetscMax(settings->reference, 0));

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(readings); i++)
    if (readings[i]) json_array_append_new(lines, json_string(readings[i]));
  if (burst->uncertainty) json_array_append_new(lines, json_sprintf("Weights: from %s.", burst->uncertainty));
  if (*burst->bayer)
    json_array_append_new(lines, json_sprintf("Colour: from raw mosaics, %s as stored.", burst->bayer));
  if (orientation > 1) {
    json_object_set_new(summary, "orientation", json_integer(orientation));
    json_array_append_new(
        lines, json_sprintf("Orientation: EXIF %d. The pictures show upright; arrays keep the stored order.",
                            orientation));
  }
  if (settings->mask_is_flags)
    SummaryWarn(summary,
                "%s hides most of the frames, and looks like an array of flags, where zero marks a good "
                "pixel. If it is one, give it as " SETTING("flags") ", not " SETTING("mask") ".",
                StackGetName(burst->masks, 0));
}

/* What the adaptive model found out about the camera. */
static void AddFindings(const Channel *channel, json_t *summary) {
  const SrSettings *settings = channel->settings;
  const Optics *optics = &channel->camera.optics;

  json_object_set_new(summary, "model", json_string(settings->adaptive ? "adaptive" : "basic"));
  AddReadings(settings, summary);
  if (settings->psf_fault[0]) SummaryWarn(summary, "%s", settings->psf_fault);
  if (settings->fits_blur)
    json_object_set_new(summary, "blur_width", JsonArray(1, (int64_t[]){optics->axes}, optics->psf.sigma));
  if (settings->fits_blur) NoteFitted(summary, "blur_width");
  if (settings->registered) NoteFitted(summary, "shifts");
  if (settings->prior.kind->fit) NoteFitted(summary, "prior_variance");
  if (settings->prior.kind->fit && !settings->prior.gamma_x.fixed && settings->prior.gamma_x.prior.shape == 0)
    NoteFitted(summary, "gamma_x");
  if (settings->clipped == 0) return;
  json_object_set_new(summary, "clipping_level", JsonNumber(settings->burst.saturation));
  NoteFitted(summary, "clipping_level");
  json_array_append_new(json_object_get(summary, "model_lines"),
                        json_sprintf("Clipping: %.0f pixels at %.6g are taken as missing.", settings->clipped,
                                     settings->burst.saturation));
}

PetscErrorCode SrDescribe(void *context, Result *result) {
  Sr *sr = context;
  const SrSettings *settings = sr->settings;
  const Optics *optics = &settings->optics;
  Shown shown = {settings, CentralFrame(sr->channels)};
  bool fell_short = false;
  double *residuals;

  PetscFunctionBegin;
  for (const Channel *channel = sr->channels; channel < sr->channels + settings->channels; channel++)
    fell_short = fell_short || (HasSolvedMean(channel) && channel->solved.fell_short);
  if (fell_short)
    SummaryWarn(result->summary,
                "CG did not reach the mean, so the image may be off by more than its error bars; " SETTING(
                    "moments") " draws does without that solve.");
  PetscCallMPI(MPI_Bcast(&shown.frame, 1, MPI_INT, 0, result->comm));
  PetscCall(ResultAddImage(result, "frame", optics->axes, optics->seen,
                           StackGetInfo(settings->burst.frames)->channels, ReadShown, &shown));
  json_object_set_new(result->summary, "frame_shown", json_integer(shown.frame));
  PosteriorDescribe(&sr->channels[0].posterior, result->summary);
  AddFindings(sr->channels, result->summary);
  PetscCall(AddGeometry(sr->channels, result));
  PetscCall(PetscCalloc1(2 * optics->frame_count, &residuals)); /* with as many of scratch */
  PetscCall(MeasureResiduals(sr, residuals));
  PetscCall(ResultAddNumbers(result, "residuals", 1, (int64_t[]){optics->frame_count}, residuals));
  PetscCall(WarnOfFrames(sr, residuals, result->summary));
  PetscCall(PetscFree(residuals));
  PetscCall(WarnOfFlatTails(sr->channels, result->summary));
  PetscCall(JudgeFit(sr->channels, result->summary));
  WarnOfBlur(settings, result->summary);
  if (settings->truth.path) PetscCall(CompareWithTruth(settings, shown.frame, result));

  const int like = PetscMax(settings->reference, 0);
  result->placement.undistorted = settings->uses_sky && optics->motions;
  result->placement.like = StackGetName(settings->burst.frames, like);
  for (int a = 0; a < optics->axes; a++) {
    result->placement.factor[a] = (int)optics->factor[a];
    result->placement.origin[a] =
        PixelCentre(settings->fits_shifts ? &sr->channels->camera.optics : optics, like, a);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
