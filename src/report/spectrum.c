/* The spectrum of a structured-illumination result, and the resolution that is read from it. Frequencies are
 * in cycles a frame pixel, so the field's run from -1 to 1. */
#include "report/sections.h"

enum { SPECTRUM_SIDE = 512, MAX_CARRIERS = 16, MAX_RINGS = 256, ARCS = 96 };
static const double CLIPPED = 0.005; /* of the pixels, at each end of the scale */

static void PlotCircle(const Plot *plot, double x, double y, double radius, const char *style) {
  double xs[ARCS + 1], ys[ARCS + 1];

  for (int i = 0; i <= ARCS; i++) {
    xs[i] = x + radius * cos(2 * M_PI * i / ARCS);
    ys[i] = y + radius * sin(2 * M_PI * i / ARCS);
  }
  PlotLine(plot, ARCS + 1, xs, ys, style);
}

static void PlotBands(const Plot *plot, const json_t *carriers, const json_t *resolution) {
  const double cutoff = NumberIn(resolution, "wide_field_frequency");

  for (size_t i = 0; i < 2 * PetscMin(json_array_size(carriers), MAX_CARRIERS); i++) {
    const json_t *k = json_array_get(carriers, i / 2);
    const double sign = i % 2 ? -1 : 1, x = sign * NumberAt(k, 1), y = sign * NumberAt(k, 0);
    PlotCircle(plot, x, y, cutoff, "ink1");
    PlotDot(plot, x, y, "ink1");
  }
  PlotCircle(plot, 0, 0, cutoff, "bold ink4");
  PlotCircle(plot, 0, 0, NumberIn(resolution, "frequency"), "bold truth");
}

static PetscErrorCode PutMagnitude(FILE *page, const Outcome *outcome, const Array *spectrum) {
  const Plane plane = ArrayMiddlePlane(spectrum, 0, 1);
  const double down = 1 / (double)spectrum->shape[0],
               across = 1 / (double)spectrum->shape[1]; /* half a cell */
  const Plot plot = {page,
                     {"Magnitude of the estimate's spectrum"},
                     {.from = -1 - across, .to = 1 - across, .title = {"cycles a frame pixel, across"}},
                     {.from = 1 - down, .to = -1 - down, .title = {"cycles a frame pixel, down"}},
                     1};
  Scale scale = {.palette = GREYS, .logarithmic = true};
  Raster raster;

  PetscFunctionBegin;
  PetscCall(RasterRead(spectrum, plane, SPECTRUM_SIDE, &raster));
  PetscCall(RasterRange(1, &raster, CLIPPED, &scale.range));
  scale.logarithmic = scale.range.low < scale.range.high && fmax(-scale.range.low, scale.range.high) < 300;
  PlotBegin(&plot);
  PetscCall(PlotRaster(&plot, plane, &raster, scale, 0));
  PlotBands(&plot, json_object_get(outcome->summary, "carriers"),
            json_object_get(outcome->summary, "resolution"));
  PlotEnd(&plot);
  PutKey(page, "ink4", "wide-field cutoff");
  PutKey(page, "dots ink1", "carriers");
  PutKey(page, "ink1", "shifted cutoffs");
  PutKey(page, "truth", "resolution");
  PetscCall(PutColourBar(page, scale, ""));
  FigureEnd(page);
  PetscCall(PetscFree(raster.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The table's rows hold a frequency, the estimate's power and the error's. */
static PetscErrorCode PutRadialPower(FILE *page, const Array *table, const json_t *resolution) {
  const int count = (int)PetscMin(table->shape[0], MAX_RINGS);
  double columns[3][MAX_RINGS];
  Range range = EMPTY_RANGE;

  PetscFunctionBegin;
  for (int c = 0; c < 3; c++) {
    PetscCall(ArrayRead(table, (Line){{0, c}, 0, count}, columns[c]));
    for (int r = 0; c > 0 && r < count; r++) range = RangeWith(range, columns[c][r] = log10(columns[c][r]));
  }
  if (range.low > range.high) PetscFunctionReturn(PETSC_SUCCESS);
  const Plot plot = {page,
                     {"Power, averaged over directions"},
                     {.from = 0, .to = 1, .title = {"cycles a frame pixel"}},
                     AxisAround(range, "log₁₀ power"),
                     1};
  PlotBegin(&plot);
  PlotUpright(&plot, NumberIn(resolution, "wide_field_frequency"), "ink4");
  PlotUpright(&plot, NumberIn(resolution, "frequency"), "truth");
  PlotLine(&plot, count, columns[0], columns[1], "bold ink0");
  PlotLine(&plot, count, columns[0], columns[2], "bold ink2");
  PlotEnd(&plot);
  PutKey(page, "ink0", "estimate");
  PutKey(page, "ink2", "its error");
  PutKey(page, "ink4", "wide-field cutoff");
  PutKey(page, "truth", "resolution");
  FigureEnd(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Html Period(double pixels, double nm) {
  if (!isfinite(pixels)) return (Html){"–"};
  if (!isfinite(nm)) return HtmlFormat("%s pixels", Decimal(pixels, 2).text);
  return HtmlFormat("%s nm (%s pixels)", Decimal(nm, 0).text, Decimal(pixels, 2).text);
}

static void PutResolution(FILE *page, const json_t *resolution, const Array *spectrum) {
  const double pixels = NumberIn(resolution, "pixels");

  fputs("<h2>Spectrum</h2><p>", page);
  if (isfinite(pixels))
    fprintf(page, "The resolution is <b>%s</b>.", Period(pixels, NumberIn(resolution, "nm")).text);
  else
    fputs("The resolution could not be estimated, because the estimate's power does not fall through its "
          "error's.",
          page);
  fprintf(page,
          " The wide-field limit is %s.</p><p class='note'>The resolution is the period, in the estimate's "
          "pixels, at which its power "
          "falls to that of its error, which is a draw's departure from it. Finer detail comes more from the "
          "prior than from the "
          "frames. Both plots are of the middle %" PRId64 " × %" PRId64 " pixels, under a Hann window.</p>",
          Period(NumberIn(resolution, "wide_field_pixels"), NumberIn(resolution, "wide_field_nm")).text,
          spectrum->shape[0], spectrum->shape[1]);
}

PetscErrorCode PutSpectrum(FILE *page, const Outcome *outcome) {
  const json_t *resolution = json_object_get(outcome->summary, "resolution");
  Array spectrum, table;

  PetscFunctionBegin;
  if (!json_is_object(resolution)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayOpen(outcome, "spectrum", false, &spectrum));
  PetscCall(ArrayOpen(outcome, "radial_power", false, &table));
  if (spectrum.axes == 2) {
    PutResolution(page, resolution, &spectrum);
    fputs("<div class='row'>", page);
    PetscCall(PutMagnitude(page, outcome, &spectrum));
    if (table.axes == 2 && table.shape[1] == 3) PetscCall(PutRadialPower(page, &table, resolution));
    fputs("</div>\n", page);
  }
  ArrayClose(&spectrum);
  ArrayClose(&table);
  PetscFunctionReturn(PETSC_SUCCESS);
}
