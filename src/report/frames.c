/* The frames: where each lies, and how well it fits. */
#include "report/sections.h"

enum { MAX_DOTS = 2000, MAX_LISTED = 200, LISTED_OPEN = 20, COLUMNS = 9 };
static const double ASPECT = 2;

/* A number for each frame. */
typedef struct {
  const char *title;
  const json_t *values; /* NULL if absent */
  int digits;
  const char *note;
} Column;

typedef struct {
  const json_t *shifts, *residuals, *names;
  Column columns[COLUMNS];
  size_t count, axes;
} Frames;

static double Shift(const Frames *frames, size_t frame, size_t axis) {
  return NumberAt(json_array_get(frames->shifts, frame), axis);
}

static const char *ShiftName(const Frames *frames, size_t axis) {
  static const char *const names[] = {"column shift", "row shift", "plane shift"};
  return frames->axes == 1 ? "shift" : names[frames->axes - 1 - axis];
}

static void PutByFrame(FILE *page, const char *title, const Series *series, Axis y) {
  const Plot plot = {page, HtmlFormat("%s", title), AxisOfCells(0, series->length, "frame"), y, ASPECT};

  PlotBegin(&plot);
  PlotDots(&plot, series, "ink0");
  PlotEnd(&plot);
  FigureEnd(page);
}

/* The last two axes, at one scale, with rows downward as in the pictures. */
static void PutShiftMap(FILE *page, const Frames *frames) {
  const size_t across = frames->axes - 1, down = across - 1;
  Range x = EMPTY_RANGE, y = EMPTY_RANGE;

  for (size_t k = 0; k < frames->count; k++) {
    x = RangeWith(x, Shift(frames, k, across));
    y = RangeWith(y, Shift(frames, k, down));
  }
  const double half = 0.56 * fmax(fmax((x.high - x.low) / ASPECT, y.high - y.low), 0.1);
  const double x0 = (x.low + x.high) / 2, y0 = (y.low + y.high) / 2;
  const Plot plot = {page,
                     {"Shifts, in frame pixels"},
                     {.from = x0 - ASPECT * half, .to = x0 + ASPECT * half, .title = {"column shift"}},
                     {.from = y0 + half, .to = y0 - half, .title = {"row shift"}},
                     ASPECT};
  PlotBegin(&plot);
  for (size_t k = 0; k < frames->count; k += (frames->count - 1) / MAX_DOTS + 1)
    PlotDot(&plot, Shift(frames, k, across), Shift(frames, k, down),
            frames->count > 100 ? "small ink0" : "ink0");
  PlotEnd(&plot);
  FigureEnd(page);
}

static void PutPlots(FILE *page, const Frames *frames) {
  Series series;

  fputs("<div class='row'>", page);
  if (frames->axes > 1) PutShiftMap(page, frames);
  if (frames->axes % 2 == 1) {
    SeriesBegin(&series, 0, 1, (int64_t)frames->count, MAX_BINS);
    for (size_t k = 0; k < frames->count; k++) SeriesAdd(&series, (int64_t)k, Shift(frames, k, 0));
    PutByFrame(page, "Shifts, in frame pixels", &series,
               AxisAround(SeriesRange(&series), ShiftName(frames, 0)));
  }
  if (frames->residuals) {
    SeriesBegin(&series, 0, 1, (int64_t)frames->count, MAX_BINS);
    for (size_t k = 0; k < frames->count; k++) SeriesAdd(&series, (int64_t)k, NumberAt(frames->residuals, k));
    Axis y = AxisAround(RangeWith(SeriesRange(&series), 0), "root mean square");
    y.from = 0;
    PutByFrame(page, "Residual of each frame", &series, y);
  }
  fputs("</div>\n", page);
}

