#include "core/hooks.h"
#include "core/hyperparameter.h"
#include "core/objects.h"

PetscErrorCode PofTermCreate(Mat M, PofTerm *term) {
  PetscFunctionBegin;
  PetscCall(PetscNew(term));
  PetscCall(PetscObjectReference((PetscObject)M));
  **term = (struct PofTermData){.references = 1, .M = M, .rank = -1};
  PetscCall(PofTermSetComponents(*term, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermDropScratch(PofTerm term) {
  return DestroyVecs(&term->rows, &term->whitened, &term->columns);
}

PetscErrorCode PofTermDestroy(PofTerm *handle) {
  PofTerm term = *handle;

  PetscFunctionBegin;
  *handle = NULL;
  if (!term || --term->references > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&term->M));
  PetscCall(MatDestroy(&term->S));
  PetscCall(VecDestroy(&term->weights));
  PetscCall(VecDestroy(&term->mean));
  PetscCall(TermDropScratch(term));
  PetscCall(PetscFree(term->precisions));
  PetscCall(PetscFree(term));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FitsRows(Mat A, Vec v, const char *what) {
  PetscInt rows, length;

  PetscFunctionBegin;
  if (!v) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetLocalSize(A, &rows, NULL));
  PetscCall(VecGetLocalSize(v, &length));
  Require(rows == length, "a term has %" PetscInt_FMT " rows on a rank but %" PetscInt_FMT " %s", rows,
          length, what);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetWeights(PofTerm term, Vec weights) {
  double least = 0;

  PetscFunctionBegin;
  if (weights) PetscCall(VecMin(weights, NULL, &least));
  Require(least >= 0, "a term has the weight %.6g; weights cannot be negative", least);
  CallTogether(CommOf(term->M), FitsRows(term->S ? term->S : term->M, weights, "weights"));
  PetscCall(VecHold(weights, &term->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetWhitening(PofTerm term, Mat S) {
  PetscFunctionBegin;
  if (S) CallTogether(CommOf(term->M), FitsRows(S, term->weights, "weights"));
  PetscCall(PetscObjectReference((PetscObject)S));
  PetscCall(MatDestroy(&term->S));
  PetscCall(VecDestroy(&term->whitened));
  term->S = S;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetMean(PofTerm term, Vec mean) {
  PetscFunctionBegin;
  CallTogether(CommOf(term->M), FitsRows(term->M, mean, "means"));
  PetscCall(VecHold(mean, &term->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetComponents(PofTerm term, int count) {
  PetscFunctionBegin;
  Require(count > 0, "a term cannot have %d components", count);
  PetscCall(PetscFree(term->precisions));
  PetscCall(PetscMalloc1(count, &term->precisions));
  term->components = count;
  PetscCall(PofTermSetPrecision(term, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetPrecision(PofTerm term, double precision) {
  PetscFunctionBegin;
  Require(precision > 0 && isfinite(precision), "a precision must be positive and finite, not %.6g",
          precision);
  for (int c = 0; c < term->components; c++) term->precisions[c] = precision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermGetPrecisions(PofTerm term, int *count, double **precisions) {
  PetscFunctionBegin;
  if (count) *count = term->components;
  *precisions = term->precisions;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetRank(PofTerm term, int64_t rank) {
  PetscFunctionBegin;
  Require(rank >= 0, "a term cannot have rank %" PRId64, rank);
  term->rank = rank;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermSetEnergyHook(PofTerm term, PofEnergyHook hook, void *context) {
  PetscFunctionBegin;
  term->energy_hook = hook;
  term->energy_context = context;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* This rank's part of the whitened rows, open for work. */
typedef struct {
  PetscInt first, count;
  double *values;
  const double *weights;
} Rows;

static PetscErrorCode MakeScratch(PofTerm term) {
  PetscFunctionBegin;
  if (!term->rows) PetscCall(MatCreateVecs(term->M, NULL, &term->rows));
  if (!term->whitened && term->S) PetscCall(MatCreateVecs(term->S, NULL, &term->whitened));
  if (!term->whitened) PetscCall(VecHold(term->rows, &term->whitened));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens S term->rows. */
static PetscErrorCode Whiten(PofTerm term, Rows *rows) {
  PetscFunctionBegin;
  *rows = (Rows){0};
  if (term->S) PetscCall(MatMult(term->S, term->rows, term->whitened));
  PetscCall(VecGetOwnershipRange(term->whitened, &rows->first, NULL));
  PetscCall(VecGetLocalSize(term->whitened, &rows->count));
  PetscCall(VecGetArray(term->whitened, &rows->values));
  if (term->weights) PetscCall(VecGetArrayRead(term->weights, &rows->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CloseRows(PofTerm term, Rows *rows) {
  PetscFunctionBegin;
  if (term->weights) PetscCall(VecRestoreArrayRead(term->weights, &rows->weights));
  PetscCall(VecRestoreArray(term->whitened, &rows->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* y += M' S' (p v + sqrt(p) epsilon), where v = S term->rows and p = gamma w. No stream, no epsilon. */
static PetscErrorCode WeighAndAddBack(PofTerm term, const PofStream *stream, Vec y) {
  enum { BLOCK = 4096 };
  double noise[BLOCK];
  Rows rows;

  PetscFunctionBegin;
  PetscCall(Whiten(term, &rows));
  for (PetscInt i = 0, c = rows.first % term->components; i < rows.count; i++) {
    const double p = term->precisions[c] * (rows.weights ? rows.weights[i] : 1);
    if (stream && i % BLOCK == 0)
      PofStreamNormals(*stream, rows.first + i, PetscMin(BLOCK, rows.count - i), noise);
    rows.values[i] = p * rows.values[i] + (stream ? sqrt(p) * noise[i % BLOCK] : 0);
    if (++c == term->components) c = 0;
  }
  PetscCall(CloseRows(term, &rows));
  if (term->S) PetscCall(MatMultTranspose(term->S, term->whitened, term->rows));
  if (!term->columns) PetscCall(VecDuplicate(y, &term->columns));
  PetscCall(MatMultTranspose(term->M, term->rows, term->columns));
  PetscCall(VecAXPY(y, 1, term->columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermMultAdd(PofTerm term, Vec x, Vec y) {
  PetscFunctionBegin;
  PetscCall(MakeScratch(term));
  PetscCall(MatMult(term->M, x, term->rows));
  PetscCall(WeighAndAddBack(term, NULL, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermPerturbAdd(PofTerm term, const PofStream *stream, Vec eta) {
  PetscFunctionBegin;
  PetscCall(MakeScratch(term));
  PetscCall(term->mean ? VecCopy(term->mean, term->rows) : VecSet(term->rows, 0));
  PetscCall(WeighAndAddBack(term, stream, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermResiduals(PofTerm term, Vec x, Vec *residuals) {
  PetscFunctionBegin;
  PetscCall(MakeScratch(term));
  PetscCall(MatMult(term->M, x, term->rows));
  if (term->mean) PetscCall(VecAXPY(term->rows, -1, term->mean));
  *residuals = term->rows;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermEnergy(PofTerm term, Vec x, double energy[]) {
  Rows rows;

  PetscFunctionBegin;
  if (term->energy_hook) {
    PetscCall(term->energy_hook(term->energy_context, x, energy));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TermResiduals(term, x, &(Vec){NULL}));
  PetscCall(Whiten(term, &rows));
  PetscCall(PetscArrayzero(energy, term->components));
  for (PetscInt i = 0, c = rows.first % term->components; i < rows.count; i++) {
    energy[c] += (rows.weights ? rows.weights[i] : 1) * rows.values[i] * rows.values[i];
    if (++c == term->components) c = 0;
  }
  PetscCall(CloseRows(term, &rows));
  SumOverRanks(CommOf(term->M), term->components, energy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Each component's rank: as set, or else its rows of positive weight. */
static PetscErrorCode GetRanks(PofTerm term, double ranks[]) {
  const double *weights;
  PetscInt first, end, rows;

  PetscFunctionBegin;
  if (term->rank >= 0 || !term->weights) {
    PetscCall(MatGetSize(term->S ? term->S : term->M, &rows, NULL));
    for (int c = 0; c < term->components; c++) {
      const int64_t share = rows / term->components + (c < rows % term->components);
      ranks[c] = term->rank >= 0 ? term->rank : share;
    }
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetOwnershipRange(term->weights, &first, &end));
  PetscCall(VecGetArrayRead(term->weights, &weights));
  for (PetscInt start = 0; start < term->components; start++) {
    int64_t count = 0;
    for (PetscInt i = start; i < end - first; i += term->components) count += weights[i] > 0;
    ranks[(first + start) % term->components] = (double)count;
  }
  PetscCall(VecRestoreArrayRead(term->weights, &weights));
  SumOverRanks(CommOf(term->M), term->components, ranks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofTermDrawPrecisions(PofTerm term, Vec x, PofGammaPrior prior, PofStream stream) {
  PofGammaPrior *laws;
  double *energy, *ranks;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(term->components, &energy, term->components, &ranks, term->components, &laws));
  PetscCall(PofTermEnergy(term, x, energy));
  PetscCall(GetRanks(term, ranks));
  for (int c = 0; c < term->components; c++)
    laws[c] = (PofGammaPrior){prior.shape + ranks[c] / 2, prior.rate + energy[c] / 2};
  const PetscErrorCode code =
      DrawGammas(CommOf(term->M), stream, "a precision", term->components, laws, term->precisions);
  PetscCall(PetscFree3(energy, ranks, laws));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
