#include "models/sim/calibration.h"

static const double LEAST_TRANSFER = 0.005; /* where a measured PSF's band ends */

int FramesOfCarrier(const Patterns *patterns, int carrier, int frames[]) {
  int count = 0;

  for (int l = 0; l < patterns->frame_count; l++)
    if (patterns->carrier_of[l] == carrier) frames[count++] = l;
  return count;
}

void SeparationSet(const Patterns *patterns, int carrier, Separation *separation) {
  const int count = separation->count = FramesOfCarrier(patterns, carrier, separation->frames);
  double complex *turns = separation->turns, mean = 0, square = 0;
  double power = 0, variances[2] = {0};

  for (int p = 0; p < count; p++)
    mean += (turns[p] = cexp(I * patterns->phases[separation->frames[p]])) / count;
  for (int p = 0; p < count; p++) {
    power += Squared(turns[p] - mean);
    square += (turns[p] - mean) * (turns[p] - mean);
  }
  for (int p = 0; p < count; p++) {
    const double complex own = turns[p] - mean;
    separation->for_side[p] =
        2 * (power * conj(own) - conj(square) * own) / (power * power - Squared(square));
    separation->for_central[p] = 1.0 / count - creal(mean * separation->for_side[p]);
    variances[0] += PetscSqr(separation->for_central[p]);
    variances[1] += Squared(separation->for_side[p]);
  }
  separation->noise_ratio = variances[1] / variances[0];
}

double CentralBand(const Calibration *calibration, const Separation *separation, const double stack[],
                   int64_t pixel) {
  double sum = 0;

  for (int p = 0; p < separation->count; p++)
    sum += separation->for_central[p] * stack[separation->frames[p] * calibration->size + pixel];
  return sum;
}

double complex SideBand(const Calibration *calibration, const Separation *separation, const double stack[],
                        int64_t pixel) {
  double complex sum = 0;

  for (int p = 0; p < separation->count; p++)
    sum += separation->for_side[p] * stack[separation->frames[p] * calibration->size + pixel];
  return sum;
}

void ClearPixels(Fft *fft) { memset(fft->data, 0, fft->line_count * fft->line_length * sizeof *fft->data); }

double complex *FineFrequency(const Fft *fft, int64_t index, double frequency[2]) {
  const Grid *grid = &fft->grid;
  const int64_t rows = grid->cells[0], row = index % rows;
  const int64_t column =
      SlabOf(FrequencyCount(grid, 1), RankIn(grid->comm), SizeOf(grid->comm)).first + index / rows;

  frequency[0] = 2 * (double)(2 * row < rows ? row : row - rows) / (double)rows;
  frequency[1] = 2 * (double)column / (double)grid->cells[1];
  return (double complex *)fft->data + index * fft->batch;
}

static double TukeyWindow(int64_t place, int64_t length) {
  const double inward = ((double)PetscMin(place, length - 1 - place) + 0.5) / TaperWidth(length);
  return inward < 1 ? PetscSqr(sin(M_PI / 2 * inward)) : 1;
}