/* Lists every frame, or those that fit worst. */
static PetscErrorCode PutTable(FILE *page, const Frames *frames) {
  const PetscInt count = (PetscInt)frames->count, listed = PetscMin(count, MAX_LISTED);
  const bool ranked = count > listed && frames->residuals;
  PetscInt *order;
  double *fit;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(count, &order, count, &fit));
  for (PetscInt k = 0; k < count; k++) order[k] = k, fit[k] = -fmin(NumberAt(frames->residuals, k), INFINITY);
  if (ranked) PetscCall(PetscSortRealWithArrayInt(count, fit, order));
  fprintf(page, "<details%s><summary>%s</summary><div class='scroll'><table><thead><tr><th>frame</th>%s",
          count <= LISTED_OPEN ? " open" : "", ranked ? "The frames that fit worst" : "Frame by frame",
          frames->names ? "<th class='text'>name</th>" : "");
  for (size_t a = 0; a < frames->axes; a++) fprintf(page, "<th>%s</th>", ShiftName(frames, a));
  for (const Column *column = frames->columns; column < frames->columns + COLUMNS; column++)
    if (column->values) fprintf(page, "<th>%s</th>", column->title);
  fputs("</tr></thead>\n", page);
  for (const PetscInt *k = order; k < order + listed; k++) {
    fprintf(page, "<tr><th>%" PetscInt_FMT "</th>", *k);
    if (frames->names)
      fprintf(page, "<td class='text'>%s</td>",
              Escaped(json_string_value(json_array_get(frames->names, *k))).text);
    for (size_t a = 0; a < frames->axes; a++)
      fprintf(page, "<td>%s</td>", Decimal(Shift(frames, *k, a), 3).text);
    for (const Column *column = frames->columns; column < frames->columns + COLUMNS; column++)
      if (column->values) PutNumberCell(page, NumberAt(column->values, *k), column->digits);
    fputs("</tr>\n", page);
  }
  fputs("</table></div>", page);
  PutOmitted(page, count - listed, "frame", "summary.json");
  fputs("</details>\n", page);
  PetscCall(PetscFree2(order, fit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const json_t *List(const json_t *object, const char *name) {
  const json_t *list = json_object_get(object, name);
  return json_array_size(list) > 0 ? list : NULL;
}

static Frames FramesOf(const json_t *summary) {
  return (Frames){
      List(summary, "shifts"), List(summary, "residuals"), List(summary, "frame_names"),
      .columns = {{"angle", List(summary, "frame_angles"), 4,
                   " A shift is that of the frame's centre, and an angle is in degrees."},
                  {"zoom", List(summary, "frame_zooms"), 5, ""},
                  {"mirrored", List(summary, "frame_flips"), 1, ""},
                  {"gain", List(summary, "frame_gains"), 4, ""},
                  {"offset", List(summary, "frame_offsets"), 3, ""},
                  {"haze", List(summary, "frame_haze"), 3, " Haze is the size of a frame's smooth offset."},
                  {"variance", List(summary, "frame_variances"), 3, " The variance is that of its noise."},
                  {"residual", List(summary, "residuals"), 3,
                   " A residual far above the rest marks a frame that is noisier, or does not fit."},
                  {"excess", List(json_object_get(summary, "fit"), "noise_excess"), 3,
                   " The excess is the residual over the noise that the frame shows on its own; "
                   "1 or less is a good fit."}}};
}

PetscErrorCode PutFrames(FILE *page, const Outcome *outcome) {
  Frames frames = FramesOf(outcome->summary);

  PetscFunctionBegin;
  frames.count = json_array_size(frames.shifts);
  for (int c = 0; c < COLUMNS; c++)
    frames.count = PetscMax(frames.count, json_array_size(frames.columns[c].values));
  if (frames.shifts)
    frames.axes = PetscClipInterval(json_array_size(json_array_get(frames.shifts, 0)), 1, POF_MAX_AXES);
  if (frames.count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  fprintf(page, "<h2>Frames</h2><p class='note'>%s.", Counted((double)frames.count, "frame").text);
  for (int c = 0; c < COLUMNS; c++)
    if (frames.columns[c].values) fputs(frames.columns[c].note, page);
  fputs("</p>", page);
  PutPlots(page, &frames);
  PetscCall(PutTable(page, &frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}
