/* A field as maps: the mean and its errors in their own coordinates and proportions, with the data on them.
 */
#include "report/columns.h"
#include "report/field.h"
#include "report/labels.h"
#include "report/sections.h"

#include <float.h>
#include <strings.h>

enum { LARGEST_SIDE = 640, MAX_LAYERS = 4, MAX_SLICES = 3, FEW_DATA = 300 };

static const double PICTURE_BUDGET = 1.8e6;               /* bytes of all the pictures, if none compressed */
static const double CLIPPED = 0.001, CLIPPED_STD = 0.005; /* of the pixels, at each end of a scale */
static const double TALLEST = 0.8, WIDEST = 3;            /* a plot's width over its height */
static const double SECTION_ASPECT = 2;
static const double LEAST_LOG_SPAN = 5; /* ratio of the ends of a scale, below which it stays linear */

typedef struct {
  Field field;
  Labels labels;
  Columns data; /* a coordinate for each axis of the field, and the value */
  int slice_count;
  Plane slices[MAX_SLICES];
} Atlas;

typedef enum { NO_DOTS, PLAIN_DOTS, SHADED_DOTS } Dots;

/* One array, in each of the slices. */
typedef struct {
  const char *name;
  const Array *array;
  Dots dots;
  bool is_error;
  Scale scale;
  Raster rasters[MAX_SLICES];
} Layer;

/* 0, 1 or 2, for x, y or z. */
static int Coordinate(const Atlas *atlas, int axis) { return atlas->field.mean.axes - 1 - axis; }

static Html AxisName(const Atlas *atlas, int axis) {
  const Ruler *ruler = &atlas->field.axes[axis];
  return ruler->measured ? atlas->labels.axes[Coordinate(atlas, axis)] : HtmlFormat("%s", ruler->name);
}

/* The cell along an axis that holds a datum; -1 if none does. */
static int64_t CellOf(const Atlas *atlas, int axis, int datum) {
  const Ruler *ruler = &atlas->field.axes[axis];
  const double last = (double)atlas->field.mean.shape[axis] - 1, slack = 0.5 + 1e-6;
  const double index = (atlas->data.values[axis][datum] - ruler->origin) / ruler->step;

  if (last == 0) return 0; /* a lone cell has no known width */
  return index >= -slack && index <= last + slack ? llround(fmin(fmax(index, 0), last)) : -1;
}

/* The cell along an axis whose slice holds the most data; of equals, the nearest to the middle. */
static int64_t FullestCell(const Atlas *atlas, int axis) {
  const int64_t middle = atlas->field.mean.shape[axis] / 2;
  int64_t cells[MAX_TABLE_ROWS], best = middle;
  int most = 0;

  for (int i = 0; i < atlas->data.rows; i++) cells[i] = CellOf(atlas, axis, i);
  for (int i = 0; i < atlas->data.rows; i++) {
    int count = 0;
    if (cells[i] < 0) continue;
    for (int j = 0; j < atlas->data.rows; j++) count += cells[j] == cells[i];
    if (count > most || (count == most && llabs(cells[i] - middle) < llabs(best - middle)))
      best = cells[i], most = count;
  }
  return best;
}

/* The one plane of a flat field; or of a volume, a plan and a section along each of x and y. */
static void ChooseSlices(Atlas *atlas) {
  const Field *field = &atlas->field;

  atlas->slice_count = field->long_count == 3 ? MAX_SLICES : 1;
  atlas->slices[0] = ArrayMiddlePlane(&field->mean, field->long_axes[0], field->long_axes[1]);
  for (int cut = 0; cut < MAX_SLICES && field->long_count == 3; cut++) {
    Plane *slice = &atlas->slices[cut];
    *slice = ArrayMiddlePlane(&field->mean, cut == 0 ? 1 : 0, cut == 2 ? 1 : 2);
    slice->down.at[cut] = slice->across.at[cut] = FullestCell(atlas, cut);
  }
}

