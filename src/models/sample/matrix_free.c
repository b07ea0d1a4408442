/* The caller's products take the whole of x and a run of M's rows. The shell around them has PETSc's default
 * layout, as a stored matrix does, so the rest of the model need not tell the two apart. */
#include "models/sample/matrix_free.h"

#include "io/fingerprint.h"

#include <pofield/stream.h>

enum { PROBES = 64 }; /* which leave an error of 18% in a diagonal */
enum { ADJOINT_TRIALS = 4 };

/* Of a typical inner product. It lets products in single precision pass. */
static const double ADJOINT_TOLERANCE = 1e-4;

/* The part of a vector that the caller's products see. */
typedef struct {
  Vec part;
  VecScatter scatter;
} Side;

typedef struct {
  const Distributed *given;
  Side columns, rows;
} Shell;

const Distributed *MatrixFreeFind(const char *name) {
  const Distributed *given = name ? DistributedFind(name) : NULL;
  return given && given->products.apply ? given : NULL;
}

static PetscErrorCode SideCreate(Vec whole, int64_t first, int64_t count, Side *side) {
  PetscInt *indices;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &indices));
  for (int64_t i = 0; i < count; i++) indices[i] = (PetscInt)(first + i);
  PetscCall(GatherCreate(whole, (PetscInt)count, &indices, &side->part, &side->scatter));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyOwnRows(const Distributed *given, bool transposed, Vec from, Vec to) {
  const double *in;
  bool finite = true;
  PetscInt count;
  double *out;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(to, &count));
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArrayRead(from, &in));
  PetscCall(VecGetArrayWrite(to, &out));
  const PetscErrorCode code = given->products.apply(given->products.context, transposed, in, out);
  for (PetscInt i = 0; !code && i < count; i++) finite &= isfinite(out[i]) != 0;
  PetscCall(VecRestoreArrayWrite(to, &out));
  PetscCall(VecRestoreArrayRead(from, &in));
  PetscCall(code);
  Require(finite, "%s gave a product that is not finite", given->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(Mat M, bool transposed, Vec x, Vec y) {
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &shell));
  const Side from = transposed ? shell->rows : shell->columns, to = transposed ? shell->columns : shell->rows;
  PetscCall(Scatter(from.scatter, x, from.part, INSERT_VALUES, SCATTER_FORWARD));
  CallTogether(CommOf(M), ApplyOwnRows(shell->given, transposed, from.part, to.part));
  PetscCall(VecSet(y, 0));
  PetscCall(Scatter(to.scatter, to.part, y, ADD_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Forward(Mat M, Vec x, Vec y) { return Apply(M, false, x, y); }
static PetscErrorCode Adjoint(Mat M, Vec y, Vec x) { return Apply(M, true, y, x); }

static PetscErrorCode ShellDestroy(Mat M) {
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &shell));
  PetscCall(VecScatterDestroy(&shell->columns.scatter));
  PetscCall(VecScatterDestroy(&shell->rows.scatter));
  PetscCall(DestroyVecs(&shell->columns.part, &shell->rows.part));
  PetscCall(PetscFree(shell));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The dot-product test, y' (M x) = x' (M' y) for random x and y. The first of the two, to a few digits, also
 * tells this matrix from another when a run resumes. */
static PetscErrorCode TestAdjoint(Mat M, const char *name, PofStream stream, Vec x[2], Vec y[2],
                                  uint64_t *digest) {
  double forward, backward, sizes[2];
  char digits[32];

  PetscFunctionBegin;
  PetscCall(PofStreamFill(PofStreamFork(stream, 0), x[0]));
  PetscCall(PofStreamFill(PofStreamFork(stream, 1), y[0]));
  PetscCall(MatMult(M, x[0], y[1]));
  PetscCall(MatMultTranspose(M, y[0], x[1]));
  PetscCall(VecDot(y[0], y[1], &forward));
  PetscCall(VecDot(x[0], x[1], &backward));
  PetscCall(VecNorm(x[1], NORM_2, &sizes[0]));
  PetscCall(VecNorm(y[1], NORM_2, &sizes[1]));
  Require(fabs(forward - backward) <= ADJOINT_TOLERANCE * fmax(sizes[0], sizes[1]),
          "%s is not linear, or its transposed product is wrong: for random x and y, y'(M x) is %.6g but "
          "x'(M' y) is %.6g",
          name, forward, backward);
  snprintf(digits, sizeof digits, "%.4g", forward);
  *digest += FingerprintDigest(digits);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Unless the matrix is split, the first rank makes every product. */
static PetscErrorCode Wrap(const Distributed *given, Vec x, Vec y, Mat *M) {
  MPI_Comm comm = CommOf(x);
  const Portion own =
      given->products.ranks ? given->products.own : (Portion){.count = RankIn(comm) ? 0 : given->matrix[0]};
  PetscInt local[2];
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(PetscNew(&shell));
  shell->given = given;
  PetscCall(SideCreate(x, 0, own.count ? given->matrix[1] : 0, &shell->columns));
  PetscCall(SideCreate(y, own.first, own.count, &shell->rows));
  PetscCall(VecGetLocalSize(y, &local[0]));
  PetscCall(VecGetLocalSize(x, &local[1]));
  PetscCall(ShellCreate(comm, local[0], local[1], shell, Forward, Adjoint, M));
  PetscCall(MatShellSetOperation(*M, MATOP_DESTROY, ShellOperation(ShellDestroy)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixFreeLoad(MPI_Comm comm, const char *name, Mat *M, uint64_t *digest) {
  const Distributed *given = MatrixFreeFind(name);
  Vec x[2], y[2];

  PetscFunctionBegin;
  Require(!given->products.ranks || SizeOf(comm) == given->products.ranks,
          "%s is split among all the ranks, so they cannot be split into " SETTING("chains") " too", name);
  for (int i = 0; i < 2; i++) {
    PetscCall(VecCreateMPI(comm, PETSC_DECIDE, (PetscInt)given->matrix[1], &x[i]));
    PetscCall(VecCreateMPI(comm, PETSC_DECIDE, (PetscInt)given->matrix[0], &y[i]));
  }
  PetscCall(Wrap(given, x[0], y[0], M));
  PetscErrorCode code = PETSC_SUCCESS;
  for (int trial = 1; trial <= ADJOINT_TRIALS && !code; trial++)
    code = TestAdjoint(*M, name, PofStreamFromSeed(trial), x, y, digest);
  PetscCall(DestroyVecs(&x[0], &x[1], &y[0], &y[1]));
  if (code) PetscCall(MatDestroy(M));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MatrixFreeTranspose(Mat M, Mat *transpose) {
  PetscInt rows, columns;
  Shell *shell;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(M, &rows, &columns));
  PetscCall(MatShellGetContext(M, &shell));
  PetscCall(ShellCreate(CommOf(M), columns, rows, shell, Adjoint, Forward, transpose));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For z ~ N(0, W), M' z has the covariance M' W M. */
PetscErrorCode ProbeDiagonal(Mat M, Vec weights, Vec diagonal) {
  PetscErrorCode code = PETSC_SUCCESS;
  Vec root, z, product;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(M, &product, &z));
  PetscCall(VecDuplicate(z, &root));
  PetscCall(VecCopy(weights, root));
  PetscCall(VecSqrtAbs(root));
  for (int probe = 0; probe < PROBES; probe++) {
    PetscCall(PofStreamFill(PofStreamFork(PofStreamFromSeed(0), probe), z));
    PetscCall(VecPointwiseMult(z, root, z));
    if ((code = MatMultTranspose(M, z, product))) break;
    PetscCall(VecPointwiseMult(product, product, product));
    PetscCall(VecAXPY(diagonal, 1.0 / PROBES, product));
  }
  PetscCall(DestroyVecs(&root, &z, &product));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
