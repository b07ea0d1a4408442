#include "run/sim_microscope.h"

#include "run/optics.h"
#include "run/sim_patterns.h"

static const double LEAST_CUTOFF = 0.1, GREATEST_CUTOFF = 1, GREATEST_ATTENUATION = 10;
enum { WIDEST_PSF = 129 };

const Option microscope_options[] = {
    {"na", "NA", NULL, "the objective's numerical aperture", 0},
    {"wavelength", "NM", NULL, "of the emitted light", 0},
    {"pixel-size", "NM", NULL, "of a frame pixel, in the specimen", 0},
    {"attenuation", "auto|A", "auto", "the ideal transfer function is multiplied by exp(-A f / cutoff)", 0},
    {"psf", "FILE", NULL, "a measured PSF, in field pixels, in place of the four above", OPTION_FREE},
    {"angles", "A", "3", "directions of the pattern", 0},
    {"phases", "P", "3", "frames for each direction", 0},
    {"fastest", "phase|angle", "phase", "what changes from one frame to the next", 0},
    {"patterns", "FILE", NULL, "known patterns, a frame a line: carrier row, column, phase, depth[, gain]",
     OPTION_FREE},
    {0}};

static PetscErrorCode ReadMeasured(const Options *options, Psf *psf) {
  const char *name = OptionText(options, "psf");

  PetscFunctionBegin;
  Require(!OptionGiven(options, "na") && !OptionGiven(options, "wavelength") &&
              !OptionGiven(options, "pixel-size") && !OptionGiven(options, "attenuation"),
          SETTING("psf") " %s is the whole blur, so " SETTING("na") ", " SETTING("wavelength") ", " SETTING(
              "pixel-size") " and " SETTING("attenuation") " have no use",
          name);
  PetscCall(ReadPsf(name, 2, psf));
  Require(psf->values,
          SETTING("psf") " %s: give a file, or else " SETTING("na") ", " SETTING(
              "wavelength") " and " SETTING("pixel-size"),
          name);
  Require(PetscMax(psf->shape[0], psf->shape[1]) <= WIDEST_PSF,
          SETTING("psf") " %s is more than %d pixels across; crop it", name, WIDEST_PSF);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadObjective(const Options *options, Objective *objective) {
  const char *attenuation = OptionText(options, "attenuation");
  double aperture = 0, wavelength = 0, pixel = 0;

  PetscFunctionBegin;
  if (OptionText(options, "psf")) PetscFunctionReturn(ReadMeasured(options, &objective->measured));
  PetscCall(OptionPositive(options, "na", &aperture));
  PetscCall(OptionPositive(options, "wavelength", &wavelength));
  PetscCall(OptionPositive(options, "pixel-size", &pixel));
  Require(aperture > 0 && wavelength > 0 && pixel > 0,
          "sim needs the optics: " SETTING("na") ", " SETTING("wavelength") " and " SETTING(
              "pixel-size") ", or else " SETTING("psf"));
  objective->cutoff = 2 * aperture * pixel / wavelength;
  Require(objective->cutoff >= LEAST_CUTOFF && objective->cutoff <= GREATEST_CUTOFF,
          SETTING("na") ", " SETTING("wavelength") " and " SETTING(
              "pixel-size") " put the cutoff at %.3g cycles a pixel, outside %.6g to %.6g; both lengths are "
                            "in nm, and the pixel is measured in the specimen",
          objective->cutoff, LEAST_CUTOFF, GREATEST_CUTOFF);
  objective->attenuation = NAN;
  Require(strcmp(attenuation, "auto") == 0 ||
              (ParseNumbers(attenuation, "", 1, &objective->attenuation) && objective->attenuation >= 0 &&
               objective->attenuation <= GREATEST_ATTENUATION),
          SETTING("attenuation") " %s: give auto, or a number from 0 to %.6g", attenuation,
          GREATEST_ATTENUATION);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadPatterns(const Options *options, Patterns *patterns) {
  const char *name = OptionText(options, "patterns");
  int64_t angles = 0, phases = 0;
  int angle_fastest = 0;

  PetscFunctionBegin;
  if (name) {
    Require(!OptionGiven(options, "angles") && !OptionGiven(options, "phases") &&
                !OptionGiven(options, "fastest"),
            SETTING("patterns") " %s describes every frame, so " SETTING("angles") ", " SETTING(
                "phases") " and " SETTING("fastest") " have no use",
            name);
    PetscFunctionReturn(PatternsRead(name, patterns));
  }
  PetscCall(OptionInteger(options, "angles", 1, MAX_CARRIERS, &angles));
  PetscCall(OptionInteger(options, "phases", 1, MAX_PATTERNS / MAX_CARRIERS, &phases));
  PetscCall(OptionChoice(options, "fastest", &angle_fastest));
  Require(phases >= 3,
          SETTING("phases") " %" PRId64
                            ": with fewer than 3 phases, give the patterns with " SETTING("patterns"),
          phases);
  *patterns = (Patterns){.frame_count = (int)(angles * phases), .carrier_count = (int)angles};
  for (int l = 0; l < patterns->frame_count; l++)
    patterns->carrier_of[l] = (int)(angle_fastest ? l % angles : l / phases);
  PetscFunctionReturn(PETSC_SUCCESS);
}
