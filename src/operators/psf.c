#include "operators/psf.h"

/* Past these many sigmas a Gaussian is below the rounding of a double, and of no use to a preconditioner. */
static const double GAUSSIAN_END = 8.5, GAUSSIAN_REACH = 3;
static const double CUTOFF_ORDER = 24; /* of a Butterworth filter's squared gain */

/* Pixels kept beyond the reach, for the tails of the interpolation. They are long across a volume's planes,
 * which neither a pixel's area nor much blur smooths. */
enum { KERNEL_SLACK = 3, VOLUME_SLACK = 12 };

static double Gaussian(double sigma, int64_t offset) {
  return offset ? exp(-0.5 * PetscSqr((double)offset / sigma)) : 1;
}

/* The transform of the sampled Gaussian, before scaling. */
static double GaussianSeries(double sigma, double cycles) {
  const double step = 2 * cos(2 * M_PI * cycles);
  double sum = 1, previous = 1, cosine = step / 2;

  for (int64_t j = 1; (double)j <= GAUSSIAN_END * sigma; j++) {
    const double next = step * cosine - previous;
    sum += 2 * Gaussian(sigma, j) * cosine;
    previous = cosine;
    cosine = next;
  }
  return sum;
}

typedef struct {
  const Psf *psf;
  const Grid *grid;
  double sums[POF_MAX_AXES];
} Separable;

/* The factors that go axis by axis: a Gaussian, the cutoff and the pixel. */
static double complex SeparableTransfer(int axis, double cycles, const void *context) {
  const Separable *part = context;
  const double d = part->psf->area ? (double)part->grid->factor[axis] : 1;
  const double pixel = cycles != 0 ? sin(M_PI * cycles * d) / (d * sin(M_PI * cycles)) : 1;
  const double blur =
      part->psf->values ? 1 : GaussianSeries(part->psf->sigma[axis], cycles) / part->sums[axis];
  const double past =
      part->psf->cutoff > 0 ? cycles * (double)part->grid->factor[axis] / part->psf->cutoff : 0;

  return blur / (1 + pow(past, CUTOFF_ORDER)) * pixel * Turn(cycles * (d - 1) / 2);
}

