/* Registration of images that may turn, flip and zoom, and that overlap in part. Each pair is matched on one
 * rank, binned to a bounded size, so the answer does not depend on the number of ranks. */
#pragma once

#include "registration/pyramid.h"

typedef struct {
  MotionKind most; /* that may be used */
  MotionKind kind; /* the simplest that fits every frame */
  Motion *motions; /* a guess for each frame, which is corrected */
  bool *matched;   /* surely, by way of other frames, to the anchor */
} Arrangement;

/* Collective. The guesses are affine maps onto the anchor's pixels. A frame that does not match the anchor is
 * tried against those that do. */
PetscErrorCode PlaceFrames(MPI_Comm comm, const FrameSource *frames, int anchor, Arrangement *arrangement);

/* Collective. The guesses are all but right, as sky coordinates are, and say which frames overlap. One is
 * changed only where its frame clearly says so, and `kind` is that of the changes. Frames that are not
 * `matched` on entry are left out. */
PetscErrorCode CorrectPointings(MPI_Comm comm, const FrameSource *frames, int anchor,
                                Arrangement *arrangement);

/* What either takes on a rank, for frames of this shape. */
double ArrangementBytes(const Index shape);
