/* The verdict on the fit: whether the frames are as the model says, and if not, the likely cause.
 */
#include "models/verdict.h"
#include "models/sr/channel.h"

static const double TURNED = 0.25; /* frame pixels that a turn moves a frame's corner */
static const double TOO_WIDE = 1.35,
                    TOO_NARROW = 2; /* a given blur against the fitted one, and the reverse */

/* The greatest turn between frames that the residuals suggest, in radians. They understate a large one. */
static PetscErrorCode MeasureTurn(Channel *channel, double *turn) {
  const int K = channel->camera.optics.frame_count, count = channel->camera.optics.axes + 1;
  double *motions, least = 0, greatest = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(K * count, &motions));
  PetscCall(MeasureMotions(channel, count, motions));
  for (int i = count - 1; i < K * count; i += count)
    least = fmin(least, motions[i]), greatest = fmax(greatest, motions[i]);
  *turn = greatest - least;
  PetscCall(PetscFree(motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL if the frames do not contradict a blur that was given. */
static const char *BlurFault(const Channel *channel) {
  const SrSettings *settings = channel->settings;

  for (int a = 0; a < settings->optics.axes && !settings->fits_blur && !settings->estimate_psf; a++) {
    const double given = PsfWidth(&settings->optics.psf, a), fitted = channel->widths[a];
    if (fitted > 0 && fabs(given - fitted) > 0.5 &&
        (given > TOO_WIDE * fitted || fitted > TOO_NARROW * given))
      return Spelt("The blur that was given is %.2g field pixels wide, but the frames suggest %.2g. Check "
                   "its unit (" SETTING("psf-pixels") "), or leave out " SETTING("psf") ".",
                   given, fitted);
  }
  return NULL;
}

static bool IsTurned(const SrSettings *settings, double turn) {
  const int64_t *seen = settings->optics.seen + settings->optics.axes - 2;
  return turn * hypot((double)seen[0], (double)seen[1]) / 2 > TURNED;
}

static const char *Remedy(const SrSettings *settings) {
  if (settings->optics.axes != 2 || !settings->optics.open) return "crop them, or remove the rotation first";
  return settings->adaptive && settings->registered
             ? "try " SETTING("motion") " affine"
             : "use " SETTING("model") " adaptive, with " SETTING("shifts") " auto";
}

static const char *LikelyCause(const Channel *channel, double turn) {
  const SrSettings *settings = channel->settings;

  if (settings->frames_fault[0]) return settings->frames_fault;
  if (IsTurned(settings, turn))
    return Spelt(
        "The frames rotate against each other, by %.1f degrees or more, which this run does not model; %s.",
        turn * 180 / M_PI, Remedy(settings));
  if (!settings->adaptive)
    return Spelt(
        "The frames may differ in gain, noise or outliers, which " SETTING("model") " adaptive learns.");
  if (!settings->registered)
    return Spelt("The shifts that were given may be wrong; try " SETTING("shifts") " auto.");
  return "The scene may change or move between frames, or their noise may be smoothed, as by compression or "
         "resampling; use raw frames, and mask what moves.";
}

/* What is wrong with a fit whose residuals pass, or NULL. */
static const char *LesserFault(const Channel *channel) {
  const char *fault =
      channel->settings->frames_fault[0] ? channel->settings->frames_fault : BlurFault(channel);

  if (!fault && channel->camera.optics.psf.cutoff > 0)
    return "The frames disagree over patches, as when the scene or its light changes, so the finest detail "
           "was given up and the error bars may be too narrow. Frames taken closer in time would do better.";
  return fault;
}

PetscErrorCode JudgeFit(Channel *channel, json_t *summary) {
  double turn = 0;
  Residuals found;

  PetscFunctionBegin;
  if (!channel->noise->weights)
    PetscFunctionReturn(PETSC_SUCCESS); /* the paper's own case, which takes no FFT */
  PetscCall(ResidualsMeasure(channel->posterior.noise, &found));
  for (int k = 0; k < found.count && channel->noise->fitted; k++)
    if (IsStray(&found, k))
      SummaryWarn(summary,
                  "%s does not fit the others, and has little weight: its residual is %.1f times its own "
                  "noise. It may be clouded, rotated or of another scene.",
                  BurstName(&channel->settings->burst, k).text, found.excess[k]);
  if ((found.median > 1 || found.correlation > found.chance) &&
      channel->settings->found_motion == MOTION_SHIFT)
    PetscCall(MeasureTurn(channel, &turn)); /* outliers can absorb most of one */
  found.misfit = found.misfit || IsTurned(channel->settings, turn);
  PetscCall(
      ResidualsJudge(&found, found.misfit ? LikelyCause(channel, turn) : LesserFault(channel), summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}
