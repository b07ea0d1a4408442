#include "operators/compose.h"

/* A product holds its factors, and the vector between them, as composed objects. PETSc's own composite gives
 * that vector the wrong size if the transpose is applied first. */
static PetscErrorCode ApplyFactors(Mat product, bool adjoint, Vec x, Vec y) {
  Mat first, second;
  Vec between;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)product, "first", (PetscObject *)&first));
  PetscCall(PetscObjectQuery((PetscObject)product, "second", (PetscObject *)&second));
  PetscCall(PetscObjectQuery((PetscObject)product, "between", (PetscObject *)&between));
  if (!between) { /* not before, since a fused kernel may do all the work */
    PetscCall(MatCreateVecs(first, NULL, &between));
    PetscCall(PetscObjectCompose((PetscObject)product, "between", (PetscObject)between));
    PetscCall(PetscObjectDereference((PetscObject)between));
  }
  PetscCall(adjoint ? MatMultTranspose(second, x, between) : MatMult(first, x, between));
  PetscCall(adjoint ? MatMultTranspose(first, between, y) : MatMult(second, between, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Product(Mat product, Vec x, Vec y) { return ApplyFactors(product, false, x, y); }
static PetscErrorCode ProductAdjoint(Mat product, Vec y, Vec x) { return ApplyFactors(product, true, y, x); }

PetscErrorCode ComposeAfter(Mat B, Mat *A) {
  PetscInt rows, columns;
  Mat second = *A;

  PetscFunctionBegin;
  PetscCall(MatGetLocalSize(second, &rows, NULL));
  PetscCall(MatGetLocalSize(B, NULL, &columns));
  PetscCall(ShellCreate(CommOf(B), rows, columns, NULL, Product, ProductAdjoint, A));
  PetscCall(PetscObjectCompose((PetscObject)*A, "first", (PetscObject)B));
  PetscCall(PetscObjectCompose((PetscObject)*A, "second", (PetscObject)second));
  PetscCall(MatDestroy(&second));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A filter's context is its transfer function, as a vector. */
static PetscErrorCode Filter(Mat filter, bool adjoint, Vec x, Vec y) {
  const Complexes *h, *in;
  Complexes *out;
  PetscInt size;
  Vec transfer;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(filter, &transfer));
  PetscCall(VecGetLocalSize(x, &size));
  PetscCall(GetComplexesRead(transfer, &h));
  PetscCall(GetComplexesRead(x, &in));
  PetscCall(GetComplexes(y, &out));
  for (PetscInt i = 0; i < size / COMPLEXES_DOUBLES; i++)
    out[i] = Times(adjoint ? Conjugate(h[i]) : h[i], in[i]);
  PetscCall(RestoreComplexes(y, &out));
  PetscCall(RestoreComplexesRead(x, &in));
  PetscCall(RestoreComplexesRead(transfer, &h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat filter, Vec x, Vec y) { return Filter(filter, false, x, y); }
static PetscErrorCode MultiplyAdjoint(Mat filter, Vec y, Vec x) { return Filter(filter, true, y, x); }

typedef struct {
  const Grid *grid;
  const double *shift;
} Move;

/* A real field has only the real part of the Nyquist frequency's ramp. */
static double complex Ramp(int axis, double cycles, const void *context) {
  const Move *move = context;
  const double complex ramp = Turn(cycles * move->shift[axis] * (double)move->grid->factor[axis]);
  return fabs(cycles) == 0.5 ? creal(ramp) : ramp;
}

static PetscErrorCode FilterCreate(Fourier *fourier, const Psf *psf, const double shift[], Mat *filter) {
  const Spectrum *spectrum = fourier->phases->spectrum;
  const PetscInt size = (PetscInt)(SpectrumCount(spectrum) * COMPLEXES_DOUBLES);
  Complexes *h;
  Vec transfer;

  PetscFunctionBegin;
  PetscCall(SpectrumCreateVec(spectrum, &transfer));
  PetscCall(GetComplexes(transfer, &h));
  PetscCall(PsfTransfer(psf, fourier, h));
  if (shift)
    PetscCall(SpectrumCombine(spectrum, SPECTRUM_MULTIPLY, Ramp, &(Move){&spectrum->grid, shift}, h));
  PetscCall(RestoreComplexes(transfer, &h));
  PetscCall(ShellCreate(spectrum->grid.comm, size, size, transfer, Multiply, MultiplyAdjoint, filter));
  PetscCall(PetscObjectCompose((PetscObject)*filter, "transfer", (PetscObject)transfer));
  PetscCall(VecDestroy(&transfer));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BlurCreate(Fourier *fourier, const Psf *psf, Mat *blur) {
  return FilterCreate(fourier, psf, NULL, blur);
}

PetscErrorCode ShiftCreate(Fourier *fourier, const double shift[], Mat *motion) {
  return FilterCreate(fourier, &(Psf){0}, shift, motion);
}

PetscErrorCode SubsampleCreate(const Grid *grid, Mat *decimation) {
  const Grid pixels = GridRefine(grid);

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(grid->comm, (PetscInt)GridLocalSize(grid), (PetscInt)GridLocalSize(&pixels),
                         PETSC_DETERMINE, PETSC_DETERMINE, 1, NULL, 0, NULL, decimation));
  ForEachCell (i, grid) {
    const Index pixel = {i[0] * grid->factor[0], i[1] * grid->factor[1], i[2] * grid->factor[2]};
    PetscCall(MatSetValue(*decimation, (PetscInt)Ravel(i, grid->cells), (PetscInt)Ravel(pixel, pixels.cells),
                          1, INSERT_VALUES));
  }
  PetscCall(MatAssemblyBegin(*decimation, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*decimation, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}
