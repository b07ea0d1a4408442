#include "io/summary.h"

#include "io/store.h"

#include <errno.h>
#include <pofield/diagnostics.h>

static const double ENOUGH_SAMPLES = 20, GREATEST_RHAT = 1.1, LOW_ACCEPTANCE = 0.5, RUNAWAY_RATIO = 1e3;

json_t *JsonNumber(double value) { return isfinite(value) ? json_real(value) : json_null(); }

json_t *JsonText(const char *text) {
  json_t *string = json_string(text);
  char *plain = string ? NULL : strdup(text);

  if (!plain) return string;
  for (char *c = plain; *c; c++) *c = (char)(*c & 0x80 ? '?' : *c);
  string = json_string(plain);
  free(plain);
  return string;
}

json_t *JsonArray(int axes, const int64_t shape[], const double values[]) {
  int64_t stride = 1;

  if (axes == 0) return JsonNumber(*values);
  json_t *list = json_array();
  for (int a = 1; a < axes; a++) stride *= shape[a];
  for (int64_t i = 0; i < shape[0]; i++)
    json_array_append_new(list, JsonArray(axes - 1, shape + 1, values + i * stride));
  return list;
}

void SummaryWarn(json_t *summary, const char *format, ...) {
  char text[1024];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  json_array_append_new(json_object_get(summary, "warnings"), JsonText(Spelt("%s", text)));
}

static double At(const Trace *trace, int64_t chain, int64_t sweep, int64_t component) {
  return trace->values[(chain * trace->shape[1] + sweep) * trace->shape[2] + component];
}

double TraceMean(const Trace *trace, int64_t burn_in) {
  double sum = 0;

  for (int64_t chain = 0; chain < trace->shape[0]; chain++)
    for (int64_t i = burn_in * trace->shape[2]; i < trace->shape[1] * trace->shape[2]; i++)
      sum += At(trace, chain, 0, i);
  return sum / (double)(trace->shape[0] * (trace->shape[1] - burn_in) * trace->shape[2]);
}

/* The parameter that has mixed least. */
typedef struct {
  double ess, rhat;
  const char *ess_name, *rhat_name;
} Worst;

static PetscErrorCode AddParameter(json_t *summary, const Trace *trace, int64_t burn_in, Worst *worst) {
  static const char *const keys[] = {"mean", "sd", "ess", "rhat"};
  const int64_t length = trace->shape[1] - burn_in, count = trace->shape[2];
  json_t *entry = json_object();
  double *draws, *figures, range = 1;
  bool moves = false;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(trace->shape[0] * length, &draws, 4 * count, &figures));
  for (int64_t c = 0; c < count; c++) {
    double least = INFINITY, greatest = 0;
    PofDiagnostics found;
    for (int64_t i = 0; i < trace->shape[0] * length; i++) {
      draws[i] = At(trace, i / length, burn_in + i % length, c);
      moves = moves || draws[i] != At(trace, i / length, 0, c);
      least = fmin(least, draws[i]);
      greatest = fmax(greatest, draws[i]);
    }
    range = fmax(range, greatest / least);
    PetscCall(PofDiagnose((int)trace->shape[0], length, draws, &found));
    const double own[] = {found.mean, found.sd, found.ess, found.rhat};
    for (int k = 0; k < 4; k++) figures[k * count + c] = own[k];
    if (found.ess < worst->ess) worst->ess = found.ess, worst->ess_name = trace->name;
    if (found.rhat > worst->rhat) worst->rhat = found.rhat, worst->rhat_name = trace->name;
  }
  for (int k = 0; k < 4; k++)
    json_object_set_new(entry, keys[k], JsonArray(count > 1, &count, figures + k * count));
  json_object_set_new(summary, trace->name, entry);
  if (moves) json_array_append_new(json_object_get(summary, "sampled"), json_string(trace->name));
  PetscCall(PetscFree2(draws, figures));
  if (strncmp(trace->name, "gamma", 5) == 0 && range > RUNAWAY_RATIO)
    SummaryWarn(
        summary,
        "%s ran away, by a factor of %.0e: the data do not bound it. Hold it fixed, or give "
        "it a proper Gamma prior (for sr, " SETTING("gamma-n-prior") " and " SETTING("gamma-x-prior") ").",
        trace->name, range);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SummaryAddTraces(json_t *summary, int count, const Trace traces[], int64_t burn_in,
                                bool resumable) {
  const int64_t sweeps = traces[0].shape[1], kept = traces[0].shape[0] * (sweeps - burn_in);
  Worst worst = {.ess = (double)kept, .rhat = 1, .ess_name = "the field"};

  PetscFunctionBegin;
  for (const Trace *trace = traces; trace < traces + count; trace++) {
    const double mean = TraceMean(trace, burn_in);
    if (trace->role == POF_PARAMETER) PetscCall(AddParameter(summary, trace, burn_in, &worst));
    if (strcmp(trace->name, "iterations") == 0)
      json_object_set_new(summary, "iterations_mean", JsonNumber(mean));
    if (strcmp(trace->name, "accepted") != 0) continue;
    json_object_set_new(summary, "acceptance", JsonNumber(mean));
    if (mean < LOW_ACCEPTANCE)
      SummaryWarn(summary,
                  "Only %.0f%% of draws were accepted, so the field barely moved and its error bars "
                  "are too small. Raise " SETTING("max-iterations") " or lower " SETTING("tolerance") ".",
                  100 * mean);
  }
  const long long advice =
      llround(ceil((double)sweeps * fmax(2, 2.5 * ENOUGH_SAMPLES / worst.ess) / 100)) * 100;
  const bool judged = json_object_get(summary, "stopping");
  const char *remedy = resumable ? "Add " SETTING("resume") : "Run it again with";
  if (!judged && worst.ess < ENOUGH_SAMPLES)
    SummaryWarn(
        summary,
        "The chain is too short: %s has about %.0f effective sample%s. %s " SETTING("sweeps") " %lld.",
        worst.ess_name, fmax(worst.ess, 1), worst.ess < 1.5 ? "" : "s", remedy, advice);
  else if (!judged && worst.rhat > GREATEST_RHAT)
    SummaryWarn(summary,
                "The chain has not converged: %s has an R-hat of %.2f. %s " SETTING("sweeps") " %lld.",
                worst.rhat_name, worst.rhat, remedy, advice);
  json_object_set_new(summary, "converged",
                      json_boolean(json_array_size(json_object_get(summary, "warnings")) == 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SummaryWrite(const json_t *summary, const char *path) {
  char partial[PETSC_MAX_PATH_LEN + 16];

  PetscFunctionBegin;
  snprintf(partial, sizeof partial, "%s.partial", path);
  PetscCheck(json_dump_file(summary, partial, JSON_INDENT(2) | JSON_REAL_PRECISION(15)) == 0, PETSC_COMM_SELF,
             PETSC_ERR_FILE_WRITE, "cannot write %s: %s", path, strerror(errno));
  PetscCall(Publish(partial, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
