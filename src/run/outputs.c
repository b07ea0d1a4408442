/* The end of a sampling run: the result, the summary and the pictures. */
#include "run/chains.h"

#include "report/report.h"
#include "run/memory.h"

static void SetInteger(json_t *object, const char *name, int64_t value) {
  json_object_set_new(object, name, json_integer(value));
}

/* Numbers that are both settings and part of the summary. */
static void AddSchedule(const Sampling *run, json_t *object) {
  SetInteger(object, "sweeps", run->sweeps);
  SetInteger(object, "burn_in", run->burn_in);
  SetInteger(object, "chains", run->sharing.chains);
  SetInteger(object, "seed", run->seed);
  SetInteger(object, "ranks", run->sharing.ranks);
}

/* Rank 0's seconds a sweep, in each step of its chains and in the rest of the loop. */
static void AddTimes(const Sampling *run, json_t *summary) {
  const double sweeps = (double)(run->sweeps - run->resumed_from);
  json_t *phases = json_object();
  double rest = run->loop_seconds, seconds;
  const char *name;
  PofWhen when;

  for (int c = 0; c < run->own_count; c++)
    for (int i = 0; (name = GibbsStepAt(run->chains[c], i, &when, &seconds)); i++) {
      if (when != POF_EACH_SWEEP && when != POF_BEFORE_MOMENTS) continue;
      const double earlier = json_number_value(json_object_get(phases, name));
      json_object_set_new(phases, name, JsonNumber(earlier + seconds / sweeps));
      rest -= seconds;
    }
  json_object_set_new(phases, "moments and checkpoints", JsonNumber(rest / sweeps));
  json_object_set_new(summary, "seconds_per_sweep", JsonNumber(sweeps > 0 ? run->loop_seconds / sweeps : 0));
  json_object_set_new(summary, "seconds_by_phase", phases);
  json_object_set_new(summary, "setup_seconds", JsonNumber(run->setup_seconds));
}

static PetscErrorCode WriteOnOneRank(Result *result) {
  PetscFunctionBegin;
  if (!result->folder || RankIn(result->comm) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SummaryWrite(result->summary, PathIn(result->folder, "summary.json").text));
  PetscCall(ResultExport(result));
  PetscCall(ReportWrite(result->folder));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Gives every rank the text of rank 0's summary. */
static PetscErrorCode ShareSummary(PofJob job, const json_t *summary) {
  int size = (int)json_dumpb(summary, NULL, 0, JSON_INDENT(2));

  PetscFunctionBegin;
  PetscCallMPI(MPI_Bcast(&size, 1, MPI_INT, 0, job->comm));
  PetscCall(PetscCalloc1(size + 1, &job->summary));
  json_dumpb(summary, job->summary, size, JSON_INDENT(2));
  PetscCallMPI(MPI_Bcast(job->summary, size, MPI_CHAR, 0, job->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SamplingWriteOutputs(Sampling *run) {
  PofGibbs gibbs = run->chains[0];
  Result result = {.comm = run->comm,
                   .folder = run->folder.path,
                   .own_count = run->own_count,
                   .chains = run->chains,
                   .gibbs = gibbs,
                   .outputs = &run->job->outputs,
                   .samples = &run->samples,
                   .summary = json_pack("{s:i, s:s, s:[], s:[], s:[]}", "format_version", 1, "command",
                                        run->options->command, "warnings", "sampled", "fitted"),
                   .describe = run->model.describe,
                   .model = run->models[0]};

  PetscFunctionBegin;
  json_t *settings = result.outputs->settings = OptionsAsJson(run->options);
  AddSchedule(run, settings);
  SetInteger(settings, "channels", GibbsChannels(gibbs, 0));
  AddSchedule(run, result.summary);
  SetInteger(result.summary, "unknowns", GibbsFieldSize(GibbsFieldAt(gibbs, 0)) * GibbsChannels(gibbs, 0));
  SetInteger(result.summary, "resumed_from", run->resumed_from);
  AddTimes(run, result.summary);
  json_array_append_new(json_object_get(result.summary, "sampled"), json_string("field"));
  if (run->stops_itself) PrecisionsDescribe(&run->precisions, run->sweeps, result.folder, result.summary);
  PetscCall(ResultWrite(&result));
  double peak = HostPeakMemory();
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, result.comm));
  SetInteger(result.summary, "peak_bytes_per_rank", (int64_t)peak);
  json_array_extend(json_object_get(result.summary, "warnings"), run->warnings);
  CallTogether(result.comm, WriteOnOneRank(&result));
  PetscCall(ShareSummary(run->job, result.summary));
  json_decref(result.summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}
