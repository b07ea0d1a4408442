#include "noise/kind.h"

#define ForEachKind(noise, j, kind)                                                                          \
  for (int(j) = 0; (j) < MAX_NOISE_KINDS && (noise)->settings.kinds[j]; (j)++)                               \
    for (const NoiseKind *(kind) = (noise)->settings.kinds[j]; (kind); (kind) = NULL)

void NoiseAppend(NoiseSettings *settings, const NoiseKind *kind) {
  int j = 0;

  while (settings->kinds[j]) j++;
  settings->kinds[j] = kind;
}

bool NoiseHas(const NoiseSettings *settings, const NoiseKind *kind) {
  for (int j = 0; j < MAX_NOISE_KINDS; j++)
    if (settings->kinds[j] == kind) return true;
  return false;
}

void *NoiseState(Noise noise, const NoiseKind *wanted) {
  ForEachKind (noise, j, kind) {
    if (kind == wanted) return noise->states[j];
  }
  return NULL;
}

/* A pixel that is present has a missing neighbour about as often as scattered pixels are missing. */
static PetscErrorCode MeasureDensity(Noise noise, const double weights[], double pairs[]) {
  const FrameLayout *layout = &noise->form.layout;
  const Grid frame = GridCrop(&layout->grid, layout->seen);
  const int K = layout->frame_count, last = frame.axes - 1, step = NeighbourStep(layout);
  double *whole = pairs + K;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(pairs, 2 * K));
  ForEachCell (i, &frame) {
    const int64_t cell = GridOffset(&layout->grid, i);
    if (i[last] + step >= frame.cells[last]) continue;
    const double *here = weights + EntryOf(layout, 0, cell),
                 *next = weights + EntryOf(layout, 0, cell + step);
    for (int k = 0; k < K; k++) {
      const bool present = here[k * layout->run] > 0;
      pairs[k] += present;
      whole[k] += present & (next[k * layout->run] > 0);
    }
  }
  SumOverRanks(frame.comm, 2 * K, pairs);
  for (int k = 0; k < K; k++)
    noise->form.usual[k] =
        noise->form.typical[k] * SiteShare(layout) * fmax((whole[k] + 1) / (pairs[k] + 1), 0.25);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureWeights(Noise noise) {
  const int K = noise->form.layout.frame_count;
  MPI_Comm comm = noise->form.layout.grid.comm;
  NoiseForm *form = &noise->form;
  const double *weights;
  double *least;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(2 * K, &least));
  for (int k = 0; k < K; k++) least[k] = INFINITY, form->counts[k] = form->typical[k] = form->greatest[k] = 0;
  PetscCall(VecGetArrayRead(form->expected, &weights));
  ForEachEntry (&noise->form.layout, i, k) {
    form->counts[k] += weights[i] > 0;
    form->typical[k] += weights[i];
    form->greatest[k] = PetscMax(form->greatest[k], weights[i]);
    least[k] = PetscMin(least[k], weights[i]);
  }
  SumOverRanks(comm, K, form->counts);
  SumOverRanks(comm, K, form->typical);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, form->greatest, K, MPI_DOUBLE, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, least, K, MPI_DOUBLE, MPI_MIN, comm));
  form->uniform = form->weights == form->expected && !noise->given;
  for (int k = 0; k < K; k++) {
    form->typical[k] = least[k] == form->greatest[k] ? least[k] : form->typical[k] / form->counts[k];
    form->uniform = form->uniform && least[k] == form->greatest[k];
  }
  PetscCall(MeasureDensity(noise, weights, least));
  PetscCall(VecRestoreArrayRead(form->expected, &weights));
  PetscCall(PetscFree(least));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes *slot a reference to v, or to a copy of it. */
