/* The field's two terms: its Matern prior, and the data. */
#include "models/field/chain.h"

#include "models/field/variance.h"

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
static PetscErrorCode ReadMasses(const FieldChain *chain, double masses[]) {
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

PetscErrorCode FieldBuildPrior(FieldChain *chain) {
  const FieldSettings *settings = chain->settings;
  const bool unknown_level = isnan(settings->mean);
  double *masses;
  Vec mass;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(&chain->torus, 1, &mass));
  PetscCall(VecSet(mass, 1));
  PetscCall(VecGetArray(mass, &masses));
  if (settings->range_map.values) CallTogether(chain->torus.comm, ReadMasses(chain, masses));
  PetscCall(VecRestoreArray(mass, &masses));
  PetscCall(MaternCreate(&chain->torus, settings->form, mass, &chain->matern));
  PetscCall(VecDuplicate(mass, &chain->e));
  PetscCall(VecDestroy(&mass));
  PetscCall(MaternDeviations(chain->matern, chain->e));

  PetscCall(MaternRootCreate(chain->matern, unknown_level ? chain->e : NULL, &chain->root));
  PetscCall(PofTermCreate(chain->root->M, &chain->prior)); /* M x ~ N(0, 1 / gamma_x) */
  PetscCall(PofTermSetRank(chain->prior, Volume(chain->torus.cells) - unknown_level));
  PetscCall(PofTermGetPrecisions(chain->prior, NULL, &chain->gamma_x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int ComparePoints(const void *first, const void *second) {
  const double *a = first, *b = second;

  for (int i = 0; i <= POF_MAX_AXES; i++)
    if (a[i] != b[i]) return a[i] < b[i] ? -1 : 1;
  return 0;
}

/* The points in this rank's rows. Sorted, they come in one global order on any number of ranks. */
static PetscErrorCode OwnPoints(const FieldChain *chain, Point **own, PetscInt *count) {
  const FieldSettings *settings = chain->settings;
  const Slab rows = chain->torus.rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)settings->data.count, own));
  for (int64_t i = 0; i < (int64_t)settings->data.count; i++) {
    Point point = settings->points[i];
    if (point.at[0] < 0) point.at[0] += (double)chain->torus.cells[0];
    if (point.at[0] >= (double)rows.first && point.at[0] < (double)(rows.first + rows.count))
      (*own)[(*count)++] = point;
  }
  qsort(*own, *count, sizeof **own, ComparePoints);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnPixels(const FieldChain *chain, Point **own, PetscInt *count) {
  const Grid *shown = &chain->shown;
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(shown), &values));
  PetscCall(PetscMalloc1(GridLocalSize(shown), own));
  PetscCall(GriddedRead(&chain->settings->image, shown->rows, values));
  ForEachCell (i, shown) {
    const double value = values[GridOffset(shown, i)];
    if (!isnan(value)) (*own)[(*count)++] = (Point){{(double)i[0], (double)i[1], (double)i[2]}, value};
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldBuildLikelihood(FieldChain *chain) {
  Sites *sites = &chain->sites;
  const double *gains;
  double *data;
  Point *own = NULL;

  PetscFunctionBegin;
  CallTogether(chain->torus.comm,
               (chain->settings->points ? OwnPoints : OwnPixels)(chain, &own, &sites->count));
  PetscCall(PetscMalloc1(sites->count, &sites->list));
  for (PetscInt s = 0; s < sites->count; s++)
    sites->list[s] = (Site){{own[s].at[0], own[s].at[1], own[s].at[2]}, 1};
  PetscCall(SitesMatrix(*sites, (Basis){.grid = &chain->torus}, &chain->H));
  PetscCall(MatCreateVecs(chain->H, NULL, &chain->data));
  PetscCall(MatCreateVecs(chain->H, NULL, &chain->readings));

  PetscCall(MatMult(chain->H, chain->e, chain->readings)); /* the gains 1 / e turn x into the field */
  PetscCall(VecReciprocal(chain->readings));
  PetscCall(MatDiagonalScale(chain->H, chain->readings, NULL));
  PetscCall(VecGetArrayRead(chain->readings, &gains));
  PetscCall(VecGetArray(chain->data, &data));
  for (PetscInt s = 0; s < sites->count; s++) {
    sites->list[s].gain = gains[s];
    data[s] = own[s].value - chain->offset;
  }
  PetscCall(VecRestoreArray(chain->data, &data));
  PetscCall(VecRestoreArrayRead(chain->readings, &gains));
  PetscCall(PetscFree(own));

  PetscCall(PofTermCreate(chain->H, &chain->likelihood)); /* H x ~ N(y - offset, 1 / gamma_n) */
  PetscCall(PofTermSetMean(chain->likelihood, chain->data));
  PetscCall(PofTermGetPrecisions(chain->likelihood, NULL, &chain->gamma_n));
  PetscFunctionReturn(PETSC_SUCCESS);
}
