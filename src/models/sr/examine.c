/* What is read off the frames before the model is built: their motion, where they clip, and the usual
 * mistakes. */
#include "io/symptoms.h"
#include "models/sr/channel.h"
#include "models/sr/geometry.h"
#include "registration/registration.h"

static const double AMISS =
    0.15; /* the median error of a table of shifts, in frame pixels, that is looked into */

static PetscErrorCode FindShifts(SrSettings *settings, MPI_Comm comm, double **shifts, int *anchor) {
  const Optics *optics = &settings->optics;
  const int K = optics->frame_count;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(K * optics->axes, shifts));
  if (settings->adaptive) PetscCall(PetscMalloc1(K, &settings->placed));
  PetscCall(settings->adaptive
                ? RegisterRobustly(comm, optics->axes, optics->seen, K, BurstReadGrey, &settings->burst,
                                   settings->reference, *shifts, settings->placed, anchor)
                : Register(comm, optics->axes, optics->seen, K, BurstReadGrey, &settings->burst,
                           NoiseHas(&settings->noise, &student_noise), settings->reference, *shifts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The median distance of the found shifts from a table's, read with a sign and in either order of the axes.
 */
static double TableError(const Optics *optics, const double found[], int sign, bool reversed,
                         double scratch[]) {
  const int K = optics->frame_count, axes = optics->axes;
  double sum = 0;

  for (int a = 0; a < axes; a++) {
    for (int k = 0; k < K; k++)
      scratch[k] = found[k * axes + a] - sign * optics->shifts[k * axes + (reversed ? axes - 1 - a : a)];
    const double common = Median(K, scratch);
    for (int k = 0; k < K; k++) scratch[k] = fabs(scratch[k] - common);
    sum += PetscSqr(Median(K, scratch));
  }
  return sqrt(sum);
}

/* A table is used as it is given, but its usual mistakes are named. */
static PetscErrorCode CheckShifts(SrSettings *settings, MPI_Comm comm) {
  static const char *const mistakes[] = {NULL, "have the opposite sign", "have their axes in the other order",
                                         "have the opposite sign, and their axes in the other order"};
  double *found, *scratch, least = INFINITY;

  PetscFunctionBegin;
  PetscCall(FindShifts(settings, comm, &found, &(int){0}));
  PetscCall(PetscFree(settings->placed));
  PetscCall(PetscMalloc1(settings->optics.frame_count, &scratch));
  for (int i = 0; i < 4; i++) {
    const double error = TableError(&settings->optics, found, i % 2 ? -1 : 1, i / 2, scratch);
    if (i > 0 && error < least)
      snprintf(settings->frames_fault, sizeof settings->frames_fault, "%s",
               Spelt("The shifts that were given seem to %s: a row is (down, right), and frame k at i shows "
                     "the scene at i + shift. Correct the table, or use " SETTING("shifts") " auto.",
                     mistakes[i]));
    least = i > 0 ? fmin(least, error) : error > AMISS ? error / 3 : 0;
  }
  PetscCall(PetscFree(scratch));
  PetscCall(PetscFree(found));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckValues(SrSettings *settings, MPI_Comm comm) {
  const Burst *burst = &settings->burst;
  bool mosaic = false;

  PetscFunctionBegin;
  if (burst->masks && !burst->flags) PetscCall(BurstFindFlags(comm, burst, &settings->mask_is_flags));
  if (settings->adaptive && IsImage(&settings->optics) && settings->channels == 1)
    PetscCall(BurstFindMosaic(comm, burst, &mosaic));
  if (mosaic)
    snprintf(settings->frames_fault, sizeof settings->frames_fault, "%s",
             Spelt("The frames repeat a pattern of 2 x 2 pixels, as raw colour mosaics do; name their Bayer "
                   "pattern, as in " SETTING("bayer") " RGGB."));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindGeometry(SrSettings *settings, MPI_Comm comm) {
  Optics *optics = &settings->optics;
  PetscLogEvent event;
  int anchor = 0;

  PetscFunctionBegin;
  settings->registered = !optics->shifts || settings->uses_sky;
  PetscCall(EventRegister("PofRegister", &event));
  PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
  if (settings->uses_sky) PetscCall(CorrectMotions(settings, comm));
  else if (settings->registered) {
    PetscCall(FindShifts(settings, comm, &optics->shifts, &anchor));
    PetscCall(FindMotions(settings, comm, anchor));
  } else if (settings->adaptive && optics->frame_count > 2) PetscCall(CheckShifts(settings, comm));
  PetscCall(PetscLogEventEnd(event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ExamineFrames(void *context, MPI_Comm comm) {
  SrSettings *settings = context;
  Optics *optics = &settings->optics;
  bool any = false;

  PetscFunctionBegin;
  if (settings->finds_clipping)
    PetscCall(BurstFindClipping(comm, &settings->burst, &settings->burst.saturation, &settings->clipped));
  PetscCall(CheckValues(settings, comm));
  PetscCall(FindGeometry(settings, comm));
  for (int k = 0; k < optics->frame_count; k++) any = any || !settings->placed || settings->placed[k];
  Require(any, "%s: every frame is constant, masked or missing, so there is no scene to resolve",
          StackGetName(settings->burst.frames, 0));
  PetscCall(LayOutFrames(settings));
  if (!settings->prior.kind->fit)
    PetscCall(ChooseGaps(settings, comm)); /* a fitted prior takes up the step itself */
  PetscFunctionReturn(PETSC_SUCCESS);
}
