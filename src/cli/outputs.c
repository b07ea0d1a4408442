/* The end of a sampling run: the result, the summary and the pictures. */
#include "cli/job.h"

#include "cli/host.h"
#include "cli/progress.h"
#include "report/report.h"

static void SetInteger(json_t *object, const char *name, int64_t value) {
  json_object_set_new(object, name, json_integer(value));
}

/* Numbers that are both settings and part of the summary. */
static void AddSchedule(const Job *job, json_t *object) {
  SetInteger(object, "sweeps", job->sweeps);
  SetInteger(object, "burn_in", job->burn_in);
  SetInteger(object, "chains", job->sharing.chains);
  SetInteger(object, "seed", job->seed);
  SetInteger(object, "ranks", job->sharing.ranks);
}

/* Rank 0's seconds a sweep, in each step of its chains and in the rest of the loop. */
static void AddTimes(const Job *job, json_t *summary) {
  const double sweeps = (double)(job->sweeps - job->resumed_from);
  json_t *phases = json_object();
  double rest = job->loop_seconds;

  for (int c = 0; c < job->own_count; c++)
    for (const GibbsStep *step = job->chains[c]->steps;
         step < job->chains[c]->steps + job->chains[c]->step_count; step++) {
      if (step->when != POF_EACH_SWEEP && step->when != POF_BEFORE_MOMENTS) continue;
      const double earlier = json_number_value(json_object_get(phases, step->name));
      json_object_set_new(phases, step->name, JsonNumber(earlier + step->seconds / sweeps));
      rest -= step->seconds;
    }
  json_object_set_new(phases, "moments and checkpoints", JsonNumber(rest / sweeps));
  json_object_set_new(summary, "seconds_per_sweep", JsonNumber(sweeps > 0 ? job->loop_seconds / sweeps : 0));
  json_object_set_new(summary, "seconds_by_phase", phases);
  json_object_set_new(summary, "setup_seconds", JsonNumber(job->setup_seconds));
}

static PetscErrorCode WriteOnOneRank(const Job *job, Result *result) {
  json_t *warnings = json_object_get(result->summary, "warnings");

  PetscFunctionBegin;
  if (RankIn(result->comm) > 0) PetscFunctionReturn(PETSC_SUCCESS);
  json_t *unsaid = json_deep_copy(result->summary);
  json_array_extend(warnings, job->warnings);
  PetscCall(SummaryWrite(result->summary, PathIn(result->folder, "summary.json").text));
  PetscCall(ResultExport(result));
  PetscCall(ReportWrite(result->folder));
  SaySummary(unsaid, result->folder);
  json_decref(unsaid);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JobWriteOutputs(Job *job) {
  PofGibbs gibbs = job->chains[0];
  Result result = {.comm = PETSC_COMM_WORLD,
                   .folder = job->folder.path,
                   .gibbs = gibbs,
                   .samples = &job->samples,
                   .settings = OptionsAsJson(job->options),
                   .summary = json_pack("{s:i, s:s, s:[]}", "format_version", 1, "command",
                                        job->options->command, "warnings"),
                   .describe = job->model->describe,
                   .model = job->models[0]};

  PetscFunctionBegin;
  AddSchedule(job, result.settings);
  AddSchedule(job, result.summary);
  SetInteger(result.summary, "unknowns", GibbsFieldSize(&gibbs->fields[0]) * GibbsChannels(gibbs, 0));
  SetInteger(result.summary, "resumed_from", job->resumed_from);
  AddTimes(job, result.summary);
  PetscCall(ResultWrite(&result));
  double peak = HostPeakMemory();
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &peak, 1, MPI_DOUBLE, MPI_MAX, result.comm));
  SetInteger(result.summary, "peak_bytes_per_rank", (int64_t)peak);
  CallTogether(result.comm, WriteOnOneRank(job, &result));
  json_decref(result.settings);
  json_decref(result.summary);
  PetscFunctionReturn(PETSC_SUCCESS);
}
