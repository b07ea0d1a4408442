/* pofield scatter, and pofield simulate scatter */
#include "models/scatter/scatter.h"

#include "models/scatter/footprint.h"
#include "models/scatter/simulate.h"
#include "run/capacity.h"
#include "run/model_choice.h"
#include "run/sampling.h"

enum { MAX_FREQUENCIES = 256, MAX_SIDE = 16384 };

static const Option scatter_options[] = {
    {"geometry", "NAME|FILE", NULL, "fresnel-2001, fresnel-2005, or the x and y of each antenna",
     OPTION_FREE},
    {"frequencies", "GHZ,...", NULL, "which of the file's to use [all]", OPTION_FREE},
    {"extent", "METRES", "0.15", "side of the square, which is centred on the origin", 0},
    {"size", "RxC", "32x32", "its cells", 0},
    {"contrast", "real|complex", "real", "complex adds a map of the loss", 0},
    {"model", "basic|adaptive", NULL,
     "the paper's bilinear one, or the true likelihood with gains and a learnt prior [adaptive]",
     OPTION_FIRST_IMPLIED},
    {"prior", "laplacian|gradient|tv|log-erf", "laplacian", "of the basic model; tv and log-erf keep edges",
     0},
    {"gamma-n", "V", NULL, "hold the noise precision fixed", 0},
    {"gamma-w", "V", NULL, "hold the precision of the state equation fixed", 0},
    {"gamma-x", "V", NULL, "hold the prior's precision fixed", 0},
    {"gamma-b", "V", NULL, "hold log-erf's rate fixed", 0},
    {"gamma-n-prior", "SHAPE,RATE", NULL, "Gamma prior on the noise precision [Jeffreys]", 0},
    {"gamma-w-prior", "SHAPE,RATE", NULL, "Gamma prior on the precision of the state equation [Jeffreys]", 0},
    {"gamma-x-prior", "SHAPE,RATE", NULL, "Gamma prior on the prior's precision [Jeffreys]", 0},
    {"gamma-b-prior", "SHAPE,RATE", NULL, "Gamma prior on log-erf's rate [Jeffreys]", 0},
    {0}};

static const Option simulate_options[] = {
    {"rod", "X,Y,RADIUS,EPS[,LOSS]", NULL, "in metres; repeat it for more rods [two built-in rods]",
     OPTION_REPEATS},
    {"geometry", "NAME|FILE", "fresnel-2001", "fresnel-2001, fresnel-2005, or the x and y of each antenna",
     0},
    {"frequencies", "GHZ,...", "2,3,4", "to measure at", 0},
    {"extent", "METRES", "0.15", "side of the square that holds the rods", 0},
    {"size", "RxC", "64x64", "its cells", 0},
    {"noise", "SHARE", "0.03", "rms, against that of the scattered field", 0},
    {"gain-error", "SHARE", "0.15", "rms error of each view's complex gain", 0},
    {"seed", "S", "0", "for the noise and the gains", 0},
    {"out", "FILE", "scattered.txt", "the file to write", 0},
    {"overwrite", NULL, NULL, "replace that file even if simulate did not write it", 0},
    {"config", "FILE", NULL, "more options, one a line; the command line wins", 0},
    {0}};

