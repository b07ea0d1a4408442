#include "run/sim_model.h"

#include "run/model_choice.h"
#include "run/sampling.h"

const Option sim_model_options[] = {
    {"model", "basic|adaptive", NULL, "the paper's, or one that learns whatever is not stated [adaptive]",
     OPTION_FIRST_IMPLIED},
    {"prior", "gradient|laplacian|tv|adaptive", NULL,
     "the differences that it keeps small; the last two keep edges sharp [adaptive]", OPTION_FIRST_IMPLIED},
    {"noise", "shared|auto|photon", NULL,
     "one precision; or levels that may, or do, grow with the signal [auto]", OPTION_FIRST_IMPLIED},
    {"glow", "off|auto", NULL, "fit a map of the light from out of focus [auto]", OPTION_FIRST_IMPLIED},
    {"light", "auto|sampled|fitted", "auto",
     "the patterns and the background; auto samples them unless the stack is large", 0},
    {"no-outliers", NULL, NULL, "do not look for wild pixels", 0},
    {"outliers", NULL, NULL, "Student-t noise, which absorbs unmasked bad pixels", 0},
    {"gamma-n", "V", NULL, "hold the noise precision fixed", 0},
    {"gamma-n-prior", "SHAPE,RATE", NULL, "Gamma prior on it [Jeffreys]", 0},
    {"gamma-x", "V", NULL, "hold the prior's precision fixed", 0},
    {"gamma-x-prior", "SHAPE,RATE", NULL, "Gamma prior on it [Jeffreys]", 0},
    {0}};

/* Pixels in all the frames. So many fix the light too well for it to move the error bars. */
static const double LARGE_STACK = 1e6;

static PetscErrorCode SuggestParts(Options *options, bool adaptive) {
  static const char *const stationary[] = {"gamma-x", "gamma-x-prior", NULL};
  static const char *const learnt[][2] = {
      {"prior", "adaptive"}, {"noise", "auto"}, {"noise", "photon"}, {"glow", "auto"}, {"light", "fitted"}};

  PetscFunctionBegin;
  PetscCall(OptionSuggest(options, "prior",
                          adaptive && !OptionsAnyGiven(options, stationary) ? "adaptive" : "gradient"));
  PetscCall(
      OptionSuggest(options, "noise", adaptive && !OptionGiven(options, "gamma-n") ? "auto" : "shared"));
  PetscCall(OptionSuggest(options, "glow", adaptive ? "auto" : "off"));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(learnt); i++) {
    PetscCall(OptionChoice(options, learnt[i][0], &(int){0}));
    PetscCall(RequireAdaptive(options, adaptive, learnt[i][0], learnt[i][1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadSimModel(Options *options, SimSettings *settings) {
  const bool student = OptionGiven(options, "outliers");
  NoiseSettings *noise = &settings->noise;

  PetscFunctionBegin;
  PetscCall(ChooseAdaptive(options, !settings->simulated, &settings->adaptive));
  PetscCall(SuggestParts(options, settings->adaptive));
  PetscCall(ReadPrior(options, &settings->prior));
  PetscCall(ReadNoisePrecision(options, &noise->gamma_n));
  settings->glows = OptionIs(options, "glow", "auto");
  settings->solves_mean = PriorIsFrozen(&settings->prior) && !student && !OptionGiven(options, "keep-every");
  const bool large = (double)Volume(settings->seen) * settings->patterns.frame_count > LARGE_STACK;
  settings->freezes = settings->adaptive &&
                      (OptionIs(options, "light", "auto") ? large : OptionIs(options, "light", "fitted"));
  noise->forces_slope = OptionIs(options, "noise", "photon");
  if (settings->adaptive && !student && !OptionGiven(options, "no-outliers"))
    NoiseAppend(noise, &outlier_noise);
  if (!OptionIs(options, "noise", "shared")) NoiseAppend(noise, &photon_noise);
  if (student) NoiseAppend(noise, &student_noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}
