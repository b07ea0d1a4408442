#include "models/sample/canonical.h"

#include "io/matrix_load.h"

static const double ASYMMETRY = 1e-12;        /* that is put down to rounding, at a unit diagonal */
static const double FACTOR_OPERATIONS = 1e11; /* that are worth waiting for */

static PetscErrorCode CheckInformation(Vec b, const char *name) {
  PetscInt first, end, i;
  const double *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(b, &first, &end));
  PetscCall(VecGetArrayRead(b, &values));
  for (i = first; i < end && isfinite(values[i - first]);) i++;
  PetscCall(VecRestoreArrayRead(b, &values));
  Require(i == end, "%s: value %" PetscInt_FMT " is not finite; an information vector has no missing values",
          name, i + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A = D^(-1/2) A D^(-1/2) */
static PetscErrorCode Equilibrate(const Canonical *form, Mat A) {
  Vec inverse;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(form->scale, &inverse));
  PetscCall(VecCopy(form->scale, inverse));
  PetscCall(VecReciprocal(inverse));
  PetscCall(MatDiagonalScale(A, inverse, inverse));
  PetscCall(VecDestroy(&inverse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses the first of this rank's entries at which the scaled difference of Q and Q' is more than rounding.
 */
static PetscErrorCode CheckSymmetry(Mat Q, Mat transpose, Mat difference, const char *name) {
  PetscInt first, end, length;
  const PetscInt *columns;
  const double *values;

  PetscFunctionBegin;
  PetscCall(MatGetOwnershipRange(Q, &first, &end));
  for (PetscInt i = first; i < end; i++) {
    PetscInt j = -1;
    double entry, mirrored;
    PetscCall(MatGetRow(difference, i, &length, &columns, &values));
    for (PetscInt e = 0; e < length && j < 0; e++)
      if (fabs(values[e]) > ASYMMETRY) j = columns[e];
    PetscCall(MatRestoreRow(difference, i, &length, &columns, &values));
    if (j < 0) continue;
    PetscCall(MatGetValues(Q, 1, &i, 1, &j, &entry));
    PetscCall(MatGetValues(transpose, 1, &i, 1, &j, &mirrored));
    Require(false,
            "%s is not symmetric: row %" PetscInt_FMT ", column %" PetscInt_FMT
            " holds %.15g but row %" PetscInt_FMT ", column %" PetscInt_FMT " holds %.15g%s",
            name, i + 1, j + 1, entry, j + 1, i + 1, mirrored,
            entry == 0 || mirrored == 0 ? "; a file with one triangle must be Matrix Market marked symmetric"
                                        : "");
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Q = (Q + Q') / 2, if the two differ by rounding alone. */
static PetscErrorCode Symmetrize(Canonical *form, const char *name) {
  Mat transpose, difference;

  PetscFunctionBegin;
  PetscCall(MatTranspose(form->Q, MAT_INITIAL_MATRIX, &transpose));
  PetscCall(MatDuplicate(form->Q, MAT_COPY_VALUES, &difference));
  PetscCall(MatAXPY(difference, -1, transpose, DIFFERENT_NONZERO_PATTERN));
  PetscCall(Equilibrate(form, difference));
  CallTogether(CommOf(form->Q), CheckSymmetry(form->Q, transpose, difference, name));
  PetscCall(MatDestroy(&difference));
  PetscCall(MatAXPY(form->Q, 1, transpose, DIFFERENT_NONZERO_PATTERN));
  PetscCall(MatScale(form->Q, 0.5));
  PetscCall(MatDestroy(&transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeDiagonal(Canonical *form, const char *name) {
  double least, trace;
  PetscInt row;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(form->Q, &form->diagonal, &form->scale));
  PetscCall(MatGetDiagonal(form->Q, form->diagonal));
  PetscCall(VecMin(form->diagonal, &row, &least));
  Require(least > 0, NOT_DEFINITE "its diagonal holds %.6g in row %" PetscInt_FMT, name, least, row + 1);
  PetscCall(VecSum(form->diagonal, &trace));
  Require(isfinite(2 * trace), "%s overflows when summed; rescale it", name);
  PetscCall(VecCopy(form->diagonal, form->scale));
  PetscCall(VecSqrtAbs(form->scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The choice depends on the pattern of Q alone, and so not on the ranks. */
static PetscErrorCode ChooseRoot(Mat A, const char *name, Elimination *elimination, Root *root) {
  MatInfo info;

  PetscFunctionBegin;
  PetscCall(MatGetInfo(A, MAT_GLOBAL_SUM, &info));
  if (*root == ROOT_CHOLESKY) {
    if (info.nz_used <= INT_MAX) PetscCall(EliminationCreate(A, INT_MAX, elimination));
    Require(info.nz_used <= INT_MAX && isfinite(elimination->entries),
            "%s or its factor has over 2^31 entries; use " SETTING("root") " chebyshev", name);
  } else if (*root == ROOT_AUTO) {
    const bool small = info.nz_used <= LARGEST_GATHERED;
    if (small) PetscCall(EliminationCreate(A, LARGEST_FACTOR, elimination));
    *root = small && elimination->operations <= FACTOR_OPERATIONS ? ROOT_CHOLESKY : ROOT_CHEBYSHEV;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeRoot(Canonical *form, const char *name) {
  Elimination elimination = {0};
  Mat A;

  PetscFunctionBegin;
  PetscCall(MatDuplicate(form->Q, MAT_COPY_VALUES, &A));
  PetscCall(Equilibrate(form, A));
  PetscErrorCode code = ChooseRoot(A, name, &elimination, &form->root);
  if (!code)
    code = form->root == ROOT_CHOLESKY ? CholeskyRootCreate(A, &elimination, name, &form->factor)
                                       : ChebyshevRootCreate(A, name, &form->chebyshev);
  PetscCall(EliminationDestroy(&elimination));
  PetscCall(MatDestroy(&A));
  PetscCall(code);
  PetscCall(MatCreateVecs(form->factor ? form->factor : form->Q, NULL, &form->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CanonicalLoad(const SampleSettings *settings, PofGibbs gibbs, Canonical *form) {
  const char *name = settings->precision_matrix;
  uint64_t digest = 0;

  PetscFunctionBegin;
  PetscCall(MatrixLoad(GibbsComm(gibbs), name, &form->Q, &digest));
  PetscCall(MatCreateVecs(form->Q, &form->b, NULL));
  PetscCall(settings->information ? VectorLoad(settings->information, form->b)
                                  : VecSet(form->b, settings->information_level));
  CallTogether(GibbsComm(gibbs), CheckInformation(form->b, settings->information));
  PetscCall(AddDigest(gibbs, "the precision matrix", digest));
  PetscCall(PofGibbsAddData(gibbs, "the information vector", form->b));
  PetscCall(TakeDiagonal(form, name));
  PetscCall(Symmetrize(form, name));
  form->root = settings->root;
  PetscCall(MakeRoot(form, name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CanonicalPerturb(const Canonical *form, const PofStream *stream, Vec eta) {
  PetscFunctionBegin;
  if (!stream) PetscFunctionReturn(VecCopy(form->b, eta));
  PetscCall(PofStreamFill(*stream, form->z));
  if (form->factor) PetscCall(MatMultTranspose(form->factor, form->z, eta));
  else PetscCall(ChebyshevRootMult(&form->chebyshev, form->z, eta));
  PetscCall(VecPointwiseMult(eta, form->scale, eta));
  PetscCall(VecAXPY(eta, 1, form->b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CanonicalDestroy(Canonical *form) {
  PetscFunctionBegin;
  PetscCall(MatDestroy(&form->Q));
  PetscCall(MatDestroy(&form->factor));
  PetscCall(ChebyshevRootDestroy(&form->chebyshev));
  PetscCall(DestroyVecs(&form->b, &form->diagonal, &form->scale, &form->z));
  PetscFunctionReturn(PETSC_SUCCESS);
}
