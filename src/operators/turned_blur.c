#include "operators/turned_blur.h"

static const double ALIKE = 0.01;
enum { LOBES = 4 };                                        /* of the Lanczos kernel that turns an array */
enum { ACROSS = 15, SAMPLES = ACROSS * (ACROSS / 2 + 1) }; /* frequencies at which two blurs are compared */

/* The same matrix, between field pixels. */
static Affine InFieldPixels(Affine map, const Index factor) {
  Affine scaled = {0};

  for (int i = 0; i < 2; i++)
    for (int j = 0; j < 2; j++)
      scaled.matrix[i][j] = map.matrix[i][j] * (double)factor[i] / (double)factor[j];
  return scaled;
}

static Affine TurnOf(Affine motion, const Index factor) {
  return InFieldPixels(AffineSimplify(motion, MOTION_RIGID, (Point){{0, 0}}), factor);
}

/* A frequency of the field, as the frame sees it. */
static Point Pulled(const Affine *map, Point nu) {
  return (Point){{map->matrix[0][0] * nu.at[0] + map->matrix[1][0] * nu.at[1],
                  map->matrix[0][1] * nu.at[0] + map->matrix[1][1] * nu.at[1]}};
}

/* The frame's pixel, over the field's own. */
static double PixelGain(const Affine *map, const Index factor, Point nu) {
  const Point own = Pulled(map, nu);

  return Sinc(own.at[0] * (double)factor[0]) * Sinc(own.at[1] * (double)factor[1]) /
         (Sinc(nu.at[0]) * Sinc(nu.at[1]));
}

static double complex PsfGain(const Psf *psf, Point nu) {
  const double complex down = Turn(-nu.at[0]), across = Turn(-nu.at[1]);
  const int64_t middle[] = {psf->shape[0] / 2, psf->shape[1] / 2};
  double complex sum = 0;

  if (!psf->values)
    return exp(-2 * M_PI * M_PI * (PetscSqr(psf->sigma[0] * nu.at[0]) + PetscSqr(psf->sigma[1] * nu.at[1])));
  for (int64_t i = psf->shape[0] - 1; i >= 0; i--) { /* Horner's rule */
    double complex row = 0;
    for (int64_t j = psf->shape[1] - 1; j >= 0; j--) row = row * across + psf->values[i * psf->shape[1] + j];
    sum = sum * down + row;
  }
  return sum * Turn(nu.at[0] * (double)middle[0] + nu.at[1] * (double)middle[1]);
}

static void SampleGains(const Psf *psf, const Index factor, Affine motion, double complex gains[SAMPLES]) {
  const Affine turn = TurnOf(motion, factor), map = InFieldPixels(motion, factor);

  for (int n = 0; n < SAMPLES; n++) { /* denser near 0, where a wide blur has all its gain */
    const int steps[] = {n % ACROSS - ACROSS / 2, n / ACROSS};
    Point nu;
    for (int a = 0; a < 2; a++) nu.at[a] = 2.0 * steps[a] * abs(steps[a]) / (ACROSS * ACROSS);
    gains[n] = PsfGain(psf, Pulled(&turn, nu)) * (psf->area ? PixelGain(&map, factor, nu) : 1);
  }
}

static bool AreAlike(const double complex a[SAMPLES], const double complex b[SAMPLES]) {
  for (int n = 0; n < SAMPLES; n++)
    if (cabs(a[n] - b[n]) > ALIKE) return false;
  return true;
}

