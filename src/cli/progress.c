#include "cli/progress.h"

#include "cli/host.h"
#include "cli/petsc_options.h"
#include "cli/say.h"
#include "core/state.h"

#include <signal.h>
#include <unistd.h>

enum { QUIET_AT_TERMINAL = 2, QUIET_IN_LOG = 10 }; /* seconds of set-up that pass without a word */
enum { PLANES_WARNINGS = 10 };                     /* the most that are said of a stack of planes */

typedef struct {
  char text[32];
} Phrase;

static Phrase Duration(double seconds) {
  const long long whole = llround(seconds);
  Phrase phrase;

  if (seconds < 0.9995) snprintf(phrase.text, sizeof phrase.text, "%.3g ms", 1000 * seconds);
  else if (whole < 60) snprintf(phrase.text, sizeof phrase.text, "%.*f s", whole < 10, seconds);
  else if (whole < 3600)
    snprintf(phrase.text, sizeof phrase.text, "%d min %d s", (int)whole / 60, (int)whole % 60);
  else snprintf(phrase.text, sizeof phrase.text, "%d h %d min", (int)(whole / 3600), (int)(whole / 60 % 60));
  return phrase;
}

static char stage_line[128];
static volatile sig_atomic_t line_in_use; /* by a stage or a sweep, on a terminal */

static void WriteStage(PETSC_UNUSED int number) {
  line_in_use = write(STDERR_FILENO, stage_line, strlen(stage_line)) > 0;
}

/* A stage that begins in the quiet time is shown by an alarm, should it outlast that. */
static void ShowStage(const Progress *progress, const char *what) {
  const double wait = (progress->terminal ? QUIET_AT_TERMINAL : QUIET_IN_LOG) - HostClock();

  alarm(0);
  snprintf(stage_line, sizeof stage_line, progress->terminal ? "\r\033[Ksetting up: %s" : "setting up: %s\n",
           what);
  sigaction(SIGALRM, &(struct sigaction){.sa_handler = WriteStage, .sa_flags = SA_RESTART}, NULL);
  if (wait > 0) alarm((unsigned)ceil(wait));
  else WriteStage(0);
}

void ProgressEnd(const Progress *progress) {
  alarm(0);
  if (progress->terminal && line_in_use) fputs("\r\033[K", stderr);
  line_in_use = false;
}

/* The mean over the components of the first scalars of that name. */
static double Current(PofGibbs gibbs, const char *name) {
  const GibbsScalars *scalars;

  for (int s = 0; (scalars = GibbsScalarsAt(gibbs, s)); s++) {
    double sum = 0;
    if (strcmp(scalars->name, name) != 0) continue;
    for (int i = 0; i < scalars->count; i++) sum += scalars->values[i];
    return sum / scalars->count;
  }
  return NAN;
}

static void ShowSweep(Progress *progress, const PofJobEvent *event) {
  PofGibbs gibbs = event->chain;
  const double now = HostClock(), elapsed = now - progress->began;
  const double interval = progress->terminal ? 0.2 : PetscClipInterval(elapsed / 4, 5, 300);
  const int64_t done = progress->done - progress->first;
  char precisions[128] = "";

  if (done > 1 && now - progress->shown < interval) return;
  progress->shown = now;
  for (int i = 0, shown = 0; GibbsScalarsAt(gibbs, i) && shown < 2 && !event->text; i++) {
    const char *name = GibbsScalarsAt(gibbs, i)->name;
    const size_t length = strlen(precisions);
    if (GibbsScalarsAt(gibbs, i)->role != POF_PARAMETER || strncmp(name, "gamma", 5) != 0) continue;
    snprintf(precisions + length, sizeof precisions - length, "  %.20s %.4g", name, Current(gibbs, name));
    shown++;
  }
  if (event->text) snprintf(precisions, sizeof precisions, "  %s", event->text);
  ProgressEnd(progress);
  line_in_use = true;
  fprintf(stderr, "sweep %" PRId64 "/%s%" PRId64 "%s  CG steps %.0f  %s left%s", progress->done,
          event->text ? "~" : "", progress->total, precisions, Current(gibbs, "iterations"),
          Duration(elapsed / (double)done * (double)(progress->total - progress->done)).text,
          progress->terminal ? "" : "\n");
}

