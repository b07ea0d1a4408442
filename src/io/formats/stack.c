#include "io/formats/stack.h"

enum { LEAST_COLOUR_SIDE = 8 }; /* a smaller array with a last axis of 3 is not taken for colour unasked */

struct StackFiles {
  StackInfo info;
  Names files;
  char usual[64]; /* the HDF5 dataset to look for */
  bool beside;    /* one frame or channel may then stand for all */
  bool blend;     /* a colour mask for grey frames: its channels are averaged */
  bool ignore_alpha;
  StackLayout layout;
  bool may_be_ragged;
  int64_t (*shapes)[POF_MAX_AXES]; /* of each file's frames */
  int *orientations;
  int64_t *chosen, stored_frames; /* see StackChooseFrames; NULL if all are in use */
  /* Some formats decode only forwards, so each channel keeps its own place in the file that it read last. */
  Source sources[3];
  double *row; /* with all its channels and alpha */
};

typedef struct {
  char text[96];
} ShapeText;

static ShapeText Spell(int axes, const int64_t sides[]) {
  ShapeText shape = {""};

  for (int axis = 0, length = 0; axis < axes; axis++)
    length += sprintf(shape.text + length, "%s%" PRId64, axis ? " x " : "", sides[axis]);
  return shape;
}

static bool SameShape(const int64_t a[], const int64_t b[]) {
  return !memcmp(a, b, POF_MAX_AXES * sizeof *a);
}

/* `frame_axes` is 2 or 3, or 0 to let the array decide. */
static StackInfo Describe(const Source *source, bool alone, int frame_axes, StackLayout layout) {
  StackInfo info = {.channels = source->channels,
                    .stored_axes = source->axes,
                    .format = source->format->name,
                    .interleaved = source->interleaved,
                    .place = source->place,
                    .packing = source->packing};
  const int64_t planes = source->axes > 2 ? source->shape[source->axes - 3] : 1;

  if (frame_axes == 3 || (alone ? source->axes == 4 && layout != LAYOUT_IMAGES : planes > 1))
    info.shape[info.axes++] = planes;
  info.frames = info.axes ? source->images / planes : source->images;
  info.shape[info.axes++] = source->rows;
  info.shape[info.axes++] = source->columns;
  return info;
}

static bool EndsInColour(const Source *source, int64_t least_side) {
  const bool array = source->format != &fits_format && source->format != &tiff_format && !source->place.known;

  return array && source->axes > 2 && source->columns == 3 &&
         PetscMin(source->rows, source->shape[source->axes - 3]) >= least_side;
}

