/* Finding a carrier, even one that the optics hide.
 *
 * A frame less the mean over its phases holds only the scene's spectrum moved by k and by -k. Where that
 * overlaps the unmoved spectrum of the wide-field average, their product beats at k, with the amplitude exp(i
 * phase) - mean(exp(i phase)). Both are whitened first, so that every frequency counts equally. */
#include "models/sim/calibration.h"

#include <float.h>

/* A peak must stand this far above the geometric mean of its ring. With three phases, noise does so at fewer
 * than one frequency in 10^11. */
static const double LEAST_PROMINENCE = 20;
static const double SEARCH_FROM = 0.1, SEARCH_TO = 1.6; /* of the band */
static const double LEAST_ROUNDNESS = 0.1;              /* of the amplitudes' scatter in the plane */

typedef struct {
  Calibration *calibration;
  int count, frames[MAX_PATTERNS];
  Fft *fft;         /* of the frames' differences, and last the wide-field average */
  double *products; /* on the fine grid, with the FFT's components */
} Search;

static void LoadDifferences(const Search *search) {
  const Calibration *calibration = search->calibration;
  const int all = calibration->patterns->frame_count;

  ClearPixels(search->fft);
  ForEachCell (i, &calibration->frame) {
    const double *tapered = calibration->tapered + GridOffset(&calibration->frame, i);
    double *values = FinePixel(search->fft, i), mean = 0;
    for (int p = 0; p < search->count; p++)
      mean += values[p] = tapered[search->frames[p] * calibration->size];
    for (int p = 0; p < search->count; p++) values[p] -= mean / search->count;
    for (int l = 0; l < all; l++) values[search->count] += tapered[l * calibration->size] / all;
  }
}

