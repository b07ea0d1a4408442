#include "models/sr/simulate.h"

#include "models/describe.h"
#include "models/scene.h"
#include "operators/stationary.h"

static const int64_t FORMAT_VERSION = 1;
enum { SHIFT_STREAM, SCENE_STREAM, NOISE_STREAM };
static const uint64_t SIMULATION = UINT64_C(1) << 40; /* a fork of the seed that no chain uses */

typedef struct {
  const Simulation *simulation;
  Camera camera;
  PofStream stream;
  Vec x;
  double gamma_x;
} Simulator;

/* The first frame is not shifted. Fractions follow Roberts' sequence, which spreads any number of them
 * evenly. */
static PetscErrorCode DrawShifts(Simulation *simulation, PofStream stream) {
  Optics *optics = &simulation->optics;
  const double ratio = optics->axes == 2 ? 1.324717957244746 : 1.220744084605760,
               most = simulation->greatest_shift;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(optics->frame_count * optics->axes, &optics->shifts));
  for (int i = optics->axes; i < optics->frame_count * optics->axes; i++) {
    const int k = i / optics->axes, a = i % optics->axes;
    const double fraction = fmod(k / pow(ratio, a + 1), 1),
                 anywhere = most * (2 * PofStreamUniform(stream, i) - 1);
    const double shift = floor(anywhere) + fraction;
    if (optics->seen[a] > 1) optics->shifts[i] = fabs(shift) <= most ? shift : anywhere;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WriteFrames(const Simulator *simulator, Store *store) {
  const Camera *camera = &simulator->camera;
  const Grid *frame = &camera->frame;
  const int K = camera->optics.frame_count;
  const double sd = 1 / sqrt(simulator->simulation->gamma_n);
  const double *clean;
  double *values;
  Vec frames;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(camera->H, NULL, &frames));
  PetscCall(MatMult(camera->H, simulator->x, frames));
  PetscCall(VecGetArrayRead(frames, &clean));
  PetscCall(PetscMalloc1(GridLocalSize(frame), &values));
  for (int k = 0; k < K; k++) {
    const int64_t first = k * Volume(frame->cells) + frame->rows.first * GridRowSize(frame);
    PofStreamNormals(PofStreamFork(simulator->stream, NOISE_STREAM), first, GridLocalSize(frame), values);
    ForEachCell (i, frame) {
      double *value = &values[GridOffset(frame, i)];
      *value = clean[GridOffset(&camera->torus, i) * K + k] + sd * *value;
    }
    PetscCall(StorePut(store, first, GridLocalSize(frame), values));
  }
  PetscCall(VecRestoreArrayRead(frames, &clean));
  PetscCall(VecDestroy(&frames));
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fill(Store *store, void *context) {
  Simulator *simulator = context;
  Camera *camera = &simulator->camera;
  const Optics *optics = &camera->optics;
  const Grid *image = &camera->image;
  const int64_t stack[] = {optics->frame_count, optics->seen[0], optics->seen[1], optics->seen[2]};
  Vec truth;

  PetscFunctionBegin;
  PetscCall(StoreDefine(store, "frames", H5T_IEEE_F64LE, optics->axes + 1, stack));
  PetscCall(WriteFrames(simulator, store));
  PetscCall(GridCreateVec(image, 1, &truth));
  PetscCall(FourierToPixels(camera->fourier, NO_FILTER, simulator->x, image, truth));
  PetscCall(StoreImage(store, "truth", image, truth));
  PetscCall(VecDestroy(&truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Annotate(Store *store, void *context) {
  const Simulator *simulator = context;
  const Optics *optics = &simulator->camera.optics;

  PetscFunctionBegin;
  PetscCall(
      StoreSmallArray(store, "shifts", 2, (int64_t[]){optics->frame_count, optics->axes}, optics->shifts));
  if (optics->psf.values)
    PetscCall(StoreSmallArray(store, "psf", optics->axes, optics->psf.shape, optics->psf.values));
  PetscCall(AttributeWrite(store->file, "/", "format_version", H5T_NATIVE_INT64, &FORMAT_VERSION));
  PetscCall(AttributeWriteText(store->file, "program_version", POFIELD_VERSION));
  PetscCall(AttributeWrite(store->file, "/", "gamma_n", H5T_NATIVE_DOUBLE, &simulator->simulation->gamma_n));
  PetscCall(AttributeWrite(store->file, "/", "gamma_x", H5T_NATIVE_DOUBLE, &simulator->gamma_x));
  PetscCall(StoreTexts(store, simulator->simulation->model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The gamma_x that the scene itself would give: (N - 1) / |D x|^2. */
static PetscErrorCode MeasureRoughness(Simulator *simulator) {
  Stationary *prior;
  double energy;

  PetscFunctionBegin;
  PetscCall(StationaryCreate(simulator->camera.fourier, DIFFERENCE_LAPLACIAN, &prior));
  PetscCall(StationaryEnergy(prior, simulator->x, &energy));
  PetscCall(StationaryDestroy(&prior));
  simulator->gamma_x = (double)(Volume(simulator->camera.fourier->pixels.cells) - 1) / energy;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Simulate(MPI_Comm comm, Simulation *simulation, const char *path) {
  Simulator simulator = {simulation,
                         .stream = PofStreamFork(PofStreamFromSeed(simulation->seed), SIMULATION)};

  PetscFunctionBegin;
  if (!simulation->optics.shifts)
    PetscCall(DrawShifts(simulation, PofStreamFork(simulator.stream, SHIFT_STREAM)));
  PetscCall(CameraCreate(comm, &simulation->optics, &simulator.camera));
  simulator.camera.frames->use = simulator.camera.fourier->phases->use = FFT_SELDOM;
  PetscCall(SpectrumCreateVec(simulator.camera.spectrum, &simulator.x));
  if (simulation->scene) PetscCall(SceneFromFile(&simulator.camera, simulation->scene, simulator.x));
  else PetscCall(BuiltInScene(&simulator.camera, PofStreamFork(simulator.stream, SCENE_STREAM), simulator.x));
  PetscCall(MeasureRoughness(&simulator));
  PetscCall(StoreWrite(comm, path, Fill, Annotate, NULL, &simulator));
  PetscCall(VecDestroy(&simulator.x));
  PetscCall(CameraDestroy(&simulator.camera));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SimulationSize(const Optics *optics, double *bytes, double *longest_vector) {
  Index cells;

  TorusShape(optics, cells);
  const Grid torus = GridMake(MPI_COMM_SELF, optics->axes, cells, optics->factor);
  const double spectrum = (double)SpectrumLength(&torus),
               frames = (double)Volume(cells) * optics->frame_count;
  *bytes = (4.5 * spectrum + frames) * sizeof(double);
  *longest_vector = fmax(spectrum, frames);
}
