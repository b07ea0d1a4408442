#include "operators/radiation.h"

static const double NEGLIGIBLE = 1e-6; /* what is left of a receiver's pattern, against the largest */

static double Dot(int64_t count, const double a[], const double b[]) {
  double sum = 0;
  for (int64_t i = 0; i < count; i++) sum += a[i] * b[i];
  return sum;
}

/* Takes a unit vector's part out of `pattern`, and returns its size. */
static double Deflate(int64_t count, const double unit[], double pattern[]) {
  const double along = Dot(count, unit, pattern);
  for (int64_t i = 0; i < count; i++) pattern[i] -= along * unit[i];
  return along;
}

/* Gram-Schmidt, largest first: pattern p becomes the sum over m of shares[m * count + p] times mode m.
 * Returns the number of modes. */
static int FindModes(int64_t N, int count, double patterns[], double modes[], double shares[]) {
  double first = 0;
  int m = 0;

  for (; m < PetscMin(count, N); m++) {
    double *mode = modes + m * N, largest = 0;
    int pivot = 0;
    for (int p = 0; p < count; p++) {
      const double size = sqrt(Dot(N, patterns + p * N, patterns + p * N));
      if (size > largest) largest = size, pivot = p;
    }
    first = fmax(first, largest);
    if (largest <= NEGLIGIBLE * first) break;
    memcpy(mode, patterns + pivot * N, N * sizeof *mode);
    for (int earlier = 0; earlier < m; earlier++) Deflate(N, modes + earlier * N, mode); /* rounding */
    const double size = sqrt(Dot(N, mode, mode));
    for (int64_t i = 0; i < N; i++) mode[i] /= size;
    for (int p = 0; p < count; p++) shares[(int64_t)m * count + p] = Deflate(N, mode, patterns + p * N);
  }
  return m;
}

static PetscErrorCode Factorise(Radiation *radiation, const Square *square, double wavenumber, int R,
                                const double complex receivers[]) {
  const int64_t N = SquareCells(square), most = PetscMin(2 * R, N), rows = 2 * R;
  double *patterns, *modes, *shares, *entries;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(rows * N, &patterns, most * N, &modes, most * rows, &shares));
  for (int r = 0; r < R; r++)
    for (int64_t i = 0; i < N; i++) {
      const double complex field =
          CellField(square, wavenumber, cabs(receivers[r] - SquareCentreOf(square, i)));
      patterns[r * N + i] = creal(field);
      patterns[(R + r) * N + i] = cimag(field);
    }
  const int M = radiation->mode_count = FindModes(N, 2 * R, patterns, modes, shares);
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, (PetscInt)N, M, NULL, &radiation->V));
  PetscCall(MatDenseGetArrayWrite(radiation->V, &entries));
  PetscCall(PetscArraycpy(entries, modes, M * N));
  PetscCall(MatDenseRestoreArrayWrite(radiation->V, &entries));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, 2 * R, 2 * M, NULL, &radiation->K));
  PetscCall(MatDenseGetArrayWrite(radiation->K, &entries));
  PetscCall(PetscArraycpy(entries, shares, M * rows));
  for (int64_t i = 0; i < M * rows; i++) /* an imaginary amplitude gives i times the field */
    entries[M * rows + i] = i % rows < R ? -shares[i + R] : shares[i - R];
  PetscCall(MatDenseRestoreArrayWrite(radiation->K, &entries));
  PetscCall(PetscFree3(patterns, modes, shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Applies a dense A, or its transpose, to `count` adjacent columns at once. */
static PetscErrorCode MultiplyColumns(Mat A, bool transpose, int count, const double from[], double to[]) {
  PetscInt rows, columns;
  Mat in, out;

  PetscFunctionBegin;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatGetSize(A, &rows, &columns));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, transpose ? rows : columns, count, (double *)from, &in));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, transpose ? columns : rows, count, to, &out));
  PetscCall((transpose ? MatTransposeMatMult : MatMatMult)(A, in, MAT_REUSE_MATRIX, PETSC_DEFAULT, &out));
  PetscCall(MatDestroy(&out));
  PetscCall(MatDestroy(&in));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* amplitudes = A' v */
static PetscErrorCode Collect(const Radiation *radiation, Mat A, int count, Vec v) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(v, &values));
  PetscCall(MultiplyColumns(A, true, count, values, radiation->amplitudes));
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v = A amplitudes */
static PetscErrorCode Spread(const Radiation *radiation, Mat A, int count, Vec v) {
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(v, &values));
  PetscCall(MultiplyColumns(A, false, count, radiation->amplitudes, values));
  PetscCall(VecRestoreArrayWrite(v, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RadiationToModes(const Radiation *radiation, Vec w) {
  return Collect(radiation, radiation->V, 2 * radiation->views, w);
}

PetscErrorCode RadiationFromModes(const Radiation *radiation, Vec w) {
  return Spread(radiation, radiation->V, 2 * radiation->views, w);
}

static PetscErrorCode Multiply(Mat Go, Vec w, Vec y) {
  const Radiation *radiation;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(Go, &radiation));
  PetscCall(RadiationToModes(radiation, w));
  PetscCall(Spread(radiation, radiation->K, radiation->views, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat Go, Vec y, Vec w) {
  const Radiation *radiation;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(Go, &radiation));
  PetscCall(Collect(radiation, radiation->K, radiation->views, y));
  PetscCall(RadiationFromModes(radiation, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RadiationCreate(MPI_Comm comm, const Square *square, double wavenumber, int receiver_count,
                               const double complex receivers[], int views, Radiation **handle) {
  Radiation *radiation;

  PetscFunctionBegin;
  PetscCall(PetscNew(&radiation));
  *handle = radiation;
  radiation->views = views;
  PetscCall(Factorise(radiation, square, wavenumber, receiver_count, receivers));
  PetscCall(PetscMalloc1((size_t)2 * radiation->mode_count * views, &radiation->amplitudes));
  PetscCall(ShellCreate(comm, 2 * receiver_count * views, (PetscInt)(2 * SquareCells(square) * views),
                        radiation, Multiply, MultiplyAdjoint, &radiation->Go));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RadiationDestroy(Radiation **radiation) {
  PetscFunctionBegin;
  if (!*radiation) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*radiation)->Go));
  PetscCall(MatDestroy(&(*radiation)->V));
  PetscCall(MatDestroy(&(*radiation)->K));
  PetscCall(PetscFree((*radiation)->amplitudes));
  PetscCall(PetscFree(*radiation));
  PetscFunctionReturn(PETSC_SUCCESS);
}
