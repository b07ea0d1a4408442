/* Finding the patterns in a raw stack, before any sampling.
 *
 * What is found is rounded, far below its error, so that it does not depend on the number of ranks. */
#pragma once

#include "grid/fft.h"
#include "io/burst.h"
#include "models/sim/microscope.h"

/* Collective. Given each frame's carrier_of, fills in the rest of the patterns, and the objective's
 * attenuation if that is NaN. Each carrier needs three or more frames. It refuses frames that show no
 * pattern.
 *
 * A positive `scale` flattens the frames too (see flatten.c), and leaves them in `data` as the rows of a
 * Modulation. */
PetscErrorCode FindPatterns(MPI_Comm comm, const Burst *burst, double scale, Objective *objective,
                            Patterns *patterns, Vec *data);

/* The rest is shared by the stages of that. */

enum { RINGS = 48 }; /* into which the band is cut */

typedef struct {
  const Burst *burst;
  Patterns *patterns;
  Grid fine;       /* twice as fine as the frames, so that a product of two of them does not alias */
  Grid frame;      /* the frames' rows that fall in this rank's slab of it */
  int64_t size;    /* this rank's pixels of one frame */
  double *frames;  /* [frame][pixel] */
  double *usable;  /* 1 where every frame has the pixel, else 0 */
  double *tapered; /* the frames less their means, and tapered at the borders */
  double band;     /* the highest frequency of use, in cycles a frame pixel */
  double unattenuated[RINGS], transfer[RINGS]; /* of each ring, before and after a fitted attenuation */
} Calibration;

/* The least-squares answer to  y_p = B + Re(exp(i phase_p) Z)  over one carrier's frames, as weights on them.
 */
typedef struct {
  int count, frames[MAX_PATTERNS];
  double complex turns[MAX_PATTERNS], for_side[MAX_PATTERNS];
  double for_central[MAX_PATTERNS];
  double noise_ratio; /* Z's variance over B's */
} Separation;

/* The frames that have this carrier. Returns their count. */
int FramesOfCarrier(const Patterns *patterns, int carrier, int frames[]);

void SeparationSet(const Patterns *patterns, int carrier, Separation *separation);

/* B and Z at one pixel of a stack like `frames`. */
double CentralBand(const Calibration *calibration, const Separation *separation, const double stack[],
                   int64_t pixel);
double complex SideBand(const Calibration *calibration, const Separation *separation, const double stack[],
                        int64_t pixel);

/* Where a frame pixel goes in an FFT on the fine grid. The pixels between stay zero. */
INLINE double *FinePixel(const Fft *fft, const Index pixel) {
  return FftLine(fft, 2 * pixel[0] - fft->grid.rows.first) + 2 * pixel[1] * fft->batch;
}

/* The pixels that are tapered at each end of an axis. */
INLINE double TaperWidth(int64_t length) { return fmin(0.1 * (double)length, 12); }

void ClearPixels(Fft *fft);

/* The batch at this rank's frequency number `index`, and that frequency in cycles a frame pixel. */
double complex *FineFrequency(const Fft *fft, int64_t index, double frequency[2]);

INLINE double Rounded(double value, double unit) { return unit * round(value / unit); }
INLINE double Squared(double complex z) { return creal(z) * creal(z) + cimag(z) * cimag(z); }

/* The local cross-correlation of two bands: three images on the frames' grid, and their resolution. */
typedef struct {
  double *real, *imaginary; /* of the bands' product, whose angle is the pattern's error of phase */
  double *power;            /* the mean of their squares */
  double density;           /* independent values a pixel */
} Correlation;

/* The stages, all collective. */

/* carrier.c: one carrier, and its frames' phases. */
PetscErrorCode FindCarrier(Calibration *calibration, int carrier);

/* overlap.c: the depths, and a further attenuation of the calibration's transfer function. With no `cutoff`
 * that is 0. */
PetscErrorCode FitOverlaps(Calibration *calibration, double cutoff, double *attenuation);
PetscErrorCode CompareBands(const Calibration *calibration, int carrier, Correlation *correlation);

/* flatten.c. Straightening refines the carrier, and with a positive scale changes the frames too. */
PetscErrorCode FlattenBrightness(Calibration *calibration, double scale);
PetscErrorCode StraightenFringes(Calibration *calibration, int carrier, double scale);
