/* The resolution is the period at which the posterior mean m has no more power than its own error.
 *
 * A draw x departs from m as the truth does, so on each ring of frequencies the error's power is that of
 * x - m. Where a Wiener filter passes the share W of a scene of power S, the two powers are W S and (1 - W)
 * S. They meet at W = 1/2, where the frames' signal-to-noise ratio is 1.
 *
 * The mean of n independent draws, of which x is one, holds a part of the error. With M and D the measured
 * powers of m and of x - m,
 *
 *   error = D n / (n - 1),   signal = M - error / n.
 *
 * One rank works on the middle of the field, under a Hann window. Frequencies are in cycles a frame pixel. */
#include "models/sim/resolution.h"

#include <complex.h>
#include <fftw3.h>
#include <float.h>

enum { WIDEST_CROP = 512, MOST_RINGS = 64 };
enum { FREQUENCY, SIGNAL, ERROR, RING_COLUMNS };
static const double LEAST_TRANSFER = 0.005; /* where a measured PSF's band ends */

typedef struct {
  int64_t shape[2], corner[2];
  double *mean, *departure; /* their pixels, and later their powers */
  int ring_count;
  double rings[MOST_RINGS][RING_COLUMNS];
} Crop;

/* Collective on a chain's ranks. The first of them gets the last draw. */
static PetscErrorCode GatherDraw(Sim *sim, Crop *crop) {
  const Posterior *posterior = &sim->posterior;
  const Grid *image = &posterior->camera->image;
  const double *values;

  PetscFunctionBegin;
  PetscCall(FourierToPixels(posterior->camera->fourier, NO_FILTER, posterior->x, image, posterior->image));
  PetscCall(VecGetArrayRead(posterior->image, &values));
  for (int64_t i = 0; i < crop->shape[0]; i++) {
    const int64_t row = crop->corner[0] + i - image->rows.first;
    if (row >= 0 && row < image->rows.count)
      PetscCall(PetscArraycpy(crop->departure + i * crop->shape[1],
                              values + row * image->cells[1] + crop->corner[1], crop->shape[1]));
  }
  PetscCall(VecRestoreArrayRead(posterior->image, &values));
  PetscCallMPI(MPI_Reduce(RankIn(image->comm) == 0 ? MPI_IN_PLACE : crop->departure, crop->departure,
                          (int)(crop->shape[0] * crop->shape[1]), MPI_DOUBLE, MPI_SUM, 0, image->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double HannWindow(const int64_t shape[2], int64_t pixel) {
  const int64_t row = pixel / shape[1], column = pixel % shape[1];
  return PetscSqr(sin(M_PI * ((double)row + 0.5) / (double)shape[0]) *
                  sin(M_PI * ((double)column + 0.5) / (double)shape[1]));
}

/* Replaces pixels by their power, with zero frequency at shape / 2. White noise has its variance for power.
 */
static PetscErrorCode Periodogram(const int64_t shape[2], double values[]) {
  const int64_t size = shape[0] * shape[1];
  double level = 0, weight = 0, energy = 0;
  double complex *work;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &work));
  fftw_plan plan = fftw_plan_dft_2d((int)shape[0], (int)shape[1], (fftw_complex *)work, (fftw_complex *)work,
                                    FFTW_FORWARD, FFTW_ESTIMATE);
  for (int64_t i = 0; i < size; i++) {
    const double w = HannWindow(shape, i);
    level += w * values[i], weight += w, energy += w * w;
  }
  for (int64_t i = 0; i < size;
       i++) /* the sides are even, so alternate signs move the origin to the middle */
    work[i] =
        ((i / shape[1] + i % shape[1]) % 2 ? -1 : 1) * HannWindow(shape, i) * (values[i] - level / weight);
  fftw_execute(plan);
  fftw_destroy_plan(plan);
  for (int64_t i = 0; i < size; i++)
    values[i] = (PetscSqr(creal(work[i])) + PetscSqr(cimag(work[i]))) / energy;
  values[size / 2 + shape[1] / 2] = values[size / 2 + shape[1] / 2 + 1]; /* the level was taken out of it */
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AverageRings(Crop *crop, double draws) {
  const int64_t *shape = crop->shape;
  double counts[MOST_RINGS] = {0};

  for (int64_t row = 0, i = 0; row < shape[0]; row++)
    for (int64_t column = 0; column < shape[1]; column++, i++) {
      const double f =
          hypot(2 * (double)row / (double)shape[0] - 1, 2 * (double)column / (double)shape[1] - 1);
      const int r = (int)(f * crop->ring_count);
      if (r >= crop->ring_count) continue;
      const double error = draws > 1 ? crop->departure[i] * draws / (draws - 1) : NAN;
      counts[r]++;
      crop->rings[r][FREQUENCY] += f;
      crop->rings[r][SIGNAL] += crop->mean[i] - error / draws;
      crop->rings[r][ERROR] += error;
    }
  for (int r = 0; r < crop->ring_count; r++)
    for (int c = 0; c < RING_COLUMNS; c++) crop->rings[r][c] /= counts[r];
}

static double WienerShare(const double ring[]) { return ring[SIGNAL] / (ring[SIGNAL] + ring[ERROR]); }

/* Where W first falls below 1/2 for two rings running. NaN if it starts below, or never falls. */
static double FindCrossing(const Crop *crop) {
  for (int r = 0; r < crop->ring_count; r++) {
    const double *outer = crop->rings[r], *next = crop->rings[PetscMin(r + 1, crop->ring_count - 1)];
    if (!(WienerShare(outer) < 0.5 && WienerShare(next) < 0.5)) continue;
    if (r == 0) break;
    const double *inner = crop->rings[r - 1];
    const double share = (WienerShare(inner) - 0.5) / (WienerShare(inner) - WienerShare(outer));
    return inner[FREQUENCY] + share * (outer[FREQUENCY] - inner[FREQUENCY]);
  }
  return NAN;
}

static double WideFieldCutoff(const Objective *objective) {
  int hundredths = 5;

  if (!objective->measured.values) return objective->cutoff;
  while (hundredths < 100 && RadialTransfer(&objective->measured, hundredths / 100.0) > LEAST_TRANSFER)
    hundredths++;
  return hundredths / 100.0;
}

/* Leaves the logarithm of the mean's magnitude in its place. */
static PetscErrorCode Measure(const SimSettings *settings, Crop *crop, Result *result) {
  const int64_t size = crop->shape[0] * crop->shape[1], columns = 2 * settings->seen[1];
  const int64_t draws =
      (GibbsSweeps(result->gibbs) - GibbsBurnIn(result->gibbs)) * result->samples->chain_count;
  const double pixel = settings->pixel_size > 0 ? settings->pixel_size : NAN;

  PetscFunctionBegin;
  for (int64_t i = 0; i < crop->shape[0]; i++)
    PetscCall(ResultGetMoments(result, (crop->corner[0] + i) * columns + crop->corner[1], crop->shape[1],
                               crop->mean + i * crop->shape[1], NULL));
  for (int64_t i = 0; i < size; i++) crop->departure[i] -= crop->mean[i];
  PetscCall(Periodogram(crop->shape, crop->mean));
  PetscCall(Periodogram(crop->shape, crop->departure));
  AverageRings(crop, (double)draws);
  for (int64_t i = 0; i < size; i++) crop->mean[i] = log10(fmax(crop->mean[i], DBL_MIN)) / 2;
  const double f = FindCrossing(crop), cutoff = WideFieldCutoff(&settings->objective);
  json_object_set_new(result->summary, "resolution",
                      json_pack("{s:o, s:o, s:o, s:o, s:o, s:o}", "frequency", JsonNumber(f), "pixels",
                                JsonNumber(2 / f), "nm", JsonNumber(pixel / f), "wide_field_frequency",
                                JsonNumber(cutoff), "wide_field_pixels", JsonNumber(2 / cutoff),
                                "wide_field_nm", JsonNumber(pixel / cutoff)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SimAddResolution(Sim *sim, Result *result) {
  const bool measures = RankIn(result->comm) == 0; /* it shares the first chain */
  Crop crop = {0};

  PetscFunctionBegin;
  for (int a = 0; a < 2; a++) {
    crop.shape[a] = PetscMin(2 * sim->settings->seen[a], WIDEST_CROP);
    crop.corner[a] = sim->settings->seen[a] - crop.shape[a] / 2;
  }
  crop.ring_count = (int)PetscMin(PetscMin(crop.shape[0], crop.shape[1]) / 4, MOST_RINGS);
  const int64_t size = crop.shape[0] * crop.shape[1];
  PetscCall(PetscCalloc2(size, &crop.mean, size, &crop.departure));
  PetscCall(GatherDraw(sim, &crop));
  CallTogether(result->comm, measures ? Measure(sim->settings, &crop, result) : PETSC_SUCCESS);
  PetscCall(ResultAddArray(result, "spectrum", 2, crop.shape, 0, measures ? size : 0, crop.mean));
  PetscCall(ResultAddArray(result, "radial_power", 2, (int64_t[]){crop.ring_count, RING_COLUMNS}, 0,
                           measures ? crop.ring_count * RING_COLUMNS : 0, (const double *)crop.rings));
  PetscCall(PetscFree2(crop.mean, crop.departure));
  PetscFunctionReturn(PETSC_SUCCESS);
}
