#include "operators/sites.h"

enum { WIDEST = MAX_SPLINE_DEGREE + 3, LONGEST_ROW = WIDEST * WIDEST * WIDEST };

/* A site's weights on the cells of one axis, which are not yet wrapped. */
typedef struct {
  int64_t first, count;
  double weights[WIDEST];
} Span;

static Span Coarsened(const Span *fine, const Subdivision *along) {
  const int64_t first = FloorDivide(fine->first - along->low - along->count + 2, 2);
  Span coarse = {first, FloorDivide(fine->first + fine->count - 1 - along->low, 2) - first + 1, {0}};

  for (int64_t j = 0; j < coarse.count; j++)
    for (int t = 0; t < along->count; t++) {
      const int64_t i = 2 * (first + j) + along->low + t - fine->first;
      if (i >= 0 && i < fine->count) coarse.weights[j] += along->taps[t] * fine->weights[i];
    }
  return coarse;
}

/* Returns the number of entries. On a short axis, a column may come twice. */
static PetscInt RowOf(const Site *site, const Basis *basis, const Subdivision *along, PetscInt columns[],
                      double values[]) {
  const int64_t *cells = basis->grid->cells;
  Span spans[POF_MAX_AXES];
  PetscInt count = 0;
  Index counts;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    const double below = floor(site->at[a]), fraction = site->at[a] - below;
    spans[a] = (Span){(int64_t)below, fraction > 0 ? 2 : 1, {1 - fraction, fraction}};
    for (int level = 0; level < basis->halvings[a]; level++) spans[a] = Coarsened(&spans[a], along);
    spans[a].first = Wrap(spans[a].first, cells[a]);
    counts[a] = spans[a].count;
  }
  ForEachBelow (i, counts) {
    Index cell;
    values[count] = site->gain;
    for (int a = 0; a < POF_MAX_AXES; a++) {
      cell[a] = (spans[a].first + i[a]) % cells[a];
      values[count] *= spans[a].weights[i[a]];
    }
    columns[count++] = (PetscInt)Ravel(cell, cells);
  }
  return count;
}

PetscErrorCode SitesMatrix(Sites sites, Basis basis, Mat *H) {
  const Grid *grid = basis.grid;
  const int64_t first = grid->rows.first * GridRowSize(grid), size = GridLocalSize(grid);
  const Subdivision along = SubdivisionOf(basis.degree, 2);
  PetscInt columns[LONGEST_ROW], *near, *far, first_row;
  double values[LONGEST_ROW];

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(sites.count, &near, sites.count, &far));
  for (PetscInt s = 0; s < sites.count; s++) {
    const PetscInt count = RowOf(&sites.list[s], &basis, &along, columns, values);
    for (PetscInt i = 0; i < count; i++) near[s] += columns[i] >= first && columns[i] < first + size;
    far[s] = (PetscInt)PetscMin(count - near[s], Volume(grid->cells) - size);
    near[s] = (PetscInt)PetscMin(near[s], size);
  }
  PetscCall(MatCreateAIJ(grid->comm, sites.count, (PetscInt)size, PETSC_DETERMINE, PETSC_DETERMINE, 0, near,
                         0, far, H));
  PetscCall(PetscFree2(near, far));
  PetscCall(MatGetOwnershipRange(*H, &first_row, NULL));
  for (PetscInt s = 0; s < sites.count; s++) {
    const PetscInt row = first_row + s, count = RowOf(&sites.list[s], &basis, &along, columns, values);
    PetscCall(MatSetValues(*H, 1, &row, count, columns, values, ADD_VALUES));
  }
  PetscCall(MatAssemblyBegin(*H, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*H, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