static bool SliceHolds(const Atlas *atlas, Plane slice, int datum) {
  for (int a = 0; a < atlas->field.mean.axes; a++) {
    const int64_t cell = CellOf(atlas, a, datum);
    if (cell < 0 || (a != slice.down.axis && a != slice.across.axis && cell != slice.down.at[a]))
      return false;
  }
  return true;
}

/* Where a slice cuts a volume, as ", depth = 12.5". */
static Html SliceWhere(const Atlas *atlas, Plane slice) {
  if (atlas->slice_count == 1) return (Html){""};
  const int cut = 0 + 1 + 2 - slice.down.axis - slice.across.axis;
  const Ruler *ruler = &atlas->field.axes[cut];
  const double place = FieldPlace(&atlas->field, cut, (double)slice.down.at[cut]);
  const int places = (int)fmin(fmax(1 - floor(log10(fabs(ruler->step))), 0), 9); /* a tenth of a cell */
  return HtmlFormat(", %s%s %s", AxisName(atlas, cut).text, ruler->measured ? " =" : "",
                    Decimal(place, ruler->measured ? places : 0).text);
}

static Axis MapAxis(const Atlas *atlas, Line line, bool reversed) {
  const Labels *labels = &atlas->labels;
  Axis axis = FieldAxis(&atlas->field, line);
  const double from = axis.from;
  const char *degrees = Coordinate(atlas, line.axis) < 2 ? " (°)" : "";

  if (reversed) axis.from = axis.to, axis.to = from;
  if (!axis.whole)
    axis.title =
        HtmlFormat("%s%s", AxisName(atlas, line.axis).text, labels->geographic ? degrees : labels->unit.text);
  axis.in_full = true;
  return axis;
}

/* As for any field, except that a z which is called depth and is mostly positive rises downward. */
static int SliceMirrors(const Atlas *atlas, Plane slice) {
  const Axis z = FieldAxis(&atlas->field, slice.down);
  const bool depth = Coordinate(atlas, slice.down.axis) == 2 && z.from + z.to > 0 &&
                     strncasecmp(AxisName(atlas, slice.down.axis).text, "depth", strlen("depth")) == 0;
  return FieldMirrors(&atlas->field, slice) ^ (depth ? UPWARD : 0);
}

/* The width over the height on the ground; NaN if the two axes are in different units. */
static double TrueAspect(const Atlas *atlas, const Plot *plot, bool section) {
  const double aspect = fabs((plot->x.to - plot->x.from) / (plot->y.to - plot->y.from));
  const double latitude = (plot->y.from + plot->y.to) / 2;

  if (plot->x.whole != plot->y.whole || !isnormal(aspect)) return NAN;
  if (!atlas->labels.geographic || plot->y.whole) return aspect;
  if (section) return NAN;
  return fabs(latitude) < 90 ? aspect * cos(latitude * PETSC_PI / 180) : aspect;
}

/* Lengthens an axis about its middle, until what it spanned is this share of it. */
static void Widen(Axis *axis, double share) {
  const double margin = (axis->to - axis->from) * (1 / share - 1) / 2;

  axis->from -= margin;
  axis->to += margin;
}

/* Gives the plot a handy shape, and the shares of its width and height that the picture fills. A long, thin
 * plan keeps its proportions between blank margins; such a section is stretched, and says so. */
static void ShapePlot(const Atlas *atlas, Plane slice, Plot *plot, double *width, double *height) {
  const bool section = Coordinate(atlas, slice.down.axis) == 2;
  const double aspect = TrueAspect(atlas, plot, section);

  *width = *height = 1;
  plot->aspect = fmin(fmax(aspect, TALLEST), WIDEST);
  if (isnan(aspect) || (section && aspect != plot->aspect)) {
    plot->aspect = SECTION_ASPECT;
    plot->title = isnan(aspect) ? HtmlFormat("%s (not to scale)", plot->title.text)
                                : HtmlFormat("%s (vertical scale ×%s)", plot->title.text,
                                             Number(aspect / plot->aspect, 2).text);
    return;
  }
  *width = fmin(aspect / plot->aspect, 1);
  *height = fmin(plot->aspect / aspect, 1);
  Widen(&plot->x, *width);
  Widen(&plot->y, *height);
}

