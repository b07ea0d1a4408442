#include "operators/stationary.h"

static double complex SecondDifference(int axis, double cycles, PETSC_UNUSED const void *context) {
  return PetscSqr(2 * sin(M_PI * cycles)) * (axis ? I : 1);
}

PetscErrorCode SecondDifferences(const Spectrum *spectrum, Complexes **values) {
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(SpectrumCount(spectrum), values));
  PetscCall(SpectrumCombine(spectrum, SPECTRUM_ADD, SecondDifference, NULL, *values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In runs of one length, so that each value takes the same instructions on any partition. */
VECTORISED static void Raise(int64_t count, double p, double stretch, const Complexes second[],
                             Lanes symbol[]) {
  enum { RUN = 64 };

  for (int64_t first = 0; first < count; first += RUN) {
    const int64_t length = PetscMin(RUN, count - first);
    Lanes logs[RUN], extra[RUN];
    double *values = (double *)logs;
    for (int64_t i = 0; i < RUN; i++) {
      const Complexes own = second[first + PetscMin(i, length - 1)];
      logs[i] = Choose(own.re + own.im > 0, own.re + own.im, Splat(1));
      extra[i] = stretch * (own.re - own.im) / logs[i];
    }
    for (int i = 0; i < RUN * LANES; i++) values[i] = 2 * p * log(values[i]) + ((double *)extra)[i];
    for (int i = 0; i < RUN * LANES; i++) values[i] = exp(values[i]);
    for (int64_t i = 0; i < length; i++)
      symbol[first + i] = Choose(second[first + i].re + second[first + i].im > 0, logs[i], Splat(0));
  }
}

PetscErrorCode StationarySetPower(Stationary *stationary, double p, double stretch) {
  const int64_t count = SpectrumCount(stationary->spectrum);
  const bool whole = stretch == 0 && (p == 1 || p == 0.5);
  Complexes *second;

  PetscFunctionBegin;
  PetscCall(SecondDifferences(stationary->spectrum, &second));
  if (!whole) Raise(count, p, stretch, second, stationary->symbol);
  for (int64_t i = 0; i < count && whole; i++) {
    const Lanes sum = second[i].re + second[i].im;
    stationary->symbol[i] = p == 1 ? sum * sum : sum;
  }
  PetscCall(PetscFree(second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryLogDeterminant(const Stationary *stationary, double *value) {
  const Spectrum *spectrum = stationary->spectrum;

  PetscFunctionBegin;
  *value = 0;
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++) {
    const Lanes own = Choose(stationary->symbol[i] > 0, stationary->symbol[i], Splat(1));
    const Lanes both =
        Choose(PackScale(spectrum, i / spectrum->aliases) > 1, own * own, own); /* with its conjugate */
    *value += log(both[0] * both[1] * both[2] * both[3]);
  }
  SumOverRanks(spectrum->grid.comm, 1, value);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryCreate(Fourier *fourier, Difference kind, Stationary **handle) {
  Spectrum *spectrum = fourier->phases->spectrum;
  Stationary *stationary;

  PetscFunctionBegin;
  PetscCall(PetscNew(&stationary));
  *handle = stationary;
  *stationary = (Stationary){.spectrum = spectrum, .kind = kind};
  PetscCall(PetscMalloc1(SpectrumCount(spectrum), &stationary->symbol));
  PetscCall(StationarySetPower(stationary, kind == DIFFERENCE_GRADIENT ? 0.5 : 1, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryDestroy(Stationary **stationary) {
  PetscFunctionBegin;
  if (!*stationary) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFree((*stationary)->symbol));
  PetscCall(PetscFree(*stationary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

VECTORISED static void Scale(int64_t count, double precision, const Lanes symbol[], const Complexes x[],
                             Complexes y[]) {
  for (int64_t i = 0; i < count; i++) y[i] = Scaled(precision * symbol[i], x[i]);
}

/* A few packs at a time, so that the normals are still in cache. */
VECTORISED static void Colour(const Stationary *stationary, double precision, PofStream stream,
                              const Complexes v[], Complexes eta[]) {
  const int64_t run = 256, count = SpectrumCount(stationary->spectrum),
                start = SpectrumStart(stationary->spectrum);

  for (int64_t i = 0; i < count; i++) {
    const Lanes variance = precision * stationary->symbol[i];
    if (i % run == 0)
      PofStreamNormals(stream, start + i * COMPLEXES_DOUBLES, PetscMin(run, count - i) * COMPLEXES_DOUBLES,
                       (double *)(eta + i));
    eta[i] = Scaled(LaneRoot(variance), eta[i]);
    if (v) eta[i] = Plus(eta[i], Scaled(variance, v[i]));
  }
}

VECTORISED static double WeightedPower(int64_t count, const Lanes symbol[], const Complexes x[]) {
  Lanes sum = {0};
  for (int64_t i = 0; i < count; i++) sum += symbol[i] * Power(x[i]);
  return LaneSum(sum);
}

PetscErrorCode ScaleSpectrum(const Spectrum *spectrum, double scale, const Lanes factors[], Vec x, Vec y) {
  const Complexes *in;
  Complexes *out;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(x, &in));
  PetscCall(GetComplexes(y, &out));
  Scale(SpectrumCount(spectrum), scale, factors, in, out);
  PetscCall(RestoreComplexes(y, &out));
  PetscCall(RestoreComplexesRead(x, &in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryMultiply(const Stationary *stationary, double precision, Vec x, Vec y) {
  return ScaleSpectrum(stationary->spectrum, precision, stationary->symbol, x, y);
}

PetscErrorCode StationaryPerturb(const Stationary *stationary, double precision, PofStream stream, Vec v,
                                 Vec eta) {
  const Complexes *centre = NULL;
  Complexes *values;

  PetscFunctionBegin;
  if (v) PetscCall(GetComplexesRead(v, &centre));
  PetscCall(GetComplexes(eta, &values));
  Colour(stationary, precision, stream, centre, values);
  PetscCall(RestoreComplexes(eta, &values));
  if (v) PetscCall(RestoreComplexesRead(v, &centre));
  PetscCall(SpectrumSymmetrise(stationary->spectrum, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryDraw(const Stationary *stationary, double shift, PofStream stream, Vec x) {
  Complexes *values;

  PetscFunctionBegin;
  PetscCall(StationaryPerturb(stationary, 1, stream, NULL, x));
  PetscCall(GetComplexes(x, &values));
  for (int64_t i = 0; i < SpectrumCount(stationary->spectrum); i++) {
    const Lanes divisor = stationary->symbol[i] + shift;
    values[i] = Scaled(Choose(divisor > 0, 1 / divisor, Splat(0)), values[i]);
  }
  PetscCall(RestoreComplexes(x, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StationaryEnergy(void *context, Vec x, double energy[]) {
  const Stationary *stationary = context;
  const Complexes *coefficients;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(x, &coefficients));
  *energy = WeightedPower(SpectrumCount(stationary->spectrum), stationary->symbol, coefficients);
  PetscCall(RestoreComplexesRead(x, &coefficients));
  SumOverRanks(CommOf(x), 1, energy);
  PetscFunctionReturn(PETSC_SUCCESS);
}
