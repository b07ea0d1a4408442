/* A frame made ready for matching, and the two stages that match a pair. */
#pragma once

#include "grid/fft.h"
#include "registration/registration.h"

/* Arrays on a grid that is padded beyond the frame, so that shifts do not wrap. */
typedef struct {
  double *smooth;               /* lightly blurred over the pixels present, with mean 0 and variance 1 */
  double *trust;                /* 1 among good pixels, falling fast to 0 at masks and borders */
  double *slopes[POF_MAX_AXES]; /* of `smooth` */
} Picture;

typedef struct {
  Grid grid, frame; /* padded, and its corner */
  FrameReader read;
  void *context;
  bool speckled, robust;
  double *hot; /* if robust: not 0 at the hot pixels of the sensor */
} Canvas;

typedef struct {
  double score;    /* the correlation */
  double share;    /* of the greatest overlap */
  double evidence; /* the log odds that it is no accident, if the canvas is robust */
} Match;

PetscErrorCode PictureCreate(const Grid *grid, Picture *picture);
PetscErrorCode PictureDestroy(Picture *picture);

/* All collective from here. */

/* Reads a frame into picture->smooth and its mask into picture->trust, and counts the pixels present. On a
 * robust canvas, a constant frame has none. */
PetscErrorCode PictureRead(const Canvas *canvas, int frame, Picture *picture, double *present);

/* Marks hot pixels in a picture that was just read as missing. */
PetscErrorCode DropSpeckles(const Grid *grid, Picture *picture);

static const double SPIKE = 7; /* a `far` that suits one frame */

/* Fills in the pixels where `hot`, if given, is not 0, and those that are sharper than optics allow and
 * depart from their surroundings by `far` times the usual. The departures are left in picture->slopes[0]. */
PetscErrorCode RemoveSpikes(const Grid *grid, double far, const double hot[], Picture *picture,
                            double *usual);

/* Completes a picture that was just read. */
PetscErrorCode PicturePrepare(const Canvas *canvas, Picture *picture);

/* The transforms that MatchCoarsely needs; the FFT has axes + 2 arrays, and one more if robust. */
enum { ROBUST_ARRAYS = 5 }; /* of an image */
PetscErrorCode TransformPicture(const Picture *picture, Fft *fft);

/* The whole shift of greatest masked correlation. It uses up `moving`. */
PetscErrorCode MatchCoarsely(const Canvas *canvas, const Fft *reference, Fft *moving, double shift[],
                             Match *match);

/* Improves a shift that is within a pixel or two. */
PetscErrorCode RefineShift(const Grid *grid, const Picture *reference, const Picture *moving, double shift[]);
