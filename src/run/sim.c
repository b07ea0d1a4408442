/* pofield sim */
#include "models/sim/sim.h"

#include "run/sampling.h"
#include "run/sim_microscope.h"
#include "run/sim_model.h"

enum { LEAST_SIDE = 8 };

static const Option sim_options[] = {
    {"mask", "FILES...", NULL, "zero is missing; one for all frames, or one a frame",
     OPTION_LIST | OPTION_FREE},
    {"saturation", "V", NULL, "values from V up are missing", 0},
    {"flatten", "PIXELS|off", "4", "even out speckle and bent fringes that vary on this scale or more", 0},
    /* Fewer than elsewhere: the fields are large, and their draws nearly independent. */
    {"sweeps", "N|auto", "100", "sweeps in all; auto stops when the answer is precise", OPTION_FREE},
    {0}};

/* A file from `simulate sim` supplies the defaults, and the truth. The attributes "psf" and "patterns" name
 * its arrays; they give way to any option of the kind that they would replace. */
static PetscErrorCode AdoptSpecimen(Options *options, SimSettings *settings) {
  const char *path = options->operands.words[0];
  const bool own_optics = OptionGiven(options, "na"), own_order = OptionGiven(options, "phases");
  char *text = NULL, array[PETSC_MAX_PATH_LEN];
  hid_t file;

  PetscFunctionBegin;
  if (options->operands.count > 1 || !Hdf5Probe(path, &file)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AttributeReadText(file, "command", &text));
  const bool simulated = text && strcmp(text, simulate_sim_command.name) == 0;
  for (const Option *option = microscope_options; simulated && option->name; option++) {
    const bool is_array = option->flags & OPTION_FREE;
    PetscCall(PetscFree(text));
    PetscCall(AttributeReadText(file, option->name, &text));
    if (!text || (is_array && (strcmp(option->name, "psf") == 0 ? own_optics : own_order))) continue;
    snprintf(array, sizeof array, "%s:/%s", path, option->name);
    PetscCall(OptionSuggest(options, option->name, is_array ? array : text));
  }
  settings->simulated = simulated;
  if (simulated) PetscCall(OptionSuggest(options, "flatten", "off")); /* its light is uniform */
  int64_t shape[MAX_DATASET_AXES];
  int axes;
  if (simulated && DatasetShape(file, "truth", &axes, shape) && axes == 2 &&
      shape[0] == 2 * settings->seen[0] && shape[1] == 2 * settings->seen[1])
    settings->truth = path;
  OptionsNote(options, settings->truth != NULL);
  PetscCall(PetscFree(text));
  H5Fclose(file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenStack(const Options *options, SimSettings *settings) {
  const Words names = options->operands, masks = OptionWords(options, "mask");
  const char *saturation = OptionText(options, "saturation");
  Burst *burst = &settings->burst;

  PetscFunctionBegin;
  Require(names.count > 0, "sim needs frames: one stack, a folder, or one file a frame%s", options->hint);
  PetscCall(StackOpen(names.count, (const char *const *)names.words, &burst->frames));
  const StackInfo *info = StackGetInfo(burst->frames);
  Require(info->axes == 2 && info->channels == 1, "%s: sim takes grey 2-D frames, not volumes or colour",
          names.words[0]);
  Require(PetscMin(info->shape[0], info->shape[1]) >= LEAST_SIDE,
          "%s: frames must be at least %d pixels each way", names.words[0], LEAST_SIDE);
  memcpy(settings->seen, (Index){info->shape[0], info->shape[1], 1}, sizeof settings->seen);
  if (masks.count)
    PetscCall(StackOpenBeside(burst->frames, SETTING("mask"), masks.count, (const char *const *)masks.words,
                              &burst->masks));
  Require(!saturation || ParseNumbers(saturation, "", 1, &burst->saturation),
          SETTING("saturation") " %s: give a number", saturation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadFlatten(const Options *options, SimSettings *settings) {
  const char *text = OptionText(options, "flatten");

  PetscFunctionBegin;
  if (strcmp(text, "off") == 0) PetscFunctionReturn(PETSC_SUCCESS);
  Require(!settings->given || !OptionGiven(options, "flatten"),
          SETTING("flatten") " needs full sets of phases, so it cannot go with " SETTING("patterns"));
  Require(ParseNumbers(text, "", 1, &settings->flatten) && settings->flatten >= 2 && settings->flatten <= 100,
          SETTING("flatten") " %s: give off, or from 2 to 100 pixels", text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Options *options, void *context) {
  SimSettings *settings = context;
  const Patterns *patterns = &settings->patterns;

  PetscFunctionBegin;
  settings->burst.saturation = INFINITY;
  PetscCall(OpenStack(options, settings));
  PetscCall(AdoptSpecimen(options, settings));
  PetscCall(ReadObjective(options, &settings->objective));
  PetscCall(ReadPatterns(options, &settings->patterns));
  settings->given = OptionText(options, "patterns");
  if (settings->given && isnan(settings->objective.attenuation)) settings->objective.attenuation = 0;
  const int64_t frames = StackGetInfo(settings->burst.frames)->frames;
  Require(!settings->given || frames == patterns->frame_count,
          SETTING("patterns") " %s has %d rows but there are %" PRId64 " frames",
          OptionText(options, "patterns"), patterns->frame_count, frames);
  Require(frames == patterns->frame_count,
          SETTING("angles") " %d and " SETTING("phases") " %d make %d frames, but there are %" PRId64,
          patterns->carrier_count, patterns->frame_count / patterns->carrier_count, patterns->frame_count,
          frames);
  PetscCall(ReadFlatten(options, settings));
  PetscCall(ReadSimModel(options, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PofJob job, void *settings) { return RunSampling(job, SimModel(settings)); }

static PetscErrorCode Release(void *context) {
  SimSettings *settings = context;

  PetscFunctionBegin;
  PetscCall(BurstClose(&settings->burst));
  PetscCall(PetscFree(settings->objective.measured.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command sim_command = {"sim",
                             "FRAMES...",
                             "Structured illumination: a twice-finer image with error bars",
                             {microscope_options, sim_model_options, sim_options, sampling_options},
                             sizeof(SimSettings),
                             ReadSettings,
                             Run,
                             Release};
