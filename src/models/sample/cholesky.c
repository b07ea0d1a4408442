/* The Cholesky factor as a matrix to multiply by. PETSc's factors only solve, and MUMPS orders the unknowns
 * by the number of ranks, which would change the root and so the chain. */
#include "models/sample/root.h"

#include <pofield/stream.h>

/* L by columns, each with its diagonal first. It is empty on all ranks but 0. */
typedef struct {
  PetscInt size, *starts, *rows;
  double *values;
} Factor;

typedef struct {
  PetscInt *ends; /* of the columns so far */
  PetscInt *seen, *stack;
  double *x;
} Workspace;

/* Scatters row i of P A P' into x. Lists the columns of row i of L in the stack, from `top` to its end, each
 * before its ancestors in the elimination tree. */
static PetscErrorCode ScatterRow(const Elimination *elimination, PetscInt i, Workspace work, PetscInt *top) {
  const PetscInt *columns;
  const double *values;
  PetscInt length;

  PetscFunctionBegin;
  *top = elimination->size;
  PetscCall(MatGetRow(elimination->gathered[0], elimination->order[i], &length, &columns, &values));
  for (PetscInt e = 0; e < length; e++) {
    PetscInt j = elimination->place[columns[e]], path = 0;
    if (j <= i) work.x[j] = values[e];
    for (; j < i && work.seen[j] != i; j = elimination->parent[j]) {
      work.seen[j] = i;
      work.stack[path++] = j;
    }
    while (path > 0) work.stack[--*top] = work.stack[--path];
  }
  PetscCall(MatRestoreRow(elimination->gathered[0], elimination->order[i], &length, &columns, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Up-looking Cholesky: each row of L comes from a sparse triangular solve with the rows above it. `failed` is
 * the row whose pivot is not positive, or else the size. */
static PetscErrorCode Factorize(const Elimination *elimination, Factor L, PetscInt *failed) {
  Workspace work;
  PetscInt i, top;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(L.size, &work.ends, L.size, &work.seen, L.size, &work.stack, L.size, &work.x));
  double *x = work.x;
  for (i = 0; i < L.size; i++) {
    PetscCall(ScatterRow(elimination, i, work, &top));
    for (; top < L.size; top++) {
      const PetscInt j = work.stack[top], end = work.ends[j]++;
      const double l = x[j] / L.values[L.starts[j]]; /* L_ij */
      for (PetscInt e = L.starts[j] + 1; e < end; e++) x[L.rows[e]] -= L.values[e] * l;
      x[i] -= l * l;
      x[j] = 0;
      L.rows[end] = i;
      L.values[end] = l;
    }
    if (!(x[i] > 0)) break;
    L.rows[L.starts[i]] = i;
    L.values[L.starts[i]] = sqrt(x[i]);
    work.ends[i] = L.starts[i] + 1;
    x[i] = 0;
  }
  *failed = i;
  PetscCall(PetscFree4(work.ends, work.seen, work.stack, work.x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = (L L')^-1 v */
static void Solve(Factor L, double v[]) {
  for (PetscInt j = 0; j < L.size; j++) {
    v[j] /= L.values[L.starts[j]];
    for (PetscInt e = L.starts[j] + 1; e < L.starts[j + 1]; e++) v[L.rows[e]] -= L.values[e] * v[j];
  }
  for (PetscInt j = L.size - 1; j >= 0; j--) {
    for (PetscInt e = L.starts[j] + 1; e < L.starts[j + 1]; e++) v[j] -= L.values[e] * v[L.rows[e]];
    v[j] /= L.values[L.starts[j]];
  }
}

/* Rounding can leave every pivot of a singular matrix positive, so inverse iteration looks for the least
 * eigenvalue. Its estimate is never too low. */
static PetscErrorCode EstimateLeastEigenvalue(Factor L, double *least) {
  enum { STEPS = 4 };
  double *v;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(L.size, &v));
  PofStreamNormals(PofStreamFromSeed(0), 0, L.size, v);
  for (int step = 0; step < STEPS; step++) {
    double squares = 0;
    Solve(L, v);
    for (PetscInt i = 0; i < L.size; i++) squares += v[i] * v[i];
    *least = 1 / sqrt(squares);
    for (PetscInt i = 0; i < L.size; i++) v[i] *= *least;
  }
  PetscCall(PetscFree(v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FactorizeOrRefuse(const Elimination *elimination, const char *name, Factor *L) {
  const size_t entries = (size_t)elimination->entries;
  PetscInt failed = 0;
  double least = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(L->size + 1, &L->starts, entries, &L->rows, entries, &L->values));
  L->starts[0] = 0;
  for (PetscInt j = 0; j < L->size; j++) L->starts[j + 1] = L->starts[j] + 1 + elimination->below[j];
  PetscCall(Factorize(elimination, *L, &failed));
  if (failed == L->size) PetscCall(EstimateLeastEigenvalue(*L, &least));
  if (least >= SINGULAR) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3(L->starts, L->rows, L->values));
  Require(failed == L->size,
          NOT_DEFINITE "it is singular or indefinite, as Cholesky finds at row %" PetscInt_FMT
                       "; " SINGULAR_ADVICE,
          name, elimination->order[failed] + 1);
  Require(false, NOT_DEFINITE "it is singular, or too nearly so for double precision; " SINGULAR_ADVICE,
          name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives each rank a run of L's columns, with about equal entries, since the last columns are the longest. */
static PetscErrorCode Deal(MPI_Comm comm, Factor L, Factor *own) {
  const int ranks = SizeOf(comm);
  int *columns, *first_column, *entries, *first_entry, column_count, entry_count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc4(ranks, &columns, ranks, &first_column, ranks, &entries, ranks, &first_entry));
  for (int r = 0, j = 0; L.size && r < ranks; r++) {
    first_column[r] = j;
    first_entry[r] = (int)L.starts[j];
    while (L.starts[j] < (int64_t)L.starts[L.size] * (r + 1) / ranks) j++;
    columns[r] = j - first_column[r];
    entries[r] = (int)L.starts[j] - first_entry[r];
  }
  PetscCallMPI(MPI_Scatter(columns, 1, MPI_INT, &column_count, 1, MPI_INT, 0, comm));
  PetscCallMPI(MPI_Scatter(entries, 1, MPI_INT, &entry_count, 1, MPI_INT, 0, comm));
  own->size = column_count;
  PetscCall(PetscMalloc3(column_count + 1, &own->starts, entry_count, &own->rows, entry_count, &own->values));
  PetscCallMPI(
      MPI_Scatterv(L.starts, columns, first_column, MPIU_INT, own->starts, column_count, MPIU_INT, 0, comm));
  PetscCallMPI(
      MPI_Scatterv(L.rows, entries, first_entry, MPIU_INT, own->rows, entry_count, MPIU_INT, 0, comm));
  PetscCallMPI(MPI_Scatterv(L.values, entries, first_entry, MPI_DOUBLE, own->values, entry_count, MPI_DOUBLE,
                            0, comm));
  for (PetscInt j = column_count - 1; j >= 0; j--) own->starts[j] -= own->starts[0];
  own->starts[column_count] = entry_count;
  PetscCall(PetscFree4(columns, first_column, entries, first_entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CholeskyRootCreate(Mat A, const Elimination *elimination, const char *name, Mat *M) {
  Factor L = {.size = elimination->size}, own;
  PetscInt unknowns;

  PetscFunctionBegin;
  CallTogether(CommOf(A), L.size ? FactorizeOrRefuse(elimination, name, &L) : PETSC_SUCCESS);
  for (PetscInt e = 0; L.size && e < L.starts[L.size]; e++)
    L.rows[e] = elimination->order[L.rows[e]]; /* P'L */
  PetscCall(Deal(CommOf(A), L, &own));
  if (L.size) PetscCall(PetscFree3(L.starts, L.rows, L.values));
  for (PetscInt j = 0; j < own.size; j++)
    PetscCall(PetscSortIntWithScalarArray(own.starts[j + 1] - own.starts[j], own.rows + own.starts[j],
                                          own.values + own.starts[j]));
  PetscCall(MatGetLocalSize(A, NULL, &unknowns));
  PetscCall(MatCreate(CommOf(A), M));
  PetscCall(MatSetSizes(*M, own.size, unknowns, PETSC_DETERMINE, PETSC_DETERMINE));
  PetscCall(MatSetType(*M, MATAIJ));
  PetscCall(MatSeqAIJSetPreallocationCSR(*M, own.starts, own.rows, own.values));
  PetscCall(MatMPIAIJSetPreallocationCSR(*M, own.starts, own.rows, own.values));
  PetscCall(PetscFree3(own.starts, own.rows, own.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
