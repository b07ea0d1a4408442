#include "cli/progress.h"

#include "cli/command.h"
#include "cli/host.h"

Phrase Duration(double seconds) {
  const long long whole = llround(seconds);
  Phrase phrase;

  if (seconds < 0.9995) snprintf(phrase.text, sizeof phrase.text, "%.3g ms", 1000 * seconds);
  else if (whole < 60) snprintf(phrase.text, sizeof phrase.text, "%.*f s", whole < 10, seconds);
  else if (whole < 3600)
    snprintf(phrase.text, sizeof phrase.text, "%d min %d s", (int)whole / 60, (int)whole % 60);
  else snprintf(phrase.text, sizeof phrase.text, "%d h %d min", (int)(whole / 3600), (int)(whole / 60 % 60));
  return phrase;
}

Phrase Bytes(double bytes) {
  static const char *const units[] = {"MB", "GB", "TB", "PB"};
  size_t unit = 0;
  Phrase phrase;

  for (bytes /= 1e6; bytes >= 999.5 && unit + 1 < PETSC_STATIC_ARRAY_LENGTH(units); bytes /= 1000) unit++;
  snprintf(phrase.text, sizeof phrase.text, "%.3g %s", bytes, units[unit]);
  return phrase;
}

Progress ProgressBegin(int64_t first, int64_t total) {
  return (Progress){first, total, HostClock(), HostClock(), HostHasTerminal()};
}

void ProgressClear(const Progress *progress) {
  if (progress->terminal && RankIn(PETSC_COMM_WORLD) == 0) fputs("\r\033[K", stderr);
}

/* The mean over the components of the first scalars of that name. */
static double Current(PofGibbs gibbs, const char *name) {
  for (const GibbsScalars *scalars = gibbs->scalars; scalars < gibbs->scalars + gibbs->scalars_count;
       scalars++) {
    double sum = 0;
    if (strcmp(scalars->name, name) != 0) continue;
    for (int i = 0; i < scalars->count; i++) sum += scalars->values[i];
    return sum / scalars->count;
  }
  return NAN;
}

void ProgressShow(Progress *progress, PofGibbs gibbs) {
  const double now = HostClock(), elapsed = now - progress->began;
  const double interval = progress->terminal ? 0.2 : PetscClipInterval(elapsed / 4, 5, 300);
  const int64_t done = gibbs->sweeps - progress->first;
  char precisions[128] = "";

  if (RankIn(PETSC_COMM_WORLD) > 0 || (done > 1 && now - progress->shown < interval)) return;
  progress->shown = now;
  for (int i = 0, shown = 0; i < gibbs->scalars_count && shown < 2; i++) {
    const char *name = gibbs->scalars[i].name;
    const size_t length = strlen(precisions);
    if (gibbs->scalars[i].role != POF_PARAMETER || strncmp(name, "gamma", 5) != 0) continue;
    snprintf(precisions + length, sizeof precisions - length, "  %.20s %.4g", name, Current(gibbs, name));
    shown++;
  }
  ProgressClear(progress);
  fprintf(stderr, "sweep %" PRId64 "/%" PRId64 "%s  CG steps %.0f  %s left%s", gibbs->sweeps, progress->total,
          precisions, Current(gibbs, "iterations"),
          Duration(elapsed / (double)done * (double)(progress->total - gibbs->sweeps)).text,
          progress->terminal ? "" : "\n");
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

void SaySummary(const json_t *summary, const char *folder) {
  const json_t *truth = json_object_get(summary, "truth"), *value;
  const double steps = Number(summary, "iterations_mean");
  const char *name;
  size_t i;

  Say("Sampled %.0f unknowns for %.0f sweep%s, at %s a sweep. CG took %.3g step%s, and %.0f%% of draws were "
      "accepted.",
      Number(summary, "unknowns"), Number(summary, "sweeps"), Number(summary, "sweeps") == 1 ? "" : "s",
      Duration(Number(summary, "seconds_per_sweep")).text, steps, steps == 1 ? "" : "s",
      100 * Number(summary, "acceptance"));
  json_object_foreach((json_t *)summary, name, value) {
    if (json_object_get(value, "rhat") && !strstr(name, "_diagnostics")) SayParameter(summary, name, value);
  }
  if (isfinite(Number(truth, "gain_db")))
    Say("  The error is %.3g rms: a gain of %.1f dB over interpolating one frame.",
        Number(truth, "rms_error"), Number(truth, "gain_db"));
  if (isfinite(Number(truth, "coverage_99")))
    Say("  The 99%% intervals hold the truth at %.1f%% of pixels.", 100 * Number(truth, "coverage_99"));
  json_array_foreach(json_object_get(summary, "warnings"), i, value)
      Say("Warning: %s", json_string_value(value));
  Say("Open %s/report.html. The mean and its standard deviation are in result.h5 beside it.", folder);
}