/* What is not positive lies below the whole of a logarithmic scale. */
static double OnScale(Scale scale, double value) {
  return scale.logarithmic && isfinite(value) ? log10(fmax(value, DBL_MIN)) : value;
}

static void PlotData(const Plot *plot, const Atlas *atlas, Plane slice, const Layer *layer) {
  const Columns *data = &atlas->data;
  double x[MAX_TABLE_ROWS], y[MAX_TABLE_ROWS], values[MAX_TABLE_ROWS];
  int count = 0;

  for (int i = 0; i < data->rows; i++) {
    if (!SliceHolds(atlas, slice, i)) continue;
    x[count] = data->values[slice.across.axis][i];
    y[count] = data->values[slice.down.axis][i];
    values[count++] = OnScale(layer->scale, data->values[atlas->field.mean.axes][i]);
  }
  if (count == 0) return;
  const char *size = layer->dots == PLAIN_DOTS ? "site" : count <= FEW_DATA ? "few" : "many";
  const Html style = HtmlFormat("datum %s", size);
  PlotScatter(plot, count, x, y, HtmlFormat("rim %s", size).text);
  if (layer->dots == PLAIN_DOTS) PlotScatter(plot, count, x, y, style.text);
  else
    for (int i = 0; i < count; i++) PlotShadedDot(plot, x[i], y[i], layer->scale, values[i], style.text);
}

