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

INLINE void SolveBlocks(int P, const AliasBlocks *blocks, const Complexes y[restrict],
                        Complexes x[restrict]) {
  for (int64_t pack = 0; pack < blocks->packs.count; pack++) {
    if (!blocks->factors) AliasFactor(P, blocks, blocks->packs.first + pack, blocks->scratch);
    for (int a = 0; a < P; a++) x[pack * P + a] = Copied(y[pack * P + a]);
    BandSolve(P, P - 1, blocks->factors ? blocks->factors + pack * P * P : blocks->scratch, x + pack * P);
  }
}

VECTORISED static void ApplyBlocks(const AliasBlocks *blocks, bool inverse, const Complexes in[],
                                   Complexes out[]) {
  if (inverse) {
    WithAliasCount(blocks->frames->spectrum->aliases, SolveBlocks, blocks, in, out);
  } else {
    WithAliasCount(blocks->frames->spectrum->aliases, MultiplyBlocks, blocks, in, out);
  }
}

static PetscErrorCode Apply(const AliasBlocks *blocks, bool inverse, Vec from, Vec to) {
  const Complexes *in;
  Complexes *out;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(from, &in));
  PetscCall(GetComplexes(to, &out));
  ApplyBlocks(blocks, inverse, in, out);
  PetscCall(RestoreComplexes(to, &out));
  PetscCall(RestoreComplexesRead(from, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AliasMultiply(const AliasBlocks *blocks, Vec x, Vec y) { return Apply(blocks, false, x, y); }

PetscErrorCode AliasSolve(const AliasBlocks *blocks, Vec y, Vec x) {
  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(blocks->event, 0, 0, 0, 0));
  PetscCall(Apply(blocks, true, y, x));
  PetscCall(PetscLogEventEnd(blocks->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