static void SayNotes(const Progress *progress) {
  for (const char *line = progress->notes; *line; line += *line == '\n') {
    const int length = (int)strcspn(line, "\n");
    Say("%.*s", length, line);
    line += length;
  }
  *progress->notes = '\0';
}

static PetscErrorCode BeginSweeps(Progress *progress, const PofJobEvent *event) {
  HostCatchSignals();
  ProgressEnd(progress);
  progress->first = event->sweep;
  progress->total = event->sweeps;
  progress->began = progress->shown = HostClock();
  const PetscErrorCode code = event->sweep > 0 ? PETSC_SUCCESS : RequirePetscOptionsUsed(progress->options);
  if (!code) SayNotes(progress);
  if (event->sweep > 0) Say("Resuming from sweep %" PRId64 ".", event->sweep);
  return code;
}

PetscErrorCode ProgressMonitor(void *context, const PofJobEvent *event, PetscBool *stop) {
  Progress *progress = context;

  *stop = HostWasSignalled() ? PETSC_TRUE : PETSC_FALSE;
  if (event->kind == POF_JOB_READY) return BeginSweeps(progress, event);
  if (RankIn(PETSC_COMM_WORLD) > 0) return PETSC_SUCCESS;
  if (event->kind == POF_JOB_SWEEP) {
    progress->done = event->sweep, progress->total = event->sweeps;
    ShowSweep(progress, event);
  } else if (event->kind == POF_JOB_STAGE) {
    const bool sets_up = progress->total == 0 && OptionRow(progress->options, "sweeps");
    if (sets_up) ShowStage(progress, event->text);
  } else {
    ProgressEnd(progress);
    if (event->kind == POF_JOB_PLAN) SayNotes(progress), fputs(event->text, stdout);
    else Say("Warning: %s", event->text), progress->warnings++;
  }
  return PETSC_SUCCESS;
}

static double Number(const json_t *object, const char *key) {
  const json_t *value = json_object_get(object, key);
  return json_is_number(value) ? json_number_value(value) : NAN;
}

static void SayParameter(const json_t *summary, const char *name, const json_t *figures) {
  const json_t *means = json_object_get(figures, "mean"), *mean;
  const double truth = Number(json_object_get(summary, "truth"), name);
  double least = INFINITY, greatest = -INFINITY;
  char beside[48] = "";
  size_t i;

  if (isfinite(truth)) snprintf(beside, sizeof beside, "; the truth is %.4g", truth);
  json_array_foreach(means, i, mean) {
    least = fmin(least, json_number_value(mean));
    greatest = fmax(greatest, json_number_value(mean));
  }
  const double ess = fmax(Number(figures, "ess"), 1);
  if (json_is_array(means)) Say("  %s: %zu values, from %.4g to %.4g%s", name, i, least, greatest, beside);
  else if (Number(figures, "sd") == 0) Say("  %s = %.4g, constant%s", name, Number(figures, "mean"), beside);
  else
    Say("  %s = %.4g +- %.2g, from %.0f effective sample%s%s", name, Number(figures, "mean"),
        Number(figures, "sd"), ess, ess < 1.5 ? "" : "s", beside);
}

