#include "models/sim/specimen.h"

#include "models/describe.h"
#include "models/scene.h"

enum { BEAD_PITCH = 12 }; /* field pixels: each square of this side has one bead, anywhere in it */
static const double BEAD_SIGMA = 0.9, BEAD_PEAK = 2000, GLOW = 50;
static const uint64_t BEAD_STREAM = (UINT64_C(1) << 41), NOISE_STREAM = BEAD_STREAM + 1; /* no chain's */

typedef struct {
  const Specimen *specimen;
  Microscope microscope;
  Vec frames, truth;
} Exposure;

static double BeadsAt(PofStream stream, const Index pixel) {
  double sum = GLOW;

  for (int neighbour = 0; neighbour < 9; neighbour++) {
    const int64_t square[] = {pixel[0] / BEAD_PITCH + neighbour / 3, pixel[1] / BEAD_PITCH + neighbour % 3};
    const PofStream row = PofStreamFork(stream, square[0]);
    double distance = 0;
    for (int a = 0; a < 2; a++)
      distance += PetscSqr(BEAD_PITCH * ((double)square[a] - 1 + PofStreamUniform(row, 2 * square[1] + a)) -
                           (double)pixel[a]);
    sum += BEAD_PEAK * exp(-distance / (2 * BEAD_SIGMA * BEAD_SIGMA));
  }
  return sum;
}

static PetscErrorCode PlaceBeads(Fourier *fourier, PofStream stream, Vec x) {
  double *values;
  Vec pixels;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(fourier->F, NULL, &pixels));
  PetscCall(VecGetArrayWrite(pixels, &values));
  ForEachCell (i, &fourier->pixels) values[GridOffset(&fourier->pixels, i)] = BeadsAt(stream, i);
  PetscCall(VecRestoreArrayWrite(pixels, &values));
  PetscCall(MatMultTranspose(fourier->F, pixels, x));
  PetscCall(VecDestroy(&pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The truth includes the background, as the field that `sim` reports does. */
static PetscErrorCode Expose(Exposure *exposure) {
  const Specimen *specimen = exposure->specimen;
  const PofStream stream = PofStreamFromSeed(specimen->seed);
  Camera *camera = &exposure->microscope.camera;
  Mat H = exposure->microscope.modulation->H;
  Vec x;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(H, &x, &exposure->frames));
  if (specimen->scene) PetscCall(SceneFromFile(camera, specimen->scene, x));
  else PetscCall(PlaceBeads(camera->fourier, PofStreamFork(stream, BEAD_STREAM), x));
  PetscCall(PofStreamFill(PofStreamFork(stream, NOISE_STREAM), exposure->frames));
  PetscCall(VecScale(exposure->frames, 1 / sqrt(specimen->gamma_n)));
  PetscCall(VecShift(exposure->frames, specimen->background));
  PetscCall(MatMultAdd(H, x, exposure->frames, exposure->frames));
  PetscCall(GridCreateVec(&camera->image, 1, &exposure->truth));
  PetscCall(FourierToPixels(camera->fourier, NO_FILTER, x, &camera->image, exposure->truth));
  PetscCall(VecShift(exposure->truth, specimen->background));
  PetscCall(VecDestroy(&x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Writes a vector that runs [row][image][column] as a stack of images. */
static PetscErrorCode WriteStack(Store *store, const Grid *grid, int count, Vec v) {
  const int64_t length = grid->cells[1];
  const double *values;
  double *image;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(grid), &image));
  PetscCall(VecGetArrayRead(v, &values));
  for (int l = 0; l < count; l++) {
    for (int64_t row = 0; row < grid->rows.count; row++)
      PetscCall(PetscArraycpy(image + row * length, values + (row * count + l) * length, length));
    PetscCall(StorePut(store, (l * grid->cells[0] + grid->rows.first) * length, GridLocalSize(grid), image));
  }
  PetscCall(VecRestoreArrayRead(v, &values));
  PetscCall(PetscFree(image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteArrays(Store *store, void *context) {
  const Exposure *exposure = context;
  const Grid *frame = &exposure->microscope.camera.frame, *image = &exposure->microscope.camera.image;
  const int L = exposure->specimen->patterns.frame_count;

  PetscFunctionBegin;
  PetscCall(
      StoreDefine(store, "frames", H5T_IEEE_F64LE, 3, (int64_t[]){L, frame->cells[0], frame->cells[1]}));
  PetscCall(WriteStack(store, frame, L, exposure->frames));
  PetscCall(StoreImage(store, "truth", image, exposure->truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteModel(Store *store, void *context) {
  const Specimen *specimen = ((const Exposure *)context)->specimen;
  const Psf *psf = &specimen->objective.measured;
  double table[MAX_PATTERNS * PATTERN_COLUMNS];

  PetscFunctionBegin;
  PatternsToTable(&specimen->patterns, table);
  PetscCall(StoreSmallArray(store, "patterns", 2,
                            (int64_t[]){specimen->patterns.frame_count, PATTERN_COLUMNS}, table));
  if (psf->values) PetscCall(StoreSmallArray(store, "psf", 2, psf->shape, psf->values));
  PetscCall(AttributeWrite(store->file, "/", "gamma_n", H5T_NATIVE_DOUBLE, &specimen->gamma_n));
  PetscCall(AttributeWrite(store->file, "/", "background", H5T_NATIVE_DOUBLE, &specimen->background));
  PetscCall(StoreTexts(store, specimen->options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SpecimenWrite(MPI_Comm comm, const Specimen *specimen, const char *path) {
  Exposure exposure = {.specimen = specimen};

  PetscFunctionBegin;
  PetscCall(MicroscopeCreate(comm, specimen->seen, &specimen->objective, &specimen->patterns,
                             &exposure.microscope));
  PetscCall(Expose(&exposure));
  PetscCall(StoreWrite(comm, path, WriteArrays, WriteModel, NULL, &exposure));
  PetscCall(DestroyVecs(&exposure.frames, &exposure.truth));
  PetscCall(MicroscopeDestroy(&exposure.microscope));
  PetscFunctionReturn(PETSC_SUCCESS);
}
