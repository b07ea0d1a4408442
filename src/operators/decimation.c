#include "operators/decimation.h"

/* One axis's share of E. Trigonometric interpolation keeps only the real part of the Nyquist frequency's
 * ramp. */
static double complex AxisMixing(int64_t factor, double shift, int64_t alias, bool nyquist) {
  const double complex ramp = Turn(-shift * (double)factor / 2);
  return (nyquist && alias == 0 ? creal(ramp) / ramp : Turn(shift * (double)alias)) / sqrt((double)factor);
}

static void SetMixing(Decimation *decimation, int kind, int k, const double shift[]) {
  const Spectrum *spectrum = decimation->spectrum;
  const Grid *grid = &spectrum->grid;
  const int64_t nyquist_lane = NyquistFrequency(grid, spectrum->line_axis) % LANES;
  Complexes *row = decimation->mixing + (kind * decimation->frame_count + k) * spectrum->aliases;

  ForEachBelow (alias, grid->factor) {
    for (int lane = 0; lane < LANES; lane++) {
      double complex product = 1;
      for (int a = 0; a < grid->axes; a++) {
        const bool nyquist = kind >> a & 1 && (a != spectrum->line_axis || lane == nyquist_lane);
        product *= AxisMixing(grid->factor[a], shift[a], alias[a], nyquist);
      }
      SetLane(&row[Ravel(alias, grid->factor)], lane, product);
    }
  }
}

static double RampTurns(const Grid *grid, int axis, int64_t frequency, const double shift[]) {
  return shift[axis] * (double)LowestAlias(grid, axis, frequency) / (double)grid->cells[axis];
}

