/* The one reader of images and arrays. A file's content decides its format.
 *
 * Nothing here communicates: each rank opens the files and reads the rows that it owns. Bad files are refused
 * with Require, in one line that starts with the file's name. */
#pragma once

#include "io/formats/names.h"
#include "io/formats/source.h"

typedef struct StackFiles *Stack;

typedef struct {
  int64_t frames;
  int axes;                    /* of one frame: 2, or 3 for a volume */
  int64_t shape[POF_MAX_AXES]; /* of one frame; or the least that holds each, if they differ */
  int channels;                /* 1 or 3; alpha is not counted */
  int stored_axes;             /* of the first file's array, channels apart: 1 for a plain vector */
  const char *format;          /* of the first file: "png", "tiff", "netcdf" and so on */
  bool alpha;                  /* some file has transparency */
  bool ragged;                 /* the frames differ in shape */
  bool interleaved;            /* the channels were a last axis of the first file's array */
  Georeference place;          /* of the first file */
  Packing packing;             /* of the first file; StackRead has applied it */
} StackInfo;

/* Opens one stack, or one file a frame. A name may be a file, `file.h5:/dataset`, `file.fits[SCI]`, a folder
 * of images, or a text file that lists names. Frames sort naturally (f2 before f10), except that a list keeps
 * its order. An HDF5 file with no dataset named means /frames, or else its only array.
 *
 * In a lone file, an array of 1 or 2 axes is one frame (a vector is one row), 3 axes are a stack of images
 * and 4 are a stack of volumes. Among several files, a file with several images is one volume. */
PetscErrorCode StackOpen(int count, const char *const names[], Stack *stack);

/* How an array's axes are read. PLAIN is the rule above. AUTO departs from it for a TIFF file that gives its
 * planes' spacing, which is a volume, and for a .npy or HDF5 array of images whose last axis is 3 long.
 * IMAGES departs from it for a lone array of 4 axes, whose images are then the frames, in C order. */
typedef enum { LAYOUT_PLAIN, LAYOUT_AUTO, LAYOUT_VOLUME, LAYOUT_COLOUR, LAYOUT_IMAGES } StackLayout;

/* With `ragged`, images in files of their own may differ in shape. Each then reads as the corner of an array
 * that holds them all, with NaN beyond it. */
PetscErrorCode StackOpenAs(StackLayout layout, bool ragged, int count, const char *const names[],
                           Stack *stack);

/* Replaces a stack's files by these, which it takes over. */
PetscErrorCode StackReopen(Stack stack, Names *files);

/* Opens masks or weights for `frames`: one for all, or one a frame, of the frames' shape (so a lone 3-axis
 * array is one volume when the frames are volumes). Files given one by one follow the frames that they were
 * given beside, however those were sorted. `option`, a SETTING, names the culprit in messages.
 *
 * A lone frame or channel answers StackRead for every frame or channel, and colour beside grey frames reads
 * as the mean of its channels. An HDF5 file with no dataset named means /mask for the mask, and so on. */
PetscErrorCode StackOpenBeside(Stack frames, const char *option, int count, const char *const names[],
                               Stack *stack);

/* The same for files that are already in the frames' order, which it takes over. */
PetscErrorCode StackOpenInOrder(Stack frames, const char *option, Names *files, Stack *stack);

/* Narrows the stack, once, to these of its frames in this order. Open its masks and weights first. */
PetscErrorCode StackChooseFrames(Stack stack, int64_t count, const int64_t frames[]);

/* A frame's number before any such choice. */
int64_t StackStoredFrame(Stack stack, int64_t frame);

const StackInfo *StackGetInfo(Stack stack);

bool StackIsFits(Stack stack);
int64_t StackFileCount(Stack stack);

/* A frame's own shape, and its EXIF orientation or 0. */
const int64_t *StackGetShape(Stack stack, int64_t frame);
int StackGetOrientation(Stack stack, int64_t frame);

/* Opens each file in turn for a look at its header. */
PetscErrorCode StackVisit(Stack stack,
                          PetscErrorCode (*visit)(const Source *source, int64_t file, void *context),
                          void *context);

/* The file that holds a frame, for messages. The stack owns the text. */
const char *StackGetName(Stack stack, int64_t frame);

/* Reads `count` indices of a frame's first axis, from `first`, in C order; `count` may be 0. Missing pixels
 * (BLANK, no data, alpha zero) read as NaN. Memory beyond `values` stays near one row, strip or tile. */
PetscErrorCode StackRead(Stack stack, int64_t frame, int channel, int64_t first, int64_t count,
                         double values[]);

/* Makes StackRead give the stored colour of transparent pixels, in place of NaN. */
void StackIgnoreAlpha(Stack stack, bool ignore);

PetscErrorCode StackClose(Stack *stack);