static PetscErrorCode Adopt(Vec v, bool copy, Vec *slot) {
  PetscFunctionBegin;
  PetscCall(copy ? VecDuplicate(v, slot) : VecHold(v, slot));
  PetscCall(VecCopy(v, *slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseCreate(NoiseSettings settings, const FrameLayout *layout, Mat H, Vec x, Vec data,
                           Vec weights, Noise *handle) {
  const size_t K = layout->frame_count;
  bool changes_mean = false, changes_weights = false, is_scale_mixture = false;
  Noise noise;

  PetscFunctionBegin;
  PetscCall(PetscNew(&noise));
  *handle = noise;
  *noise = (struct NoiseData){settings, {*layout, .setting = settings.gamma_n}, .H = H, .x = x};
  NoiseForm *form = &noise->form;
  ForEachKind (noise, j, kind) {
    changes_mean = changes_mean || kind->changes_mean;
    changes_weights = changes_weights || kind->changes_weights;
    is_scale_mixture = is_scale_mixture || kind->is_scale_mixture;
  }
  PetscCall(VecHold(data, &noise->data));
  PetscCall(Adopt(data, changes_mean, &form->mean));
  form->fitted = changes_weights;
  PetscCall(VecHold(changes_weights ? weights : NULL, &noise->given));
  PetscCall(Adopt(weights, changes_weights, &form->expected));
  PetscCall(Adopt(form->expected, is_scale_mixture, &form->weights));
  PetscCall(PetscCalloc6(K, &form->gains, K, &form->counts, K, &form->typical, K, &form->usual, K,
                         &form->greatest, K, &noise->sums));
  for (size_t k = 0; k < K; k++) form->gains[k] = settings.first_gains ? settings.first_gains[k] : 1;
  PetscCall(MeasureWeights(noise));
  PetscCall(PofTermCreate(H, &noise->term));
  PetscCall(PofTermSetComponents(noise->term, settings.per_frame ? (int)K : 1));
  PetscCall(PofTermSetMean(noise->term, form->mean));
  PetscCall(PofTermSetWeights(noise->term, form->weights));
  PetscCall(PofTermGetPrecisions(noise->term, &form->count, &form->gamma));
  ForEachKind (noise, j, kind) {
    PetscCall(PetscCalloc(kind->state_size, &noise->states[j]));
    if (kind->create) PetscCall(kind->create(noise, noise->states[j]));
  }
  if (settings.first_gains) PetscCall(NoiseRefresh(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseDestroy(Noise *handle) {
  Noise noise = *handle;

  PetscFunctionBegin;
  if (!noise) PetscFunctionReturn(PETSC_SUCCESS);
  NoiseForm *form = &noise->form;
  Vec *vectors[] = {&noise->data, &noise->given, &form->mean, &form->weights, &form->expected};
  PetscCall(DestroyVecs(&noise->predicted, &noise->residuals));
  ForEachKind (noise, j, kind) {
    if (kind->destroy && noise->states[j]) PetscCall(kind->destroy(noise->states[j]));
    PetscCall(PetscFree(noise->states[j]));
  }
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++) PetscCall(VecDestroy(vectors[i]));
  PetscCall(PofTermDestroy(&noise->term));
  PetscCall(PetscFree6(form->gains, form->counts, form->typical, form->usual, form->greatest, noise->sums));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseCreateVec(Noise noise, double value, Vec *v) {
  PetscFunctionBegin;
  PetscCall(VecDuplicate(noise->data, v));
  PetscCall(VecSet(*v, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NoteFitted(json_t *summary, const char *name) {
  json_array_append_new(json_object_get(summary, "fitted"), json_string(name));
}

void DescribeFrames(Noise noise, const char *name, const double values[], FILE *file, json_t *summary) {
  double least = INFINITY, greatest = -INFINITY;
  json_t *list = json_array();
  char key[64];

  for (int k = 0; k < noise->form.layout.frame_count; k++) {
    json_array_append_new(list, noise->form.counts[k] > 0 ? json_real(values[k]) : json_null());
    if (noise->form.counts[k] > 0) least = fmin(least, values[k]), greatest = fmax(greatest, values[k]);
  }
  if (least < greatest) fprintf(file, "; %s from %.3g to %.3g", name, least, greatest);
  snprintf(key, sizeof key, "frame_%s", name);
  json_object_set_new(summary, key, list);
  NoteFitted(summary, key);
}

void NoiseView(Noise noise, FILE *file, json_t *summary) {
  fprintf(file, "Noise: %s",
          noise->settings.per_frame ? "Gaussian, with a precision for each frame" : "Gaussian");
  ForEachKind (noise, j, kind) {
    if (kind->describe) kind->describe(noise, noise->states[j], file, summary);
    else fprintf(file, "; %s", kind->description);
  }
  fputs(".\n", file);
}

PofTerm NoiseGetTerm(Noise noise) { return noise->term; }
const NoiseForm *NoiseGetForm(Noise noise) { return &noise->form; }

PetscErrorCode NoiseDropUnitWeights(Noise noise) {
  PetscFunctionBegin;
  for (int k = 0; k < noise->form.layout.frame_count; k++)
    if (!noise->form.uniform || noise->form.greatest[k] != 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PofTermSetWeights(noise->term, NULL));
  PetscCall(VecDestroy(&noise->form.weights));
  PetscCall(VecDestroy(&noise->form.expected));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void NoiseSetListener(Noise noise, PetscErrorCode (*listener)(void *context), void *context) {
  noise->listener = listener;
  noise->listener_context = context;
}

PetscErrorCode NoiseRefresh(Noise noise) {
  PetscFunctionBegin;
  PetscCall(VecCopy(noise->data, noise->form.mean));
  if (noise->given) PetscCall(VecCopy(noise->given, noise->form.expected));
  ForEachKind (noise, j, kind) {
    if (kind->correct) PetscCall(kind->correct(noise, noise->states[j]));
  }
  if (noise->given) PetscCall(MeasureWeights(noise));
  if (noise->listener) PetscCall(noise->listener(noise->listener_context));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restore(PETSC_UNUSED const PofSweep *sweep, void *noise) { return NoiseRefresh(noise); }

PetscErrorCode NoiseAddSteps(Noise noise, PofGibbs gibbs) {
  PetscFunctionBegin;
  ForEachKind (noise, j, kind) {
    if (kind->add_steps) PetscCall(kind->add_steps(noise, noise->states[j], gibbs));
  }
  if (noise->form.mean != noise->data || noise->given)
    PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "frames", Restore, noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureChange(Noise noise, Vec old_mean, Vec old_weights, double *change) {
  const NoiseForm *form = &noise->form;
  const double *m[2], *w[2];
  double sums[2] = {0};

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) PetscCall(VecGetArrayRead(i ? form->mean : old_mean, &m[i]));
  for (int i = 0; i < 2; i++) PetscCall(VecGetArrayRead(i ? form->weights : old_weights, &w[i]));
  ForEachEntry (&form->layout, i, k) {
    const double greater = PetscMax(w[0][i], w[1][i]);
    if (greater == 0) continue;
    sums[0] += NoisePrecision(form, k) * greater * PetscSqr(m[1][i] - m[0][i]) +
               PetscSqr((w[1][i] - w[0][i]) / greater);
    sums[1]++;
  }
  for (int i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(i ? form->mean : old_mean, &m[i]));
  for (int i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(i ? form->weights : old_weights, &w[i]));
  SumOverRanks(form->layout.grid.comm, 2, sums);
  *change = sqrt(sums[0] / sums[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseStart(Noise noise, const PofSweep *sweep, int round, double *change) {
  Vec old_mean = NULL, old_weights = NULL;

  PetscFunctionBegin;
  if (change) *change = 0;
  if (!noise->settings.kinds[0]) PetscFunctionReturn(PETSC_SUCCESS);
  if (change && noise->form.fitted) {
    PetscCall(Adopt(noise->form.mean, true, &old_mean));
    PetscCall(Adopt(noise->form.weights, true, &old_weights));
    PetscCall(VecDuplicate(noise->data, &noise->predicted));
    PetscCall(VecDuplicate(noise->data, &noise->residuals));
    PetscCall(MatMult(noise->H, noise->x, noise->predicted));
  } else if (change) *change = INFINITY;
  ForEachKind (noise, j, kind) {
    if (kind->start) PetscCall(kind->start(noise, noise->states[j], sweep, round));
  }
  if (old_mean) PetscCall(MeasureChange(noise, old_mean, old_weights, change));
  PetscCall(DestroyVecs(&old_mean, &old_weights, &noise->predicted, &noise->residuals));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NoiseSumResiduals(Noise noise, Vec x, const ResidualSums **result) {
  const double *negated, *weights = NULL;
  ResidualSums *sums = noise->sums;
  Vec residuals;

  PetscFunctionBegin;
  PetscCall(TermResiduals(noise->term, x, &residuals));
  PetscCall(PetscArrayzero(sums, noise->form.layout.frame_count));
  PetscCall(VecGetArrayRead(residuals, &negated));
  if (noise->form.weights) PetscCall(VecGetArrayRead(noise->form.weights, &weights));
  ForEachEntry (&noise->form.layout, i, k) {
    const double weight = weights ? weights[i] : 1;
    sums[k].weight += weight;
    sums[k].first -= weight * negated[i];
    sums[k].second += weight * negated[i] * negated[i];
  }
  if (noise->form.weights) PetscCall(VecRestoreArrayRead(noise->form.weights, &weights));
  PetscCall(VecRestoreArrayRead(residuals, &negated));
  SumOverRanks(CommOf(x), 3 * noise->form.layout.frame_count, sums);
  *result = sums;
  PetscFunctionReturn(PETSC_SUCCESS);
}
