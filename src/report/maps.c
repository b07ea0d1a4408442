/* The fields as pictures: a frame, the estimate and the truth at one scale, and the uncertainty. */
#include "report/field.h"
#include "report/sections.h"

enum { LARGEST_SIDE = 640, MEAN_PICTURE_SIDE = 1024, DETAIL_SIDE = 120 }; /* pixels */
enum { MAX_FURTHER_FIELDS = 6, MAX_VIEWS = 3 };

/* Bytes of all the pictures together, if none compressed. */
static const double FIRST_FIELD_BUDGET = 1.8e6, FURTHER_FIELDS_BUDGET = 0.4e6;
static const double CLIPPED = 0.001, CLIPPED_STD = 0.005; /* of the pixels, at each end of a scale */

/* One array, in a plane or in the three middle planes of a volume. */
typedef struct {
  const Field *field; /* gives the axes */
  Html name;
  Scale scale;
  int count;
  Plane planes[MAX_VIEWS];
  Raster rasters[MAX_VIEWS];
} Map;

static int ViewCount(const Field *field) {
  return field->long_count == 3 ? MAX_VIEWS : field->long_count - 1;
}

static Plane View(const Field *field, int view) {
  const int *last = field->long_axes + field->long_count - 1;

  if (field->orientation > 4) return ArrayMiddlePlane(&field->mean, last[0], last[-1]);
  return ArrayMiddlePlane(&field->mean, last[view == 0 ? -1 : -2], last[view == 2 ? -1 : 0]);
}