/* Wraps the array onto the torus, with its centre at the origin, and transforms it. */
static PetscErrorCode TransformArray(const Psf *psf, Fourier *fourier, Complexes transfer[]) {
  const Spectrum *spectrum = fourier->phases->spectrum;
  const Grid *pixels = &fourier->pixels;
  const Complexes *coefficients;
  double *values;
  Vec image, transform;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(fourier->F, &transform, &image));
  PetscCall(VecSet(image, 0));
  PetscCall(VecGetArray(image, &values));
  ForEachBelow (i, psf->shape) {
    Index j;
    for (int a = 0; a < POF_MAX_AXES; a++) j[a] = Wrap(i[a] - psf->shape[a] / 2, pixels->cells[a]);
    if (j[0] >= pixels->rows.first && j[0] < pixels->rows.first + pixels->rows.count)
      values[GridOffset(pixels, j)] += psf->values[Ravel(i, psf->shape)];
  }
  PetscCall(VecRestoreArray(image, &values));
  PetscCall(MatMultTranspose(fourier->F, image, transform));
  PetscCall(GetComplexesRead(transform, &coefficients));
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++)
    transfer[i] = Scaled(sqrt((double)Volume(pixels->cells)) / PackScale(spectrum, i / spectrum->aliases),
                         coefficients[i]);
  PetscCall(RestoreComplexesRead(transform, &coefficients));
  PetscCall(VecDestroy(&image));
  PetscCall(VecDestroy(&transform));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PsfTransfer(const Psf *psf, Fourier *fourier, Complexes transfer[]) {
  const Spectrum *spectrum = fourier->phases->spectrum;
  Separable separable = {psf, &spectrum->grid, {0}};

  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) separable.sums[a] = GaussianSeries(psf->sigma[a], 0);
  if (psf->values) PetscCall(TransformArray(psf, fourier, transfer));
  else
    for (int64_t i = 0; i < SpectrumCount(spectrum); i++) transfer[i] = SplatComplex(1);
  PetscCall(SpectrumCombine(spectrum, SPECTRUM_MULTIPLY, SeparableTransfer, &separable, transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int64_t PsfReach(const Psf *psf, int axis) {
  const double fraction = exp(-GAUSSIAN_REACH * GAUSSIAN_REACH / 2);
  double peak = 0;
  int64_t reach = 0;

  if (!psf->values) return (int64_t)ceil(GAUSSIAN_REACH * psf->sigma[axis]);
  for (int64_t i = 0; i < Volume(psf->shape); i++) peak = fmax(peak, fabs(psf->values[i]));
  ForEachBelow (i, psf->shape) {
    if (fabs(psf->values[Ravel(i, psf->shape)]) >= fraction * peak)
      reach = PetscMax(reach, llabs(i[axis] - psf->shape[axis] / 2));
  }
  return reach;
}

double PsfWidth(const Psf *psf, int axis) {
  Index across = {psf->shape[0], psf->shape[1], psf->shape[2]};
  double squares = 0;

  if (!psf->values) return psf->sigma[axis];
  across[axis] = 1;
  for (int64_t place = 0; place < psf->shape[axis]; place++) {
    double sum = 0;
    ForEachBelow (i, across)
      sum += psf->values[Ravel(
          (Index){i[0] + place * (axis == 0), i[1] + place * (axis == 1), i[2] + place * (axis == 2)},
          psf->shape)];
    squares += sum * sum;
  }
  return 1 / (2 * sqrt(M_PI) * squares);
}

/* The PSF mirrored, since a pixel reads the field at minus the PSF's offset; up to a constant factor. */
static double MirroredPsf(const Psf *psf, const Index offset) {
  double product = 1;
  Index i;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    i[a] = psf->shape[a] / 2 - offset[a];
    if (!psf->values && fabs((double)offset[a]) > GAUSSIAN_END * psf->sigma[a]) return 0;
    if (!psf->values) product *= Gaussian(psf->sigma[a], offset[a]);
    else if (i[a] < 0 || i[a] >= psf->shape[a]) return 0;
  }
  return psf->values ? psf->values[Ravel(i, psf->shape)] : product;
}

/* Spreads the kernel along one axis over the `points` positions that a pixel reads, from `start` on. */
static PetscErrorCode Interpolate(Kernel *kernel, int axis, double start, int64_t points) {
  const int64_t length = kernel->shape[axis];
  double *spread, *taps;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(Volume(kernel->shape), &spread));
  PetscCall(PetscCalloc1(2 * length, &taps));
  for (int64_t t = 0; t < 2 * length; t++)
    for (int64_t j = 0; j < points; j++) taps[t] += Sinc((double)(t - length - j) - start);
  ForEachBelow (i, kernel->shape) {
    Index j = {i[0], i[1], i[2]};
    const double value = kernel->values[Ravel(i, kernel->shape)];
    for (j[axis] = 0; j[axis] < length && value != 0; j[axis]++)
      spread[Ravel(j, kernel->shape)] += taps[length + j[axis] - i[axis]] * value;
  }
  PetscCall(PetscFree(taps));
  PetscCall(PetscFree(kernel->values));
  kernel->values = spread;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PsfKernel(const Psf *psf, const Grid *grid, const double fraction[], Kernel *kernel) {
  double sum = 0;

  PetscFunctionBegin;
  *kernel = (Kernel){.shape = {1, 1, 1}};
  for (int a = 0; a < grid->axes; a++) {
    if (grid->cells[a] * grid->factor[a] == 1) continue;
    kernel->low[a] =
        -PsfReach(psf, a) - (grid->axes == 3 ? VOLUME_SLACK : KERNEL_SLACK) - grid->factor[a] / 2;
    kernel->shape[a] = grid->factor[a] - 2 * kernel->low[a];
  }
  PetscCall(PetscMalloc1(Volume(kernel->shape), &kernel->values));
  ForEachBelow (i, kernel->shape) {
    const Index offset = {i[0] + kernel->low[0], i[1] + kernel->low[1], i[2] + kernel->low[2]};
    kernel->values[Ravel(i, kernel->shape)] = MirroredPsf(psf, offset);
  }
  for (int a = 0; a < grid->axes; a++)
    if (kernel->shape[a] > 1)
      PetscCall(
          Interpolate(kernel, a, fraction[a] * (double)grid->factor[a], psf->area ? grid->factor[a] : 1));
  for (int64_t i = 0; i < Volume(kernel->shape); i++) sum += kernel->values[i];
  for (int64_t i = 0; i < Volume(kernel->shape); i++) kernel->values[i] /= sum;
  PetscFunctionReturn(PETSC_SUCCESS);
}
