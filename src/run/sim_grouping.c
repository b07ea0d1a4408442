/* The frames of a plane lie along one axis of the stack. With m planes on that axis, frame l of plane g is at
 *
 *   (floor(l / run) m + g) run + l mod run,
 *
 * where `run` frames of a plane are adjacent: all of them, or the phases of one angle. */
#include "run/sim_grouping.h"

enum { MAX_PLANES = 100000 };

typedef enum { ALONG_PAGES, ALONG_Z, ALONG_TIME } FrameAxis;

typedef struct {
  const Acquisition *stack;
  FrameAxis axis;
  int frames, run; /* of a plane */
  int64_t groups;  /* m */
} Order;

/* The axis that holds whole sets of frames, and of two such the one that runs faster in the file. */
static Order ChooseAxis(const Acquisition *stack, int frames, int run) {
  const bool z = stack->slices % frames == 0, time = stack->times % frames == 0;

  if (stack->times > 1 && time && (!z || stack->time_fastest))
    return (Order){stack, ALONG_TIME, frames, run, stack->times / frames};
  if (stack->times > 1 && z) return (Order){stack, ALONG_Z, frames, run, stack->slices / frames};
  return (Order){stack, ALONG_PAGES, frames, run, stack->times * stack->slices / frames};
}

/* The place in the file of a plane's frame, among the images of one channel. */
static int64_t PageOf(const Order *order, int64_t plane, int l) {
  const Acquisition *stack = order->stack;
  const int64_t group = order->axis == ALONG_TIME ? plane / stack->slices : plane % order->groups;
  const int64_t place = (l / order->run * order->groups + group) * order->run + l % order->run;

  if (order->axis == ALONG_PAGES) return place;
  const int64_t t = order->axis == ALONG_TIME ? place : plane / order->groups;
  const int64_t z = order->axis == ALONG_TIME ? plane % stack->slices : place;
  return stack->time_fastest ? z * stack->times + t : t * stack->slices + z;
}

/* A hyperstack is read with z fastest, however it is stored. A plain stack of masks follows the pages. */
static PetscErrorCode Narrow(const Order *order, int64_t plane, Stack images) {
  const Acquisition *stack = order->stack;
  const bool transposed = stack->time_fastest && StackGetInfo(images)->stored_axes == 4;
  int64_t frames[MAX_PATTERNS];

  for (int l = 0; l < order->frames; l++) {
    const int64_t page = PageOf(order, plane, l);
    frames[l] = transposed ? page % stack->times * stack->slices + page / stack->times : page;
  }
  return StackChooseFrames(images, order->frames, frames);
}

static PetscErrorCode ReadRun(const Options *options, const Patterns *patterns, int *run) {
  int angle_slowest = 0;

  PetscFunctionBegin;
  PetscCall(OptionChoice(options, "slowest", &angle_slowest));
  *run = angle_slowest ? patterns->frame_count / patterns->carrier_count : patterns->frame_count;
  for (int l = 0; angle_slowest && l < patterns->frame_count; l++)
    Require(patterns->carrier_of[l] == l / *run,
            SETTING("slowest") " angle needs the phases of each angle together and equal in number, which %s "
                               "does not give",
            OptionText(options, "patterns") ? SETTING("patterns") : SETTING("fastest") " angle");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RequireWholePlanes(const Options *options, const SimSettings *settings,
                                         int64_t frames) {
  const Patterns *patterns = &settings->patterns;
  const int count = patterns->frame_count;

  PetscFunctionBegin;
  Require(!settings->given || frames % count == 0,
          SETTING("patterns") " %s has %d rows but there are %" PRId64
                              " frames, which is no whole number of planes",
          OptionText(options, "patterns"), count, frames);
  Require(frames % count == 0,
          SETTING("angles") " %d and " SETTING("phases") " %d make %d frames, but there are %" PRId64
                                                         ", which is no whole number of planes",
          patterns->carrier_count, count / patterns->carrier_count, count, frames);
  Require(frames / count <= MAX_PLANES, "%s has %" PRId64 " planes, and sim takes up to %d; split it",
          StackGetName(settings->burst.frames, 0), frames / count, MAX_PLANES);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Explain(const Order *order, const SimSettings *settings, const Grouping *grouping,
                    char note[NOTE_LENGTH]) {
  static const char *const axes[] = {"in the order of the pages", "along z", "along time"};
  const Acquisition *stack = order->stack;
  const Patterns *patterns = &settings->patterns;
  const int64_t plane = PetscMax(grouping->chosen, 0);
  char shape[96] = "", kinds[64] = "given patterns", pages[256] = "";

  if (stack->times > 1)
    snprintf(shape, sizeof shape, " (%" PRId64 " in time x %" PRId64 " in z)", stack->times, stack->slices);
  if (!settings->given)
    snprintf(kinds, sizeof kinds, "%d angles x %d phases", patterns->carrier_count,
             order->frames / patterns->carrier_count);
  for (int l = 0; l < order->frames; l++) {
    const size_t length = strlen(pages);
    if (l < 15 || l == order->frames - 1)
      snprintf(pages + length, sizeof pages - length, "%s%" PRId64,
               l > 15 ? ", ... "
               : l    ? ", "
                      : "",
               PageOf(order, plane, l));
  }
  snprintf(note, NOTE_LENGTH,
           "The %" PRId64 " frames%s are taken %s as %" PRId64
           " plane%s of %d (%s), with the %s changing most slowly: plane %" PRId64 "%s is frames %s.",
           stack->times * stack->slices, shape, stack->times > 1 ? axes[order->axis] : "in order",
           grouping->planes, grouping->planes == 1 ? "" : "s", order->frames, kinds,
           order->run < order->frames ? "angle" : "plane", plane,
           grouping->chosen < 0 ? "" : ", the one here,", pages);
}

PetscErrorCode ReadGrouping(const Options *options, const Acquisition *acquisition, SimSettings *settings,
                            Grouping *grouping, char note[NOTE_LENGTH]) {
  const int64_t frames = StackGetInfo(settings->burst.frames)->frames;
  const int count = settings->patterns.frame_count;
  int run = count;

  PetscFunctionBegin;
  PetscCall(RequireWholePlanes(options, settings, frames));
  PetscCall(ReadRun(options, &settings->patterns, &run));
  const Order order = ChooseAxis(acquisition, count, run);
  *grouping = (Grouping){.planes = frames / count,
                         .depth = order.axis == ALONG_TIME ? acquisition->slices : order.groups,
                         .chosen = frames == count ? 0 : -1,
                         .spacing = acquisition->spacing};
  PetscCall(OptionInteger(options, "plane", 0, grouping->planes - 1, &grouping->chosen));
  PetscCall(OptionPositive(options, "plane-spacing", &grouping->spacing));
  if (grouping->planes == 1 && acquisition->times == 1) PetscFunctionReturn(PETSC_SUCCESS);
  Explain(&order, settings, grouping, note);
  if (grouping->chosen < 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Narrow(&order, grouping->chosen, settings->burst.frames));
  if (settings->burst.masks) PetscCall(Narrow(&order, grouping->chosen, settings->burst.masks));
  PetscFunctionReturn(PETSC_SUCCESS);
}
