/* Arithmetic on several frequencies at once, in the compiler's portable vectors. */
#pragma once

#include "core/portable.h"

#include <complex.h>

enum { LANES = 4 };

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8)));
typedef int64_t LaneBits __attribute__((vector_size(LANES * sizeof(int64_t)), aligned(8)));

/* One complex number in each lane. */
typedef struct {
  Lanes re, im;
} Wave;

enum { WAVE_DOUBLES = 2 * LANES };

INLINE Lanes Splat(double value) { return (Lanes){value, value, value, value}; }
INLINE double LaneSum(Lanes a) { return a[0] + a[1] + a[2] + a[3]; }
INLINE Lanes LaneRoot(Lanes a) { return (Lanes){sqrt(a[0]), sqrt(a[1]), sqrt(a[2]), sqrt(a[3])}; }
INLINE Lanes Choose(LaneBits condition, Lanes yes, Lanes no) {
  return (Lanes)((condition & (LaneBits)yes) | (~condition & (LaneBits)no));
}

INLINE Wave WaveOf(double complex z) { return (Wave){Splat(creal(z)), Splat(cimag(z))}; }

/* GCC copies a whole struct in halves of vectors, and a load that follows then stalls. */
INLINE Wave Copied(Wave a) { return (Wave){a.re, a.im}; }

INLINE Wave Plus(Wave a, Wave b) { return (Wave){a.re + b.re, a.im + b.im}; }
INLINE Wave Minus(Wave a, Wave b) { return (Wave){a.re - b.re, a.im - b.im}; }
INLINE Wave Conjugate(Wave a) { return (Wave){a.re, -a.im}; }
INLINE Wave Scaled(Lanes s, Wave a) { return (Wave){s * a.re, s * a.im}; }
INLINE Wave Times(Wave a, Wave b) { return (Wave){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
INLINE Lanes Power(Wave a) { return a.re * a.re + a.im * a.im; }

/* sum + a b and sum - a b, each in four fused operations. */
INLINE Wave PlusTimes(Wave sum, Wave a, Wave b) {
  return (Wave){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
INLINE Wave MinusTimes(Wave sum, Wave a, Wave b) {
  return (Wave){sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}

INLINE void SetLane(Wave *wave, int lane, double complex z) {
  wave->re[lane] = creal(z);
  wave->im[lane] = cimag(z);
}

/* exp(2 pi i turns) */
INLINE double complex Turn(double turns) { return cexp(2 * M_PI * I * (turns - round(turns))); }
