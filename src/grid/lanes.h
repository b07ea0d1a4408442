/* Arithmetic on several frequencies at once, in the compiler's portable vectors. */
#pragma once

#include "core/portable.h"

#include <complex.h>

enum { LANES = 4 };

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double)), aligned(8)));
typedef int64_t LaneBits __attribute__((vector_size(LANES * sizeof(int64_t)), aligned(8)));

typedef double DoublePair __attribute__((vector_size(2 * sizeof(double)), aligned(8)));

/* One complex number in each lane. */
typedef struct {
  Lanes re, im;
} Complexes;

enum { COMPLEXES_DOUBLES = 2 * LANES };

INLINE Lanes Splat(double value) { return (Lanes){value, value, value, value}; }
INLINE double LaneSum(Lanes a) { return a[0] + a[1] + a[2] + a[3]; }
INLINE Lanes LaneRoot(Lanes a) { return (Lanes){sqrt(a[0]), sqrt(a[1]), sqrt(a[2]), sqrt(a[3])}; }
INLINE Lanes Choose(LaneBits condition, Lanes yes, Lanes no) {
  return (Lanes)((condition & (LaneBits)yes) | (~condition & (LaneBits)no));
}

INLINE Complexes SplatComplex(double complex z) { return (Complexes){Splat(creal(z)), Splat(cimag(z))}; }

/* GCC copies a whole struct in halves of vectors, and a load that follows then stalls. */
INLINE Complexes Copied(Complexes a) { return (Complexes){a.re, a.im}; }

INLINE Complexes Plus(Complexes a, Complexes b) { return (Complexes){a.re + b.re, a.im + b.im}; }
INLINE Complexes Minus(Complexes a, Complexes b) { return (Complexes){a.re - b.re, a.im - b.im}; }
INLINE Complexes Conjugate(Complexes a) { return (Complexes){a.re, -a.im}; }
INLINE Complexes Scaled(Lanes s, Complexes a) { return (Complexes){s * a.re, s * a.im}; }
INLINE Complexes Times(Complexes a, Complexes b) {
  return (Complexes){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
INLINE Lanes Power(Complexes a) { return a.re * a.re + a.im * a.im; }

/* sum + a b and sum - a b, each in four fused operations. */
INLINE Complexes PlusTimes(Complexes sum, Complexes a, Complexes b) {
  return (Complexes){sum.re + a.re * b.re - a.im * b.im, sum.im + a.re * b.im + a.im * b.re};
}
INLINE Complexes MinusTimes(Complexes sum, Complexes a, Complexes b) {
  return (Complexes){sum.re - a.re * b.re + a.im * b.im, sum.im - a.re * b.im - a.im * b.re};
}

INLINE void SetLane(Complexes *packed, int lane, double complex z) {
  packed->re[lane] = creal(z);
  packed->im[lane] = cimag(z);
}

/* To and from complex numbers as FFTW has them. */
INLINE void StoreLanes(Complexes packed, double complex to[LANES]) {
  ((Lanes *)to)[0] = (Lanes){packed.re[0], packed.im[0], packed.re[1], packed.im[1]};
  ((Lanes *)to)[1] = (Lanes){packed.re[2], packed.im[2], packed.re[3], packed.im[3]};
}

INLINE Complexes LoadLanes(const double complex from[LANES]) {
  const Lanes low = ((const Lanes *)from)[0], high = ((const Lanes *)from)[1];
  return (Complexes){{low[0], low[2], high[0], high[2]}, {low[1], low[3], high[1], high[3]}};
}

/* exp(2 pi i turns) */
INLINE double complex Turn(double turns) { return cexp(2 * M_PI * I * (turns - round(turns))); }