static PetscErrorCode PutSlice(FILE *page, const Atlas *atlas, const Layer *layer, int number) {
  const Plane slice = atlas->slices[number];
  const int mirrors = SliceMirrors(atlas, slice);
  const Html quantity = HtmlFormat("%s%s%s", layer->is_error ? "sd of " : "", atlas->labels.value.text,
                                   layer->scale.logarithmic ? ", on a logarithmic scale" : "");
  Plot plot = {page, HtmlFormat("%s%s", layer->name, SliceWhere(atlas, slice).text),
               MapAxis(atlas, slice.across, mirrors & LEFTWARD),
               MapAxis(atlas, slice.down, !(mirrors & UPWARD)), 0};
  double width, height;

  PetscFunctionBegin;
  ShapePlot(atlas, slice, &plot, &width, &height);
  PlotBegin(&plot);
  PetscCall(PlotInsetRaster(&plot, width, height, slice, &layer->rasters[number], layer->scale, mirrors));
  if (layer->dots != NO_DOTS) PlotData(&plot, atlas, slice, layer);
  PlotEnd(&plot);
  PetscCall(PutColourBar(page, layer->scale, quantity.text));
  FigureEnd(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gives the layer the scale of another, or else one of its own. That is logarithmic if the model is, and the
 * values span enough. */
static PetscErrorCode LayerRead(const Atlas *atlas, int side, const Scale *shared, Layer *layer) {
  Scale own = {.palette = layer->is_error ? HEAT : VERDANT, .blank_gaps = true};

  PetscFunctionBegin;
  for (int s = 0; s < atlas->slice_count; s++)
    PetscCall(RasterRead(layer->array, atlas->slices[s], side, &layer->rasters[s]));
  PetscCall(
      RasterRange(atlas->slice_count, layer->rasters, layer->is_error ? CLIPPED_STD : CLIPPED, &own.range));
  const double low = own.range.low, high = own.range.high, middle = (low + high) / 2;
  own.logarithmic = atlas->labels.logarithmic && low > 0 && high > LEAST_LOG_SPAN * low;
  if (own.logarithmic) own.range = (Range){log10(low), log10(high)};
  else if (layer->is_error && high < 2 * low) /* a nearly even map must look it */
    own.range = (Range){middle * 2 / 3, middle * 4 / 3};
  layer->scale = shared ? *shared : own;
  for (Raster *raster = layer->rasters; raster < layer->rasters + atlas->slice_count; raster++)
    for (int i = 0; i < raster->rows * raster->columns; i++)
      raster->values[i] = OnScale(layer->scale, raster->values[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutNote(FILE *page, const Atlas *atlas, const Raster *mean, bool predictive) {
  fprintf(page,
          "<h2>Map of %s</h2><p class='note'>The posterior mean, and the standard deviation of its error.%s",
          atlas->labels.value.text,
          predictive
              ? " The predictive standard deviation is that of a new measurement, so it includes the noise."
              : "");
  if (atlas->slice_count > 1)
    fputs(atlas->data.rows ? " The volume is cut along each axis where the most data lie, and each slice "
                             "shows those in its own cells."
                           : " The volume is cut through its middle along each axis.",
          page);
  if (atlas->data.rows)
    fprintf(page, " The dots are %s, coloured on the mean's scale.",
            atlas->data.rows < MAX_TABLE_ROWS
                ? "the data"
                : HtmlFormat("at most %s of the data", Number(MAX_TABLE_ROWS, 9).text).text);
  if (RasterHasGaps(mean)) fputs(" Cells with no value are blank.", page);
  if (mean->block[0] * mean->block[1] > 1)
    fprintf(page, " The maps are reduced here by averaging blocks of %" PRId64 " × %" PRId64 " cells.",
            mean->block[0], mean->block[1]);
  fputs("</p>", page);
}

/* A flat mean is drawn again without its dots if they hide much of it, or if that completes a row. */
static PetscErrorCode PutLayers(FILE *page, const Atlas *atlas, const Array *predictive) {
  const Field *field = &atlas->field;
  Layer layers[MAX_LAYERS] = {{"Mean", &field->mean, .dots = SHADED_DOTS},
                              {"Standard deviation", &field->std, PLAIN_DOTS, .is_error = true}};
  int count = 2;

  PetscFunctionBegin;
  if (field->truth.axes) layers[count++] = (Layer){"Truth", &field->truth, .dots = NO_DOTS};
  else if (atlas->slice_count == 1 && atlas->data.rows > (predictive->axes ? 0 : FEW_DATA))
    layers[count++] = (Layer){"Mean, without the data", &field->mean, .dots = NO_DOTS};
  if (predictive->axes)
    layers[count++] = (Layer){"Predictive standard deviation", predictive, PLAIN_DOTS, .is_error = true};
  const int side = (int)fmin(sqrt(PICTURE_BUDGET / (count * atlas->slice_count)), LARGEST_SIDE);
  for (int i = 0; i < count; i++)
    PetscCall(LayerRead(atlas, side, i > 0 && !layers[i].is_error ? &layers->scale : NULL, &layers[i]));

  PutNote(page, atlas, layers->rasters, predictive->axes);
  for (int s = 0; s < atlas->slice_count; s++) {
    fprintf(page, "<div class='row wide%s'>", count == 3 && atlas->slice_count > 1 ? " three" : "");
    for (int i = 0; i < count; i++) {
      PetscCall(PutSlice(page, atlas, &layers[i], s));
      PetscCall(PetscFree(layers[i].rasters[s].values));
    }
    fputs("</div>\n", page);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PutSpatialMaps(FILE *page, const Outcome *outcome, bool *drawn) {
  Atlas atlas = {.labels = LabelsOf(outcome)};
  Field *field = &atlas.field;
  Array predictive;

  PetscFunctionBegin;
  PetscCall(FieldOpen(outcome, "", field));
  PetscCall(ColumnsRead(outcome, "shown_data", field->mean.axes + 1, &atlas.data));
  PetscCall(ArrayOpen(outcome, "predictive_std", false, &predictive));
  if (!ArraysAlike(&field->mean, &predictive)) ArrayClose(&predictive);
  *drawn = field->long_count > 1 && field->mean.channels == 1 && field->orientation == 0 &&
           (json_is_object(json_object_get(outcome->summary, "map")) || atlas.data.rows || predictive.axes);
  if (*drawn) {
    ChooseSlices(&atlas);
    PetscCall(PutLayers(page, &atlas, &predictive));
  }
  ArrayClose(&predictive);
  FieldClose(field);
  PetscFunctionReturn(PETSC_SUCCESS);
}
