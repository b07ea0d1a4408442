#include "precondition/strip.h"

#include "grid/banded.h"

enum { OVERLAP = 12 }; /* pixels by which a strip reaches into the frames, on each side */

struct StripData {
  Grid pixels;
  int axis, width, band, taps; /* across the strip: its pixels, the matrices' band, a kernel's length */
  int64_t start, length, frequencies;
  Slab packs;         /* of frequencies, this rank's */
  Complexes *factors; /* of A and of A0, for each pack */
  Complexes *scratch; /* two vectors */
  double *values;     /* [across][along], padded for transforms in place */
  fftw_plan forward, inverse;
  PetscLogEvent event;
};

static struct StripData LayOut(const BandModel *model, int axis, int rank, int ranks) {
  const int64_t across = model->pixels.cells[axis], length = model->pixels.cells[1 - axis];
  const int64_t start = 2 * model->seen[axis] - OVERLAP, taps = model->kernels->shape[axis];
  const int64_t width = PetscMin(across + OVERLAP - start, across), frequencies = length / 2 + 1;

  return (struct StripData){.pixels = model->pixels,
                            .axis = axis,
                            .width = (int)width,
                            .band = (int)PetscMin(PetscMax(taps - 1, 2), width - 1),
                            .taps = (int)taps,
                            .start = start,
                            .length = length,
                            .frequencies = frequencies,
                            .packs = SlabOf((frequencies + LANES - 1) / LANES, rank, ranks)};
}

static int64_t MatrixSize(Strip strip) { return (int64_t)strip->width * (strip->band + 1); }
static int64_t ValueCount(Strip strip) { return 2 * strip->frequencies * strip->width; }

double StripBytes(const BandModel *model, int axis, int ranks) {
  struct StripData strip = LayOut(model, axis, 0, ranks);
  return (double)(2 * strip.packs.count * MatrixSize(&strip) * COMPLEXES_DOUBLES + ValueCount(&strip)) *
         sizeof(double);
}

/* G[t][u] = sum_b weight_b conj(g_b[t]) g_b[u] / 2, where g_b is a kernel transformed along the strip, in the
 * order of the pixels that it reads. The half is for the decimation along the strip. */
VECTORISED static void SumKernels(Strip strip, const BandModel *model, const Complexes coefficients[],
                                  Complexes g[], Complexes G[]) {
  const int T = strip->taps, axis = strip->axis;

  memset(G, 0, (size_t)T * T * sizeof *G);
  for (int b = 0; b < model->band_count; b++) {
    const Psf *kernel = &model->kernels[b];
    memset(g, 0, T * sizeof *g);
    ForEachBelow (i, kernel->shape) {
      Complexes *tap = &g[T - 1 - i[axis]];
      *tap = Plus(*tap, Scaled(Splat(kernel->values[Ravel(i, kernel->shape)]), coefficients[i[1 - axis]]));
    }
    for (int t = 0; t < T; t++) {
      const Complexes left = Scaled(Splat(model->weights[b] / 2), Conjugate(g[t]));
      for (int u = 0; u <= t; u++) G[t * T + u] = PlusTimes(G[t * T + u], left, g[u]);
    }
  }
}

/* D'D and the cells that count, then Cholesky's method. `bend` is the second difference along the strip. */
VECTORISED static void Factor(Strip strip, const BandModel *model, bool all_cells, const Lanes *bend,
                              const Complexes G[], Complexes A[]) {
  const int T = strip->taps, band = strip->band;
  const int64_t cells = strip->pixels.cells[strip->axis] / 2, lead = T - 1 - T / 2;
  const Lanes centre = 2 + *bend;
  const Lanes gradient[] = {centre, Splat(-1), Splat(0)},
              laplacian[] = {centre * centre + 2, -2 * centre, Splat(1)};

  for (int p = 0; p < strip->width; p++)
    for (int d = 0; d <= PetscMin(p, 2); d++)
      A[BandRow(band, p) + p - d].re = model->prior[0] * gradient[d] + model->prior[1] * laplacian[d];
  for (int64_t cell = (strip->start - T) / 2; 2 * cell < strip->start + strip->width + T; cell++) {
    const int64_t first = 2 * cell - lead - strip->start; /* the first pixel that the cell reads */
    if (!all_cells && Wrap(cell, cells) >= model->seen[strip->axis]) continue;
    for (int64_t p = PetscMax(first, 0); p < PetscMin(first + T, strip->width); p++) {
      Complexes *row = A + BandRow(band, p);
      for (int64_t q = PetscMax(first, 0); q <= p; q++) row[q] = Plus(row[q], G[(p - first) * T + q - first]);
    }
  }
  BandFactor(strip->width, band, A);
}

