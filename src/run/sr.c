/* pofield sr */
#include "io/extensions.h"
#include "io/headers.h"
#include "models/sr/geometry.h"
#include "registration/registration.h"
#include "run/optics.h"
#include "run/sampling.h"
#include "run/sr_model.h"

static const Option sr_options[] = {
    {"model", "basic|adaptive", NULL, "the paper's, or one that learns whatever is not stated [adaptive]",
     OPTION_FIRST_IMPLIED},
    {"reference", "N|median", "0", "the grid that automatic shifts count from", 0},
    {"motion", "shift|auto|rigid|affine|wcs", NULL,
     "how frames move; auto takes their sky coordinates, or the simplest that fits [auto]", OPTION_FREE},
    {"cover", "reference|all", "reference", "the image's extent: the reference frame's, or a mosaic of all",
     0},
    {"layout", "frames|auto|volume|colour", NULL, "what a file's further axis holds [auto]", OPTION_FREE},
    {"bayer", "RGGB|BGGR|GRBG|GBRG|none", NULL, "the frames are raw colour mosaics [as BAYERPAT says]",
     OPTION_FREE},
    {"mask", "FILES...", NULL, "zero is missing; one for all frames, or one a frame",
     OPTION_LIST | OPTION_FREE},
    {"flags", "FILES...", NULL, "the same, where zero is good and any other value is missing",
     OPTION_LIST | OPTION_FREE},
    {"weights", "FILES...", NULL, "multiply each pixel's noise precision", OPTION_LIST | OPTION_FREE},
    {"saturation", "V", NULL, "values from V up are missing", 0},
    {"noise", "shared|per-frame|auto|photon", NULL,
     "one precision; one a frame; or levels that may, or do, grow with the signal [auto]",
     OPTION_FIRST_IMPLIED},
    {"gains", "none|auto", NULL, "a factor on each frame [auto]", OPTION_FIRST_IMPLIED},
    {"offsets", "none|per-frame|smooth|auto", NULL,
     "added to each frame: a constant, haze, or what the data show [auto]", OPTION_FIRST_IMPLIED},
    {"gamma-n", "V", NULL, "hold the noise precision fixed", 0},
    {"gamma-x", "V", NULL, "hold the prior's precision fixed", 0},
    {"gamma-n-prior", "SHAPE,RATE", NULL, "Gamma prior on the noise precision [Jeffreys]", 0},
    {"gamma-x-prior", "SHAPE,RATE", NULL, "Gamma prior on the prior's precision [Jeffreys]", 0},
    {"hyper", "gibbs|marginal", "gibbs", "marginal integrates the field out, and mixes faster on few data",
     0},
    {"moments", "auto|draws", "auto",
     "auto takes the mean and error bars from a closed form or a solve, where it can", 0},
    {"prior", "laplacian|gradient|tv|log-erf|adaptive", NULL, "the last three keep edges sharp [adaptive]",
     OPTION_FIRST_IMPLIED},
    {"gamma-b", "V", NULL, "under log-erf, hold the rate of its Laplace part fixed", 0},
    {"gamma-b-prior", "SHAPE,RATE", NULL, "Gamma prior on that rate [Jeffreys]", 0},
    {"outliers", NULL, NULL, "Student-t noise, which absorbs unmasked bad pixels", 0},
    {"no-outliers", NULL, NULL, "do not look for wild or clipped pixels", 0},
    {"estimate", "psf,shifts", NULL, "sample the blur width (psf-per-axis: one an axis), the shifts, or both",
     0},
    {"solver", "global|tiles", "global",
     "one CG across the ranks; or, for the periodic model, a local CG a tile", OPTION_FREE},
    {"size", "RxC", NULL, "with " SETTING("dry-run") " and no frames: the field's size", OPTION_FREE},
    {"frames", "K", "5", "with " SETTING("size") ": the number of frames", OPTION_FREE},
    {0}};

static PetscErrorCode SuggestDataset(Options *options, const char *option, const char *path) {
  char name[PETSC_MAX_PATH_LEN];

  snprintf(name, sizeof name, "%s:/%s", path, option);
  return OptionSuggest(options, option, name);
}

