#include "grid/spectrum.h"

static int LineAxis(const Grid *grid) { return grid->axes == 2 ? 0 : 2; }
static int64_t LinePacks(const Grid *grid) {
  return (FrequencyCount(grid, LineAxis(grid)) + LANES - 1) / LANES;
}

/* How many lines share one frequency of the second axis. */
static int64_t LinesAColumn(const Grid *grid) { return grid->axes == 2 ? 1 : grid->cells[0]; }

int64_t SpectrumLength(const Grid *grid) {
  return FrequencyCount(grid, 1) * LinesAColumn(grid) * LinePacks(grid) * Volume(grid->factor) *
         COMPLEXES_DOUBLES;
}

int64_t LowestAlias(const Grid *grid, int axis, int64_t frequency) {
  const int64_t half = grid->cells[axis] * grid->factor[axis] / 2;
  return (frequency + half) % grid->cells[axis] - half;
}

int64_t NyquistFrequency(const Grid *grid, int axis) {
  const int64_t n = grid->cells[axis] * grid->factor[axis];
  return n % 2 ? -1 : Wrap(-n / 2, grid->cells[axis]);
}

void SpectrumLocate(const Spectrum *spectrum, int64_t line, int64_t place, Index frequency) {
  const int64_t global = spectrum->lines.first + line, stride = LinesAColumn(&spectrum->grid);

  frequency[0] = global % stride;
  frequency[1] = global / stride;
  frequency[2] = 0;
  frequency[spectrum->line_axis] = place;
}

/* Whether the conjugate of this frame frequency is stored as well. */
static bool IsPaired(const Grid *grid, const Index frequency) {
  return 2 * frequency[grid->axes - 1] % grid->cells[grid->axes - 1] == 0;
}

/* The global index of the real part at the field frequency nu, which must be a stored one. */
static int64_t PlaceOf(const Spectrum *spectrum, const Index nu) {
  const Grid *grid = &spectrum->grid;
  Index f, alias;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    f[a] = Wrap(nu[a], grid->cells[a]);
    alias[a] = Wrap((nu[a] - LowestAlias(grid, a, f[a])) / grid->cells[a], grid->factor[a]);
  }
  const int64_t line = f[1] * LinesAColumn(grid) + (grid->axes == 2 ? 0 : f[0]),
                place = f[spectrum->line_axis];
  const int64_t pack = line * spectrum->line_packs + place / LANES;
  return (pack * spectrum->aliases + Ravel(alias, grid->factor)) * COMPLEXES_DOUBLES + place % LANES;
}

/* Lists the real and imaginary parts of each paired value, and those of its conjugate; or only counts them.
 */
static PetscInt ListPairs(const Spectrum *spectrum, PetscInt own[], PetscInt partners[]) {
  const Grid *grid = &spectrum->grid;
  PetscInt count = 0;

  for (int64_t line = 0; line < spectrum->lines.count; line++)
    for (int64_t place = 0; place < spectrum->line_length; place++) {
      Index f, nu, opposite;
      SpectrumLocate(spectrum, line, place, f);
      if (!IsPaired(grid, f)) continue;
      ForEachBelow (alias, grid->factor) {
        for (int a = 0; a < POF_MAX_AXES; a++) {
          nu[a] = LowestAlias(grid, a, f[a]) + alias[a] * grid->cells[a];
          opposite[a] = -nu[a];
        }
        for (int part = 0; part < 2 && own; part++) {
          own[count + part] = (PetscInt)(PlaceOf(spectrum, nu) - SpectrumStart(spectrum) + part * LANES);
          partners[count + part] = (PetscInt)(PlaceOf(spectrum, opposite) + part * LANES);
        }
        count += 2;
      }
    }
  return count;
}

