#include "precondition/alias_posterior.h"

static int64_t SpectraCount(const AliasBlocks *blocks) {
  return blocks->frames->spectrum->packs * blocks->frames->frame_count;
}

PetscErrorCode AliasSetFrames(AliasBlocks *blocks, Vec frames) {
  PetscFunctionBegin;
  if (!blocks->spectra) PetscCall(PetscMalloc1(SpectraCount(blocks), &blocks->spectra));
  PetscCall(DecimationTransform(blocks->frames, frames, blocks->ramped ? blocks->ramped : blocks->spectra));
  AliasFollowShifts(blocks);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AliasAllowShifts(AliasBlocks *blocks) {
  return PetscMalloc1(SpectraCount(blocks), &blocks->ramped);
}

void AliasFollowShifts(AliasBlocks *blocks) {
  DecimationUnramp(blocks->frames, blocks->ramped ? blocks->ramped : blocks->spectra, blocks->spectra);
}

/* The parts of the scratch space. */
typedef struct {
  Complexes *restrict L, *restrict x, *restrict blurred, *restrict weighted, *restrict energies;
} Scratch;

INLINE Scratch ScratchOf(int P, const AliasBlocks *blocks) {
  Complexes *rest = blocks->scratch + P * P;
  const int K = blocks->frames->frame_count;
  return (Scratch){blocks->scratch, rest, rest + P, rest + 2 * P, rest + 2 * P + K};
}

/* b = h' E' diag(gamma_k) y */
INLINE void Information(int P, const AliasBlocks *blocks, int64_t pack, Scratch scratch,
                        Complexes b[restrict]) {
  const Decimation *frames = blocks->frames;
  const int K = frames->frame_count;

  for (int k = 0; k < K; k++)
    scratch.weighted[k] = Scaled(Splat(blocks->noise_precisions[k]), blocks->spectra[pack * K + k]);
  for (int a = 0; a < P; a++)
    b[a] = Times(Conjugate(frames->transfer[pack * P + a]),
                 MixFrames(MixingOf(frames, pack), P, K, a, scratch.weighted));
}

/* Adds |y_k - E_k h x|^2 to the real part of each energy. */
INLINE void AddResiduals(int P, const AliasBlocks *blocks, int64_t pack, Scratch scratch,
                         const Complexes x[]) {
  const Decimation *frames = blocks->frames;
  const int K = frames->frame_count;

  for (int a = 0; a < P; a++) scratch.blurred[a] = Times(frames->transfer[pack * P + a], x[a]);
  for (int k = 0; k < K; k++)
    scratch.energies[k].re += Power(
        Minus(blocks->spectra[pack * K + k], MixAliases(MixingOf(frames, pack), P, k, scratch.blurred)));
}

/* Turns the normals in eta, or zeros, into b + L eta. */
INLINE void PerturbPacks(int P, const AliasBlocks *blocks, int64_t first, int64_t end, Complexes eta[]) {
  const Scratch scratch = ScratchOf(P, blocks);

  for (int64_t pack = first; pack < end; pack++) {
    Complexes *v = eta + (pack - first) * P;
    Complexes *L = blocks->factors ? blocks->factors + (pack - blocks->packs.first) * P * P : scratch.L;
    AliasFactor(P, blocks, pack, L);
    Information(P, blocks, pack, scratch, scratch.x);
    for (int i = P - 1; i >= 0; i--) {
      const Complexes *row = L + BandRow(P - 1, i);
      Complexes sum = Plus(scratch.x[i], Scaled(row[i].re, v[i]));
      for (int j = 0; j < i; j++) sum = PlusTimes(sum, row[j], v[j]);
      v[i] = sum;
    }
  }
}

/* A few packs at a time, so that the normals are still in cache. */
VECTORISED static void Perturb(const AliasBlocks *blocks, const PofStream *stream, Complexes eta[]) {
  const Spectrum *spectrum = blocks->frames->spectrum;
  const int64_t run = 128, size = spectrum->aliases * COMPLEXES_DOUBLES;

  for (int64_t done = 0; done < blocks->packs.count; done += run) {
    const int64_t first = blocks->packs.first + done, count = PetscMin(run, blocks->packs.count - done);
    double *noise = (double *)eta + done * size;
    if (stream) PofStreamNormals(*stream, SpectrumStart(spectrum) + first * size, count * size, noise);
    else memset(noise, 0, count * size * sizeof *noise);
    WithAliasCount(spectrum->aliases, PerturbPacks, blocks, first, first + count, (Complexes *)noise);
  }
}

PetscErrorCode AliasPerturbLocally(const AliasBlocks *blocks, const PofStream *stream, Vec eta) {
  Complexes *coefficients;

  PetscFunctionBegin;
  PetscCall(GetComplexes(eta, &coefficients));
  Perturb(blocks, stream, coefficients);
  PetscCall(RestoreComplexes(eta, &coefficients));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AliasPerturb(const AliasBlocks *blocks, const PofStream *stream, Vec eta) {
  PetscFunctionBegin;
  PetscCall(AliasPerturbLocally(blocks, stream, eta));
  PetscCall(SpectrumSymmetrise(blocks->frames->spectrum, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

INLINE void SumResiduals(int P, const AliasBlocks *blocks, const Complexes x[], double energies[]) {
  const Scratch scratch = ScratchOf(P, blocks);
  const int K = blocks->frames->frame_count;

  for (int k = 0; k < K; k++) scratch.energies[k].re = Splat(0);
  for (int64_t pack = 0; pack < blocks->frames->spectrum->packs; pack++)
    AddResiduals(P, blocks, pack, scratch, x + pack * P);
  for (int k = 0; k < K; k++) energies[k] = LaneSum(scratch.energies[k].re);
}

VECTORISED static void LocalEnergies(const AliasBlocks *blocks, const Complexes x[], double energies[]) {
  WithAliasCount(blocks->frames->spectrum->aliases, SumResiduals, blocks, x, energies);
}

PetscErrorCode AliasFrameEnergies(const AliasBlocks *blocks, Vec x, double energies[]) {
  const Complexes *coefficients;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(x, &coefficients));
  LocalEnergies(blocks, coefficients, energies);
  PetscCall(RestoreComplexesRead(x, &coefficients));
  SumOverRanks(CommOf(x), blocks->frames->frame_count, energies);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A phase reads e x off the aliases, where e is a row of its mixing matrix; its variance is |L^-1 e'|^2. */
INLINE void SumMoments(int P, const AliasBlocks *blocks, const Decimation *phases, Complexes mean[],
                       double sums[]) {
  const Spectrum *spectrum = blocks->frames->spectrum;
  const Scratch scratch = ScratchOf(P, blocks);

  for (int64_t pack = 0; pack < spectrum->packs; pack++) {
    AliasFactor(P, blocks, pack, scratch.L);
    Information(P, blocks, pack, scratch, mean + pack * P);
    BandSolve(P, P - 1, scratch.L, mean + pack * P);
    for (int p = 0; p < P; p++) {
      Lanes variance = {0};
      for (int a = 0; a < P; a++) scratch.x[a] = Conjugate(MixingOf(phases, pack)[p * P + a]);
      BandForward(P, P - 1, scratch.L, scratch.x);
      for (int a = 0; a < P; a++) variance += Power(scratch.x[a]);
      sums[p] += LaneSum(PackScale(spectrum, pack) * PackScale(spectrum, pack) * variance);
    }
  }
}

VECTORISED static void LocalMoments(const AliasBlocks *blocks, const Decimation *phases, Complexes mean[],
                                    double sums[]) {
  WithAliasCount(blocks->frames->spectrum->aliases, SumMoments, blocks, phases, mean, sums);
}

PetscErrorCode AliasMoments(const AliasBlocks *blocks, const Decimation *phases, Vec mean,
                            double variances[]) {
  Spectrum *spectrum = blocks->frames->spectrum;
  Complexes *coefficients;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(variances, spectrum->aliases));
  PetscCall(GetComplexes(mean, &coefficients));
  LocalMoments(blocks, phases, coefficients, variances);
  PetscCall(RestoreComplexes(mean, &coefficients));
  SumOverRanks(CommOf(mean), spectrum->aliases, variances);
  for (int p = 0; p < spectrum->aliases; p++) variances[p] /= (double)Volume(spectrum->grid.cells);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A long product of positive numbers, with its exponent kept apart: far cheaper than a sum of logarithms. */
typedef struct {
  Lanes mantissa;
  LaneBits exponent;
} Product;

INLINE void ProductTimes(Product *product, Lanes factor) {
  const LaneBits bits = (LaneBits)(product->mantissa * factor), exponent = (bits >> 52) - 1023;
  product->exponent += exponent;
  product->mantissa = (Lanes)(bits - exponent * (INT64_C(1) << 52));
}

/* The misfit is summed from residuals at the minimiser: y'y - b'Q^-1 b would cancel away its digits. */
INLINE void SumEvidence(int P, const AliasBlocks *blocks, double sums[2]) {
  const Spectrum *spectrum = blocks->frames->spectrum;
  const Scratch scratch = ScratchOf(P, blocks);
  const int K = blocks->frames->frame_count;
  Product determinant = {Splat(1), {0}};
  Lanes roughness = {0};

  for (int k = 0; k < K; k++) scratch.energies[k].re = Splat(0);
  for (int64_t pack = 0; pack < spectrum->packs; pack++) {
    AliasFactor(P, blocks, pack, scratch.L);
    Information(P, blocks, pack, scratch, scratch.x);
    BandSolve(P, P - 1, scratch.L, scratch.x);
    AddResiduals(P, blocks, pack, scratch, scratch.x);
    for (int a = 0; a < P; a++) {
      const Lanes root = scratch.L[BandRow(P - 1, a) + a].re, pivot = Choose(root > 0, root * root, Splat(1));
      /* A frequency whose conjugate is not stored counts twice. */
      ProductTimes(&determinant, Choose(PackScale(spectrum, pack) > 1, pivot * pivot, pivot));
      roughness += blocks->prior->symbol[pack * P + a] * Power(scratch.x[a]);
    }
  }
  sums[0] = 0;
  sums[1] = blocks->prior_precision * LaneSum(roughness);
  for (int lane = 0; lane < LANES; lane++)
    sums[0] += log(determinant.mantissa[lane]) + M_LN2 * (double)determinant.exponent[lane];
  for (int k = 0; k < K; k++) sums[1] += blocks->noise_precisions[k] * LaneSum(scratch.energies[k].re);
}

VECTORISED static void LocalEvidence(const AliasBlocks *blocks, double sums[2]) {
  WithAliasCount(blocks->frames->spectrum->aliases, SumEvidence, blocks, sums);
}

PetscErrorCode AliasEvidence(const AliasBlocks *blocks, Evidence *evidence) {
  double sums[2];

  PetscFunctionBegin;
  LocalEvidence(blocks, sums);
  SumOverRanks(blocks->frames->spectrum->grid.comm, 2, sums);
  *evidence = (Evidence){sums[0], sums[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}