PetscErrorCode GroupBlurs(const Psf *psf, const Index factor, int count, const Motion motions[],
                          int leaders[]) {
  double complex(*gains)[SAMPLES];

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &gains));
  for (int k = 0; k < count; k++) {
    SampleGains(psf, factor, MotionTangent(&motions[k]), gains[k]);
    leaders[k] = k;
    for (int j = 0; j < k && leaders[k] == k; j++)
      if (leaders[j] == j && AreAlike(gains[j], gains[k])) leaders[k] = j;
  }
  PetscCall(PetscFree(gains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double PsfAt(const Psf *psf, Point offset) {
  const int64_t middle[] = {psf->shape[0] / 2, psf->shape[1] / 2};
  const double row = offset.at[0] + (double)middle[0], column = offset.at[1] + (double)middle[1];
  const Index low = {PetscMax((int64_t)floor(row) - LOBES + 1, 0),
                     PetscMax((int64_t)floor(column) - LOBES + 1, 0)},
              high = {PetscMin((int64_t)floor(row) + LOBES + 1, psf->shape[0]),
                      PetscMin((int64_t)floor(column) + LOBES + 1, psf->shape[1]), 1};
  double sum = 0, across[2 * LOBES];

  if (!psf->values)
    return exp(-(PetscSqr(offset.at[0] / fmax(psf->sigma[0], 0.3)) +
                 PetscSqr(offset.at[1] / fmax(psf->sigma[1], 0.3))) /
               2);
  for (int64_t j = low[1]; j < high[1]; j++)
    across[j - low[1]] = Sinc(column - (double)j) * Sinc((column - (double)j) / LOBES);
  for (int64_t i = low[0]; i < high[0]; i++) {
    const double down = Sinc(row - (double)i) * Sinc((row - (double)i) / LOBES);
    for (int64_t j = low[1]; j < high[1]; j++)
      sum += down * across[j - low[1]] * psf->values[i * psf->shape[1] + j];
  }
  return sum;
}

/* Gives `turned` an array of its own, unless the turn leaves the PSF as it is. */
static PetscErrorCode TurnPsf(const Psf *psf, const Index factor, Affine turn, Psf *turned) {
  const Affine back = AffineInverse(turn);
  const double radius = psf->values ? hypot((double)psf->shape[0], (double)psf->shape[1]) / 2
                                    : 6 * fmax(psf->sigma[0], psf->sigma[1]);
  const int64_t half = (int64_t)ceil(radius * (double)PetscMax(factor[0], factor[1]) /
                                     (double)PetscMin(factor[0], factor[1])) +
                       1;
  double sum = 0;

  PetscFunctionBegin;
  *turned = *psf;
  turned->area = false;
  const bool still = fabs(AffineAngle(turn)) * radius < 1e-3 && AffineDeterminant(turn) > 0;
  if (still || (!psf->values && psf->sigma[0] * (double)factor[1] == psf->sigma[1] * (double)factor[0]))
    PetscFunctionReturn(PETSC_SUCCESS);
  turned->shape[0] = turned->shape[1] = 2 * half + 1, turned->shape[2] = 1;
  PetscCall(PetscMalloc1(Volume(turned->shape), &turned->values));
  ForEachBelow (i, turned->shape)
    sum += turned->values[Ravel(i, turned->shape)] =
        PsfAt(psf, AffineAt(&back, (Point){{(double)(i[0] - half), (double)(i[1] - half)}}));
  for (int64_t i = 0; i < Volume(turned->shape); i++) turned->values[i] /= sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double complex Frequency(int axis, double cycles, PETSC_UNUSED const void *context) {
  return axis ? I * cycles : cycles;
}

/* A pixel's centre lies half way across its cell. The Nyquist frequency keeps the real part of that ramp. */
static double complex CentreRamp(int axis, double cycles, const void *context) {
  const double complex ramp = Turn(cycles * (double)(((const int64_t *)context)[axis] - 1) / 2);
  return fabs(cycles) == 0.5 ? creal(ramp) : ramp;
}

/* The Nyquist frequency stands for both of its signs, which a turned pixel passes differently. */
static double EvenPixelGain(const Affine *map, const Index factor, Point nu) {
  const double gain = PixelGain(map, factor, nu);

  if (fabs(nu.at[0]) != 0.5 && fabs(nu.at[1]) != 0.5) return gain;
  return (gain + PixelGain(map, factor, (Point){{-nu.at[0], nu.at[1]}})) / 2;
}

PetscErrorCode TurnedTransfer(const Psf *psf, Affine motion, Fourier *fourier, Complexes transfer[]) {
  const Spectrum *spectrum = fourier->phases->spectrum;
  const int64_t *factor = spectrum->grid.factor;
  const Affine map = InFieldPixels(motion, factor);
  Complexes *nu;
  Psf turned;

  PetscFunctionBegin;
  PetscCall(TurnPsf(psf, factor, TurnOf(motion, factor), &turned));
  PetscCall(PsfTransfer(&turned, fourier, transfer));
  if (turned.values != psf->values) PetscCall(PetscFree(turned.values));
  if (!psf->area) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SpectrumCombine(spectrum, SPECTRUM_MULTIPLY, CentreRamp, factor, transfer));
  PetscCall(PetscCalloc1(SpectrumCount(spectrum), &nu));
  PetscCall(SpectrumCombine(spectrum, SPECTRUM_ADD, Frequency, NULL, nu));
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++) {
    Lanes gains;
    for (int lane = 0; lane < LANES; lane++)
      gains[lane] = EvenPixelGain(&map, factor, (Point){{nu[i].re[lane], nu[i].im[lane]}});
    transfer[i] = Scaled(gains, transfer[i]);
  }
  PetscCall(PetscFree(nu));
  PetscFunctionReturn(PETSC_SUCCESS);
}