/* A file from `simulate` supplies the model's defaults, and the truth. */
static PetscErrorCode AdoptSimulation(Options *options, SrSettings *settings) {
  Truth *truth = &settings->truth;
  static const char *const names[] = {"factor", "pixel", "boundary", "psf"};
  const char *path = options->operands.words[0];
  char *text = NULL;
  hid_t file;

  PetscFunctionBegin;
  if (options->operands.count > 1 || !Hdf5Probe(path, &file)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AttributeReadText(file, "command", &text));
  const bool patterned = text && strcmp(text, simulate_sim_command.name) == 0;
  settings->simulated = text && strcmp(text, "simulate") == 0;
  if (settings->simulated) {
    PetscCall(SuggestDataset(options, "shifts", path));
    PetscCall(SuggestDataset(options, "psf", path));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++) {
      PetscCall(PetscFree(text));
      PetscCall(AttributeReadText(file, names[i], &text));
      if (text) PetscCall(OptionSuggest(options, names[i], text));
    }
    if (AttributeRead(file, "/", "gamma_n", H5T_NATIVE_DOUBLE, &truth->gamma_n) &&
        AttributeRead(file, "/", "gamma_x", H5T_NATIVE_DOUBLE, &truth->gamma_x) &&
        H5Lexists(file, "truth", H5P_DEFAULT) > 0)
      PetscCall(PetscStrallocpy(path, &truth->path));
  }
  PetscCall(PetscFree(text));
  H5Fclose(file);
  Require(!patterned, "%s holds structured-illumination frames, from simulate sim; give it to sim, not sr",
          path);
  OptionsNote(options, truth->path != NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenBeside(const Options *options, const char *option, Stack frames, Stack *stack) {
  const Words names = OptionWords(options, option);
  char marked[32];

  snprintf(marked, sizeof marked, SETTING("%s"), option);
  return names.count ? StackOpenBeside(frames, marked, names.count, (const char *const *)names.words, stack)
                     : PETSC_SUCCESS;
}

/* Settings that suit only images of frames say what the file holds, too. */
static PetscErrorCode OpenStack(Options *options, SrSettings *settings) {
  const char *factor = OptionText(options, "factor");
  const bool flat = OptionGiven(options, "shifts") ||
                    ParseNumbers(factor, "xX", POF_MAX_AXES, (double[POF_MAX_AXES]){0}) == 2;
  const Words names = options->operands;
  int layout = LAYOUT_PLAIN;

  PetscFunctionBegin;
  PetscCall(OptionSuggest(options, "layout", settings->adaptive ? "auto" : "frames"));
  PetscCall(OptionChoice(options, "layout", &layout));
  PetscCall(StackOpenAs(layout, settings->adaptive, names.count, (const char *const *)names.words,
                        &settings->burst.frames));
  if (layout != LAYOUT_AUTO || !flat || StackGetInfo(settings->burst.frames)->axes < 3)
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StackClose(&settings->burst.frames));
  PetscCall(StackOpen(names.count, (const char *const *)names.words, &settings->burst.frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadBayer(const Options *options, SrSettings *settings) {
  Burst *burst = &settings->burst;
  const StackInfo *info = StackGetInfo(burst->frames);
  const bool grey = info->axes == 2 && info->channels == 1 && info->shape[0] > 1 && info->shape[1] > 1;
  const char *text = OptionText(options, "bayer");

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "bayer", &(int){0}));
  if (!text && settings->adaptive && grey && info->stored_axes == 2)
    PetscCall(BurstReadPattern(burst, burst->bayer));
  if (!text || !IsBayerPattern(text)) PetscFunctionReturn(PETSC_SUCCESS);
  Require(grey, SETTING("bayer") " needs raw mosaics, which are grey images, but %s holds none",
          StackGetName(burst->frames, 0));
  strcpy(burst->bayer, text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenFrames(Options *options, SrSettings *settings) {
  Burst *burst = &settings->burst;
  Optics *optics = &settings->optics;

  PetscFunctionBegin;
  Require(options->operands.count > 0, "sr needs frames: one stack, a folder, or one file a frame%s",
          options->hint);
  Require(!OptionGiven(options, "size") && !OptionGiven(options, "frames"),
          SETTING("size") " and " SETTING("frames") " only go with " SETTING("dry-run") " and no files");
  PetscCall(AdoptSimulation(options, settings));
  PetscCall(ChooseModel(options, settings));
  PetscCall(OpenStack(options, settings));
  if (settings->adaptive) PetscCall(BurstTakeExposures(burst));
  PetscCall(ReadBayer(options, settings));
  burst->flags = OptionGiven(options, "flags");
  Require(!burst->flags || !OptionGiven(options, "mask"),
          "give " SETTING("mask") " or " SETTING("flags") ", not both");
  PetscCall(OpenBeside(options, burst->flags ? "flags" : "mask", burst->frames, &burst->masks));
  PetscCall(OpenBeside(options, "weights", burst->frames, &burst->weights));
  if (settings->adaptive) PetscCall(BurstTakeCompanions(burst));
  const StackInfo *info = StackGetInfo(burst->frames);
  Require(info->frames <= 100000, "%s has %" PRId64 " frames; 100000 is the most", options->operands.words[0],
          info->frames);
  *optics = (Optics){.axes = info->axes, .seen = {1, 1, 1}, .frame_count = (int)info->frames};
  PetscCall(PetscArraycpy(optics->seen, info->shape, info->axes));
  settings->channels = BurstChannels(burst);
  PetscCall(ReadFactor(options, optics));
  if (info->stored_axes == 1) optics->factor[0] = 1; /* a signal stays one row */
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ImagineFrames(Options *options, SrSettings *settings) {
  Optics *optics = &settings->optics;
  int64_t frames = 0;

  PetscFunctionBegin;
  PetscCall(ChooseModel(options, settings));
  PetscCall(OptionShape(options, "size", &optics->axes, optics->seen));
  Require(optics->axes > 1, SETTING("size") " %s: give a length for each axis, as 4096x4096",
          OptionText(options, "size"));
  PetscCall(OptionInteger(options, "frames", 1, 100000, &frames));
  PetscCall(ReadFactor(options, optics));
  for (int a = 0; a < optics->axes; a++)
    optics->seen[a] = (optics->seen[a] + optics->factor[a] - 1) / optics->factor[a];
  optics->frame_count = (int)frames;
  settings->channels = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool StartsWithWord(const char *text, const char *word) {
  return strcspn(text, ",") == strlen(word) && strncmp(text, word, strlen(word)) == 0;
}

static PetscErrorCode ReadEstimates(const Options *options, SrSettings *settings) {
  const char *text = OptionText(options, "estimate");
  const Psf *psf = &settings->optics.psf;

  PetscFunctionBegin;
  for (const char *word = text; word; word = strchr(word, ',') ? strchr(word, ',') + 1 : NULL) {
    if (StartsWithWord(word, "shifts")) settings->estimate_shifts = true;
    else if (StartsWithWord(word, "psf")) settings->estimate_psf = PSF_COMMON;
    else if (StartsWithWord(word, "psf-per-axis")) settings->estimate_psf = PSF_PER_AXIS;
    else Require(false, SETTING("estimate") " %s: give psf, psf-per-axis or shifts, joined by commas", text);
  }
  Require(!settings->estimate_psf || psf->sigma[0] + psf->sigma[1] + psf->sigma[2] > 0,
          SETTING("estimate") " psf samples the width of a Gaussian; start it with " SETTING(
              "psf") " gaussian:SIGMA, above 0");
  Require(!settings->estimate_shifts || settings->optics.frame_count > 1,
          SETTING("estimate") " shifts needs more than one frame");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Options *options, void *context) {
  SrSettings *settings = context;
  const bool imagined =
      OptionGiven(options, "dry-run") && OptionGiven(options, "size") && options->operands.count == 0;
  const char *saturation = OptionText(options, "saturation");
  int hyper = 0, draws = 0, tiles = 0;
  int64_t reference = REFERENCE_MEDIAN;

  PetscFunctionBegin;
  settings->burst.saturation = INFINITY;
  PetscCall(imagined ? ImagineFrames(options, settings) : OpenFrames(options, settings));
  PetscCall(SuggestParts(options, settings));
  PetscCall(ReadOptics(options, settings->adaptive, &settings->optics, settings->psf_fault));
  if (strcmp(OptionText(options, "reference"), "median") != 0)
    PetscCall(OptionInteger(options, "reference", 0, settings->optics.frame_count - 1, &reference));
  Require(!saturation || ParseNumbers(saturation, "", 1, &settings->burst.saturation),
          SETTING("saturation") " %s: give a number", saturation);
  PetscCall(ReadPrior(options, &settings->prior));
  settings->optics.snug = settings->prior.kind->fit;
  PetscCall(OptionChoice(options, "hyper", &hyper));
  Require(!hyper || PriorIsGaussian(settings->prior.kind),
          SETTING("hyper") " marginal needs a Gaussian prior, not " SETTING("prior") " %s",
          OptionText(options, "prior"));
  PetscCall(OptionChoice(options, "moments", &draws));
  PetscCall(OptionChoice(options, "solver", &tiles));
  PetscCall(ReadEstimates(options, settings));
  settings->scan_frames = OptionGiven(options, "dry-run") && !imagined;
  settings->reference = (int)reference;
  settings->tiles = tiles;
  settings->marginal = hyper && !(OptionGiven(options, "gamma-n") && settings->prior.gamma_x.fixed);
  settings->average_draws = draws || OptionGiven(options, "keep-every");
  ChooseWhatIsFitted(options, settings);
  PetscCall(ReadMotion(options, settings));
  if (!imagined && settings->optics.shifts) PetscCall(LayOutFrames(settings)); /* for a dry run */
  if (!imagined) PetscCall(ReadPointings(settings));
  if (!imagined && settings->adaptive)
    PetscCall(ReadFirstGains(settings, strcmp(OptionText(options, "gains"), "auto") == 0));
  PetscCall(ReadNoise(options, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PofJob job, void *settings) { return RunSampling(job, SrModel(settings)); }

static PetscErrorCode Release(void *context) {
  SrSettings *settings = context;

  PetscFunctionBegin;
  PetscCall(BurstClose(&settings->burst));
  PetscCall(OpticsDestroy(&settings->optics));
  PetscCall(PetscFree(settings->truth.path));
  PetscCall(PetscFree(settings->placed));
  PetscCall(PetscFree(settings->motions));
  PetscCall(PetscFree(settings->pointings));
  PetscCall(PetscFree(settings->noise.first_gains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command sr_command = {"sr",
                            "FRAMES...",
                            "Super-resolve frames of one scene: an image, its error bars and its precisions",
                            {optics_options, sr_options, sampling_options},
                            sizeof(SrSettings),
                            ReadSettings,
                            Run,
                            Release};
