#include "run/sr_model.h"

#include "run/model_choice.h"
#include "run/sampling.h"

PetscErrorCode ChooseModel(Options *options, SrSettings *settings) {
  return ChooseAdaptive(options, !settings->simulated && !OptionIs(options, "boundary", "periodic"),
                        &settings->adaptive);
}

PetscErrorCode SuggestParts(Options *options, const SrSettings *settings) {
  static const char *const need_stationary[] = {"gamma-x", "gamma-x-prior", "estimate", NULL};
  const bool adaptive = settings->adaptive;

  PetscFunctionBegin;
  const bool image = IsImage(&settings->optics);
  const bool stationary = !adaptive || !image || OptionsAnyGiven(options, need_stationary) ||
                          OptionIs(options, "hyper", "marginal");
  const bool one_level = !adaptive || OptionGiven(options, "gamma-n");
  PetscCall(OptionSuggest(options, "prior", stationary ? "laplacian" : "adaptive"));
  PetscCall(OptionSuggest(options, "noise", one_level ? "shared" : "auto"));
  PetscCall(OptionSuggest(options, "offsets", adaptive ? "auto" : "none"));
  PetscCall(OptionSuggest(options, "gains", adaptive ? "auto" : "none"));
  Require(image || !OptionIs(options, "prior", "adaptive"),
          SETTING("prior") " adaptive is for images; give laplacian, gradient or tv");
  for (const char *const *part =
           (const char *[]){"prior", "adaptive", "noise", "auto", "noise", "photon", "offsets", "smooth",
                            "offsets", "auto", "gains", "auto", "psf", "auto", NULL};
       *part; part += 2)
    PetscCall(RequireAdaptive(options, adaptive, part[0], part[1]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadNoise(const Options *options, SrSettings *settings) {
  const bool smooth = OptionIs(options, "offsets", "smooth") || OptionIs(options, "offsets", "auto");
  const bool student = OptionGiven(options, "outliers"), several = settings->optics.frame_count > 1;
  NoiseSettings *noise = &settings->noise;

  PetscFunctionBegin;
  for (const char *const *name = (const char *[]){"noise", "offsets", "gains", NULL}; *name; name++)
    PetscCall(OptionChoice(options, *name, &(int){0}));
  PetscCall(ReadNoisePrecision(options, &noise->gamma_n));
  noise->per_frame = OptionIs(options, "noise", "per-frame");
  noise->fits_gains = several && OptionIs(options, "gains", "auto");
  noise->fits_offsets = several && smooth;
  noise->forces_haze = OptionIs(options, "offsets", "smooth");
  noise->forces_slope = OptionIs(options, "noise", "photon");
  noise->tiled = settings->covers_all || settings->uses_sky;
  noise->knows_slope = settings->burst.power < 0; /* errors or variances, unlike a map of weights */
  if (settings->adaptive && several && !student && !OptionGiven(options, "no-outliers"))
    NoiseAppend(noise, &outlier_noise);
  if (noise->fits_gains || noise->fits_offsets || noise->first_gains) NoiseAppend(noise, &exposure_noise);
  if (noise->fits_offsets) NoiseAppend(noise, &haze_noise);
  if (noise->forces_slope || OptionIs(options, "noise", "auto")) NoiseAppend(noise, &photon_noise);
  if (OptionIs(options, "offsets", "per-frame")) NoiseAppend(noise, &offset_noise);
  if (student) NoiseAppend(noise, &student_noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What holds the frames to shifts, or NULL. */
static const char *OnlyShifts(const SrSettings *settings) {
  const Optics *optics = &settings->optics;

  if (!IsImage(optics)) return "is for images, not signals or volumes";
  if (!optics->open) return "needs open borders";
  if (!settings->adaptive) return "is learnt by the adaptive model; add " SETTING("model") " adaptive";
  if (optics->shifts) return "is found from the frames, so " SETTING("shifts") " has no use";
  if (SamplesOptics(settings))
    return "cannot go with " SETTING("estimate") ", which samples frames that only shift";
  return settings->marginal
             ? "cannot go with " SETTING("hyper") " marginal, which needs frames that only shift"
             : NULL;
}

PetscErrorCode ReadMotion(Options *options, SrSettings *settings) {
  const char *obstacle = OnlyShifts(settings);
  int motion = ASKED_SHIFT;

  PetscFunctionBegin;
  PetscCall(OptionSuggest(options, "motion", obstacle ? "shift" : "auto"));
  PetscCall(OptionChoice(options, "motion", &motion));
  Require(motion <= ASKED_AUTO || !obstacle, SETTING("motion") " %s %s", OptionText(options, "motion"),
          obstacle);
  settings->motion = obstacle ? ASKED_SHIFT : motion;
  PetscCall(OptionChoice(options, "cover", &(int){0}));
  settings->covers_all = OptionIs(options, "cover", "all");
  Require(!settings->covers_all || (IsImage(&settings->optics) && settings->optics.open),
          SETTING("cover") " all is for images with open borders");
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ChooseWhatIsFitted(const Options *options, SrSettings *settings) {
  const bool psf_unstated =
      OptionIs(options, "psf", "auto") || !(OptionGiven(options, "psf") || settings->simulated);

  settings->fits_blur = settings->adaptive && psf_unstated && !settings->estimate_psf;
  /* Shifts that will be sampled are fitted first too, or the haze would take up their errors for good. */
  settings->fits_shifts = settings->adaptive && settings->optics.frame_count > 1 &&
                          (!settings->optics.shifts || settings->estimate_shifts);
  settings->finds_clipping =
      settings->adaptive && !OptionGiven(options, "saturation") && !OptionGiven(options, "no-outliers");
}
