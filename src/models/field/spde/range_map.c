/* From a map of ranges to the mass of a Matern prior, on the whole torus. */
#include "models/field/spde/chain.h"

/* Where a cell of the torus takes its range from. Across the margin, the range goes smoothly from that of the
 * map's last pixel to that of its first, whose share this returns. */
static double ShareOfFirst(const FieldChain *chain, int axis, int64_t cell) {
  const int64_t last = chain->shown.cells[axis] - 1;
  const double t = (double)PetscMax(cell - last, 0) / (double)(chain->torus.cells[axis] - last);
  return t * t * (3 - 2 * t);
}

/* `rows` holds the map's nearest row, and its first. */
static double RangeAt(const FieldChain *chain, const Index cell, const double *const rows[2]) {
  const int64_t *shape = chain->shown.cells;
  double range = 0;

  ForEachBelow (first, ((const Index){2, 2, 2})) {
    double weight = 1;
    Index pixel = {0};
    for (int a = 0; a < POF_MAX_AXES && weight > 0; a++) {
      const double share = cell[a] < shape[a] ? 0 : ShareOfFirst(chain, a, cell[a]);
      weight *= first[a] ? share : 1 - share;
      if (a > 0 && !first[a]) pixel[a] = PetscMin(cell[a], shape[a] - 1);
    }
    if (weight > 0) range += weight * rows[first[0]][Ravel(pixel, shape)];
  }
  return range;
}

/* The mass is 1 where the range is longest, and goes as range^-2. */
PetscErrorCode ReadMasses(const FieldChain *chain, double masses[]) {
  const FieldSettings *settings = chain->settings;
  const Grid *torus = &chain->torus;
  double *nearest, *first;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(GridRowSize(&chain->shown), &nearest, GridRowSize(&chain->shown), &first));
  PetscCall(GriddedRead(&settings->range_map, (Slab){0, 1}, first));
  ForEachCell (i, torus) {
    if (i[1] == 0 && i[2] == 0)
      PetscCall(
          GriddedRead(&settings->range_map, (Slab){PetscMin(i[0], chain->shown.cells[0] - 1), 1}, nearest));
    const double shortening =
        settings->ranges.greatest / RangeAt(chain, i, (const double *[]){nearest, first});
    masses[GridOffset(torus, i)] = shortening * shortening;
  }
  PetscCall(PetscFree2(nearest, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}