static PetscErrorCode Select(Stack stack, int64_t file, Source *source) {
  const char *name = stack->files.names[file].text;

  PetscFunctionBegin;
  if (source->name == name) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SourceClose(source));
  PetscCall(SourceOpen(name, stack->usual, source));
  const bool asked = stack->layout == LAYOUT_COLOUR;
  if ((asked || stack->layout == LAYOUT_AUTO) && EndsInColour(source, asked ? 1 : LEAST_COLOUR_SIDE))
    SourceInterleave(source);
  Require(!asked || stack->beside || source->channels == 3,
          "%s has no last axis of length 3, which " SETTING("layout") " colour needs", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddHeader(Stack stack, int64_t file, const Source *source, int frame_axes) {
  const int64_t count = stack->files.count;
  const char *first = stack->files.names[0].text;
  const bool volume = stack->layout == LAYOUT_VOLUME || (stack->layout == LAYOUT_AUTO && source->spaced);
  const StackInfo info = Describe(source, count == 1,
                                  frame_axes ? frame_axes
                                  : volume   ? 3
                                             : 0,
                                  stack->layout);
  StackInfo *all = &stack->info;

  PetscFunctionBegin;
  if (file == 0) *all = info;
  stack->orientations[file] = source->orientation;
  PetscCall(PetscArraycpy(stack->shapes[file], info.shape, POF_MAX_AXES));
  Require(count == 1 || info.frames == 1, "%s holds several volumes, so it must be the only file",
          source->name);
  all->ragged = all->ragged || !SameShape(info.shape, stack->shapes[0]);
  Require(!all->ragged || (stack->may_be_ragged && info.axes == 2 && all->axes == 2),
          "%s is %s but %s is %s; all must have the same size, so crop them or pad them with NaN",
          source->name, Spell(info.axes, info.shape).text, first, Spell(all->axes, stack->shapes[0]).text);
  Require(stack->beside || info.channels == all->channels, "%s is %s but %s is not; convert one of them",
          source->name, info.channels == 3 ? "in colour" : "grey", first);
  for (int a = 0; a < info.axes; a++) all->shape[a] = PetscMax(all->shape[a], info.shape[a]);
  all->channels = PetscMax(all->channels, info.channels);
  all->alpha |= source->alpha;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads every header, one file at a time. */
static PetscErrorCode ReadHeaders(Stack stack, int frame_axes) {
  PetscFunctionBegin;
  PetscCall(PetscMalloc2(stack->files.count, &stack->shapes, stack->files.count, &stack->orientations));
  for (int64_t file = 0; file < stack->files.count; file++) {
    PetscCall(Select(stack, file, stack->sources));
    PetscCall(AddHeader(stack, file, stack->sources, frame_axes));
  }
  if (stack->files.count > 1) stack->info.frames = stack->files.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillBeside(Stack stack, Stack frames, const char *option) {
  StackInfo *info = &stack->info;

  PetscFunctionBegin;
  stack->beside = true, stack->may_be_ragged = frames->may_be_ragged;
  stack->layout = frames->info.interleaved ? LAYOUT_COLOUR : LAYOUT_PLAIN;
  if (frames->layout == LAYOUT_IMAGES) stack->layout = LAYOUT_IMAGES;
  PetscCall(NamesFollow(&frames->files, option, &stack->files));
  PetscCall(ReadHeaders(stack, frames->info.axes));
  const bool each = stack->files.count > 1 && info->frames == frames->info.frames;
  for (int64_t k = 0; k < (each ? info->frames : 1); k++) {
    const int64_t *wanted = each ? StackGetShape(frames, k) : frames->info.shape;
    Require(SameShape(stack->shapes[k], wanted), "%s is %s but the frames are %s; %s must match them",
            StackGetName(stack, k), Spell(info->axes, stack->shapes[k]).text,
            Spell(frames->info.axes, wanted).text, option);
  }
  Require(info->frames == 1 || info->frames == frames->info.frames,
          "%s has %" PRId64 " images but there are %" PRId64 " frames; give one for all, or one for each",
          option, info->frames, frames->info.frames);
  stack->blend = info->channels > frames->info.channels;
  if (stack->blend) info->channels = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The stack has its files unless it is given their names. */
static PetscErrorCode Open(struct StackFiles like, Stack frames, const char *option, int count,
                           const char *const names[], Stack *stack) {
  PetscFunctionBegin;
  PetscCall(PetscNew(stack));
  **stack = like;
  sscanf(option, SETTING("%63[a-z-]"), (*stack)->usual);
  PetscErrorCode code = like.files.count ? PETSC_SUCCESS : NamesExpand(count, names, &(*stack)->files);
  if (!code) code = frames ? FillBeside(*stack, frames, option) : ReadHeaders(*stack, 0);
  if (code) PetscCall(StackClose(stack));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackOpenBeside(Stack frames, const char *option, int count, const char *const names[],
                               Stack *stack) {
  return Open((struct StackFiles){0}, frames, option, count, names, stack);
}

PetscErrorCode StackOpenInOrder(Stack frames, const char *option, Names *files, Stack *stack) {
  struct StackFiles like = {.files = *files};

  like.files.listed = true, *files = (Names){0};
  return Open(like, frames, option, 0, NULL, stack);
}

PetscErrorCode StackOpenAs(StackLayout layout, bool ragged, int count, const char *const names[],
                           Stack *stack) {
  return Open((struct StackFiles){.layout = layout, .may_be_ragged = ragged}, NULL, SETTING("frames"), count,
              names, stack);
}

PetscErrorCode StackOpen(int count, const char *const names[], Stack *stack) {
  return StackOpenAs(LAYOUT_PLAIN, false, count, names, stack);
}

static PetscErrorCode ForgetFiles(Stack stack) {
  PetscFunctionBegin;
  for (int channel = 0; channel < 3; channel++) PetscCall(SourceClose(&stack->sources[channel]));
  PetscCall(NamesDestroy(&stack->files));
  PetscCall(PetscFree2(stack->shapes, stack->orientations));
  PetscCall(PetscFree(stack->row));
  PetscCall(PetscFree(stack->chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackReopen(Stack stack, Names *files) {
  PetscFunctionBegin;
  PetscCall(ForgetFiles(stack));
  stack->files = *files, *files = (Names){0};
  PetscCall(ReadHeaders(stack, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackChooseFrames(Stack stack, int64_t count, const int64_t frames[]) {
  PetscFunctionBegin;
  if (stack->beside && stack->info.frames == 1) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(count, &stack->chosen));
  PetscCall(PetscArraycpy(stack->chosen, frames, count));
  stack->stored_frames = stack->info.frames;
  stack->info.frames = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int64_t StackStoredFrame(Stack stack, int64_t frame) { return stack->chosen ? stack->chosen[frame] : frame; }

static int64_t FileOf(Stack stack, int64_t frame) {
  return stack->files.count > 1 ? StackStoredFrame(stack, frame) : 0;
}

bool StackIsFits(Stack stack) { return strcmp(stack->info.format, fits_format.name) == 0; }
int64_t StackFileCount(Stack stack) { return stack->files.count; }

const int64_t *StackGetShape(Stack stack, int64_t frame) { return stack->shapes[FileOf(stack, frame)]; }

int StackGetOrientation(Stack stack, int64_t frame) { return stack->orientations[FileOf(stack, frame)]; }

PetscErrorCode StackVisit(Stack stack,
                          PetscErrorCode (*visit)(const Source *source, int64_t file, void *context),
                          void *context) {
  PetscFunctionBegin;
  for (int64_t file = 0; file < stack->files.count; file++) {
    PetscCall(Select(stack, file, stack->sources));
    PetscCall(visit(stack->sources, file, context));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

const StackInfo *StackGetInfo(Stack stack) { return &stack->info; }

const char *StackGetName(Stack stack, int64_t frame) { return stack->files.names[FileOf(stack, frame)].text; }

void StackIgnoreAlpha(Stack stack, bool ignore) { stack->ignore_alpha = ignore; }

static PetscErrorCode ReadRows(Stack stack, Source *source, int64_t image, int channel, int64_t first,
                               int64_t count, double values[]) {
  const int width = source->channels + source->alpha;
  const bool blend = stack->blend && source->channels == 3, alpha = source->alpha && !stack->ignore_alpha;

  PetscFunctionBegin;
  if (width == 1) {
    PetscCall(SourceRead(source, image, first, count, values));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (source->channels == 1) channel = 0;
  if (!stack->row) PetscCall(PetscMalloc1(4 * stack->info.shape[stack->info.axes - 1], &stack->row));
  for (int64_t row = first; row < first + count; row++) {
    PetscCall(SourceRead(source, image, row, 1, stack->row));
    for (const double *pixel = stack->row; pixel < stack->row + width * source->columns; pixel += width) {
      const double value = blend ? (pixel[0] + pixel[1] + pixel[2]) / 3 : pixel[channel];
      *values++ = alpha && pixel[width - 1] == 0 ? NAN : value;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPadded(Stack stack, Source *source, int channel, int64_t first, int64_t count,
                                 double values[]) {
  const int64_t own = PetscClipInterval(source->rows - first, 0, count), columns = stack->info.shape[1];

  PetscFunctionBegin;
  if (own > 0) PetscCall(ReadRows(stack, source, 0, channel, first, own, values));
  for (int64_t i = count - 1; i >= 0; i--)
    for (int64_t j = columns - 1; j >= 0; j--)
      values[i * columns + j] = i < own && j < source->columns ? values[i * source->columns + j] : NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackRead(Stack stack, int64_t frame, int channel, int64_t first, int64_t count,
                         double values[]) {
  const StackInfo *info = &stack->info;

  PetscFunctionBegin;
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (stack->beside && info->frames == 1) frame = 0;
  if (stack->beside && info->channels == 1) channel = 0;
  PetscCheck(frame >= 0 && frame < info->frames && channel >= 0 && channel < info->channels && first >= 0 &&
                 count > 0 && count <= info->shape[0] - first,
             PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "%s has no frame %" PRId64 ", channel %d, rows %" PRId64 " + %" PRId64, StackGetName(stack, 0),
             frame, channel, first, count);

  const bool alone = stack->files.count == 1;
  const int64_t rows = StackGetShape(stack, frame)[info->axes - 2],
                columns = StackGetShape(stack, frame)[info->axes - 1];
  const int64_t within = alone ? StackStoredFrame(stack, frame) : 0,
                planes = info->axes == 3 ? info->shape[0] : 1;
  Source *source = &stack->sources[channel];
  const int64_t stored = stack->chosen ? stack->stored_frames : info->frames;
  PetscCall(Select(stack, FileOf(stack, frame), source));
  Require(source->rows == rows && source->columns == columns &&
              source->images == (alone ? stored : 1) * planes,
          "%s changed while it was being read", source->name);
  if (info->ragged) PetscCall(ReadPadded(stack, source, channel, first, count, values));
  else if (info->axes == 2) PetscCall(ReadRows(stack, source, within, channel, first, count, values));
  else
    for (int64_t i = 0; i < count; i++)
      PetscCall(ReadRows(stack, source, within * planes + first + i, channel, 0, rows,
                         values + i * rows * columns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StackClose(Stack *stack) {
  PetscFunctionBegin;
  if (!*stack) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ForgetFiles(*stack));
  PetscCall(PetscFree(*stack));
  PetscFunctionReturn(PETSC_SUCCESS);
}
