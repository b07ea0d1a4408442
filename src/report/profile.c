/* A field along one line, with its 99% band. */
#include "report/field.h"

static const double NORMAL_99 = 2.5758293035489;
enum { LONGEST_PLAIN = 600, DETAIL = 150, PICTURE_ROWS = 400 }; /* cells, and pixels */

/* BELOW, ABOVE and DEPARTURE are LOW, HIGH and TRUTH less the mean. */
enum { LOW, HIGH, TRUTH, MEAN, BELOW, ABOVE, DEPARTURE, SERIES_COUNT };

/* Of a colour field, the middle channel. Free the series with PetscFree. */
static PetscErrorCode ReadProfile(const Field *field, Line line, Series **series) {
  const int channels = field->mean.channels, size = LINE_PIECE * channels;
  const double origin = FieldPlace(field, line.axis, (double)line.at[line.axis]);
  double *mean, *std, *truth;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(SERIES_COUNT, series));
  PetscCall(PetscMalloc3(size, &mean, size, &std, size, &truth));
  for (int s = 0; s < SERIES_COUNT; s++)
    SeriesBegin(*series + s, origin, field->axes[line.axis].step, line.count, MAX_BINS);
  for (int64_t first = 0; first < line.count; first += LINE_PIECE) {
    const Line piece = LinePiece(line, first);
    PetscCall(ArrayRead(&field->mean, piece, mean));
    PetscCall(ArrayRead(&field->std, piece, std));
    if (field->truth.axes) PetscCall(ArrayRead(&field->truth, piece, truth));
    for (int64_t i = 0, j = channels / 2; i < piece.count; i++, j += channels) {
      const double m = mean[j], reach = NORMAL_99 * std[j], t = field->truth.axes ? truth[j] : NAN;
      const double values[SERIES_COUNT] = {m - reach, m + reach, t, m, -reach, reach, t - m};
      for (int s = 0; s < SERIES_COUNT; s++) SeriesAdd(*series + s, first + i, values[s]);
    }
  }
  PetscCall(PetscFree3(mean, std, truth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `band` is the lower edge, the upper edge and the truth; with no mean, they are measured from it. */
static void PutBand(FILE *page, const Field *field, Line line, Html title, const Series band[3],
                    const Series *mean) {
  const Range range =
      RangeJoin(RangeJoin(SeriesRange(&band[LOW]), SeriesRange(&band[HIGH])), SeriesRange(&band[TRUTH]));
  const Plot plot = {page, title, FieldAxis(field, line), AxisAround(range, mean ? "value" : "difference"),
                     0};

  fputs("<div class='row one'>", page);
  PlotBegin(&plot);
  if (line.count > 1) PlotBand(&plot, &band[LOW], &band[HIGH], "ink0");
  else PlotWhiskers(&plot, &band[LOW], &band[HIGH], "ink0");
  if (mean) PlotSeries(&plot, mean, "ink0");
  else PlotLevel(&plot, 0, "ink0");
  if (field->truth.axes) PlotSeries(&plot, &band[TRUTH], "truth");
  PlotEnd(&plot);
  PutKey(page, "ink0", "estimate");
  PutKey(page, "shade ink0", "99% band");
  if (field->truth.axes) PutKey(page, "truth", "truth");
  FigureEnd(page);
  fputs("</div>\n", page);
}

static Line ProfileLine(const Field *field) {
  return ArrayMiddleLine(&field->mean, field->long_axes[field->long_count - 1]);
}

PetscErrorCode PutProfiles(FILE *page, const Field *field, bool with_detail) {
  Line line = ProfileLine(field);
  Series *series;

  PetscFunctionBegin;
  PetscCall(ReadProfile(field, line, &series));
  PutBand(page, field, line,
          HtmlFormat("%s%s%s", field->long_count > 1 ? "Slice" : "Estimate",
                     FieldWhere(field, line.axis, line.axis).text, field->mean.channels > 1 ? ", green" : ""),
          series, series + MEAN);
  if (with_detail && line.count > LONGEST_PLAIN) {
    line = LineMiddle(line, DETAIL);
    PetscCall(PetscFree(series));
    PetscCall(ReadProfile(field, line, &series));
    PutBand(page, field, line, HtmlFormat("Its middle %d points", DETAIL), series, series + MEAN);
  }
  if (with_detail) PutBand(page, field, line, (Html){"The same, less the estimate"}, series + BELOW, NULL);
  PetscCall(PetscFree(series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Darken(Raster *raster, int column, const Axis *axis, Range range, double grey) {
  const double rows = raster->rows / (axis->to - axis->from);

  for (int r = 0; r < raster->rows; r++)
    if (r + 1 >= (range.low - axis->from) * rows && r - 1 <= (range.high - axis->from) * rows)
      raster->values[r * raster->columns + column] = grey;
}

PetscErrorCode WriteProfilePicture(FILE *stream, const Field *field) {
  Raster raster = {.rows = PICTURE_ROWS, .columns = MAX_BINS, .channels = 1};
  Series *series;

  PetscFunctionBegin;
  PetscCall(ReadProfile(field, ProfileLine(field), &series));
  const Axis axis = AxisAround(RangeJoin(SeriesRange(series + LOW), SeriesRange(series + HIGH)), "");
  PetscCall(PetscMalloc1(raster.rows * raster.columns, &raster.values));
  for (int i = 0; i < raster.rows * raster.columns; i++) raster.values[i] = 1;
  for (int column = 0; column < raster.columns; column++) {
    const int bin = column * series->bin_count / raster.columns;
    const int before = PetscMax(column - 1, 0) * series->bin_count / raster.columns;
    Darken(&raster, column, &axis, RangeJoin(series[LOW].bins[bin].range, series[HIGH].bins[bin].range), 0.8);
    Darken(&raster, column, &axis, RangeWith(series[MEAN].bins[bin].range, SeriesMean(series + MEAN, before)),
           0);
  }
  PetscCall(PictureWrite(stream, &raster, (Scale){{0, 1}, .palette = GREYS}, UPWARD));
  PetscCall(PetscFree(raster.values));
  PetscCall(PetscFree(series));
  PetscFunctionReturn(PETSC_SUCCESS);
}
