#include "run/model_choice.h"

#include "io/checkpoint.h"
#include "io/folder.h"
#include "run/sampling.h"

/* 1 or 0 for whether the run that is resumed began under the adaptive model, or -1 if there is none. */
static int ResumesAdaptive(const Options *options) {
  const char *folder = OptionText(options, "out"), *const setting = "--model";
  const int found =
      OptionGiven(options, "resume") ? CheckpointRecords(PathIn(folder, "checkpoint.h5").text, setting) : -1;

  return found >= 0 || !OptionGiven(options, "resume")
             ? found
             : CheckpointRecords(PathIn(folder, "checkpoint.previous.h5").text, setting);
}

PetscErrorCode ChooseAdaptive(Options *options, bool preferred, bool *adaptive) {
  const int resumed = ResumesAdaptive(options);
  int choice = 0;

  PetscFunctionBegin;
  PetscCall(OptionSuggest(options, "model", (resumed >= 0 ? resumed : preferred) ? "adaptive" : "basic"));
  PetscCall(OptionChoice(options, "model", &choice));
  *adaptive = choice;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RequireAdaptive(const Options *options, bool adaptive, const char *name, const char *value) {
  PetscFunctionBegin;
  Require(adaptive || !OptionIs(options, name, value),
          SETTING("%s") " %s is learnt by the adaptive model, but this run has the basic one; add " SETTING(
              "model") " adaptive",
          name, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ReadNoisePrecision(const Options *options, Precision *gamma_n) {
  PetscFunctionBegin;
  PetscCall(ReadPrecision(options, "gamma-n", gamma_n));
  Require(OptionIs(options, "noise", "shared") || !gamma_n->fixed,
          SETTING("gamma-n") " holds one noise precision, so " SETTING("noise") " %s has no use",
          OptionText(options, "noise"));
  Require(!OptionGiven(options, "outliers") || !OptionGiven(options, "no-outliers"),
          SETTING("outliers") " and " SETTING("no-outliers") " contradict each other");
  PetscFunctionReturn(PETSC_SUCCESS);
}