PetscErrorCode DecimationSetShifts(Decimation *decimation, const double shifts[]) {
  const Spectrum *spectrum = decimation->spectrum;
  const Grid *grid = &spectrum->grid;
  const int K = decimation->frame_count;

  PetscFunctionBegin;
  for (int k = 0; k < K; k++) {
    const double *shift = shifts + k * grid->axes;
    for (int kind = 0; kind < 1 << grid->axes; kind++) SetMixing(decimation, kind, k, shift);
    for (int64_t place = 0; place < spectrum->line_length; place++)
      SetLane(&decimation->ramps_along[place / LANES * K + k], (int)(place % LANES),
              Turn(RampTurns(grid, spectrum->line_axis, place, shift)));
    for (int64_t line = 0; line < spectrum->lines.count; line++) {
      double turns = 0;
      Index f;
      SpectrumLocate(spectrum, line, 0, f);
      for (int a = 0; a < grid->axes; a++)
        turns += a == spectrum->line_axis ? 0 : RampTurns(grid, a, f[a], shift);
      decimation->ramps_across[line * K + k] = Turn(turns) / sqrt((double)Volume(grid->cells));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a column's stage works on. */
typedef struct {
  const Decimation *decimation;
  RealFilter filter;
  bool add;
  Complexes *values;
} Pass;

/* One pack's place in a column. */
typedef struct {
  int64_t index, line, place;
  double complex *values; /* of the first frame */
} Pack;

INLINE int64_t LinesIn(const Spectrum *spectrum) {
  return spectrum->grid.axes == 2 ? 1 : spectrum->grid.cells[0];
}

#define ForEachPack(pack, spectrum, column)                                                                  \
  for (Pack pack = {(column).number * LinesIn(spectrum) * (spectrum)->line_packs,                            \
                    (column).number * LinesIn(spectrum), 0, (column).values};                                \
       (pack).line < ((column).number + 1) * LinesIn(spectrum); (pack).line++)                               \
    for ((pack).place = 0; (pack).place < (spectrum)->line_packs;                                            \
         (pack).place++, (pack).index++, (pack).values += LANES)

INLINE Complexes Ramp(const Decimation *decimation, Pack pack, int K, int k) {
  return Times(decimation->ramps_along[pack.place * K + k],
               SplatComplex(decimation->ramps_across[pack.line * K + k]));
}

INLINE void FoldPacks(int P, int K, Pass pass, Column column) {
  const Decimation *decimation = pass.decimation;
  const Complexes *h = decimation->transfer, *x = pass.values;
  Complexes few[FEW_ALIASES], *restrict blurred = P <= FEW_ALIASES ? few : decimation->scratch;

  ForEachPack (pack, decimation->spectrum, column) {
    const Lanes scale = pass.filter.scale / PackScale(decimation->spectrum, pack.index);
    const Complexes *E = MixingOf(decimation, pack.index);
    for (int64_t a = 0, i = pack.index * P; a < P; a++, i++)
      blurred[a] =
          Scaled(pass.filter.factors ? scale * pass.filter.factors[i] : scale, h ? Times(h[i], x[i]) : x[i]);
    for (int k = 0; k < K; k++)
      StoreLanes(Times(Ramp(decimation, pack, K, k), MixAliases(E, P, k, blurred)),
                 pack.values + k * column.size);
  }
}

INLINE void UnfoldPacks(int P, int K, Pass pass, Column column) {
  const Decimation *decimation = pass.decimation;
  const Complexes *h = decimation->transfer;
  Complexes few[FEW_ALIASES], *restrict sums = P <= FEW_ALIASES ? few : decimation->scratch, *x = pass.values;

  ForEachPack (pack, decimation->spectrum, column) {
    const Lanes scale = pass.filter.scale * PackScale(decimation->spectrum, pack.index);
    const Complexes *E = MixingOf(decimation, pack.index);
    for (int a = 0; a < P; a++) sums[a] = SplatComplex(0);
    for (int k = 0; k < K; k++) {
      const Complexes y =
          Times(Conjugate(Ramp(decimation, pack, K, k)), LoadLanes(pack.values + k * column.size));
      for (int a = 0; a < P; a++) sums[a] = PlusTimes(sums[a], Conjugate(E[k * P + a]), y);
    }
    for (int64_t a = 0, i = pack.index * P; a < P; a++, i++) {
      const Complexes value = Scaled(pass.filter.factors ? scale * pass.filter.factors[i] : scale,
                                     h ? Times(Conjugate(h[i]), sums[a]) : sums[a]);
      x[i] = pass.add ? Plus(x[i], value) : Copied(value);
    }
  }
}

VECTORISED static void Fold(const void *context, Column column) {
  const Pass *pass = context;
  WithAliasCount(pass->decimation->spectrum->aliases, FoldPacks, pass->decimation->frame_count, *pass,
                 column);
}

VECTORISED static void Unfold(const void *context, Column column) {
  const Pass *pass = context;
  WithAliasCount(pass->decimation->spectrum->aliases, UnfoldPacks, pass->decimation->frame_count, *pass,
                 column);
}

VECTORISED static void Keep(const void *context, Column column) {
  const Pass *pass = context;
  const int K = pass->decimation->frame_count;

  ForEachPack (pack, pass->decimation->spectrum, column) {
    for (int k = 0; k < K; k++) pass->values[pack.index * K + k] = LoadLanes(pack.values + k * column.size);
  }
}

VECTORISED static void Unramp(const Decimation *decimation, const Complexes from[], Complexes to[]) {
  const Spectrum *spectrum = decimation->spectrum;
  const int K = decimation->frame_count;

  for (Pack pack = {0}; pack.line < spectrum->lines.count; pack.line++)
    for (pack.place = 0; pack.place < spectrum->line_packs; pack.place++, pack.index++)
      for (int k = 0; k < K; k++)
        to[pack.index * K + k] =
            Scaled(PackScale(spectrum, pack.index),
                   Times(Conjugate(Ramp(decimation, pack, K, k)), from[pack.index * K + k]));
}

void DecimationUnramp(const Decimation *decimation, const Complexes from[], Complexes to[]) {
  Unramp(decimation, from, to);
}

PetscErrorCode DecimationPlan(Decimation *decimation) {
  Spectrum *spectrum = decimation->spectrum;

  PetscFunctionBegin;
  if (!decimation->transform)
    PetscCall(TransformCreate(&spectrum->grid, decimation->frame_count, decimation->use, &spectrum->workspace,
                              &decimation->transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecimationToFrames(Decimation *decimation, RealFilter filter, Vec x) {
  Pass pass = {decimation, filter, false, NULL};

  PetscFunctionBegin;
  PetscCall(DecimationPlan(decimation));
  PetscCall(GetComplexesRead(x, &pass.values));
  PetscCall(TransformFromColumns(decimation->transform, Fold, &pass));
  PetscCall(RestoreComplexesRead(x, &pass.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecimationFromFrames(Decimation *decimation, RealFilter filter, InsertMode mode, Vec x) {
  Pass pass = {decimation, filter, mode == ADD_VALUES, NULL};

  PetscFunctionBegin;
  PetscCall(GetComplexes(x, &pass.values));
  PetscCall(TransformToColumns(decimation->transform, Unfold, &pass));
  PetscCall(RestoreComplexes(x, &pass.values));
  /* Rounding leaves a part that no real field has. CG cannot remove it, and under a large mean it is not
   * small. */
  PetscCall(SpectrumSymmetrise(decimation->spectrum, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Load(Decimation *decimation, Vec frames) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(DecimationPlan(decimation));
  PetscCall(VecGetArrayRead(frames, &values));
  PetscCall(TransformLoad(decimation->transform, values));
  PetscCall(VecRestoreArrayRead(frames, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecimationTransform(Decimation *decimation, Vec frames, Complexes spectra[]) {
  PetscFunctionBegin;
  PetscCall(Load(decimation, frames));
  PetscCall(TransformToColumns(decimation->transform, Keep, &(Pass){decimation, .values = spectra}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat H, Vec x, Vec y) {
  Decimation *decimation;
  double *frames;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &decimation));
  PetscCall(DecimationToFrames(decimation, NO_FILTER, x));
  PetscCall(VecGetArrayWrite(y, &frames));
  PetscCall(TransformStore(decimation->transform, frames));
  PetscCall(VecRestoreArrayWrite(y, &frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat H, Vec y, Vec x) {
  Decimation *decimation;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &decimation));
  PetscCall(Load(decimation, y));
  PetscCall(DecimationFromFrames(decimation, NO_FILTER, INSERT_VALUES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecimationCreate(Spectrum *spectrum, const Complexes transfer[], int frame_count,
                                Decimation **handle) {
  const Grid *grid = &spectrum->grid;
  const int P = spectrum->aliases, K = frame_count;
  Decimation *decimation;
  double *zeros;

  PetscFunctionBegin;
  PetscCall(RequireIndexable((double)Volume(grid->cells) * K));
  PetscCall(PetscNew(&decimation));
  *handle = decimation;
  *decimation = (Decimation){.spectrum = spectrum, .frame_count = K, .transfer = transfer};
  PetscCall(PetscCalloc4((size_t)PACK_KINDS * K * P, &decimation->mixing, spectrum->line_packs * K,
                         &decimation->ramps_along, spectrum->lines.count * K, &decimation->ramps_across, P,
                         &decimation->scratch));
  PetscCall(PetscCalloc1(K * grid->axes, &zeros));
  PetscCall(DecimationSetShifts(decimation, zeros));
  PetscCall(PetscFree(zeros));
  PetscCall(ShellCreate(grid->comm, (PetscInt)(GridLocalSize(grid) * K),
                        (PetscInt)(SpectrumCount(spectrum) * COMPLEXES_DOUBLES), decimation, Multiply,
                        MultiplyAdjoint, &decimation->H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DecimationDestroy(Decimation **handle) {
  Decimation *decimation = *handle;

  PetscFunctionBegin;
  if (!decimation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(
      PetscFree4(decimation->mixing, decimation->ramps_along, decimation->ramps_across, decimation->scratch));
  PetscCall(TransformDestroy(&decimation->transform));
  PetscCall(MatDestroy(&decimation->H));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
