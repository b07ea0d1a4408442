#include "operators/camera.h"

static const double SNUG_GAP = 12; /* field pixels */

/* In field pixels. A frame that turns may bring the PSF's longer axis to bear on either. */
static double ReachOf(const Optics *optics, int axis) {
  const double own = (double)PsfReach(&optics->psf, axis);

  if (!optics->motions) return own;
  return fmax(own, (double)(PsfReach(&optics->psf, 1 - axis) * optics->factor[axis]) /
                       (double)optics->factor[1 - axis]);
}

Rectangle CellsInUse(const Optics *optics) {
  Rectangle box = NO_RECTANGLE;

  for (int k = 0; k < optics->frame_count; k++) box = MotionBounds(&optics->motions[k], box);
  for (int a = 0; a < 2; a++) { /* the fraction keeps the limits clear of pixels that lie on a cell */
    const double guard = ceil((ReachOf(optics, a) + 2) / (double)optics->factor[a]) + 0.3;
    box.low[a] = fmax(floor(box.low[a] + 0.3) - 0.7, -guard);
    box.high[a] = fmin(ceil(box.high[a] - 0.3) + 0.7, (double)ExtentOf(optics)[a] - 1 + guard);
  }
  return box;
}

/* How far the frames reach along an axis, with the image, in cells. */
static double SpanOf(const Optics *optics, int axis) {
  double least = optics->shifts ? 0 : -1, greatest = -least;

  if (optics->motions) {
    const Rectangle box = CellsInUse(optics);
    return fmax(box.high[axis], (double)ExtentOf(optics)[axis] - 1) - fmin(box.low[axis], 0);
  }
  for (int k = 0; k < optics->frame_count && optics->shifts; k++) {
    least = fmin(least, optics->shifts[k * optics->axes + axis]);
    greatest = fmax(greatest, optics->shifts[k * optics->axes + axis]);
  }
  return (double)optics->seen[axis] + greatest - least;
}

/* The margin holds the motion and the PSF on both sides, and a gap across which the prior joins opposite
 * edges. Around a volume it costs far more, and is half as wide. */
void TorusShape(const Optics *optics, Index cells) {
  for (int a = 0; a < POF_MAX_AXES; a++) {
    const double d = (double)optics->factor[a], n = d * (double)ExtentOf(optics)[a];

    cells[a] = optics->seen[a];
    if (!optics->open || n == 1) continue;
    const double half_gap = fmin(1.25 * cbrt(n), optics->snug ? SNUG_GAP / 2 : INFINITY);
    const double pixels =
        fmax((optics->axes == 2 ? 2 : 1) * (ReachOf(optics, a) + half_gap), optics->gaps[a]);
    cells[a] = (optics->snug ? CloseLength : FastLength)((int64_t)ceil(SpanOf(optics, a) + pixels / d));
  }
}

void ShiftsFollowMotions(Optics *optics) {
  for (int k = 0; k < optics->frame_count; k++)
    for (int a = 0; a < 2; a++)
      optics->shifts[2 * k + a] =
          MotionCentre(&optics->motions[k]).at[a] - (optics->motions[k].shape[a] - 1) / 2;
}

static PetscErrorCode CreateWarp(Camera *camera, const Motion motions[]) {
  Optics *optics = &camera->optics;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(optics->frame_count, &optics->motions));
  PetscCall(PetscArraycpy(optics->motions, motions, optics->frame_count));
  PetscCall(WarpCreate(camera->fourier, &camera->stack, optics->frame_count, motions, CellsInUse(optics),
                       &camera->warp));
  PetscCall(PhasesCreate(camera->spectrum, camera->transfer, &camera->frames));
  camera->frames->use = FFT_SELDOM;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CameraCreate(MPI_Comm comm, const Optics *optics, Camera *camera) {
  const size_t count = (size_t)optics->frame_count * optics->axes;
  Index cells, image;

  PetscFunctionBegin;
  TorusShape(optics, cells);
  for (int a = 0; a < POF_MAX_AXES; a++) image[a] = ExtentOf(optics)[a] * optics->factor[a];
  *camera = (Camera){.optics = *optics, .torus = GridMake(comm, optics->axes, cells, optics->factor)};
  camera->optics.motions = NULL;
  PetscCall(PetscMalloc1(count, &camera->optics.shifts));
  PetscCall(PetscArraycpy(camera->optics.shifts, optics->shifts, count));
  PetscCall(SpectrumCreate(&camera->torus, &camera->spectrum));
  PetscCall(FourierCreate(camera->spectrum, &camera->fourier));
  camera->stack = optics->motions ? GridMake(comm, optics->axes, optics->seen, NULL) : camera->torus;
  camera->frame = GridCrop(&camera->stack, optics->seen);
  camera->image = GridCrop(&camera->fourier->pixels, image);
  PetscCall(PetscMalloc1(SpectrumCount(camera->spectrum), &camera->transfer));
  PetscCall(optics->motions
                ? CreateWarp(camera, optics->motions)
                : DecimationCreate(camera->spectrum, camera->transfer, optics->frame_count, &camera->frames));
  camera->H = camera->warp ? WarpGetMatrix(camera->warp) : camera->frames->H;
  PetscCall(CameraFollowOptics(camera));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CameraDestroy(Camera *camera) {
  PetscFunctionBegin;
  PetscCall(WarpDestroy(&camera->warp));
  PetscCall(PetscFree(camera->optics.motions));
  PetscCall(DecimationDestroy(&camera->frames));
  PetscCall(FourierDestroy(&camera->fourier));
  PetscCall(SpectrumDestroy(&camera->spectrum));
  PetscCall(PetscFree(camera->transfer));
  PetscCall(PetscFree(camera->optics.shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void CameraView(const Camera *camera, FILE *file) {
  const Optics *optics = &camera->optics;
  const Psf *psf = &optics->psf;

  fputs(psf->values ? "Blur: an array of " : "Blur: a Gaussian of width ", file);
  for (int a = 0; a < optics->axes; a++)
    fprintf(file, "%s%.3g", a ? " x " : "", psf->values ? (double)psf->shape[a] : psf->sigma[a]);
  fputs(" field pixels, ", file);
  if (psf->cutoff > 0)
    fprintf(file, "cut off at %.2f cycles a frame pixel since the frames disagree, ", psf->cutoff);
  fprintf(file, "with %s borders.\n", optics->open ? "open" : "periodic");
}

PetscErrorCode CameraFollowOptics(Camera *camera) {
  PetscFunctionBegin;
  PetscCall(PsfTransfer(&camera->optics.psf, camera->fourier, camera->transfer));
  if (camera->warp) ShiftsFollowMotions(&camera->optics);
  PetscCall(camera->warp ? WarpFollow(camera->warp, camera->optics.motions, &camera->optics.psf)
                         : DecimationSetShifts(camera->frames, camera->optics.shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CameraNudge(Camera *camera, int axis, double distance) {
  const Optics *optics = &camera->optics;
  const int K = optics->frame_count, warped = camera->warp ? K : 0;
  Motion *motions;
  double *shifts;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(K * optics->axes, &shifts, warped, &motions));
  for (int i = 0; i < K * optics->axes; i++)
    shifts[i] = optics->shifts[i] + (i % optics->axes == axis ? distance : 0);
  for (int k = 0; k < warped; k++) {
    motions[k] = optics->motions[k];
    MotionCompose(AffineShift(axis ? 0 : distance, axis ? distance : 0), &motions[k]);
  }
  PetscCall(warped ? WarpFollow(camera->warp, motions, NULL) : DecimationSetShifts(camera->frames, shifts));
  PetscCall(PetscFree2(shifts, motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