static void SayResolution(const char *subject, const json_t *resolution) {
  const double pixels = Number(resolution, "pixels"), limit = Number(resolution, "wide_field_pixels");

  if (!resolution) return;
  if (!isfinite(pixels)) Say("  %s could not be estimated; the report shows the spectrum.", subject);
  else if (isfinite(Number(resolution, "nm")))
    Say("  %s is %.0f nm, or %.2f pixels of the result; the wide-field limit is %.0f nm.", subject,
        Number(resolution, "nm"), pixels, Number(resolution, "wide_field_nm"));
  else Say("  %s is %.2f pixels of the result; the wide-field limit is %.2f.", subject, pixels, limit);
}

static void SayPlanes(const Progress *progress, const json_t *summary) {
  const json_t *warnings = json_object_get(summary, "warnings"), *plane;
  const size_t count = json_array_size(warnings);
  char subject[64];
  size_t i;

  SayNotes(progress);
  json_array_foreach(json_object_get(summary, "planes"), i, plane) {
    snprintf(subject, sizeof subject, "Plane %zu's resolution", i);
    SayResolution(subject, json_object_get(plane, "resolution"));
  }
  for (i = 0; i < PetscMin(count, PLANES_WARNINGS); i++)
    Say("Warning: %s", json_string_value(json_array_get(warnings, i)));
  if (count > i) Say("Warning: summary.json has %zu more.", count - i);
  Say("Open %s/report.html. The planes' means and standard deviations are in result.h5, mean.tif and std.tif "
      "beside it.",
      OptionText(progress->options, "out"));
}

static void SayRun(const Progress *progress, json_t *summary) {
  const json_t *warnings = json_object_get(summary, "warnings");
  const json_t *truth = json_object_get(summary, "truth"), *value;
  const json_t *lines = json_object_get(summary, "model_lines"), *fit = json_object_get(summary, "fit");
  const double steps = Number(summary, "iterations_mean");
  const char *name;

  for (size_t i = 0; i < json_array_size(lines); i++) Say("%s", json_string_value(json_array_get(lines, i)));
  Say("Sampled %.0f unknowns for %.0f sweep%s, at %s a sweep. CG took %.3g step%s, and %.0f%% of draws were "
      "accepted.",
      Number(summary, "unknowns"), Number(summary, "sweeps"), Number(summary, "sweeps") == 1 ? "" : "s",
      Duration(Number(summary, "seconds_per_sweep")).text, steps, steps == 1 ? "" : "s",
      100 * Number(summary, "acceptance"));
  const json_t *precision = json_object_get(summary, "stopping");
  if (json_is_true(json_object_get(precision, "reached")))
    Say("  That is enough: sampling leaves an error of %.2g standard deviations in the mean, and %.1f%% in "
        "the error map.",
        Number(precision, "mean"), 100 * Number(precision, "std"));
  json_object_foreach(summary, name, value) {
    if (json_object_get(value, "rhat") && !strstr(name, "_diagnostics")) SayParameter(summary, name, value);
  }
  SayResolution("The resolution", json_object_get(summary, "resolution"));
  if (isfinite(Number(truth, "gain_db")))
    Say("  The error is %.3g rms: a gain of %.1f dB over interpolating one frame.",
        Number(truth, "rms_error"), Number(truth, "gain_db"));
  if (isfinite(Number(truth, "coverage_99")))
    Say("  The 99%% intervals hold the truth at %.1f%% of pixels.", 100 * Number(truth, "coverage_99"));
  if (json_is_true(json_object_get(fit, "holds")))
    Say("%s", json_string_value(json_object_get(fit, "verdict")));
  for (size_t i = 0; i + progress->warnings < json_array_size(warnings); i++)
    Say("Warning: %s", json_string_value(json_array_get(warnings, i)));
  Say("Open %s/report.html. The mean and its standard deviation are in result.h5 beside it.",
      OptionText(progress->options, "out"));
}

void SaySummary(const Progress *progress, const char *json) {
  json_t *summary = json_loads(json, 0, NULL);

  if (json_is_array(json_object_get(summary, "planes"))) SayPlanes(progress, summary);
  else SayRun(progress, summary);
  json_decref(summary);
}
