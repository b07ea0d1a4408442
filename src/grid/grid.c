#include "grid/grid.h"

Slab SlabOf(int64_t length, int rank, int ranks) {
  const int64_t block = (length + ranks - 1) / ranks, first = PetscMin(rank * block, length);
  return (Slab){first, PetscMin(block, length - first)};
}

Grid GridMake(MPI_Comm comm, int axes, const int64_t cells[], const int64_t factor[]) {
  Grid grid = {comm, PetscMax(axes, 2), {1, 1, 1}, {1, 1, 1}, SlabOf(cells[0], RankIn(comm), SizeOf(comm))};

  for (int a = 0; a < axes; a++) {
    grid.cells[a] = cells[a];
    grid.factor[a] = factor ? factor[a] : 1;
  }
  return grid;
}

Grid GridRefine(const Grid *grid) {
  const Slab rows = {grid->rows.first * grid->factor[0], grid->rows.count * grid->factor[0]};
  Grid fine = {grid->comm, grid->axes, {0}, {1, 1, 1}, rows};

  for (int a = 0; a < POF_MAX_AXES; a++) fine.cells[a] = grid->cells[a] * grid->factor[a];
  return fine;
}

Grid GridCrop(const Grid *grid, const Index shape) {
  Grid part = *grid;

  memcpy(part.cells, shape, sizeof part.cells);
  part.rows.first = PetscMin(grid->rows.first, shape[0]);
  part.rows.count = PetscMin(grid->rows.count, shape[0] - part.rows.first);
  return part;
}

void GridCopyCorner(const Grid *whole, const double from[], const Grid *part, double to[]) {
  const int last = whole->axes - 1;
  const Index lines = {part->rows.count, last == 2 ? part->cells[1] : 1, 1};

  ForEachBelow (i, lines) {
    memcpy(to + Ravel(i, part->cells), from + Ravel(i, whole->cells), part->cells[last] * sizeof *to);
  }
}

PetscErrorCode RequireIndexable(double length) {
  PetscFunctionBegin;
  Require(
      length <= (double)PETSC_MAX_INT,
      "this job needs vectors of %.3g entries, too many for PETSc's %d-bit indices; build against a PETSc "
      "with 64-bit indices (meson configure build -Dpetsc=PETSc64)",
      length, (int)(8 * sizeof(PetscInt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridCreateVec(const Grid *grid, int components, Vec *v) {
  PetscFunctionBegin;
  PetscCall(RequireIndexable((double)Volume(grid->cells) * components));
  PetscCall(VecCreateMPI(grid->comm, (PetscInt)(GridLocalSize(grid) * components), PETSC_DETERMINE, v));
  PetscCall(VecSet(*v, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t SmoothLength(int64_t least, int greatest_prime) {
  for (int64_t length = least;; length++) {
    int64_t rest = length;
    for (int p = 2; p <= greatest_prime; p++)
      while (rest % p == 0) rest /= p;
    if (rest == 1 && (length % 2 == 0 || length < 64)) return length;
  }
}

int64_t FastLength(int64_t least) { return SmoothLength(least, 7); }
int64_t CloseLength(int64_t least) { return SmoothLength(least, 13); }