/* A pixel that any frame lacks is dropped from all: they must differ by their patterns alone. */
static PetscErrorCode ReadFrames(Calibration *calibration) {
  const int64_t size = calibration->size;
  double *usable = calibration->usable, *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &weights));
  for (int l = 0; l < calibration->patterns->frame_count; l++) {
    PetscCall(BurstRead(calibration->burst, l, 0, calibration->frame.rows, calibration->frames + l * size,
                        weights));
    for (int64_t i = 0; i < size; i++) usable[i] = (l == 0 || usable[i] > 0) && weights[i] > 0;
  }
  PetscCall(PetscFree(weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TaperFrames(Calibration *calibration) {
  const Grid *frame = &calibration->frame;
  const int64_t size = calibration->size;
  double *window;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(size, &window));
  PetscCall(PetscArraycpy(window, calibration->usable, size));
  ForEachCell (i, frame)
    window[GridOffset(frame, i)] *= TukeyWindow(i[0], frame->cells[0]) * TukeyWindow(i[1], frame->cells[1]);
  for (int l = 0; l < calibration->patterns->frame_count; l++) {
    double *values = calibration->frames + l * size, sums[2] = {0};
    for (int64_t i = 0; i < size; i++) {
      sums[0] += window[i];
      sums[1] += window[i] * values[i];
    }
    SumOverRanks(frame->comm, 2, sums);
    Require(sums[0] > 0, "%s: no pixel is usable in every frame",
            StackGetName(calibration->burst->frames, 0));
    for (int64_t i = 0; i < size; i++)
      calibration->tapered[l * size + i] = window[i] * (values[i] - sums[1] / sums[0]);
  }
  PetscCall(PetscFree(window));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sets the band and the transfer function, with no attenuation if that is still unknown. */
static PetscErrorCode MeasureOptics(Calibration *calibration, Objective objective) {
  int hundredths = 5;
  Psf blur;

  PetscFunctionBegin;
  if (isnan(objective.attenuation)) objective.attenuation = 0;
  PetscCall(ObjectiveBlur(&objective, &blur));
  while (objective.measured.values && hundredths < 50 &&
         RadialTransfer(&blur, hundredths / 100.0) > LEAST_TRANSFER)
    hundredths++;
  calibration->band = objective.measured.values ? hundredths / 100.0 : fmin(objective.cutoff, 0.5);
  for (int ring = 0; ring < RINGS; ring++)
    calibration->unattenuated[ring] = RadialTransfer(&blur, (ring + 0.5) / RINGS * calibration->band);
  PetscCall(PetscFree(blur.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first fit of the overlaps gives the filters that compare the bands. The second sees straight fringes.
 */
static PetscErrorCode RunStages(Calibration *calibration, double scale, Objective *objective) {
  const double cutoff = isnan(objective->attenuation) ? objective->cutoff : 0;
  const int carriers = calibration->patterns->carrier_count;
  double attenuation = 0;

  PetscFunctionBegin;
  PetscCall(TaperFrames(calibration));
  for (int c = 0; c < carriers; c++) PetscCall(FindCarrier(calibration, c));
  if (scale > 0) PetscCall(FlattenBrightness(calibration, scale));
  for (int pass = 0; pass < 2; pass++) {
    for (int c = 0; c < carriers && pass; c++) PetscCall(StraightenFringes(calibration, c, scale));
    PetscCall(TaperFrames(calibration));
    PetscCall(FitOverlaps(calibration, cutoff, &attenuation));
  }
  if (cutoff > 0) objective->attenuation = attenuation;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExportFrames(const Calibration *calibration, Vec *data) {
  const int64_t L = calibration->patterns->frame_count, length = calibration->frame.cells[1];
  double *values;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(&calibration->frame, (int)L, data));
  PetscCall(VecGetArrayWrite(*data, &values));
  for (int64_t line = 0; line < calibration->frame.rows.count * L; line++)
    PetscCall(PetscArraycpy(values + line * length,
                            calibration->frames + line % L * calibration->size + line / L * length, length));
  PetscCall(VecRestoreArrayWrite(*data, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindPatterns(MPI_Comm comm, const Burst *burst, double scale, Objective *objective,
                            Patterns *patterns, Vec *data) {
  const int64_t *shape = StackGetInfo(burst->frames)->shape;
  Calibration calibration = {
      burst, patterns,
      .fine = GridMake(comm, 2, (Index){2 * FastLength(shape[0]), 2 * FastLength(shape[1])}, NULL),
      .frame = GridMake(comm, 2, shape, NULL)};
  const Slab rows = calibration.fine.rows;

  PetscFunctionBegin;
  calibration.frame.rows.first = PetscMin((rows.first + 1) / 2, shape[0]);
  calibration.frame.rows.count =
      PetscMin((rows.first + rows.count + 1) / 2, shape[0]) - calibration.frame.rows.first;
  calibration.size = GridLocalSize(&calibration.frame);
  const int64_t stack = calibration.size * patterns->frame_count;
  PetscCall(PetscMalloc3(stack, &calibration.frames, stack, &calibration.tapered, calibration.size,
                         &calibration.usable));
  CallTogether(comm, ReadFrames(&calibration));
  PetscCall(MeasureOptics(&calibration, *objective));
  PetscErrorCode code = RunStages(&calibration, scale, objective);
  if (!code && scale > 0) code = ExportFrames(&calibration, data);
  PetscCall(PetscFree3(calibration.frames, calibration.tapered, calibration.usable));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