static PetscErrorCode ReadSquare(const Options *options, Square *square) {
  Index size;
  int axes;

  PetscFunctionBegin;
  PetscCall(OptionPositive(options, "extent", &square->extent));
  PetscCall(OptionShape(options, "size", &axes, size));
  const int64_t shorter = PetscMin(size[0], size[1]), longer = PetscMax(size[0], size[1]);
  Require(axes == 2 && shorter >= 2 && longer <= MAX_SIDE && longer <= 2 * shorter,
          SETTING("size") " %s: give rows and columns from 2 to %d, neither above twice the other, as 32x32",
          OptionText(options, "size"), MAX_SIDE);
  square->rows = size[0];
  square->columns = size[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In rising order; none if the option has no value. */
static PetscErrorCode ReadFrequencies(const Options *options, int *count, double gigahertz[MAX_FREQUENCIES]) {
  const char *text = OptionText(options, "frequencies");

  PetscFunctionBegin;
  *count = text ? ParseNumbers(text, ",", MAX_FREQUENCIES, gigahertz) : 0;
  PetscCall(PetscSortReal(*count, gigahertz));
  Require(!text || (*count > 0 && gigahertz[0] > 0),
          SETTING("frequencies") " %s: give up to %d positive numbers of GHz joined by commas, as 2,3,4",
          text, MAX_FREQUENCIES);
  for (int f = 1; f < *count; f++)
    Require(gigahertz[f] > gigahertz[f - 1], SETTING("frequencies") " %s names %.6g twice", text,
            gigahertz[f]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadMeasurements(const Options *options, Measurements *measured) {
  double gigahertz[MAX_FREQUENCIES];
  int count, views = 0;

  PetscFunctionBegin;
  Require(options->operands.count == 1, "scatter needs one file of measurements%s", options->hint);
  Require(OptionGiven(options, "geometry"),
          "scatter needs " SETTING("geometry") ": fresnel-2001, fresnel-2005 or a file of antenna positions");
  const char *path = options->operands.words[0];
  PetscCall(ReadSquare(options, &measured->square));
  PetscCall(ReadFrequencies(options, &count, gigahertz));
  PetscCall(FresnelRead(path, &measured->readings));
  for (int64_t i = 0; i < measured->readings.count; i++)
    views = PetscMax(views, measured->readings.rows[i].view + 1);
  PetscCall(AntennasCreate(OptionText(options, "geometry"), views, &measured->antennas));
  PetscCall(MeasurementsGroup(measured, path, count, gigahertz));
  PetscCall(MeasurementsCalibrate(measured, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What is stated of the basic model's prior, slack and truncated solves has no meaning in the other. */
static PetscErrorCode ChooseModel(Options *options, ScatterSettings *settings) {
  static const char *const of_basic[] = {"prior",          "gamma-w",       "gamma-w-prior",
                                         "gamma-x",        "gamma-x-prior", "tolerance",
                                         "max-iterations", "accept",        NULL};
  const bool small = SquareCells(&settings->measured.square) * (1 + settings->lossy) <= MOST_ADAPTIVE_CELLS;

  PetscFunctionBegin;
  PetscCall(ChooseAdaptive(options, small && !OptionsAnyGiven(options, of_basic), &settings->adaptive));
  for (const char *const *name = of_basic; *name; name++)
    Require(!settings->adaptive || !OptionGiven(options, *name),
            SETTING("%s") " belongs to " SETTING("model") " basic", *name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadSettings(Options *options, void *context) {
  ScatterSettings *settings = context;
  int lossy = 0;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "contrast", &lossy));
  settings->lossy = lossy;
  PetscCall(ReadPrecision(options, "gamma-n", &settings->gamma_n));
  PetscCall(ReadPrecision(options, "gamma-w", &settings->gamma_w));
  PetscCall(ReadPrior(options, &settings->prior));
  PetscCall(ReadMeasurements(options, &settings->measured));
  PetscCall(ChooseModel(options, settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PofJob job, void *context) {
  ScatterSettings *settings = context;
  return RunSampling(job, settings->adaptive ? AdaptiveScatterModel(settings) : ScatterModel(settings));
}

static PetscErrorCode Release(void *settings) {
  return MeasurementsDestroy(&((ScatterSettings *)settings)->measured);
}

const Command scatter_command = {"scatter",
                                 "FILE",
                                 "Map a permittivity, with its error bars, from scattered microwaves",
                                 {scatter_options, sampling_options},
                                 sizeof(ScatterSettings),
                                 ReadSettings,
                                 Run,
                                 Release};

static PetscErrorCode AddRod(const char *text, double extent, Phantom *phantom) {
  double numbers[5] = {0};
  Rod *rod;

  PetscFunctionBegin;
  Require(ParseNumbers(text, ",", 5, numbers) >= 4 && numbers[2] > 0 && numbers[3] >= 1 && numbers[4] >= 0 &&
              hypot(numbers[3], numbers[4]) <= 1000,
          SETTING("rod") " %s: give x, y and a radius in metres, a permittivity from 1 to 1000, and perhaps "
                         "a positive loss, as 0,0.03,0.015,3",
          text);
  Require(
      fmax(fabs(numbers[0]), fabs(numbers[1])) + numbers[2] <= extent / 2,
      "the rod %s reaches outside the square; raise " SETTING("extent") ", or give another " SETTING("rod"),
      text);
  Append(phantom->rods, phantom->rod_count, rod);
  *rod = (Rod){numbers[0] + I * numbers[1], numbers[3] + I * numbers[4], numbers[2]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadShare(const Options *options, const char *name, double *share) {
  const char *text = OptionText(options, name);

  PetscFunctionBegin;
  Require(ParseNumbers(text, "", 1, share) && *share >= 0 && *share <= 10,
          SETTING("%s") " %s: give a number from 0 to 10, as 0.1 for a tenth of the scattered field", name,
          text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsSimulated(const char *path) {
  char line[sizeof FRESNEL_SIMULATED];
  FILE *file = fopen(path, "r");
  const bool simulated = file && fgets(line, sizeof line, file) && strcmp(line, FRESNEL_SIMULATED) == 0;

  if (file) fclose(file);
  return simulated;
}

typedef struct {
  Phantom phantom;
  Measurements measured;
} Experiment;

static PetscErrorCode ReadSimulation(Options *options, void *context) {
  Phantom *phantom = &((Experiment *)context)->phantom;
  Measurements *measured = &((Experiment *)context)->measured;
  const Words built_in = {2, (char *[]){"-0.03,0.02,0.02,2", "0.03,-0.02,0.012,3"}};
  const Words rods = OptionGiven(options, "rod") ? OptionWords(options, "rod") : built_in;
  const char *path = OptionText(options, "out");
  double gigahertz[MAX_FREQUENCIES];
  int64_t seed = 0;
  int count;

  PetscFunctionBegin;
  Require(options->operands.count == 0,
          "simulate scatter reads no file; to write %s, put " SETTING("out") " before it",
          options->operands.words[0]);
  PetscCall(ReadSquare(options, &measured->square));
  for (int i = 0; i < rods.count; i++) PetscCall(AddRod(rods.words[i], measured->square.extent, phantom));
  PetscCall(ReadShare(options, "noise", &phantom->noise));
  PetscCall(ReadShare(options, "gain-error", &phantom->gain_error));
  PetscCall(OptionInteger(options, "seed", 0, INT64_MAX, &seed));
  phantom->seed = seed;
  PetscCall(ReadFrequencies(options, &count, gigahertz));
  PetscCall(AntennasCreate(OptionText(options, "geometry"), 0, &measured->antennas));
  PetscCall(PlanReadings(measured, count, gigahertz));
  PetscCall(MeasurementsGroup(measured, path, 0, NULL));
  PetscCall(RequireWritable(SETTING("out"), path));
  Require(!PathExists(path) || OptionGiven(options, "overwrite") || IsSimulated(path),
          SETTING("out") " %s exists and is not a simulation; add " SETTING("overwrite") " to replace it",
          path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunSimulation(PofJob job, void *context) {
  const char *path = OptionText(&job->options, "out");
  Experiment *experiment = context;
  Measurements *measured = &experiment->measured;
  const Footprint footprint = MeasurementsFootprint(measured, SizeOf(job->comm));

  PetscFunctionBegin;
  PetscCall(RequireCapacity(job->comm, &footprint));
  PetscCall(SimulateReadings(job->comm, &experiment->phantom, measured));
  CallTogether(job->comm, RankIn(job->comm) == 0 ? FresnelWrite(path, &measured->readings) : PETSC_SUCCESS);
  snprintf(job->outcome, sizeof job->outcome, "Wrote %" PRId64 " readings to %s.", measured->readings.count,
           path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseSimulation(void *context) {
  Experiment *experiment = context;

  PetscFunctionBegin;
  PetscCall(PetscFree(experiment->phantom.rods));
  PetscCall(MeasurementsDestroy(&experiment->measured));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const Command simulate_scatter_command = {"simulate scatter",
                                          "",
                                          "Make noisy microwave measurements of round rods",
                                          {simulate_options},
                                          sizeof(Experiment),
                                          ReadSimulation,
                                          RunSimulation,
                                          ReleaseSimulation};
