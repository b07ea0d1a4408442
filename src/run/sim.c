/* pofield sim */
#include "models/sim/sim.h"

#include "models/sim/chain.h"
#include "run/planes.h"
#include "run/sampling.h"
#include "run/sim_grouping.h"
#include "run/sim_microscope.h"
#include "run/sim_model.h"

enum { LEAST_SIDE = 8 };

typedef struct {
  SimSettings model; /* first, so that the model's pointer to it leads back here */
  Acquisition acquisition;
  Grouping grouping;
  char notes[2][NOTE_LENGTH]; /* on the metadata, and on the grouping; either may be empty */
} Settings;

static const Option sim_options[] = {
    {"mask", "FILES...", NULL, "zero is missing; one for all frames, or one a frame",
     OPTION_LIST | OPTION_FREE},
    {"saturation", "V", NULL, "values from V up are missing", 0},
    {"flatten", "PIXELS|off", "4", "even out speckle and bent fringes that vary on this scale or more", 0},
    {"slowest", "plane|angle", "plane", "what changes most slowly in a stack of planes; angle is OMX's order",
     OPTION_FREE},
    {"plane", "N", NULL, "reconstruct only this plane of a stack, counted from 0", OPTION_FREE},
    {"plane-spacing", "NM", NULL, "between planes, for the exported stacks [the file's]", OPTION_FREE},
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
  PetscCall(StackOpenAs(LAYOUT_IMAGES, false, names.count, (const char *const *)names.words, &burst->frames));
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
  Settings *all = context;
  SimSettings *settings = &all->model;

  PetscFunctionBegin;
  settings->burst.saturation = INFINITY;
  PetscCall(OpenStack(options, settings));
  PetscCall(AdoptSpecimen(options, settings));
  PetscCall(ReadAcquisition(&settings->burst, &all->acquisition));
  PetscCall(ReadSimOptics(options, &all->acquisition, settings, all->notes[0]));
  PetscCall(ReadPatterns(options, &settings->patterns));
  settings->given = OptionText(options, "patterns");
  if (settings->given && isnan(settings->objective.attenuation)) settings->objective.attenuation = 0;
  PetscCall(ReadGrouping(options, &all->acquisition, settings, &all->grouping, all->notes[1]));
  PetscCall(ReadFlatten(options, settings));
  PetscCall(ReadSimModel(options, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static json_t *NotesAsJson(const Settings *settings) {
  json_t *notes = json_array();

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings->notes); i++)
    if (*settings->notes[i]) json_array_append_new(notes, JsonText(settings->notes[i]));
  return notes;
}

static PetscErrorCode DescribeWithNotes(void *model, Result *result) {
  json_t *notes = NotesAsJson((const Settings *)((const Sim *)model)->settings);

  if (json_array_size(notes) > 0) json_object_set(result->summary, "notes", notes);
  json_decref(notes);
  return SimDescribe(model, result);
}

/* Changes with the inputs, those that the settings have read included. 0 if they cannot all be watched. */
static uint64_t Stamp(const Settings *settings) {
  const Patterns *patterns = &settings->model.patterns;
  const Psf *psf = &settings->model.objective.measured;
  double table[MAX_PATTERNS * PATTERN_COLUMNS];

  if (!settings->acquisition.stamp) return 0;
  PatternsToTable(patterns, table);
  return settings->acquisition.stamp + Digest(0, patterns->frame_count * PATTERN_COLUMNS, table) +
         Digest(0, Volume(psf->shape), psf->values);
}

static PetscErrorCode RunStack(PofJob job, const Settings *settings) {
  const double pixel = settings->model.pixel_size ? settings->model.pixel_size : settings->acquisition.scale;
  const Planes planes = {.count = (int)settings->grouping.planes,
                         .depth = (int)settings->grouping.depth,
                         .shape = {2 * settings->model.seen[0], 2 * settings->model.seen[1]},
                         .pixel_size = pixel / 2,
                         .spacing = settings->grouping.spacing,
                         .stamp = Stamp(settings),
                         .notes = NotesAsJson(settings)};
  const PetscErrorCode code = RunPlanes(job, &planes);

  json_decref(planes.notes);
  return code;
}

static PetscErrorCode Run(PofJob job, void *context) {
  Settings *settings = context;
  Model model = SimModel(&settings->model);

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings->notes); i++) JobNote(job, settings->notes[i]);
  if (settings->grouping.chosen < 0) return RunStack(job, settings);
  model.describe = DescribeWithNotes;
  return RunSampling(job, model);
}

static PetscErrorCode Release(void *context) {
  SimSettings *settings = &((Settings *)context)->model;

  PetscFunctionBegin;
  PetscCall(BurstClose(&settings->burst));
  PetscCall(PetscFree(settings->objective.measured.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command sim_command = {"sim",
                             "FRAMES...",
                             "Structured illumination: a twice-finer image with error bars",
                             {microscope_options, sim_model_options, sim_options, sampling_options},
                             sizeof(Settings),
                             ReadSettings,
                             Run,
                             Release};
