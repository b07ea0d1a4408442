#include "operators/green.h"

#include "grid/grid.h"

#include <fftw3.h>

enum { ALONG_ROWS, DOWN_COLUMNS, BACK_UP_COLUMNS, BACK_ALONG_ROWS, PASSES };
enum { SKEW = 4 }; /* added to the row stride, so that a column does not fall into one set of the cache */

/* The square sits in the corner of a torus twice its size, where convolution does not wrap. */
typedef struct {
  Square square;
  int views, height, width, stride;
  double complex *torus, *spectrum;
  fftw_plan passes[PASSES];
  PetscLogEvent event;
} Green;

double complex CellField(const Square *square, double wavenumber, double distance) {
  const double ka = wavenumber * square->extent / sqrt(M_PI * (double)SquareCells(square));

  if (distance == 0) return I * M_PI_2 * ka * (j1(ka) + I * y1(ka)) - 1;
  return I * M_PI_2 * ka * j1(ka) * Hankel(wavenumber * distance);
}

/* Planned by rule and not by timing, so that every run gives the same bits. */
static fftw_plan PlanLines(const Green *green, bool rows, int count, int sign) {
  const int length = rows ? green->width : green->height;
  const int along = rows ? 1 : green->stride, across = rows ? green->stride : 1;

  return fftw_plan_many_dft(1, &length, count, green->torus, NULL, along, across, green->torus, NULL, along,
                            across, sign, FFTW_ESTIMATE);
}

static void TransformKernel(Green *green, double wavenumber) {
  const Square *square = &green->square;
  fftw_plan all_rows = PlanLines(green, true, green->height, FFTW_FORWARD);

  for (int i = 0; i < green->height; i++)
    for (int j = 0; j < green->width; j++) {
      const double distance = square->extent * hypot(fmin(i, green->height - i) / (double)square->rows,
                                                     fmin(j, green->width - j) / (double)square->columns);
      green->torus[i * green->stride + j] =
          CellField(square, wavenumber, distance) / ((double)green->height * green->width);
    }
  fftw_execute(all_rows);
  fftw_execute(green->passes[DOWN_COLUMNS]);
  fftw_destroy_plan(all_rows);
  memcpy(green->spectrum, green->torus, sizeof(double complex) * green->height * green->stride);
}

/* The kernel is even, so the adjoint (sign -1) has the conjugate spectrum. */
VECTORISED static void Filter(int64_t count, double sign, const double *restrict spectrum,
                              double *restrict values) {
  for (int64_t i = 0; i < 2 * count; i += 2) {
    const double a = spectrum[i], b = sign * spectrum[i + 1], real = values[i], imaginary = values[i + 1];
    values[i] = a * real - b * imaginary;
    values[i + 1] = a * imaginary + b * real;
  }
}

VECTORISED static void Convolve(const Green *green, double sign, const double *restrict from,
                                double *restrict to) {
  const int64_t rows = green->square.rows, columns = green->square.columns, N = rows * columns;
  const int64_t stride = green->stride, size = green->height * stride;
  double *torus = (double *)green->torus;

  memset(torus, 0, size * sizeof(double complex));
  for (int64_t i = 0; i < rows; i++)
    for (int64_t j = 0; j < columns; j++)
      for (int part = 0; part < 2; part++)
        torus[2 * (i * stride + j) + part] = from[part * N + i * columns + j];
  fftw_execute(green->passes[ALONG_ROWS]);
  fftw_execute(green->passes[DOWN_COLUMNS]);
  Filter(size, sign, (const double *)green->spectrum, torus);
  fftw_execute(green->passes[BACK_UP_COLUMNS]);
  fftw_execute(green->passes[BACK_ALONG_ROWS]);
  for (int64_t i = 0; i < rows; i++)
    for (int64_t j = 0; j < columns; j++)
      for (int part = 0; part < 2; part++)
        to[part * N + i * columns + j] = torus[2 * (i * stride + j) + part];
}

static PetscErrorCode Apply(Mat G, double sign, Vec in, Vec out) {
  const Green *green;
  const double *from;
  double *to;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(G, &green));
  const int64_t length = 2 * SquareCells(&green->square);
  PetscCall(PetscLogEventBegin(green->event, 0, 0, 0, 0));
  PetscCall(VecGetArrayRead(in, &from));
  PetscCall(VecGetArrayWrite(out, &to));
  for (int v = 0; v < green->views; v++) Convolve(green, sign, from + v * length, to + v * length);
  PetscCall(VecRestoreArrayWrite(out, &to));
  PetscCall(VecRestoreArrayRead(in, &from));
  PetscCall(PetscLogEventEnd(green->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat G, Vec x, Vec y) { return Apply(G, 1, x, y); }
static PetscErrorCode MultiplyAdjoint(Mat G, Vec y, Vec x) { return Apply(G, -1, y, x); }

static PetscErrorCode Destroy(Mat G) {
  Green *green;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(G, &green));
  for (int pass = 0; pass < PASSES; pass++) fftw_destroy_plan(green->passes[pass]);
  fftw_free(green->torus);
  PetscCall(PetscFree(green));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GreenCreate(MPI_Comm comm, const Square *square, double wavenumber, int views, Mat *G) {
  const int height = (int)FastLength(2 * square->rows - 1), width = (int)FastLength(2 * square->columns - 1);
  const size_t size = (size_t)height * (width + SKEW);
  const PetscInt length = (PetscInt)(2 * SquareCells(square) * views);
  Green *green;

  PetscFunctionBegin;
  PetscCall(PetscNew(&green));
  *green = (Green){*square, views, height, width, width + SKEW, .torus = fftw_alloc_complex(2 * size)};
  PetscCheck(green->torus, PETSC_COMM_SELF, PETSC_ERR_MEM, "no memory for the Green operator");
  PetscCall(PetscArrayzero(green->torus, size));
  green->spectrum = green->torus + size;
  green->passes[ALONG_ROWS] = PlanLines(green, true, (int)square->rows, FFTW_FORWARD); /* the rest are zero */
  green->passes[DOWN_COLUMNS] = PlanLines(green, false, width, FFTW_FORWARD);
  green->passes[BACK_UP_COLUMNS] = PlanLines(green, false, width, FFTW_BACKWARD);
  green->passes[BACK_ALONG_ROWS] = PlanLines(green, true, (int)square->rows, FFTW_BACKWARD);
  TransformKernel(green, wavenumber);
  PetscCall(EventRegister("PofGreen", &green->event));
  PetscCall(ShellCreate(comm, length, length, green, Multiply, MultiplyAdjoint, G));
  PetscCall(MatShellSetOperation(*G, MATOP_DESTROY, ShellOperation(Destroy)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
