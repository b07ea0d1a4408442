#include "operators/modulation.h"

/* The kernel's entry at `index` reads the field this many frame pixels from the centre of a frame pixel. */
static double Displacement(const Psf *blur, const Index index, int axis) {
  const int64_t centre = blur->shape[axis] / 2;
  return ((double)(centre - index[axis]) - 0.5) / 2;
}

static PetscErrorCode CreateBand(Modulation *modulation, Fourier *fourier, const Psf *blur, int band) {
  Spectrum *spectrum = fourier->phases->spectrum;
  const double *k = band ? modulation->patterns.carriers[(band - 1) / 2] : (const double[]){0, 0};
  Psf *kernel = &modulation->kernels[band];

  PetscFunctionBegin;
  *kernel = *blur;
  PetscCall(PetscMalloc1(Volume(blur->shape), &kernel->values));
  ForEachBelow (i, blur->shape) {
    const double complex phasor = Turn(k[0] * Displacement(blur, i, 0) + k[1] * Displacement(blur, i, 1));
    kernel->values[Ravel(i, blur->shape)] =
        blur->values[Ravel(i, blur->shape)] * (band && band % 2 == 0 ? cimag(phasor) : creal(phasor));
  }
  PetscCall(PetscMalloc1(SpectrumCount(spectrum), &modulation->transfers[band]));
  PetscCall(PsfTransfer(kernel, fourier, modulation->transfers[band]));
  PetscCall(DecimationCreate(spectrum, modulation->transfers[band], 1, &modulation->bands[band]));
  PetscCall(DecimationPlan(modulation->bands[band]));
  PetscCall(PetscMalloc1(GridLocalSize(&spectrum->grid), &modulation->images[band]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static double complex RowPhasor(const Modulation *modulation, int carrier, int64_t row) {
  return Turn(modulation->patterns.carriers[carrier][0] * (double)(modulation->frame.rows.first + row));
}

double complex ModulationFringe(const Modulation *modulation, int carrier, int64_t row) {
  const Psf *parts = modulation->kernels + 1 + 2 * carrier;
  double complex sum = 0;

  for (int64_t i = 0; i < Volume(parts->shape); i++) sum += parts[0].values[i] + I * parts[1].values[i];
  return sum * RowPhasor(modulation, carrier, row);
}

/* Multiplies each carrier's pair of bands, as one complex number, by exp(sign 2 pi i k.r). */
VECTORISED static void Rotate(const Modulation *modulation, int64_t row, double sign) {
  const int64_t length = modulation->frame.cells[1];

  for (int c = 0; c < modulation->patterns.carrier_count; c++) {
    const double complex start = RowPhasor(modulation, c, row);
    const double *restrict cosines = modulation->cosines + c * length;
    const double *restrict sines = modulation->sines + c * length;
    double *restrict re = BandLine(modulation, 1 + 2 * c, row), *restrict im =
                                                                    BandLine(modulation, 2 + 2 * c, row);
    for (int64_t j = 0; j < length; j++) {
      const double cosine = creal(start) * cosines[j] - cimag(start) * sines[j];
      const double sine = sign * (creal(start) * sines[j] + cimag(start) * cosines[j]), old = re[j];
      re[j] = cosine * old - sine * im[j];
      im[j] = sine * old + cosine * im[j];
    }
  }
}

/* A frame's three bands along one row, and its share of each. */
typedef struct {
  double *restrict central, *restrict cosine, *restrict sine;
  double shares[3];
} Mixture;

INLINE Mixture MixtureOf(const Modulation *modulation, int frame, int64_t row) {
  const Patterns *patterns = &modulation->patterns;
  const int band = 1 + 2 * patterns->carrier_of[frame];
  const double gain = patterns->gains[frame], swing = gain * patterns->depths[frame];

  return (Mixture){BandLine(modulation, 0, row),
                   BandLine(modulation, band, row),
                   BandLine(modulation, band + 1, row),
                   {gain, swing * cos(patterns->phases[frame]), -swing * sin(patterns->phases[frame])}};
}

VECTORISED static void Mix(const Modulation *modulation, int64_t row, double *restrict frames) {
  const int64_t length = modulation->frame.cells[1];

  for (int l = 0; l < modulation->patterns.frame_count; l++, frames += length) {
    const Mixture m = MixtureOf(modulation, l, row);
    for (int64_t j = 0; j < length; j++)
      frames[j] = m.shares[0] * m.central[j] + m.shares[1] * m.cosine[j] + m.shares[2] * m.sine[j];
  }
}

/* The adjoint of Rotate and Mix, times `scale`. */
VECTORISED static void Unmix(const Modulation *modulation, int64_t row, double scale,
                             const double *restrict frames) {
  const int64_t length = modulation->frame.cells[1];

  for (int b = 0; b < modulation->band_count; b++)
    memset(BandLine(modulation, b, row), 0, modulation->bands[b]->spectrum->grid.cells[1] * sizeof(double));
  for (int l = 0; l < modulation->patterns.frame_count; l++, frames += length) {
    const Mixture m = MixtureOf(modulation, l, row);
    for (int64_t j = 0; j < length; j++) {
      m.central[j] += scale * m.shares[0] * frames[j];
      m.cosine[j] += scale * m.shares[1] * frames[j];
      m.sine[j] += scale * m.shares[2] * frames[j];
    }
  }
  Rotate(modulation, row, -1);
}

static int64_t RowSize(const Modulation *modulation) {
  return modulation->patterns.frame_count * modulation->frame.cells[1];
}

static PetscErrorCode Decimate(Modulation *modulation, Vec x) {
  PetscFunctionBegin;
  for (int b = 0; b < modulation->band_count; b++) {
    PetscCall(DecimationToFrames(modulation->bands[b], NO_FILTER, x));
    PetscCall(TransformStore(modulation->bands[b]->transform, modulation->images[b]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The adjoint of Decimate, from the rows that are seen. */
static PetscErrorCode Undecimate(Modulation *modulation, InsertMode mode, Vec x) {
  PetscFunctionBegin;
  for (int b = 0; b < modulation->band_count; b++) {
    const Grid *torus = &modulation->bands[b]->spectrum->grid;
    for (int64_t row = modulation->frame.rows.count; row < torus->rows.count; row++)
      PetscCall(PetscArrayzero(BandLine(modulation, b, row), torus->cells[1]));
    PetscCall(TransformLoad(modulation->bands[b]->transform, modulation->images[b]));
    PetscCall(DecimationFromFrames(modulation->bands[b], NO_FILTER, b ? ADD_VALUES : mode, x));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModulationToBands(Modulation *modulation, Vec x) {
  PetscFunctionBegin;
  PetscCall(Decimate(modulation, x));
  for (int64_t row = 0; row < modulation->frame.rows.count; row++) Rotate(modulation, row, 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModulationAddNormal(Modulation *modulation, double precision, Vec weights, Vec x, Vec y) {
  const int64_t size = RowSize(modulation);
  const double *w = NULL;

  PetscFunctionBegin;
  PetscCall(Decimate(modulation, x));
  if (weights) PetscCall(VecGetArrayRead(weights, &w));
  for (int64_t row = 0; row < modulation->frame.rows.count; row++) {
    Rotate(modulation, row, 1);
    Mix(modulation, row, modulation->lines);
    for (int64_t j = 0; w && j < size; j++) modulation->lines[j] *= w[row * size + j];
    Unmix(modulation, row, precision, modulation->lines);
  }
  if (weights) PetscCall(VecRestoreArrayRead(weights, &w));
  PetscCall(Undecimate(modulation, ADD_VALUES, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat H, Vec x, Vec y) {
  Modulation *modulation;
  double *frames;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &modulation));
  PetscCall(ModulationToBands(modulation, x));
  PetscCall(VecGetArrayWrite(y, &frames));
  for (int64_t row = 0; row < modulation->frame.rows.count; row++)
    Mix(modulation, row, frames + row * RowSize(modulation));
  PetscCall(VecRestoreArrayWrite(y, &frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat H, Vec y, Vec x) {
  Modulation *modulation;
  const double *frames;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &modulation));
  PetscCall(VecGetArrayRead(y, &frames));
  for (int64_t row = 0; row < modulation->frame.rows.count; row++)
    Unmix(modulation, row, 1, frames + row * RowSize(modulation));
  PetscCall(VecRestoreArrayRead(y, &frames));
  PetscCall(Undecimate(modulation, INSERT_VALUES, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ModulationBandWeights(const Modulation *modulation, double weights[]) {
  const Patterns *patterns = &modulation->patterns;

  memset(weights, 0, modulation->band_count * sizeof *weights);
  for (int l = 0; l < patterns->frame_count; l++) {
    weights[0] += PetscSqr(patterns->gains[l]);
    for (int part = 1; part <= 2; part++)
      weights[2 * patterns->carrier_of[l] + part] += PetscSqr(patterns->gains[l] * patterns->depths[l]) / 2;
  }
}

PetscErrorCode ModulationCreate(Fourier *fourier, const Grid *frame, const Psf *blur,
                                const Patterns *patterns, Modulation **handle) {
  const int64_t length = frame->cells[1], table = patterns->carrier_count * length;
  Modulation *modulation;

  PetscFunctionBegin;
  PetscCall(RequireIndexable((double)Volume(frame->cells) * patterns->frame_count));
  PetscCall(PetscNew(&modulation));
  *handle = modulation;
  *modulation = (Modulation){*frame, *patterns, .band_count = 1 + 2 * patterns->carrier_count};
  for (int b = 0; b < modulation->band_count; b++) PetscCall(CreateBand(modulation, fourier, blur, b));
  PetscCall(PetscMalloc3(table, &modulation->cosines, table, &modulation->sines, RowSize(modulation),
                         &modulation->lines));
  for (int64_t i = 0; i < table; i++) {
    const double complex phasor = Turn(patterns->carriers[i / length][1] * (double)(i % length));
    modulation->cosines[i] = creal(phasor);
    modulation->sines[i] = cimag(phasor);
  }
  PetscCall(ShellCreate(frame->comm, (PetscInt)(frame->rows.count * RowSize(modulation)),
                        (PetscInt)(SpectrumCount(fourier->phases->spectrum) * COMPLEXES_DOUBLES), modulation,
                        Multiply, MultiplyAdjoint, &modulation->H));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModulationDestroy(Modulation **handle) {
  Modulation *modulation = *handle;

  PetscFunctionBegin;
  if (!modulation) PetscFunctionReturn(PETSC_SUCCESS);
  for (int b = 0; b < modulation->band_count; b++) {
    PetscCall(DecimationDestroy(&modulation->bands[b]));
    PetscCall(PetscFree(modulation->transfers[b]));
    PetscCall(PetscFree(modulation->images[b]));
    PetscCall(PetscFree(modulation->kernels[b].values));
  }
  PetscCall(PetscFree3(modulation->cosines, modulation->sines, modulation->lines));
  PetscCall(MatDestroy(&modulation->H));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}