/* Reads the planes that the map names, and gives it a scale of its own. */
static PetscErrorCode MapRead(Map *map, const Array *array, int side, double clipped) {
  PetscFunctionBegin;
  for (int v = 0; v < map->count; v++) {
    PetscCall(RasterRead(array, map->planes[v], side, &map->rasters[v]));
    if (map->scale.palette == HEAT) RasterMergeChannels(&map->rasters[v]);
  }
  PetscCall(RasterRange(map->count, map->rasters, clipped, &map->scale.range));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Map MapOf(const Field *field, const char *name, Palette palette) {
  Map map = {field, HtmlFormat("%s", name), {.palette = palette}, .count = ViewCount(field)};

  for (int v = 0; v < map.count; v++) map.planes[v] = View(field, v);
  return map;
}

static PetscErrorCode MapsDestroy(int count, Map maps[]) {
  PetscFunctionBegin;
  for (int m = 0; m < count; m++)
    for (int v = 0; v < maps[m].count; v++) PetscCall(PetscFree(maps[m].rasters[v].values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutView(FILE *page, const Map *map, int view) {
  const Plane plane = map->planes[view];
  const int mirrors = FieldMirrors(map->field, plane);
  const Html where = FieldWhere(map->field, plane.down.axis, plane.across.axis);
  const Axis x = FieldAxis(map->field, plane.across), down = FieldAxis(map->field, plane.down);
  const double aspect = x.whole == down.whole ? fabs((x.to - x.from) / (down.to - down.from)) : 1;
  Plot plot = {page, HtmlFormat("%s%s", map->name.text, where.text), x, down, fmin(fmax(aspect, 0.5), 4)};

  PetscFunctionBegin;
  if (mirrors & LEFTWARD) plot.x.from = x.to, plot.x.to = x.from;
  if (!(mirrors & UPWARD)) plot.y.from = down.to, plot.y.to = down.from;
  PlotBegin(&plot);
  PetscCall(PlotRaster(&plot, plane, &map->rasters[view], map->scale, mirrors));
  PlotEnd(&plot);
  PetscCall(PutColourBar(page, map->scale, ""));
  FigureEnd(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The maps side by side, in a row for each view; or one map's views side by side. */
static PetscErrorCode PutMaps(FILE *page, int count, const Map maps[]) {
  const int views = maps[count - 1].count;

  PetscFunctionBegin;
  fprintf(page, "<div class='row%s'>", count == 3 || (count == 1 && views == 3) ? " three" : "");
  for (int v = 0; v < views; v++)
    for (int m = 0; m < count; m++) PetscCall(PutView(page, &maps[m], v));
  fputs("</div>\n", page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int SideWithin(double budget, int bytes_a_pixel) {
  return (int)fmin(sqrt(budget / bytes_a_pixel), LARGEST_SIDE);
}

/* The middle of a map at full size, `share` of each side. */
static PetscErrorCode ReadDetail(const Map *whole, const Array *array, const double share[2], Map *detail) {
  const Plane *plane = whole->planes;

  PetscFunctionBegin;
  *detail = *whole;
  detail->name = HtmlFormat("%s: the middle, enlarged", whole->name.text);
  detail->planes->down = LineMiddle(plane->down, llround(fmax(share[0] * (double)plane->down.count, 1)));
  detail->planes->across =
      LineMiddle(plane->across, llround(fmax(share[1] * (double)plane->across.count, 1)));
  PetscCall(MapRead(detail, array, DETAIL_SIDE, CLIPPED));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The maps, and below them their middles. A lone map has its middle beside it. */
static PetscErrorCode PutWithDetails(FILE *page, int count, const Map maps[], const Array *const arrays[],
                                     int estimate) {
  const Plane *plane = maps[estimate].planes;
  const double share[] = {DETAIL_SIDE / (double)plane->down.count, DETAIL_SIDE / (double)plane->across.count};
  Map details[3];

  PetscFunctionBegin;
  for (int m = 0; m < count; m++) PetscCall(ReadDetail(&maps[m], arrays[m], share, &details[m]));
  for (int m = 0; m < count; m++) details[m].scale = details[estimate].scale;
  if (count == 1) PetscCall(PutMaps(page, 2, (Map[]){*maps, *details}));
  else {
    PetscCall(PutMaps(page, count, maps));
    PetscCall(PutMaps(page, count, details));
  }
  PetscCall(MapsDestroy(count, details));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Html FrameName(const Outcome *outcome) {
  const double shown = NumberIn(outcome->summary, "frame_shown");
  return isfinite(shown) ? HtmlFormat("Frame %s", Number(shown, 9).text) : (Html){"A frame"};
}

static PetscErrorCode PutSignal(FILE *page, const Field *frame, Html name) {
  const Line line = ArrayMiddleLine(&frame->mean, frame->long_axes[0]);
  Raster raster;
  Series series;

  PetscFunctionBegin;
  Plane plane = {line, line};
  plane.down.count = 1;
  PetscCall(RasterRead(&frame->mean, plane, MAX_BINS, &raster));
  RasterMergeChannels(&raster);
  const double block = (double)raster.block[1];
  SeriesBegin(&series, (block - 1) / 2, block, raster.columns, MAX_BINS);
  for (int i = 0; i < raster.columns; i++) SeriesAdd(&series, i, raster.values[i]);
  PetscCall(PetscFree(raster.values));
  const Plot plot = {page, name, FieldAxis(frame, line), AxisAround(SeriesRange(&series), "value"), 0};
  fputs("<div class='row one'>", page);
  PlotBegin(&plot);
  PlotDots(&plot, &series, "guide");
  PlotEnd(&plot);
  FigureEnd(page);
  fputs("</div>\n", page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a frame's values would show on the estimate's scale. */
static bool Comparable(Range frame, Range estimate) {
  const double shared = fmin(frame.high, estimate.high) - fmax(frame.low, estimate.low);
  return shared > 0.1 * fmax(frame.high - frame.low, estimate.high - estimate.low);
}

static PetscErrorCode PutComparison(FILE *page, const Field *field, const Field *frame, Map *frame_map,
                                    int side) {
  const Array *arrays[3];
  Map maps[3], mean = MapOf(field, "Estimate", GREYS);
  int count = 0;

  PetscFunctionBegin;
  PetscCall(MapRead(&mean, &field->mean, side, CLIPPED));
  const bool beside = frame_map->count == mean.count && Comparable(frame_map->scale.range, mean.scale.range);
  if (beside) arrays[count] = &frame->mean, maps[count++] = *frame_map, frame_map->count = 0;
  arrays[count] = &field->mean, maps[count++] = mean;
  if (field->truth.axes) {
    arrays[count] = &field->truth, maps[count] = MapOf(field, "Truth", GREYS);
    PetscCall(MapRead(&maps[count++], &field->truth, side, CLIPPED));
  }
  for (int m = 0; m < count; m++) maps[m].scale = mean.scale;
  fprintf(page, "<p class='note'>The estimate is the posterior mean.%s%s",
          count > 1 ? " Pictures side by side share one scale." : "",
          RasterHasGaps(maps->rasters) ? " Missing pixels are light blue." : "");
  if (mean.rasters->block[0] * mean.rasters->block[1] > 1)
    fprintf(page, " It is reduced here by averaging blocks of %" PRId64 " × %" PRId64 ".",
            mean.rasters->block[0], mean.rasters->block[1]);
  fputs("</p>", page);
  if (mean.count == 1 && PetscMax(mean.planes->down.count, mean.planes->across.count) > 2 * DETAIL_SIDE)
    PetscCall(PutWithDetails(page, count, maps, arrays, beside));
  else PetscCall(PutMaps(page, count, maps));
  PetscCall(MapsDestroy(count, maps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutUncertainty(FILE *page, const Field *field, int side) {
  Map std = MapOf(field, "Standard deviation", HEAT);

  PetscFunctionBegin;
  PetscCall(MapRead(&std, &field->std, side, CLIPPED_STD));
  const Range range = std.scale.range; /* a nearly even map must look it, so the scale spans a factor of 2 */
  const double middle = (range.low + range.high) / 2;
  if (range.high < 2 * range.low) std.scale.range = (Range){middle * 2 / 3, middle * 4 / 3};
  fprintf(
      page,
      "<h2>Uncertainty</h2><p class='note'>The posterior standard deviation of each pixel%s. The 99%% band "
      "is the estimate ± 2.58 of these. Any random grain is sampling noise.</p><div class='%s'>",
      field->std.channels > 1 ? ", averaged over the colours" : "", std.count == 1 ? "row" : "");
  if (std.count == 1) PetscCall(PutView(page, &std, 0));
  else PetscCall(PutMaps(page, 1, &std));
  fputs("<div class='stack'>", page);
  PetscCall(PutProfiles(page, field, true));
  fputs("</div></div>\n", page);
  PetscCall(MapsDestroy(1, &std));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutCoverage(FILE *page, const Outcome *outcome) {
  Field coverage;

  PetscFunctionBegin;
  PetscCall(FieldOpenArray(outcome, "coverage", &coverage));
  Map map = MapOf(&coverage, "Frames that cover each pixel", HEAT);
  if (coverage.mean.axes && map.count == 1) {
    PetscCall(MapRead(&map, &coverage.mean, SideWithin(FURTHER_FIELDS_BUDGET / 4, 1), 0));
    map.scale.range.low = 0;
    fputs(
        "<h2>Coverage</h2><p class='note'>Where no frame looks, the estimate is only the prior's guess.</p>",
        page);
    PetscCall(PutMaps(page, 1, &map));
    PetscCall(MapsDestroy(1, &map));
  }
  FieldClose(&coverage);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutFirstField(FILE *page, const Outcome *outcome) {
  Field field, frame;

  PetscFunctionBegin;
  PetscCall(FieldOpen(outcome, "", &field));
  PetscCall(FieldOpenArray(outcome, "frame", &frame));
  Map frame_map = MapOf(&frame, FrameName(outcome).text, GREYS);
  const int bytes = ViewCount(&field) * (field.mean.channels * (field.truth.axes ? 2 : 1) + 1) +
                    frame_map.count * frame.mean.channels;
  const int side = SideWithin(FIRST_FIELD_BUDGET, PetscMax(bytes, 1));
  PetscCall(MapRead(&frame_map, &frame.mean, side, CLIPPED));

  fputs("<h2>Estimate</h2>", page);
  if (field.long_count > 1) PetscCall(PutComparison(page, &field, &frame, &frame_map, side));
  else {
    fputs("<p class='note'>The posterior mean, with a band of ± 2.58 standard deviations.</p>", page);
    PetscCall(PutProfiles(page, &field, true));
  }
  if (frame_map.count > 0) PetscCall(PutMaps(page, 1, &frame_map));
  if (frame.mean.axes && frame.long_count == 1) PetscCall(PutSignal(page, &frame, frame_map.name));
  if (field.long_count > 1) PetscCall(PutUncertainty(page, &field, side));
  PetscCall(MapsDestroy(1, &frame_map));
  FieldClose(&frame);
  FieldClose(&field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Such a field may matter at a few pixels only, so its scales are not clipped. */
static PetscErrorCode PutFurtherField(FILE *page, const char *name, const Field *field, double budget) {
  Map maps[] = {MapOf(field, "Mean", GREYS), MapOf(field, "Standard deviation", HEAT)};

  PetscFunctionBegin;
  fprintf(page, "<h2>%s</h2>", Escaped(name).text);
  if (field->long_count == 1) {
    PetscCall(PutProfiles(page, field, false));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int side = SideWithin(budget, ViewCount(field) * (field->mean.channels + 1));
  PetscCall(MapRead(&maps[0], &field->mean, side, 0));
  PetscCall(MapRead(&maps[1], &field->std, side, 0));
  if (maps->count == 1) PetscCall(PutMaps(page, 2, maps));
  for (int m = 0; m < 2 && maps->count > 1; m++) PetscCall(PutMaps(page, 1, &maps[m]));
  PetscCall(MapsDestroy(2, maps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* It spans orders of magnitude, so its scale is logarithmic. That scale spans at least two of them, so that a
 * nearly constant map looks it. */
static PetscErrorCode PutPriorVariance(FILE *page, const Field *field, double budget) {
  Map map = MapOf(field, "Prior variance, on a logarithmic scale", HEAT);

  PetscFunctionBegin;
  PetscCall(MapRead(&map, &field->mean, SideWithin(budget, map.count), 0));
  for (Raster *raster = map.rasters; raster < map.rasters + map.count; raster++)
    for (int i = 0; i < raster->rows * raster->columns; i++) raster->values[i] = log10(raster->values[i]);
  PetscCall(RasterRange(map.count, map.rasters, CLIPPED, &map.scale.range));
  const double middle = (map.scale.range.low + map.scale.range.high) / 2;
  map.scale.range = RangeJoin(map.scale.range, (Range){middle - 1, middle + 1});
  map.scale.logarithmic = true;
  fputs(
      "<h2>Prior variance</h2><p class='note'>How much detail the prior allows at each pixel, as learnt from "
      "the frames. It should be bright on edges, texture and stars. Where it is dark the scene is taken as "
      "smooth: the noise is averaged away, and the error bars are narrow.</p>",
      page);
  PetscCall(PutMaps(page, 1, &map));
  PetscCall(MapsDestroy(1, &map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsFitted(const Outcome *outcome, const char *name) {
  const json_t *entry;
  size_t i;

  json_array_foreach(json_object_get(outcome->summary, "fitted"), i, entry) {
    if (json_is_string(entry) && strcmp(json_string_value(entry), name) == 0) return true;
  }
  return false;
}

/* The marks of all the frames in one map, since a slice would miss most of them; nothing if there are none.
 */
static PetscErrorCode PutOutliers(FILE *page, const Outcome *outcome, const Field *marks, double budget) {
  const bool dropped = IsFitted(outcome, "outliers");
  Field frame = *marks;
  Map map = {&frame,
             HtmlFormat("Frames in which a pixel is %s", dropped ? "dropped" : "suspect"),
             {.palette = HEAT},
             1,
             .planes = {ArrayMiddlePlane(&marks->mean, 1, 2)}};

  PetscFunctionBegin;
  frame.long_count = frame.orientation = 0; /* the map is no slice, so its caption names no place */
  PetscCall(RasterReadSum(&marks->mean, *map.planes, SideWithin(budget, 1), map.rasters));
  RasterMergeChannels(map.rasters);
  PetscCall(RasterRange(1, map.rasters, 0, &map.scale.range));
  if (map.scale.range.high > 0) {
    fprintf(
        page,
        "<h2>%s pixels</h2><p class='note'>These pixels lie far from what the other frames show, and %s. "
        "One that is marked in most frames is a fault of the sensor; marks along the scene's edges mean that "
        "the model misses something there.%s</p>",
        dropped ? "Dropped" : "Suspect", dropped ? "were left out" : "were given little weight",
        map.rasters->block[0] * map.rasters->block[1] > 1 ? " The map is averaged over blocks." : "");
    map.scale.range.low = 0;
    PetscCall(PutMaps(page, 1, &map));
  }
  PetscCall(MapsDestroy(1, &map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two groups have drawings of their own, unless they are signals. */
static PetscErrorCode PutGroup(FILE *page, const Outcome *outcome, const char *name, double budget) {
  Series marks;
  Field field;

  PetscFunctionBegin;
  PetscCall(FieldOpenArray(outcome, PathIn(name, "mean").text, &field));
  const bool outliers = strcmp(name, "outliers") == 0, image = field.long_count > 1;
  bool plain = false;
  if (image && strcmp(name, "prior_variance") == 0) PetscCall(PutPriorVariance(page, &field, budget));
  else if (image && outliers && field.mean.axes == 3) PetscCall(PutOutliers(page, outcome, &field, budget));
  else if (!image && outliers && field.mean.channels == 1) {
    const Line line = ArrayMiddleLine(&field.mean, field.long_axes[0]);
    SeriesBegin(&marks, 0, 1, line.count, 3);
    PetscCall(SeriesAddLine(&marks, &field.mean, line));
    plain = SeriesRange(&marks).high > 0;
  } else plain = true;
  FieldClose(&field);
  if (!plain) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FieldOpen(outcome, name, &field));
  PetscCall(PutFurtherField(page, name, &field, budget));
  FieldClose(&field);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Sites in a user's order make no picture. */
static void PutPredictions(FILE *page, const Outcome *outcome) {
  int64_t shape[MAX_DATASET_AXES];
  int axes;

  if (DatasetShape(outcome->file, "predictions/mean", &axes, shape) && shape[0] > 0)
    fprintf(page, "<p>The predictions at %s, with their standard deviations, are in predictions.csv.</p>\n",
            Counted((double)shape[0], "site").text);
}

PetscErrorCode PutFields(FILE *page, const Outcome *outcome) {
  json_t *groups = OutcomeNames(outcome, "/");
  const char *names[MAX_FURTHER_FIELDS];
  int count = 0;
  bool mapped;

  PetscFunctionBegin;
  PetscCall(PutSpatialMaps(page, outcome, &mapped));
  if (!mapped) PetscCall(PutFirstField(page, outcome));
  PutPredictions(page, outcome);
  PetscCall(PutCoverage(page, outcome));
  for (size_t i = 0; i < json_array_size(groups); i++) {
    const char *name = json_string_value(json_array_get(groups, i));
    int64_t shape[MAX_DATASET_AXES];
    int axes;
    if (strcmp(name, "chains") == 0 || strcmp(name, "predictions") == 0 ||
        !DatasetShape(outcome->file, PathIn(name, "mean").text, &axes, shape))
      continue;
    if (count++ < MAX_FURTHER_FIELDS) names[count - 1] = name;
  }
  const int shown = PetscMin(count, MAX_FURTHER_FIELDS);
  for (int i = 0; i < shown; i++) PetscCall(PutGroup(page, outcome, names[i], FURTHER_FIELDS_BUDGET / shown));
  PutOmitted(page, count - shown, "further field", "result.h5");
  json_decref(groups);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteMeanPicture(FILE *stream, const Outcome *outcome) {
  Field field;

  PetscFunctionBegin;
  PetscCall(FieldOpen(outcome, "", &field));
  Map map = MapOf(&field, "", GREYS);
  map.count = PetscMin(map.count, 1);
  PetscCall(MapRead(&map, &field.mean, MEAN_PICTURE_SIDE, CLIPPED));
  if (map.count == 0) PetscCall(WriteProfilePicture(stream, &field));
  else PetscCall(PictureWrite(stream, map.rasters, map.scale, FieldMirrors(&field, *map.planes)));
  PetscCall(MapsDestroy(1, &map));
  FieldClose(&field);
  PetscFunctionReturn(PETSC_SUCCESS);
}
