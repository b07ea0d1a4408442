/* The frames of one scene, with whatever marks their pixels as missing or less sure. Nothing here
 * communicates. */
#pragma once

#include "grid/grid.h"
#include "io/formats/stack.h"

typedef struct {
  Stack frames;
  Stack masks, weights; /* may be NULL */
  double saturation;    /* values from here up are missing */
  char bayer[5];        /* the colours of the first 2 x 2 pixels, row by row; empty unless the frames are such
                           mosaics */
  /* What extensions.h found. */
  bool exposures;          /* some file gave several frames */
  bool flags;              /* the masks are zero where a pixel is good */
  const char *uncertainty; /* the name of the extension that gives the weights, or NULL */
  int power;               /* they are then its values to this power */
} Burst;

int64_t BurstPixelsIn(const Burst *burst, Slab rows);

bool IsBayerPattern(const char *text);

INLINE int BurstChannels(const Burst *burst) {
  return *burst->bayer ? 3 : StackGetInfo(burst->frames)->channels;
}

/* How many of a mosaic's 2 x 2 pixels have a colour; 0 if the frames are no mosaics. */
INLINE int BurstSites(const Burst *burst, int channel) { return *burst->bayer ? 1 + (channel == 1) : 0; }

enum { WHOLE_MOSAIC = -1 }; /* a channel: every pixel, whatever its colour */

/* Reads `rows` of one channel. A missing pixel gets the value 0 and the weight 0. */
PetscErrorCode BurstRead(const Burst *burst, int frame, int channel, Slab rows, double values[],
                         double weights[]);

/* A FrameReader of a Burst: the sum of the channels, or a mosaic's luminance. */
PetscErrorCode BurstReadGrey(void *burst, int frame, Slab rows, double values[]);

/* For messages: "f03.png", or "frame 3 of stack.tif". */
typedef struct {
  char text[512];
} FrameName;

FrameName BurstName(const Burst *burst, int frame);

PetscErrorCode BurstClose(Burst *burst);