static PetscErrorCode Whiten(const Search *search) {
  const Fft *fft = search->fft;
  double sums[RINGS][3] = {{0}}, f[2]; /* the differences' power, the average's, and the count */

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    for (int64_t i = 0; i < fft->frequency_count; i++) {
      double complex *values = FineFrequency(fft, i, f);
      const double radius = sqrt(f[0] * f[0] + f[1] * f[1]) / search->calibration->band;
      const bool used = radius > 0 && radius < 1; /* the mean is only rounding error */
      double *ring = sums[used ? (int)(radius * RINGS) : 0];
      for (int p = 0; p < fft->batch; p++) {
        double *power = &ring[p == search->count];
        if (!used) values[p] = 0;
        else if (pass == 0) *power += Squared(values[p]);
        else values[p] *= *power > 0 ? (1 - PetscSqr(radius * radius)) * sqrt(ring[2] / *power) : 0;
      }
      ring[2] += pass == 0 && used;
    }
    if (pass == 0) SumOverRanks(fft->grid.comm, 3 * RINGS, sums);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeProducts(Search *search) {
  Fft *fft = search->fft;

  PetscFunctionBegin;
  LoadDifferences(search);
  PetscCall(FftForward(fft));
  PetscCall(Whiten(search));
  PetscCall(FftInverse(fft));
  FftStore(fft, search->products);
  for (int64_t i = 0; i < GridLocalSize(&fft->grid); i++) {
    double *values = search->products + i * fft->batch;
    for (int p = 0; p < search->count; p++) values[p] *= values[search->count];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The most prominent frequency of the products, on the FFT's grid. */
static PetscErrorCode FindPeak(const Search *search, double k[2], double *prominence) {
  Fft *fft = search->fft;
  double sums[RINGS][2] = {{0}}, f[2]; /* of the log power, and the count */
  struct {
    double height;
    int rank;
  } best = {-INFINITY, RankIn(fft->grid.comm)};

  PetscFunctionBegin;
  FftLoad(fft, search->products);
  PetscCall(FftForward(fft));
  for (int pass = 0; pass < 2; pass++) {
    for (int64_t i = 0; i < fft->frequency_count; i++) {
      const double complex *values = FineFrequency(fft, i, f);
      const double radius = sqrt(f[0] * f[0] + f[1] * f[1]) / search->calibration->band;
      double power = DBL_MIN;
      if (radius < SEARCH_FROM || radius >= SEARCH_TO || (f[1] == 0 && f[0] < 0)) continue;
      for (int p = 0; p < search->count; p++) power += Squared(values[p]);
      double *ring = sums[(int)(radius / SEARCH_TO * RINGS)];
      if (pass == 0) {
        ring[0] += log(power);
        ring[1]++;
      } else if (log(power) - ring[0] / ring[1] > best.height) {
        best.height = log(power) - ring[0] / ring[1];
        memcpy(k, f, sizeof f);
      }
    }
    if (pass == 0) SumOverRanks(fft->grid.comm, 2 * RINGS, sums);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, fft->grid.comm));
  PetscCallMPI(MPI_Bcast(k, 2, MPI_DOUBLE, best.rank, fft->grid.comm));
  *prominence = exp(best.height);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each product's Fourier coefficient at any frequency, and the log of their power. */
static PetscErrorCode Measure(const Search *search, const double k[2], double complex amplitudes[],
                              double *height) {
  const Grid *grid = &search->fft->grid;
  const int batch = search->fft->batch;
  double complex *phasors;
  double power = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(grid->cells[1], &phasors));
  for (int64_t j = 0; j < grid->cells[1]; j++) phasors[j] = Turn(-k[1] * (double)j / 2);
  PetscCall(PetscArrayzero(amplitudes, search->count));
  for (int64_t row = 0; row < grid->rows.count; row++)
    for (int p = 0; p < search->count; p++) {
      const double *values = search->products + row * grid->cells[1] * batch + p;
      double complex sum = 0;
      for (int64_t j = 0; j < grid->cells[1]; j++) sum += values[j * batch] * phasors[j];
      amplitudes[p] += sum * Turn(-k[0] * (double)(grid->rows.first + row) / 2);
    }
  PetscCall(PetscFree(phasors));
  SumOverRanks(grid->comm, 2 * search->count, amplitudes);
  for (int p = 0; p < search->count; p++) power += Squared(amplitudes[p]);
  *height = log(power);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Climbs the peak with ever narrower parabolas. Their widths are in cycles across the frame. */
static PetscErrorCode Refine(const Search *search, double k[2], double complex amplitudes[]) {
  static const double widths[] = {0.4, 0.15, 0.05};
  double heights[3];

  PetscFunctionBegin;
  for (size_t round = 0; round < PETSC_STATIC_ARRAY_LENGTH(widths); round++)
    for (int a = 0; a < 2; a++) {
      const double step = widths[round] / (double)search->calibration->frame.cells[a], middle = k[a];
      for (int side = 0; side < 3; side++) {
        k[a] = middle + (side - 1) * step;
        PetscCall(Measure(search, k, amplitudes, &heights[side]));
      }
      const double bend = fmax(2 * heights[1] - heights[0] - heights[2], DBL_EPSILON);
      k[a] = Rounded(middle + step * PetscClipInterval((heights[2] - heights[0]) / (2 * bend), -2, 2), 1e-7);
    }
  PetscCall(Measure(search, k, amplitudes, heights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The amplitudes sum to zero and lie on a circle, about whose centre their angles are the phases. Returns
 * false if they lie near a line instead. */
static bool FitCircle(int count, const double complex amplitudes[], double complex *centre) {
  double complex square = 0, moment = 0;
  double power = 0;

  for (int p = 0; p < count; p++) {
    power += Squared(amplitudes[p]);
    square += amplitudes[p] * amplitudes[p];
    moment += Squared(amplitudes[p]) * amplitudes[p];
  }
  *centre = (power * moment - square * conj(moment)) / (power * power - Squared(square));
  return power - cabs(square) > LEAST_ROUNDNESS * (power + cabs(square));
}

PetscErrorCode FindCarrier(Calibration *calibration, int carrier) {
  Patterns *patterns = calibration->patterns;
  Search search = {.calibration = calibration};
  double complex amplitudes[MAX_PATTERNS], centre;
  double *k = patterns->carriers[carrier], prominence = 0;

  PetscFunctionBegin;
  search.count = FramesOfCarrier(patterns, carrier, search.frames);
  const FrameName name = BurstName(calibration->burst, search.frames[0]);
  PetscCall(FftCreate(&calibration->fine, search.count + 1, FFT_SELDOM, &search.fft));
  PetscCall(PetscMalloc1(GridLocalSize(&calibration->fine) * search.fft->batch, &search.products));
  PetscCall(MakeProducts(&search));
  PetscCall(FindPeak(&search, k, &prominence));
  if (prominence >= LEAST_PROMINENCE) PetscCall(Refine(&search, k, amplitudes));
  PetscCall(PetscFree(search.products));
  PetscCall(FftDestroy(&search.fft));
  Require(prominence >= LEAST_PROMINENCE,
          "no pattern found in the %d phases that start with %s: the best peak is %.1f times the noise, "
          "and %.0f is needed; "
          "check the optics, " SETTING("angles") " and " SETTING("phases") ", or give " SETTING("patterns"),
          search.count, name.text, prominence, LEAST_PROMINENCE);
  Require(FitCircle(search.count, amplitudes, &centre),
          "no pattern found that steps through the %d phases that start with %s; check the frames' "
          "order (" SETTING("fastest") "), " SETTING("angles") " and " SETTING("phases") ", "
                                                                                         "or give " SETTING(
                                                                                             "patterns"),
          search.count, name.text);
  for (int p = 0; p < search.count; p++)
    patterns->phases[search.frames[p]] = Rounded(carg(amplitudes[p] - centre), 1e-4);
  PetscFunctionReturn(PETSC_SUCCESS);
}
