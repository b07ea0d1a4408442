#include <pofield/stream.h>

#include "core/support.h"

#include <Random123/philox.h>
#if defined(__x86_64__)
#include <immintrin.h>
#endif

/* Normals come in aligned batches, so that each takes the same instructions on any partition. */
enum { PAIRS = 32, BATCH = 2 * PAIRS };

INLINE philox4x32_ctr_t Bits(PofStream stream, uint64_t index) {
  const philox4x32_ctr_t counter = {
      {(uint32_t)index, (uint32_t)(index >> 32), stream.words[2], stream.words[3]}};
  const philox4x32_key_t key = {{stream.words[0], stream.words[1]}};
  return philox4x32(counter, key);
}

/* The centre of one of 2^52 equal parts of (0, 1). */
INLINE double Unit(uint32_t high, uint32_t low) {
  return ((int32_t)(high >> 6) * 0x1p26 + (int32_t)(low >> 6) + 0.5) * 0x1p-52;
}

PofStream PofStreamFromSeed(uint64_t seed) { return (PofStream){{(uint32_t)seed, (uint32_t)(seed >> 32)}}; }

PofStream PofStreamFork(PofStream stream, uint64_t label) {
  const philox4x32_ctr_t bits = Bits(stream, label | UINT64_C(1) << 63);
  return (PofStream){{bits.v[0], bits.v[1], bits.v[2], bits.v[3]}};
}

double PofStreamUniform(PofStream stream, uint64_t index) {
  const philox4x32_ctr_t bits = Bits(stream, index);
  return Unit(bits.v[0], bits.v[1]);
}

/* Marsaglia and Tsang (2000), raised by one for shapes below 1. */
double PofStreamGamma(PofStream stream, uint64_t index, double shape) {
  const PofStream own = PofStreamFork(stream, index);
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
  const double lowering = shape < 1 ? pow(PofStreamUniform(own, 0), 1 / shape) : 1;

  if (!(shape > 0 && isfinite(shape))) return NAN;
  for (uint64_t trial = 1;; trial += 2) {
    const philox4x32_ctr_t bits = Bits(own, trial);
    const double z = sqrt(-2 * log(Unit(bits.v[0], bits.v[1]))) * cos(2 * M_PI * Unit(bits.v[2], bits.v[3]));
    const double e = z / sqrt(9 * d), excess = e * (3 + e * (3 + e)); /* (1 + e)^3 - 1 */
    if (e > -1 && log(PofStreamUniform(own, trial + 1)) < z * z / 2 + d * (3 * log1p(e) - excess))
      return d * (1 + excess) * lowering;
  }
}

#if defined(__x86_64__)
/* Unit, on 32-bit words in the low halves of 64-bit lanes. */
__attribute__((target("avx2"))) static __m256d UnitAvx2(__m256i high, __m256i low) {
  const __m256i top = _mm256_slli_epi64(_mm256_srli_epi64(_mm256_slli_epi64(high, 32), 38), 26);
  const __m256i bits = top | _mm256_srli_epi64(_mm256_slli_epi64(low, 32), 38) | (__m256i)_mm256_set1_pd(1);
  return (__m256d)bits - (1 - 0x1p-53);
}

/* The same bits as Random123 gives. Compilers vectorise its rounds with more shuffles than multiplications;
 * with one word in each 64-bit lane there are none, and the high halves may hold anything. */
