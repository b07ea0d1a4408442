/* The affine map between two frames. Nothing here communicates. */
#pragma once

#include "registration/pyramid.h"

/* It is all doubles, so that it can be sent as it is. */
typedef struct {
  Affine map;        /* from the moving frame to the target */
  Point centre;      /* of the moving frame's detail that they share */
  double likeness;   /* their correlation there */
  double evidence;   /* roughly, the log odds against that being chance */
  double features;   /* how many spots, such as stars, the shared detail amounts to */
  double needed;     /* the simplest MotionKind that the map does not clearly contradict */
  double convincing; /* 1 if no other map comes near it, else 0 */
} Alignment;

/* align.c: improves a map by Gauss-Newton, at each level from `coarsest` down to `finest`. It takes steps of
 * the `least` kind, and of a more general one only where that clearly fits better. */
Alignment Align(const Pyramid *target, const Pyramid *moving, int coarsest, int finest, MotionKind least,
                Affine map);

/* search.c: starts from the guess. Unless that plainly fits, it tries every angle and shift, mirrored and
 * not, at each of these zooms. */
PetscErrorCode SearchPair(const Pyramid *target, const Pyramid *moving, Affine guess, int zoom_count,
                          const double zooms[], Alignment *best);
