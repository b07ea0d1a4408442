/* Convolution, sub-pixel shift and decimation: from a field's spectrum to frames, as one MatShell. It is
 * the composition of the operators of compose.h, fused.
 *
 * At a frame frequency f, frame k is  ramp_k(f) sum_alpha E[k][alpha] h(nu_alpha) x(nu_alpha),  where h is
 * the transfer function, ramp_k(f) = exp(2 pi i s_k nu0(f) / m) and E[k][alpha] = exp(2 pi i s_k alpha) /
 * sqrt(aliases). The mixing matrix E is the same at every frequency, except where the field's Nyquist
 * frequency folds in. */
#pragma once

#include "grid/spectrum.h"

typedef struct {
  Spectrum *spectrum;
  int frame_count;
  const Complexes *transfer;    /* h, in the spectrum's layout, or NULL for no blur */
  Complexes *mixing;            /* E[kind][k][alias] */
  Complexes *ramps_along;       /* [pack of a line][k] */
  double complex *ramps_across; /* [line][k] */
  Complexes *scratch;
  Transform transform; /* of the frames; see DecimationPlan */
  FftUse use;
  Mat H; /* its rows are the grid's cells, with one component a frame */
} Decimation;

/* Collective. The spectrum and the transfer function must outlive it. The shifts start at 0. */
PetscErrorCode DecimationCreate(Spectrum *spectrum, const Complexes transfer[], int frame_count,
                                Decimation **decimation);
PetscErrorCode DecimationDestroy(Decimation **decimation);

/* shifts[k * axes + a], in frame pixels. */
PetscErrorCode DecimationSetShifts(Decimation *decimation, const double shifts[]);

/* Collective. Plans the transform if that has not been done. Each product does so when it must. */
PetscErrorCode DecimationPlan(Decimation *decimation);

/* Real factors on a spectrum, which a product applies in passing. NULL factors are all 1. */
typedef struct {
  double scale;
  const Lanes *factors;
} RealFilter;

#define NO_FILTER ((RealFilter){1, NULL})

/* The halves of H and of its adjoint, for fused products: a pass over the transform's rows follows the first,
 * or goes before the second. The second gives x = filter H' (those rows), or adds that. Both collective. */
PetscErrorCode DecimationToFrames(Decimation *decimation, RealFilter filter, Vec x);
PetscErrorCode DecimationFromFrames(Decimation *decimation, RealFilter filter, InsertMode mode, Vec x);

/* Collective. The frames' spectra, as spectra[pack][k]. They do not depend on the shifts. */
PetscErrorCode DecimationTransform(Decimation *decimation, Vec frames, Complexes spectra[]);

/* Makes those unitary, and takes their ramps off. `to` may be `from`. */
void DecimationUnramp(const Decimation *decimation, const Complexes from[], Complexes to[]);

INLINE const Complexes *MixingOf(const Decimation *decimation, int64_t pack) {
  const Spectrum *spectrum = decimation->spectrum;
  return decimation->mixing + spectrum->kinds[pack] * decimation->frame_count * spectrum->aliases;
}

/* Arrays for up to this many aliases stay on the stack, and so may live in registers. */
enum { FEW_ALIASES = 4 };

/* Calls an INLINE kernel(P, ...), with the number of aliases P a constant for the common factors. */
#define WithAliasCount(count, kernel, ...)                                                                   \
  switch (count) {                                                                                           \
  case 1: kernel(1, __VA_ARGS__); break;                                                                     \
  case 4: kernel(4, __VA_ARGS__); break;                                                                     \
  default: kernel(count, __VA_ARGS__);                                                                       \
  }

/* Row k of E, times v. */
INLINE Complexes MixAliases(const Complexes E[], int aliases, int k, const Complexes v[]) {
  Complexes sum = Times(E[k * aliases], v[0]);
  for (int a = 1; a < aliases; a++) sum = PlusTimes(sum, E[k * aliases + a], v[a]);
  return sum;
}

/* Row `alias` of E', times y. */
INLINE Complexes MixFrames(const Complexes E[], int aliases, int frame_count, int alias,
                           const Complexes y[]) {
  Complexes sum = {0};
  for (int k = 0; k < frame_count; k++) sum = PlusTimes(sum, Conjugate(E[k * aliases + alias]), y[k]);
  return sum;
}
