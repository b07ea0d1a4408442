#include "precondition/alias.h"

PetscErrorCode AliasCreate(const Camera *camera, const Stationary *prior, AliasBlocks **handle) {
  Decimation *frames = camera->frames;
  const size_t P = frames->spectrum->aliases, K = frames->frame_count;
  AliasBlocks *blocks;

  PetscFunctionBegin;
  PetscCall(PetscNew(&blocks));
  *handle = blocks;
  *blocks = (AliasBlocks){
      .camera = camera, .frames = frames, .prior = prior, .packs = {0, frames->spectrum->packs}};
  PetscCall(PetscCalloc3(K, &blocks->noise_precisions, PACK_KINDS * P * P, &blocks->gram, P * P + 2 * (P + K),
                         &blocks->scratch));
  PetscCall(EventRegister("PofAliasSolve", &blocks->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AliasDestroy(AliasBlocks **blocks) {
  PetscFunctionBegin;
  if (!*blocks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree3((*blocks)->noise_precisions, (*blocks)->gram, (*blocks)->scratch));
  PetscCall(PetscFree((*blocks)->spectra));
  PetscCall(PetscFree((*blocks)->ramped));
  PetscCall(PetscFree(*blocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void AliasSetPrecisions(AliasBlocks *blocks, const double noise_precisions[], double prior_precision) {
  const Spectrum *spectrum = blocks->frames->spectrum;
  const int P = spectrum->aliases, K = blocks->frames->frame_count;

  blocks->prior_precision = prior_precision;
  memmove(blocks->noise_precisions, noise_precisions, K * sizeof *noise_precisions);
  for (int kind = 0; kind < 1 << spectrum->grid.axes; kind++) {
    const Complexes *E = blocks->frames->mixing + kind * K * P;
    for (int i = 0; i < P; i++)
      for (int j = 0; j < P; j++) {
        Complexes sum = {0};
        for (int k = 0; k < K; k++)
          sum = PlusTimes(sum, Scaled(Splat(noise_precisions[k]), Conjugate(E[k * P + i])), E[k * P + j]);
        blocks->gram[(kind * P + i) * P + j] = sum;
      }
  }
}

double CellPrecision(const Camera *camera, const NoiseForm *noise, const double weights[]) {
  double sum = 0;

  for (int k = 0; k < noise->layout.frame_count; k++)
    sum += NoisePrecision(noise, k) * weights[k] * CameraShare(camera, k);
  return sum;
}

void AliasFollowNoise(AliasBlocks *blocks, const NoiseForm *noise, const double weights[],
                      double prior_precision) {
  const int count = blocks->frames->frame_count;
  const double even = CellPrecision(blocks->camera, noise, weights) / count;

  for (int k = 0; k < count; k++)
    blocks->noise_precisions[k] = blocks->camera->warp ? even : NoisePrecision(noise, k) * weights[k];
  AliasSetPrecisions(blocks, blocks->noise_precisions, prior_precision);
}

INLINE void MultiplyBlocks(int P, const AliasBlocks *blocks, const Complexes x[restrict],
                           Complexes y[restrict]) {
  const Spectrum *spectrum = blocks->frames->spectrum;
  const Complexes *h = blocks->frames->transfer + blocks->packs.first * P;
  const Lanes *symbol = blocks->prior->symbol + blocks->packs.first * P;
  Complexes *restrict blurred = blocks->scratch;

  for (int64_t pack = 0; pack < blocks->packs.count; pack++) {
    const Complexes *G = blocks->gram + spectrum->kinds[blocks->packs.first + pack] * P * P;
    for (int a = 0; a < P; a++) blurred[a] = Times(h[pack * P + a], x[pack * P + a]);
    for (int a = 0; a < P; a++) {
      const int64_t i = pack * P + a;
      const Complexes prior = Scaled(blocks->prior_precision * symbol[i], x[i]);
      y[i] = PlusTimes(prior, Conjugate(h[i]), MixAliases(G, P, a, blurred));
    }
  }
}

/* Gauss's elimination of one pack's blocks, on v as it goes. It takes no roots, unlike a factor that is kept.
 */
INLINE void Eliminate(int P, const AliasBlocks *blocks, int64_t pack, Complexes A[restrict],
                      Complexes v[restrict]) {
  const Complexes *G = blocks->gram + blocks->frames->spectrum->kinds[pack] * P * P;
  const Complexes *h = blocks->frames->transfer + pack * P;
  const Lanes *symbol = blocks->prior->symbol + pack * P;

#pragma GCC unroll 4
  for (int i = 0; i < P; i++) {
    const Lanes diagonal = G[i * P + i].re * Power(h[i]) + blocks->prior_precision * symbol[i];
    Complexes *row = A + i * P;
    Lanes pivot = diagonal;
#pragma GCC unroll 4
    for (int j = 0; j < i; j++) { /* the row of L D, for now */
      row[j] = Times(G[i * P + j], Times(Conjugate(h[i]), h[j]));
      for (int k = 0; k < j; k++) row[j] = MinusTimes(row[j], row[k], Conjugate(A[j * P + k]));
    }
#pragma GCC unroll 4
    for (int j = 0; j < i; j++) {
      pivot -= Power(row[j]) * A[j * P + j].re;
      row[j] = Scaled(A[j * P + j].re, row[j]);
      v[i] = MinusTimes(v[i], row[j], v[j]);
    }
    pivot = Choose(pivot > 1e-15 * diagonal, pivot, 1e-15 * diagonal); /* as in BandFactor */
    row[i].re = Choose(pivot > 0, 1 / pivot, Splat(0));
  }
#pragma GCC unroll 4
  for (int i = P - 1; i >= 0; i--) {
    v[i] = Scaled(A[i * P + i].re, v[i]);
    for (int j = i + 1; j < P; j++) v[i] = MinusTimes(v[i], Conjugate(A[j * P + i]), v[j]);
  }
}

INLINE void SolveBlocks(int P, const AliasBlocks *blocks, bool add, const Complexes y[restrict],
                        Complexes x[restrict]) {
  Complexes few[FEW_ALIASES * (FEW_ALIASES + 1)], *A = P <= FEW_ALIASES ? few : blocks->scratch,
                                                  *v = A + P * P;

  for (int64_t pack = 0; pack < blocks->packs.count; pack++, x += P, y += P) {
    for (int a = 0; a < P; a++) v[a] = Copied(y[a]);
    if (blocks->factors) BandSolve(P, P - 1, blocks->factors + pack * P * P, v);
    else Eliminate(P, blocks, blocks->packs.first + pack, A, v);
    for (int a = 0; a < P; a++) x[a] = add ? Plus(x[a], v[a]) : Copied(v[a]);
  }
}

typedef enum { MULTIPLY, SOLVE, SOLVE_AND_ADD } Operation;

VECTORISED static void ApplyBlocks(AliasBlocks blocks, Operation operation, const Complexes in[],
                                   Complexes out[]) {
  if (operation == MULTIPLY) {
    WithAliasCount(blocks.frames->spectrum->aliases, MultiplyBlocks, &blocks, in, out);
  } else {
    WithAliasCount(blocks.frames->spectrum->aliases, SolveBlocks, &blocks, operation == SOLVE_AND_ADD, in,
                   out);
  }
}

static PetscErrorCode Apply(const AliasBlocks *blocks, Operation operation, Vec from, Vec to) {
  const Complexes *in;
  Complexes *out;

  PetscFunctionBegin;
  if (operation != MULTIPLY) PetscCall(PetscLogEventBegin(blocks->event, 0, 0, 0, 0));
  PetscCall(GetComplexesRead(from, &in));
  PetscCall(GetComplexes(to, &out));
  ApplyBlocks(*blocks, operation, in, out);
  PetscCall(RestoreComplexes(to, &out));
  PetscCall(RestoreComplexesRead(from, &in));
  if (operation != MULTIPLY) PetscCall(PetscLogEventEnd(blocks->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AliasMultiply(const AliasBlocks *blocks, Vec x, Vec y) {
  return Apply(blocks, MULTIPLY, x, y);
}
PetscErrorCode AliasSolve(const AliasBlocks *blocks, Vec y, Vec x) { return Apply(blocks, SOLVE, y, x); }
PetscErrorCode AliasSolveAdd(const AliasBlocks *blocks, Vec y, Vec x) {
  return Apply(blocks, SOLVE_AND_ADD, y, x);
}
