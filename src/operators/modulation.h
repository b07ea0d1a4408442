/* Patterned light, blur and decimation by 2: from a 2-D field's spectrum to frames, as a MatShell.
 *
 * Frame l is  P C (m_l x),  with  m_l(r) = gain_l (1 + depth_l cos(2 pi k.r + phase_l))  and r in frame
 * pixels from the centre of the first. The pattern passes through the blur:
 *
 *   P C (exp(2 pi i k.r) x) = exp(2 pi i k.r) P C_k x,   where C_k has the kernel of C times the same wave.
 *
 * So every frame is a mixture of a few bands, each an ordinary Decimation of x: one for uniform light, and
 * the real and imaginary parts for each carrier k. No transform is of the field's size, and a carrier need
 * not fit the torus. */
#pragma once

#include "operators/psf.h"

enum { MAX_CARRIERS = 16, MAX_BANDS = 1 + 2 * MAX_CARRIERS, MAX_PATTERNS = 256 };

typedef struct {
  int frame_count, carrier_count;
  double carriers[MAX_CARRIERS][2]; /* cycles a frame pixel: row, then column */
  int carrier_of[MAX_PATTERNS];
  double gains[MAX_PATTERNS], depths[MAX_PATTERNS], phases[MAX_PATTERNS];
} Patterns;

typedef struct {
  Grid frame;
  Patterns patterns; /* gains, depths and phases may change between products */
  int band_count;
  Psf kernels[MAX_BANDS];
  Complexes *transfers[MAX_BANDS];
  Decimation *bands[MAX_BANDS];
  double *images[MAX_BANDS]; /* each band of the field, on the cells of the torus */
  double *cosines, *sines;   /* of each carrier along a row: [carrier][column] */
  double *lines;             /* room for one row of every frame */
  Mat H;                     /* its rows run [row][frame][column] */
} Modulation;

/* All collective, down to the inline functions. `blur` is an array that includes the pixel, and `frame` is
 * the corner of the torus that is seen. The Fourier operator must outlive it. */
PetscErrorCode ModulationCreate(Fourier *fourier, const Grid *frame, const Psf *blur,
                                const Patterns *patterns, Modulation **handle);
PetscErrorCode ModulationDestroy(Modulation **handle);

/* y += precision H' diag(weights) H x, with no frame stored. `weights` may be NULL. */
PetscErrorCode ModulationAddNormal(Modulation *modulation, double precision, Vec weights, Vec x, Vec y);

/* Makes BandLine give the frames of x under the light 1, and then cos(2 pi k.r) and sin(2 pi k.r) for each
 * carrier. They last until the next product. */
PetscErrorCode ModulationToBands(Modulation *modulation, Vec x);

/* Rows count from this rank's first. */
INLINE double *BandLine(const Modulation *modulation, int band, int64_t row) {
  return modulation->images[band] + row * modulation->bands[band]->spectrum->grid.cells[1];
}

/* The frame of a field of ones under exp(2 pi i k.r), at the first pixel of a row. */
double complex ModulationFringe(const Modulation *modulation, int carrier, int64_t row);

/* The diagonal that the frames' mixing has on average, one value a band. It is all of it when each carrier
 * has three or more equal steps of phase. */
void ModulationBandWeights(const Modulation *modulation, double weights[]);
