/* A torus, and the blur, motion and decimation that take a field on it to frames. */
#pragma once

#include "operators/warp.h"

typedef struct {
  int axes;
  Index seen; /* the shape of a frame, or one that holds each */
  Index factor;
  Psf psf;
  bool open; /* borders: the torus then has a margin that no frame sees */
  int frame_count;
  double *shifts; /* [k * axes + a], in frame pixels */
  double
      gaps[POF_MAX_AXES]; /* the least width of that margin, in field pixels, where the scene asks for one */
  bool snug;    /* the prior is fitted to the step across the margin, which therefore need not grow with the
                   field */
  Index extent; /* the image, in cells; zeros for a frame's shape */
  Motion *motions; /* onto the image's cells; NULL if the frames only shift, else the shifts follow these */
} Optics;

typedef struct {
  Optics optics; /* with its own copy of the shifts and motions */
  Grid torus;    /* of cells */
  Grid stack;    /* the frames as they are stored: the torus, or with a warp their own shape */
  Grid frame;    /* the corner of that which they fill */
  Grid image;    /* the corner of the field's pixels that is reported */
  Spectrum *spectrum;
  Fourier *fourier;
  Complexes *transfer;
  Warp warp;          /* NULL if the frames only shift */
  Decimation *frames; /* with a warp, its stationary part: a frame for each phase of a cell */
  Mat H;              /* to the frames, either way */
} Camera;

INLINE bool IsImage(const Optics *optics) {
  return optics->axes == 2 && optics->seen[0] > 1 && optics->seen[1] > 1;
}

INLINE const int64_t *ExtentOf(const Optics *optics) {
  return optics->extent[0] ? optics->extent : optics->seen;
}

/* The cells on which a warp uses the frames' pixels: those near enough to the image to bear on it. */
Rectangle CellsInUse(const Optics *optics);

/* The torus in cells. It does not depend on the number of ranks. NULL shifts stand for small ones. */
void TorusShape(const Optics *optics, Index cells);

/* The position in the field on which a frame's first pixel is centred. */
INLINE double PixelCentre(const Optics *optics, int frame, int axis) {
  const double d = (double)optics->factor[axis];
  return d * optics->shifts[frame * optics->axes + axis] + (optics->psf.area ? (d - 1) / 2 : 0);
}

/* Sets each shift to that of its frame's centre. */
void ShiftsFollowMotions(Optics *optics);

/* Both collective. */
PetscErrorCode CameraCreate(MPI_Comm comm, const Optics *optics, Camera *camera);
PetscErrorCode CameraDestroy(Camera *camera);

void CameraView(const Camera *camera, FILE *file);

/* Collective. Brings the operators up to date with camera->optics. */
PetscErrorCode CameraFollowOptics(Camera *camera);

/* Collective. Moves the frames by this much along an axis from where the optics put them. */
PetscErrorCode CameraNudge(Camera *camera, int axis, double distance);

/* A frame's pixels to a cell of the field, typically. */
INLINE double CameraShare(const Camera *camera, int frame) {
  return camera->warp ? WarpGetShares(camera->warp)[frame] : 1;
}