__attribute__((target("avx2"))) static void UniformsAvx2(PofStream stream, uint64_t first, double u[PAIRS],
                                                         double v[PAIRS]) {
  enum { ROUNDS = 10, WAYS = 2 }; /* two vectors at once hide the multiplications' latency */
  const __m256i m0 = _mm256_set1_epi64x(PHILOX_M4x32_0), m1 = _mm256_set1_epi64x(PHILOX_M4x32_1);
  __m256i keys[ROUNDS][2] = {{_mm256_set1_epi64x(stream.words[0]), _mm256_set1_epi64x(stream.words[1])}};

  for (int round = 1; round < ROUNDS; round++) {
    keys[round][0] = keys[round - 1][0] + PHILOX_W32_0;
    keys[round][1] = keys[round - 1][1] + PHILOX_W32_1;
  }
  for (int i = 0; i < PAIRS; i += 4 * WAYS) {
    __m256i a[WAYS], b[WAYS], c[WAYS], d[WAYS];
    for (int w = 0; w < WAYS; w++) {
      a[w] = _mm256_set1_epi64x((int64_t)(first + i + 4 * w)) + (__m256i){0, 1, 2, 3};
      b[w] = _mm256_srli_epi64(a[w], 32);
      c[w] = _mm256_set1_epi64x(stream.words[2]);
      d[w] = _mm256_set1_epi64x(stream.words[3]);
    }
    for (int round = 0; round < ROUNDS; round++)
      for (int w = 0; w < WAYS; w++) {
        const __m256i p = _mm256_mul_epu32(a[w], m0), q = _mm256_mul_epu32(c[w], m1);
        a[w] = _mm256_srli_epi64(q, 32) ^ (b[w] ^ keys[round][0]);
        c[w] = _mm256_srli_epi64(p, 32) ^ (d[w] ^ keys[round][1]);
        b[w] = q;
        d[w] = p;
      }
    for (int w = 0; w < WAYS; w++) {
      _mm256_storeu_pd(u + i + 4 * w, UnitAvx2(a[w], b[w]));
      _mm256_storeu_pd(v + i + 4 * w, UnitAvx2(c[w], d[w]));
    }
  }
}
#endif

/* Two uniforms from each of PAIRS counters. */
static void Uniforms(PofStream stream, uint64_t first, double u[PAIRS], double v[PAIRS]) {
#if defined(__x86_64__)
  if (__builtin_cpu_supports("avx2")) {
    UniformsAvx2(stream, first, u, v);
    return;
  }
#endif
  for (int i = 0; i < PAIRS; i++) {
    const philox4x32_ctr_t bits = Bits(stream, first + i);
    u[i] = Unit(bits.v[0], bits.v[1]);
    v[i] = Unit(bits.v[2], bits.v[3]);
  }
}

/* Box and Muller. One sine of a quarter of the angle, doubled twice, is cheaper than a sine and a cosine. The
 * loops stay apart so that each vectorises. */
VECTORISED static void NormalBatch(PofStream stream, uint64_t batch, double values[restrict BATCH]) {
  double u[PAIRS], v[PAIRS];

  Uniforms(stream, batch * PAIRS, u, v);
#pragma GCC unroll 1
  for (int i = 0; i < PAIRS; i++) u[i] = log(u[i]);
#pragma GCC unroll 1
  for (int i = 0; i < PAIRS; i++) v[i] = sin(M_PI_2 * (v[i] - 0.5));
  for (int i = 0; i < PAIRS; i++) {
    const double radius = sqrt(-2 * u[i]), square = v[i] * v[i];
    const double sine = 2 * v[i] * sqrt(1 - square), cosine = 1 - 2 * square; /* of half the angle */
    values[i] = radius * (2 * sine * sine - 1);
    values[PAIRS + i] = -2 * radius * sine * cosine;
  }
}

void PofStreamNormals(PofStream stream, uint64_t first, size_t count, double values[]) {
  for (size_t done = 0, length; done < count; done += length) {
    const size_t skip = (first + done) % BATCH;
    double batch[BATCH];

    length = PetscMin(BATCH - skip, count - done);
    NormalBatch(stream, (first + done) / BATCH, length == BATCH ? values + done : batch);
    if (length < BATCH) memcpy(values + done, batch + skip, length * sizeof *values);
  }
}

PetscErrorCode PofStreamFill(PofStream stream, Vec v) {
  PetscInt first, end;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetOwnershipRange(v, &first, &end));
  PetscCall(VecGetArrayWrite(v, &values));
  PofStreamNormals(stream, first, end - first, values);
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