static PetscErrorCode FactorAll(Strip strip, const BandModel *model) {
  const int64_t along = model->kernels->shape[1 - strip->axis];
  Complexes *coefficients, *g, *G;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(along, &coefficients, strip->taps, &g, strip->taps * strip->taps, &G));
  for (int64_t pack = 0; pack < strip->packs.count; pack++) {
    Lanes bend = {0};
    for (int lane = 0; lane < LANES; lane++) {
      const double cycles = (double)((strip->packs.first + pack) * LANES + lane) / (double)strip->length;
      bend[lane] = PetscSqr(2 * sin(M_PI * cycles));
      for (int64_t j = 0; j < along; j++) SetLane(&coefficients[j], lane, Turn(-cycles * (double)j));
    }
    SumKernels(strip, model, coefficients, g, G);
    for (int all = 0; all < 2; all++)
      Factor(strip, model, all, &bend, G, strip->factors + (2 * pack + all) * MatrixSize(strip));
  }
  PetscCall(PetscFree3(coefficients, g, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StripCreate(const BandModel *model, int axis, Strip *handle) {
  Strip strip;

  PetscFunctionBegin;
  PetscCall(PetscNew(&strip));
  *handle = strip;
  *strip = LayOut(model, axis, RankIn(model->pixels.comm), SizeOf(model->pixels.comm));
  PetscCall(PetscCalloc1(2 * strip->packs.count * MatrixSize(strip), &strip->factors));
  PetscCall(PetscCalloc2(2 * strip->width, &strip->scratch, ValueCount(strip), &strip->values));
  PetscCall(FactorAll(strip, model));

  const int length = (int)strip->length, stride = (int)strip->frequencies;
  fftw_complex *spectra = (fftw_complex *)strip->values;
  strip->forward = fftw_plan_many_dft_r2c(1, &length, strip->width, strip->values, NULL, 1, 2 * stride,
                                          spectra, NULL, 1, stride, FFTW_ESTIMATE);
  strip->inverse = fftw_plan_many_dft_c2r(1, &length, strip->width, spectra, NULL, 1, stride, strip->values,
                                          NULL, 1, 2 * stride, FFTW_ESTIMATE);
  PetscCall(EventRegister("PofStripSolve", &strip->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StripDestroy(Strip *strip) {
  PetscFunctionBegin;
  if (!*strip) PetscFunctionReturn(PETSC_SUCCESS);
  fftw_destroy_plan((*strip)->forward);
  fftw_destroy_plan((*strip)->inverse);
  PetscCall(PetscFree((*strip)->factors));
  PetscCall(PetscFree2((*strip)->scratch, (*strip)->values));
  PetscCall(PetscFree(*strip));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies this rank's part of the strip from a field, or adds it to one. */
static void Exchange(Strip strip, const double from[], double to[]) {
  const Grid *pixels = &strip->pixels;
  const Slab rows = pixels->rows, along = strip->axis ? rows : (Slab){0, strip->length};

  for (int p = 0; p < strip->width; p++) {
    const int64_t place = Wrap(strip->start + p, pixels->cells[strip->axis]);
    const int64_t first = strip->axis ? place : (place - rows.first) * strip->length;
    const int64_t step = strip->axis ? pixels->cells[1] : 1;
    double *line = strip->values + 2 * strip->frequencies * p + along.first;
    if (strip->axis == 0 && (place < rows.first || place >= rows.first + rows.count)) continue;
    for (int64_t j = 0; j < along.count; j++) {
      if (from) line[j] = from[first + j * step];
      else to[first + j * step] += line[j];
    }
  }
}

VECTORISED static void SolvePack(Strip strip, int64_t pack) {
  const int64_t first = (strip->packs.first + pack) * LANES,
                lanes = PetscMin(LANES, strip->frequencies - first);
  double complex *spectra = (double complex *)strip->values + first;
  Complexes *open = strip->scratch, *closed = open + strip->width;

  for (int p = 0; p < strip->width; p++) {
    open[p] = (Complexes){0};
    for (int lane = 0; lane < lanes; lane++) SetLane(&open[p], lane, spectra[p * strip->frequencies + lane]);
    closed[p] = open[p];
  }
  BandSolve(strip->width, strip->band, strip->factors + 2 * pack * MatrixSize(strip), open);
  BandSolve(strip->width, strip->band, strip->factors + (2 * pack + 1) * MatrixSize(strip), closed);
  for (int p = 0; p < strip->width; p++) {
    const Complexes change = Scaled(Splat(1 / (double)strip->length), Minus(open[p], closed[p]));
    for (int lane = 0; lane < lanes; lane++)
      spectra[p * strip->frequencies + lane] = change.re[lane] + I * change.im[lane];
  }
}

PetscErrorCode StripSolve(Strip strip, const double residual[]) {
  const Slab packs = strip->packs;
  double complex *spectra = (double complex *)strip->values;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(strip->event, 0, 0, 0, 0));
  PetscCall(PetscArrayzero(strip->values, ValueCount(strip)));
  if (strip->pixels.rows.count) Exchange(strip, residual, NULL);
  SumOverRanks(strip->pixels.comm, ValueCount(strip), strip->values);
  fftw_execute(strip->forward);
  for (int64_t pack = 0; pack < packs.count; pack++) SolvePack(strip, pack);
  for (int p = 0; p < strip->width; p++)
    for (int64_t f = 0; f < strip->frequencies; f++)
      if (f < packs.first * LANES || f >= (packs.first + packs.count) * LANES)
        spectra[p * strip->frequencies + f] = 0;
  SumOverRanks(strip->pixels.comm, ValueCount(strip), strip->values);
  fftw_execute(strip->inverse);
  PetscCall(PetscLogEventEnd(strip->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StripAdd(Strip strip, double field[]) { Exchange(strip, NULL, field); }
