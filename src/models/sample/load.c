/* From the terms' files to their sizes, and then to their matrices and vectors. */
#include "io/matrix.h"
#include "io/matrix_load.h"
#include "models/sample/matrix_free.h"
#include "models/sample/system.h"

/* The first to speak sets the number of unknowns; `size_source` remembers who that was. */
static PetscErrorCode MeasureMatrix(SampleSettings *settings, TermSettings *term, const char **size_source) {
  MatrixFile file;

  PetscFunctionBegin;
  PetscCall(MatrixOpen(term->matrix, &file));
  const int64_t columns = file.columns;
  term->rows = file.rows;
  term->most_entries = file.most_entries;
  PetscCall(MatrixClose(&file));
  if (!settings->axes) {
    settings->axes = 1;
    settings->shape[0] = columns;
    *size_source = term->matrix;
  }
  Require(columns == Volume(settings->shape),
          "%s has %" PRId64 " columns but %s has %" PRId64 "; every matrix needs one for each unknown",
          term->matrix, columns, *size_source, Volume(settings->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureVector(SampleSettings *settings, const TermSettings *term, const char *name) {
  const int64_t rows = term->matrix ? term->rows : settings->axes ? Volume(settings->shape) : 0;
  int64_t length;

  PetscFunctionBegin;
  if (!name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VectorMeasure(name, rows, &length));
  Require(!rows || length == rows,
          "%s has %" PRId64 " values but %s has %" PRId64 " rows; give one for each row", name, length,
          term->matrix ? term->matrix : "the identity", rows);
  if (!rows) {
    settings->axes = 1;
    settings->shape[0] = length;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureCanonical(SampleSettings *settings, const char **size_source) {
  const char *name = settings->precision_matrix;
  TermSettings whole = {.matrix = name};
  MatrixFile file;

  PetscFunctionBegin;
  PetscCall(MatrixOpen(name, &file));
  const int64_t rows = file.rows, columns = file.columns;
  PetscCall(MatrixClose(&file));
  Require(rows == columns,
          "%s is not square: it is %" PRId64 " x %" PRId64
          "; give a factor of the precision as " SETTING("term") " matrix=FILE",
          name, rows, columns);
  PetscCall(MeasureMatrix(settings, &whole, size_source));
  Require(whole.most_entries >= rows,
          NOT_DEFINITE "it has fewer entries (%" PRId64 ") than its diagonal needs (%" PRId64 ")", name,
          whole.most_entries, rows);
  PetscCall(MeasureVector(settings, &whole, settings->information));
  settings->precision_entries = whole.most_entries;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SampleMeasure(SampleSettings *settings) {
  TermSettings *const end = settings->terms + settings->term_count;
  const char *size_source = SETTING("size");

  PetscFunctionBegin;
  if (settings->precision_matrix) PetscCall(MeasureCanonical(settings, &size_source));
  int64_t entries = settings->precision_entries;
  for (TermSettings *term = settings->terms; term < end; term++)
    if (term->matrix) PetscCall(MeasureMatrix(settings, term, &size_source));
  for (const TermSettings *term = settings->terms; term < end; term++) {
    PetscCall(MeasureVector(settings, term, term->mean));
    PetscCall(MeasureVector(settings, term, term->weights));
  }
  Require(settings->axes, "no file gives the number of unknowns; add " SETTING("size") " N");
  for (TermSettings *term = settings->terms; term < end; term++) {
    if (!term->matrix) term->rows = term->most_entries = Volume(settings->shape);
    entries += term->most_entries;
  }
  Require(entries >= Volume(settings->shape),
          "Q is singular: the terms have fewer entries (%" PRId64 ") than columns (%" PRId64 ")", entries,
          Volume(settings->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A mean that is not finite marks a missing row, as a weight of zero does. */
static PetscErrorCode CleanRows(const TermSettings *term, Vec weights, Vec mean) {
  PetscInt first, end;
  double *w, *m;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(weights, &first, &end));
  PetscCall(VecGetArray(weights, &w));
  PetscCall(VecGetArray(mean, &m));
  for (PetscInt i = 0; i < end - first; i++) {
    if (!isfinite(m[i])) w[i] = 0;
    Require(w[i] >= 0 && isfinite(w[i]),
            "%s: weight %" PetscInt_FMT " is %.6g; weights must be finite and not negative", term->weights,
            first + i + 1, w[i]);
    if (w[i] == 0) m[i] = 0;
  }
  PetscCall(VecRestoreArray(mean, &m));
  PetscCall(VecRestoreArray(weights, &w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  char text[64];
} Label;

static Label Of(const char *what, int k) {
  Label label;

  snprintf(label.text, sizeof label.text, "the %s of term %d", what, k + 1);
  return label;
}

static PetscErrorCode AddNumber(PofGibbs gibbs, Label label, double value) {
  char text[32];

  snprintf(text, sizeof text, "%.15g", value);
  return value > 0 ? PofGibbsAddSetting(gibbs, label.text, text) : PETSC_SUCCESS;
}

PetscErrorCode SystemLoad(System *system, const SampleSettings *settings, int k, PofGibbs gibbs) {
  const TermSettings *term = &settings->terms[k];
  uint64_t digest = 0;
  Vec weights, mean;
  double trace;
  Mat M;

  PetscFunctionBegin;
  if (MatrixFreeFind(term->matrix)) PetscCall(MatrixFreeLoad(GibbsComm(gibbs), term->matrix, &M, &digest));
  else if (term->matrix) PetscCall(MatrixLoad(GibbsComm(gibbs), term->matrix, &M, &digest));
  else PetscCall(IdentityCreate(GibbsComm(gibbs), (PetscInt)term->rows, &M));
  PetscCall(MatCreateVecs(M, NULL, &weights));
  PetscCall(VecDuplicate(weights, &mean));
  PetscCall(term->weights ? VectorLoad(term->weights, weights) : VecSet(weights, 1));
  PetscCall(term->mean ? VectorLoad(term->mean, mean) : VecSet(mean, term->level));
  CallTogether(GibbsComm(gibbs), CleanRows(term, weights, mean));
  PetscCall(SystemAdd(system, M, weights, mean));
  if (term->rank) PetscCall(PofTermSetRank(system->summands[k].term, term->rank));
  PetscCall(VecSum(system->summands[k].diagonal, &trace));
  Require(isfinite(trace * fmax(term->precision.fixed, 1)), "term %d overflows when squared; rescale it",
          k + 1);

  PetscCall(AddDigest(gibbs, Of("matrix", k).text, digest));
  PetscCall(PofGibbsAddData(gibbs, Of("weights", k).text, weights));
  PetscCall(PofGibbsAddData(gibbs, Of("mean", k).text, mean));
  PetscCall(AddNumber(gibbs, Of("precision", k), term->precision.fixed));
  PetscCall(AddNumber(gibbs, Of("prior's shape", k), term->precision.prior.shape));
  PetscCall(AddNumber(gibbs, Of("prior's rate", k), term->precision.prior.rate));
  PetscCall(AddNumber(gibbs, Of("rank", k), (double)term->rank));
  PetscFunctionReturn(PETSC_SUCCESS);
}
