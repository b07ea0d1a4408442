/* Cholesky's method on Hermitian band matrices, one in each lane.
 *
 * Row i holds columns i - band to i, in size * (band + 1) entries. A full matrix has band = size - 1. */
#pragma once

#include "grid/lanes.h"

/* Where row i would have its column 0. */
INLINE int64_t BandRow(int band, int64_t i) { return (i + 1) * band; }

/* A = L L', in place. The diagonal then holds L[i][i] as its real part and 1 / L[i][i] as its imaginary part.
 * A lane of zeros, which is padding, has zeros for both. */
INLINE void BandFactor(int size, int band, Complexes A[]) {
#pragma GCC unroll 4 /* a block of factor 2 then needs no branches */
  for (int i = 0; i < size; i++) {
    Complexes *row = A + BandRow(band, i);
    const int start = PetscMax(i - band, 0);
    const Lanes least = 1e-15 * row[i].re; /* rounding must not make a pivot negative */
    Lanes pivot = row[i].re;
    for (int j = start; j < i; j++) {
      const Complexes *above = A + BandRow(band, j);
      Complexes sum = row[j];
      for (int k = start; k < j; k++) sum = MinusTimes(sum, row[k], Conjugate(above[k]));
      row[j] = Scaled(above[j].im, sum);
      pivot -= Power(row[j]);
    }
    const Lanes root = LaneRoot(Choose(pivot > least, pivot, least));
    row[i] = (Complexes){root, Choose(root > 0, 1 / root, Splat(0))};
  }
}

/* v becomes L^-1 v. */
INLINE void BandForward(int size, int band, const Complexes L[], Complexes v[restrict]) {
  for (int i = 0; i < size; i++) {
    const Complexes *row = L + BandRow(band, i);
    Complexes sum = v[i];
    for (int j = PetscMax(i - band, 0); j < i; j++) sum = MinusTimes(sum, row[j], v[j]);
    v[i] = Scaled(row[i].im, sum);
  }
}

/* v becomes A^-1 v, given the factor. */
INLINE void BandSolve(int size, int band, const Complexes L[], Complexes v[restrict]) {
  BandForward(size, band, L, v);
  for (int i = size - 1; i >= 0; i--) {
    const Complexes *row = L + BandRow(band, i);
    const Complexes known = v[i] = Scaled(row[i].im, v[i]);
    for (int j = PetscMax(i - band, 0); j < i; j++) v[j] = MinusTimes(v[j], Conjugate(row[j]), known);
  }
}

/* A factor that is kept for a preconditioner, in half the room. Its solves are still in double precision, and
 * L L' is positive definite however L is rounded. */
typedef float ShortLanes __attribute__((vector_size(LANES * sizeof(float)), aligned(4)));

typedef struct {
  ShortLanes re, im;
} ShortComplexes;

INLINE ShortComplexes Shortened(Complexes a) {
  return (ShortComplexes){__builtin_convertvector(a.re, ShortLanes),
                          __builtin_convertvector(a.im, ShortLanes)};
}

INLINE Lanes Widened(const ShortLanes *a) { return (Lanes){(*a)[0], (*a)[1], (*a)[2], (*a)[3]}; }
INLINE Complexes Lengthened(const ShortComplexes *a) { return (Complexes){Widened(&a->re), Widened(&a->im)}; }

/* As BandSolve. Two sums take turns, so that neither waits for the other. */
INLINE void ShortBandSolve(int size, int band, const ShortComplexes L[], Complexes v[restrict]) {
  for (int i = 0; i < size; i++) {
    const ShortComplexes *row = L + BandRow(band, i);
    Complexes sum = Copied(v[i]), other = {0};
    int j = PetscMax(i - band, 0);
    for (; j + 1 < i; j += 2)
      other = MinusTimes(other, Lengthened(row + j), v[j]),
      sum = MinusTimes(sum, Lengthened(row + j + 1), v[j + 1]);
    if (j < i) other = MinusTimes(other, Lengthened(row + j), v[j]);
    v[i] = Scaled(Widened(&row[i].im), Plus(sum, other));
  }
  for (int i = size - 1; i >= 0; i--) {
    const ShortComplexes *row = L + BandRow(band, i);
    const Complexes known = v[i] = Scaled(Widened(&row[i].im), v[i]);
    for (int j = i - 1; j >= PetscMax(i - band, 0); j--)
      v[j] = MinusTimes(v[j], Conjugate(Lengthened(row + j)), known);
  }
}