static PetscErrorCode CreateMirror(Spectrum *spectrum, Vec like) {
  const PetscInt count = ListPairs(spectrum, NULL, NULL);
  PetscInt *partners;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &spectrum->paired));
  PetscCall(PetscMalloc1(count, &partners));
  ListPairs(spectrum, spectrum->paired, partners);
  PetscCall(GatherCreate(like, count, &partners, &spectrum->partners, &spectrum->mirror));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumSymmetrise(Spectrum *spectrum, Vec v) {
  const double *partners;
  double *values;
  PetscInt count;

  PetscFunctionBegin;
  if (!spectrum->mirror) PetscCall(CreateMirror(spectrum, v));
  PetscCall(Scatter(spectrum->mirror, v, spectrum->partners, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetLocalSize(spectrum->partners, &count));
  PetscCall(VecGetArrayRead(spectrum->partners, &partners));
  PetscCall(VecGetArray(v, &values));
  for (PetscInt i = 0; i < count; i++)
    values[spectrum->paired[i]] = (values[spectrum->paired[i]] + (i % 2 ? -partners[i] : partners[i])) / 2;
  PetscCall(VecRestoreArray(v, &values));
  PetscCall(VecRestoreArrayRead(spectrum->partners, &partners));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumCreate(const Grid *grid, Spectrum **handle) {
  const Slab columns = SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm));
  const Index nyquist = {NyquistFrequency(grid, 0), NyquistFrequency(grid, 1), NyquistFrequency(grid, 2)};
  Spectrum *spectrum;

  PetscFunctionBegin;
  PetscCall(RequireIndexable((double)SpectrumLength(grid)));
  PetscCall(PetscNew(&spectrum));
  *handle = spectrum;
  *spectrum = (Spectrum){.grid = *grid,
                         .aliases = (int)Volume(grid->factor),
                         .line_axis = LineAxis(grid),
                         .line_length = FrequencyCount(grid, LineAxis(grid)),
                         .line_packs = LinePacks(grid),
                         .lines = {columns.first * LinesAColumn(grid), columns.count * LinesAColumn(grid)}};
  spectrum->packs = spectrum->lines.count * spectrum->line_packs;
  PetscCall(PetscCalloc2(spectrum->packs, &spectrum->kinds, spectrum->packs, &spectrum->doubled));
  for (int i = 0; i < LANES << LANES; i++)
    spectrum->scales[i / LANES][i % LANES] = i / LANES >> i % LANES & 1 ? M_SQRT2 : 1;
  for (int64_t line = 0; line < spectrum->lines.count; line++)
    for (int64_t place = 0; place < spectrum->line_packs * LANES; place++) {
      const int64_t pack = line * spectrum->line_packs + place / LANES;
      Index f;
      SpectrumLocate(spectrum, line, place, f);
      spectrum->doubled[pack] |= !IsPaired(grid, f) << place % LANES;
      for (int a = 0; a < grid->axes; a++) spectrum->kinds[pack] |= (f[a] == nyquist[a]) << a;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumDestroy(Spectrum **spectrum) {
  PetscFunctionBegin;
  if (!*spectrum) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree2((*spectrum)->kinds, (*spectrum)->doubled));
  PetscCall(WorkspaceFree(&(*spectrum)->workspace));
  PetscCall(PetscFree((*spectrum)->paired));
  PetscCall(VecDestroy(&(*spectrum)->partners));
  PetscCall(VecScatterDestroy(&(*spectrum)->mirror));
  PetscCall(PetscFree(*spectrum));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpectrumCreateVec(const Spectrum *spectrum, Vec *v) {
  PetscFunctionBegin;
  PetscCall(VecCreateMPI(spectrum->grid.comm, (PetscInt)(SpectrumCount(spectrum) * COMPLEXES_DOUBLES),
                         PETSC_DETERMINE, v));
  PetscCall(VecSet(*v, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE Complexes Combined(SpectrumOperation operation, Complexes a, Complexes b) {
  return operation == SPECTRUM_ADD ? Plus(a, b) : Times(a, b);
}

/* tables[a][alias * room + f] is the function at an alias of frequency f; room is a multiple of LANES. */
VECTORISED static void CombineLine(const Spectrum *spectrum, SpectrumOperation operation, const Index f,
                                   double complex *const tables[], int64_t room, Complexes values[]) {
  const int along = spectrum->line_axis;

  ForEachBelow (alias, spectrum->grid.factor) {
    const double complex *line = tables[along] + alias[along] * room;
    Complexes across = SplatComplex(operation == SPECTRUM_ADD ? 0 : 1);
    for (int a = 0; a < spectrum->grid.axes; a++)
      if (a != along) across = Combined(operation, across, SplatComplex(tables[a][alias[a] * room + f[a]]));
    for (int64_t pack = 0; pack < spectrum->line_packs; pack++) {
      Complexes *value = &values[pack * spectrum->aliases + Ravel(alias, spectrum->grid.factor)], own = {0};
      for (int lane = 0; lane < LANES; lane++) SetLane(&own, lane, line[pack * LANES + lane]);
      *value = Combined(operation, *value, Combined(operation, across, own));
      for (int64_t lane = spectrum->line_length - pack * LANES; lane < LANES; lane++)
        SetLane(value, (int)lane, 0);
    }
  }
}

PetscErrorCode SpectrumCombine(const Spectrum *spectrum, SpectrumOperation operation, AxisFunction function,
                               const void *context, Complexes values[]) {
  const Grid *grid = &spectrum->grid;
  const int64_t room = PetscMax(PetscMax(grid->cells[0], grid->cells[1]), grid->cells[2]) + LANES;
  double complex *tables[POF_MAX_AXES] = {0};

  PetscFunctionBegin;
  for (int a = 0; a < grid->axes; a++) {
    PetscCall(PetscCalloc1(grid->factor[a] * room, &tables[a]));
    for (int64_t alias = 0; alias < grid->factor[a]; alias++)
      for (int64_t f = 0; f < FrequencyCount(grid, a); f++) {
        const int64_t nu = LowestAlias(grid, a, f) + alias * grid->cells[a];
        tables[a][alias * room + f] =
            function(a, (double)nu / (double)(grid->cells[a] * grid->factor[a]), context);
      }
  }
  for (int64_t line = 0; line < spectrum->lines.count; line++) {
    Index f;
    SpectrumLocate(spectrum, line, 0, f);
    CombineLine(spectrum, operation, f, tables, room,
                values + line * spectrum->line_packs * spectrum->aliases);
  }
  for (int a = 0; a < grid->axes; a++) PetscCall(PetscFree(tables[a]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
