/* The Gibbs driver: it keeps the lists, runs the steps and records what they leave. */
#include "core/objects.h"

PetscErrorCode PofGibbsCreate(MPI_Comm comm, uint64_t seed, int chain, int64_t burn_in, PofGibbs *gibbs) {
  char text[32];

  PetscFunctionBegin;
  Require(chain >= 0 && burn_in >= 0, "neither a chain's number nor its burn-in can be negative");
  PetscCall(PetscNew(gibbs));
  PetscCall(PetscCommDuplicate(comm, &(*gibbs)->comm, NULL));
  (*gibbs)->chain = chain;
  (*gibbs)->stream = PofStreamFork(PofStreamFromSeed(seed), chain);
  snprintf(text, sizeof text, "%" PRIu64, seed);
  PetscCall(PofGibbsAddSetting(*gibbs, "the seed", text));
  PetscCall(PofGibbsAddSetting(*gibbs, "the burn-in", ""));
  PetscCall(GibbsSetBurnIn(*gibbs, burn_in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GibbsSetBurnIn(PofGibbs gibbs, int64_t burn_in) {
  char text[32], **stored = &gibbs->settings[1].value; /* after the seed */

  PetscFunctionBegin;
  gibbs->burn_in = burn_in;
  snprintf(text, sizeof text, "%" PRId64, burn_in);
  PetscCall(PetscFree(*stored));
  PetscCall(PetscStrallocpy(text, stored));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsDestroy(PofGibbs *handle) {
  PofGibbs gibbs = *handle;

  PetscFunctionBegin;
  if (!gibbs) PetscFunctionReturn(PETSC_SUCCESS);
  for (int i = 0; i < gibbs->step_count; i++) {
    if (gibbs->steps[i].release) PetscCall(gibbs->steps[i].release(gibbs->steps[i].context));
    PetscCall(PetscFree(gibbs->steps[i].name));
  }
  for (int i = 0; i < gibbs->scalars_count; i++) {
    PetscCall(PetscFree(gibbs->scalars[i].name));
    PetscCall(PetscFree(gibbs->scalars[i].trace));
  }
  for (int i = 0; i < gibbs->vector_count; i++) {
    PetscCall(PetscFree(gibbs->vectors[i].name));
    PetscCall(VecDestroy(&gibbs->vectors[i].v));
  }
  for (int i = 0; i < gibbs->field_count; i++) {
    PetscCall(PetscFree(gibbs->fields[i].name));
    PetscCall(VecDestroy(&gibbs->fields[i].v));
    PetscCall(PofMomentsDestroy(&gibbs->fields[i].moments));
  }
  for (int i = 0; i < gibbs->setting_count; i++) {
    PetscCall(PetscFree(gibbs->settings[i].name));
    PetscCall(PetscFree(gibbs->settings[i].value));
  }
  PetscCall(PetscFree(gibbs->steps));
  PetscCall(PetscFree(gibbs->scalars));
  PetscCall(PetscFree(gibbs->vectors));
  PetscCall(PetscFree(gibbs->fields));
  PetscCall(PetscFree(gibbs->settings));
  PetscCall(PetscCommDestroy(&gibbs->comm));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define RequireUnstarted(gibbs, name) Require(!(gibbs)->started, "%s was added after the chain began", name)

PetscErrorCode PofGibbsAddStep(PofGibbs gibbs, PofWhen when, const char *name, PofStep run, void *context) {
  GibbsStep *step;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, name);
  Append(gibbs->steps, gibbs->step_count, step);
  *step = (GibbsStep){.when = when, .run = run, .context = context};
  PetscCall(PetscStrallocpy(name, &step->name));
  PetscCall(EventRegister(name, &step->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddScalars(PofGibbs gibbs, const char *name, PofRole role, int count,
                                  double values[]) {
  GibbsScalars *scalars;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, name);
  Require(count > 0, "%s cannot hold %d numbers", name, count);
  Append(gibbs->scalars, gibbs->scalars_count, scalars);
  *scalars = (GibbsScalars){.role = role, .count = count, .values = values};
  PetscCall(PetscStrallocpy(name, &scalars->name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GibbsAddAside(PofGibbs gibbs, const char *name, int count, double values[]) {
  PetscFunctionBegin;
  PetscCall(PofGibbsAddScalars(gibbs, name, POF_TRACE, count, values));
  gibbs->scalars[gibbs->scalars_count - 1].aside = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddVector(PofGibbs gibbs, const char *name, Vec v) {
  GibbsVector *vector;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, name);
  Append(gibbs->vectors, gibbs->vector_count, vector);
  PetscCall(PetscStrallocpy(name, &vector->name));
  PetscCall(VecHold(v, &vector->v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddField(PofGibbs gibbs, const char *name, int axes, const int64_t shape[], Vec v) {
  GibbsField *field;
  int64_t product = 1;
  PetscInt size;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, name);
  Require(axes >= 1 && axes <= POF_MAX_AXES, "%s cannot have %d axes", name, axes);
  for (int a = 0; a < axes; a++) product *= shape[a];
  PetscCall(VecGetSize(v, &size));
  Require(size == product, "%s has %" PetscInt_FMT " entries but a shape of %" PRId64, name, size, product);
  Append(gibbs->fields, gibbs->field_count, field);
  field->axes = axes;
  PetscCall(PetscArraycpy(field->shape, shape, axes));
  PetscCall(PetscStrallocpy(name, &field->name));
  PetscCall(VecHold(v, &field->v));
  PetscCall(PofMomentsCreate(v, &field->moments));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsSetMomentsHook(PofGibbs gibbs, Vec v, PofMomentsHook hook, void *context) {
  GibbsField *field = gibbs->fields, *end = field + gibbs->field_count;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, "a hook for moments");
  while (field < end && field->v != v) field++;
  Require(field < end, "a hook for moments needs a vector that was added as a field");
  field->hook = hook;
  field->context = context;
  field->moments->of_laws = hook != NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

void GibbsSetMapError(PofGibbs gibbs, const double *error, bool independent) {
  gibbs->fields[gibbs->field_count - 1].independent = independent;
  gibbs->fields[gibbs->field_count - 1].error = error;
}

PetscErrorCode PofGibbsAddSetting(PofGibbs gibbs, const char *name, const char *value) {
  GibbsSetting *setting;

  PetscFunctionBegin;
  RequireUnstarted(gibbs, name);
  Append(gibbs->settings, gibbs->setting_count, setting);
  const Listener listener = ListenerSwap((Listener){.spelling = FLAG_SPELLING}); /* as checkpoints store it */
  const char *stored = Spelt("%s", name);
  ListenerSwap(listener);
  PetscCall(PetscStrallocpy(stored, &setting->name));
  PetscCall(PetscStrallocpy(value, &setting->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddData(PofGibbs gibbs, const char *name, Vec data) {
  const double *values;
  PetscInt first, end;
  char text[32];

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(data, &first, &end));
  PetscCall(VecGetArrayRead(data, &values));
  uint64_t digest = Digest(first, end - first, values);
  PetscCall(VecRestoreArrayRead(data, &values));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &digest, 1, MPI_UINT64_T, MPI_SUM, CommOf(data)));
  snprintf(text, sizeof text, "digest %016" PRIx64, digest);
  PetscCall(PofGibbsAddSetting(gibbs, name, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step's stream is keyed by seed, chain, sweep and its place among the steps of its kind. */
static PetscErrorCode RunSteps(PofGibbs gibbs, PofWhen when) {
  const PofStream stream = PofStreamFork(PofStreamFork(gibbs->stream, gibbs->sweeps), when);

  PetscFunctionBegin;
  for (int i = 0, place = 0; i < gibbs->step_count; i++) {
    GibbsStep *step = &gibbs->steps[i];
    if (step->when != when) continue;
    const PofSweep sweep = {gibbs->chain, gibbs->sweeps, gibbs->burn_in, PofStreamFork(stream, place++)};
    const double began = MPI_Wtime();
    PetscCall(PetscLogEventBegin(step->event, 0, 0, 0, 0));
    PetscCall(step->run(&sweep, step->context));
    PetscCall(PetscLogEventEnd(step->event, 0, 0, 0, 0));
    step->seconds += MPI_Wtime() - began;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GibbsReserve(PofGibbs gibbs, int64_t sweeps) {
  PetscFunctionBegin;
  if (sweeps <= gibbs->trace_capacity) PetscFunctionReturn(PETSC_SUCCESS);
  const int64_t before = gibbs->trace_capacity;
  gibbs->trace_capacity = PetscMax(sweeps, 2 * gibbs->trace_capacity);
  for (int i = 0; i < gibbs->scalars_count; i++) {
    GibbsScalars *scalars = &gibbs->scalars[i];
    if (scalars->role != POF_STATE)
      PetscCall(PetscRealloc(gibbs->trace_capacity * scalars->count * sizeof(double), &scalars->trace));
    for (int64_t j = before * scalars->count; scalars->aside && j < gibbs->trace_capacity * scalars->count;
         j++)
      scalars->trace[j] = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Sweep(PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(RunSteps(gibbs, POF_EACH_SWEEP));
  PetscCall(GibbsReserve(gibbs, gibbs->sweeps + 1));
  for (int i = 0; i < gibbs->scalars_count; i++) {
    const GibbsScalars *scalars = &gibbs->scalars[i];
    if (scalars->role != POF_STATE)
      PetscCall(
          PetscArraycpy(scalars->trace + gibbs->sweeps * scalars->count, scalars->values, scalars->count));
  }
  if (gibbs->sweeps >= gibbs->burn_in) {
    PetscCall(RunSteps(gibbs, POF_BEFORE_MOMENTS));
    for (int i = 0; i < gibbs->field_count; i++)
      if (!gibbs->fields[i].hook) PetscCall(PofMomentsAdd(gibbs->fields[i].moments, gibbs->fields[i].v));
  }
  gibbs->sweeps++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsRun(PofGibbs gibbs, int64_t sweeps) {
  PetscFunctionBegin;
  if (!gibbs->started) PetscCall(RunSteps(gibbs, POF_AT_START));
  gibbs->started = true;
  while (gibbs->sweeps < sweeps) PetscCall(Sweep(gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GibbsRestore(PofGibbs gibbs, int64_t sweeps) {
  PetscFunctionBegin;
  gibbs->started = true;
  gibbs->sweeps = sweeps;
  for (int i = 0; i < gibbs->field_count; i++)
    gibbs->fields[i].moments->count = PetscMax(sweeps - gibbs->burn_in, 0);
  PetscCall(RunSteps(gibbs, POF_AFTER_RESTORE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GibbsUpdateMoments(PofGibbs gibbs) {
  const int64_t count = gibbs->sweeps - gibbs->burn_in;

  PetscFunctionBegin;
  for (const GibbsField *field = gibbs->fields; field < gibbs->fields + gibbs->field_count; field++) {
    PofMoments moments = field->moments;
    if (!field->hook || moments->count >= count) continue;
    PetscCall(field->hook(field->context, gibbs, moments->mean, moments->scatter));
    PetscCall(VecScale(moments->scatter, (double)count));
    moments->count = count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

MPI_Comm GibbsComm(PofGibbs gibbs) { return gibbs->comm; }
int GibbsChain(PofGibbs gibbs) { return gibbs->chain; }
int64_t GibbsBurnIn(PofGibbs gibbs) { return gibbs->burn_in; }
int64_t GibbsSweeps(PofGibbs gibbs) { return gibbs->sweeps; }
bool GibbsHasStarted(PofGibbs gibbs) { return gibbs->started; }

#define At(list, count, i) ((i) < gibbs->count ? &gibbs->list[i] : NULL)
const GibbsScalars *GibbsScalarsAt(PofGibbs gibbs, int i) { return At(scalars, scalars_count, i); }
const GibbsVector *GibbsVectorAt(PofGibbs gibbs, int i) { return At(vectors, vector_count, i); }
const GibbsField *GibbsFieldAt(PofGibbs gibbs, int i) { return At(fields, field_count, i); }
const GibbsSetting *GibbsSettingAt(PofGibbs gibbs, int i) { return At(settings, setting_count, i); }

const char *GibbsStepAt(PofGibbs gibbs, int i, PofWhen *when, double *seconds) {
  if (i >= gibbs->step_count) return NULL;
  *when = gibbs->steps[i].when;
  *seconds = gibbs->steps[i].seconds;
  return gibbs->steps[i].name;
}

int GibbsChannels(PofGibbs gibbs, int i) {
  int channels = 0;

  for (int j = 0; j < gibbs->field_count; j++) {
    if (strcmp(gibbs->fields[j].name, gibbs->fields[i].name) != 0) continue;
    if (j < i) return 0;
    channels++;
  }
  return channels;
}

int GibbsNextChannel(PofGibbs gibbs, int i) {
  int next = i + 1;

  while (next < gibbs->field_count && strcmp(gibbs->fields[next].name, gibbs->fields[i].name) != 0) next++;
  return next;
}

const double *GibbsTraceOf(PofGibbs gibbs, const double values[]) {
  for (int i = 0; i < gibbs->scalars_count; i++)
    if (gibbs->scalars[i].values == values) return gibbs->scalars[i].trace;
  return NULL;
}

PetscErrorCode PofGibbsGetSweepCount(PofGibbs gibbs, int64_t *sweeps) {
  PetscFunctionBegin;
  *sweeps = gibbs->sweeps;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsGetTrace(PofGibbs gibbs, const char *name, int *count, const double **values) {
  PetscFunctionBegin;
  for (int i = 0; i < gibbs->scalars_count; i++) {
    if (gibbs->scalars[i].role == POF_STATE || strcmp(gibbs->scalars[i].name, name) != 0) continue;
    if (count) *count = gibbs->scalars[i].count;
    *values = gibbs->scalars[i].trace;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "the chain has no trace named %s", name);
}

PetscErrorCode PofGibbsGetMoments(PofGibbs gibbs, const char *name, PofMoments *moments) {
  PetscFunctionBegin;
  PetscCall(GibbsUpdateMoments(gibbs));
  for (int i = 0; i < gibbs->field_count; i++) {
    if (strcmp(gibbs->fields[i].name, name) != 0) continue;
    *moments = gibbs->fields[i].moments;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  SETERRQ(PETSC_COMM_SELF, PETSC_ERR_USER_INPUT, "the chain has no field named %s", name);
}
