/* What structured illumination adds to a result, and what a job will need. */
#include "models/describe.h"
#include "models/sim/chain.h"
#include "models/sim/resolution.h"
#include "models/verdict.h"
#include "precondition/strip.h"

static const double FAINT = 0.02; /* a transfer that the model of the optics cannot be trusted to give */
static const double SHALLOW = 0.1, FINEST = 1.05; /* a depth, and cycles a frame pixel */

/* The mean of the frames that have each pixel. */
static PetscErrorCode ReadWideField(void *context, int64_t first, int64_t count, double average[]) {
  const SimSettings *settings = context;
  const Slab rows = {first / settings->seen[1], count / settings->seen[1]};
  double *values, *weights, *sums;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(count, &values, count, &weights, count, &sums));
  PetscCall(PetscArrayzero(average, count));
  for (int l = 0; l < settings->patterns.frame_count; l++) {
    PetscCall(BurstRead(&settings->burst, l, 0, rows, values, weights));
    for (int64_t i = 0; i < count; i++) {
      average[i] += values[i];
      sums[i] += weights[i];
    }
  }
  for (int64_t i = 0; i < count; i++) average[i] = sums[i] > 0 ? average[i] / sums[i] : NAN;
  PetscCall(PetscFree3(values, weights, sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTruth(const char *path, Result *result) {
  double gamma_n = NAN, background = NAN;
  hid_t file;

  PetscFunctionBegin;
  CallTogether(result->comm, Hdf5Open(path, &file));
  AttributeRead(file, "/", "gamma_n", H5T_NATIVE_DOUBLE, &gamma_n);
  AttributeRead(file, "/", "background", H5T_NATIVE_DOUBLE, &background);
  H5Fclose(file);
  json_t *known =
      json_pack("{s:o, s:o}", "gamma_n", JsonNumber(gamma_n), "background", JsonNumber(background));
  PetscCall(ScoreAgainstTruth(result, path, known, NULL, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void WarnOfPatterns(const SimSettings *settings, const Patterns *patterns, json_t *summary) {
  double shallowest = INFINITY, finest = 0;

  for (int l = 0; l < patterns->frame_count; l++) {
    const double *k = patterns->carriers[patterns->carrier_of[l]];
    shallowest = fmin(shallowest, patterns->depths[l]);
    finest = fmax(finest, settings->objective.cutoff + fmax(fabs(k[0]), fabs(k[1])));
  }
  if (!settings->given && shallowest < SHALLOW)
    SummaryWarn(summary, "A pattern is only %.2f deep, so the image gains little detail along its carrier.",
                shallowest);
  if (!settings->objective.measured.values && finest > FINEST)
    SummaryWarn(
        summary,
        "The frames hold detail up to %.2f cycles a pixel, and the field stops at 1: the rest aliases.",
        finest);
}

static void WarnOfBackground(const Modulation *modulation, json_t *summary) {
  double passed = 0;

  for (int c = 0; c < modulation->patterns.carrier_count; c++)
    passed = fmax(passed, cabs(ModulationFringe(modulation, c, 0)));
  if (passed < FAINT)
    SummaryWarn(summary,
                "The optics pass only %.1f%% of the fringes, too little to measure the background by: ignore "
                "its value. "
                "The image hardly depends on it.",
                100 * passed);
}

static PetscErrorCode AddPatterns(const Sim *sim, Result *result) {
  const SimSettings *settings = sim->settings;
  Patterns patterns = sim->microscope.modulation->patterns;
  const int L = patterns.frame_count;
  double table[MAX_PATTERNS * PATTERN_COLUMNS];

  PetscFunctionBegin;
  if (!settings->given) {
    PetscCall(ResultGetMeans(result, "depths", L, patterns.depths));
    PetscCall(ResultGetMeans(result, "phases", L, patterns.phases));
    PetscCall(ResultGetMeans(result, "gains", L, patterns.gains));
  }
  PatternsToTable(&patterns, table);
  PetscCall(ResultAddNumbers(result, "patterns", 2, (int64_t[]){L, PATTERN_COLUMNS}, table));
  PetscCall(ResultAddNumbers(result, "carriers", 2, (int64_t[]){patterns.carrier_count, 2},
                             (const double *)patterns.carriers));
  PetscCall(ResultAddNumbers(result, "attenuation", 0, NULL, &sim->attenuation));
  WarnOfPatterns(settings, &patterns, result->summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode JudgeFit(const Sim *sim, json_t *summary) {
  const char *cause = NULL;
  Residuals found;

  PetscFunctionBegin;
  PetscCall(ResidualsMeasure(sim->posterior.noise, &found));
  for (int k = 0; k < found.count && !cause; k++)
    if (IsStray(&found, k))
      cause =
          Spelt("Frame %d, counted from 0, fits %.1f times worse than its own noise. The specimen may move "
                "between frames, or its light may differ.",
                k, found.excess[k]);
  if (found.misfit)
    cause = "The specimen may move between frames, the blur may not be that of the optics given, or the "
            "stripes may have harmonics.";
  PetscCall(ResidualsJudge(&found, cause, summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimDescribe(void *context, Result *result) {
  Sim *sim = context;
  const SimSettings *settings = sim->settings;
  const int L = settings->patterns.frame_count;
  const int64_t *torus = sim->microscope.camera.fourier->pixels.cells;
  const ResidualSums *sums;
  double residuals[MAX_PATTERNS];
  json_t *names = json_array();

  PetscFunctionBegin;
  PetscCall(ResultAddImage(result, "frame", 2, settings->seen, 1, ReadWideField, (void *)settings));
  PetscCall(AddPatterns(sim, result));
  json_object_set_new(result->summary, "torus",
                      json_pack("[I, I]", (json_int_t)torus[0], (json_int_t)torus[1]));
  WarnOfBackground(sim->microscope.modulation, result->summary);
  PosteriorDescribe(&sim->posterior, result->summary);
  PetscCall(LightDescribeGlow(sim->light, result));
  if (settings->adaptive) PetscCall(JudgeFit(sim, result->summary));
  if (settings->solves_mean && sim->solved.fell_short)
    SummaryWarn(
        result->summary,
        "The solve for the mean did not converge, so the image may be off by more than its error bars say.");
  if (settings->freezes) NoteFitted(result->summary, "light");
  if (settings->prior.kind->fit) NoteFitted(result->summary, "prior_variance");
  PetscCall(NoiseSumResiduals(sim->posterior.noise, sim->posterior.x, &sums));
  for (int l = 0; l < L; l++)
    residuals[l] = sqrt(sums[l].second / NoiseGetForm(sim->posterior.noise)->counts[l]);
  PetscCall(ResultAddNumbers(result, "residuals", 1, (int64_t[]){L}, residuals));
  for (int l = 0; l < L; l++) json_array_append_new(names, JsonText(BurstName(&settings->burst, l).text));
  json_object_set_new(result->summary, "frame_names", names);
  PetscCall(SimAddResolution(sim, result));
  if (settings->truth) PetscCall(AddTruth(settings->truth, result));
  result->placement.like = StackGetName(settings->burst.frames, 0);
  for (int a = 0; a < 2; a++) {
    result->placement.factor[a] = 2;
    result->placement.origin[a] = 0.5;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimEstimate(const void *context, int ranks, Footprint *footprint) {
  const SimSettings *settings = context;
  const int L = settings->patterns.frame_count, bands = 1 + 2 * settings->patterns.carrier_count;
  Objective objective = settings->objective;
  Index cells;
  Psf blur;

  PetscFunctionBegin;
  if (isnan(objective.attenuation)) objective.attenuation = 1;
  PetscCall(ObjectiveBlur(&objective, &blur));
  const Optics optics = MicroscopeOptics(settings->seen, &blur);
  TorusShape(&optics, cells);
  const Grid torus = GridMake(MPI_COMM_SELF, 2, cells, optics.factor);
  const BandModel strips = {GridRefine(&torus), {settings->seen[0], settings->seen[1], 1}, .kernels = &blur};
  const int64_t rows = SlabOf(cells[0], 0, ranks).count;

  /* In frames, a field being four: 27 fields for the chain, CG, the prior and the moments; a transfer
   * function and an FFT for each band; and five copies of the stack. */
  const int mixtures =
      (settings->prior.kind->has_weights ? 4 * 10 : 0) + (settings->noise.kinds[0] ? 7 * L : 0);
  const int fitted = !settings->adaptive
                         ? 0
                         : 4 * 14 + 2 * L + (settings->freezes || L > MOST_CARRIED_FRAMES ? 0 : 4 * 4 * L);
  footprint->bytes =
      (4 * 27 + 5 * bands + 5 * L + mixtures + fitted) * (double)(rows * cells[1]) * sizeof(double) +
      StripBytes(&strips, 0, ranks) + StripBytes(&strips, 1, ranks);
  footprint->longest_vector = (double)Volume(cells) * PetscMax(L, 2 * 4);
  footprint->busy_ranks = (cells[0] + rows - 1) / rows;
  snprintf(footprint->layout, sizeof footprint->layout,
           "field:   %" PRId64 " x %" PRId64 ", from %d frames in %d bands\ngrid:    %" PRId64 " x %" PRId64
           ", %" PRId64 " unknowns\nslabs:   %" PRId64 " of up to %" PRId64 " rows\n",
           2 * settings->seen[0], 2 * settings->seen[1], L, bands, 2 * cells[0], 2 * cells[1],
           4 * Volume(cells), footprint->busy_ranks, 2 * rows);
  PetscCall(PetscFree(blur.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
