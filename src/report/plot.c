#include "report/plot.h"

enum { CANVAS = 4000, MAX_TICKS = 8, LEAST_MARGIN = 4 /* digits */ };

static const double SPARE = 0.06, NARROWEST = 1e-12; /* shares of a range's width, and of its values */

Axis AxisAround(Range range, const char *title) {
  if (!(range.low <= range.high)) range = (Range){0, 0};
  const double size = fmax(fabs(range.low), fabs(range.high)), width = range.high - range.low;
  const double spare = width > NARROWEST * size ? SPARE * width : size > 0 ? size / 10 : 1;
  return (Axis){.from = range.low - spare, .to = range.high + spare, .title = HtmlFormat("%s", title)};
}

Axis AxisOfCells(int64_t first, int64_t count, const char *title) {
  return (Axis){(double)first - 0.5, (double)(first + count) - 0.5, HtmlFormat("%s", title), .whole = true};
}

static double Share(const Axis *axis, double value) { return (value - axis->from) / (axis->to - axis->from); }

typedef struct {
  int count;
  double shares[MAX_TICKS];
  Html labels[MAX_TICKS];
  Html title; /* with the power of ten that the labels leave out */
  int widest; /* label, in characters */
} Ticks;

/* At the multiples of 1, 2 or 5 times a power of ten that give no more than about `most` intervals. */
static Ticks TicksEvery(const Axis *axis, double most) {
  const double low = fmin(axis->from, axis->to), high = fmax(axis->from, axis->to);
  const double least = fmax((high - low) / most, axis->whole), decade = pow(10, floor(log10(least)));
  const double step = decade * (least <= decade ? 1 : least <= 2 * decade ? 2 : least <= 5 * decade ? 5 : 10);
  Ticks ticks = {.title = axis->title};

  if (!isnormal(step)) return ticks;
  const int size = (int)floor(log10(fmax(fabs(low), fabs(high))));
  const int power = size > (axis->in_full ? 8 : 4) || size < (axis->in_full ? -4 : -2) ? size : 0;
  const int decimals = PetscMax(power - (int)floor(log10(step) + 0.01), 0);
  if (power) ticks.title = HtmlFormat("%s (×10<sup>%s</sup>)", axis->title.text, Number(power, 3).text);
  for (; ticks.count < MAX_TICKS; ticks.count++) {
    const double value = (ceil(low / step - 1e-9) + ticks.count) * step;
    if (value > high + 1e-9 * step) break;
    const Html digits = HtmlFormat("%.*f", decimals, fabs(value) / pow(10, power));
    ticks.shares[ticks.count] = Share(axis, value);
    ticks.labels[ticks.count] = HtmlFormat("%s%s", value < 0 ? "−" : "", digits.text);
    ticks.widest = PetscMax(ticks.widest, (int)strlen(digits.text) + (value < 0));
  }
  return ticks;
}

/* Every second or third tick, if the labels would touch on a narrow screen. */
static Ticks Thinned(Ticks ticks) {
  const double narrowest_plot = 31; /* characters */

  if (ticks.count < 3) return ticks;
  const double room = narrowest_plot * fabs(ticks.shares[1] - ticks.shares[0]);
  const int stride = (int)fmin(ceil((ticks.widest + 1) / room), ticks.count - 1);
  ticks.count = (ticks.count - 1) / stride + 1;
  for (int i = 1; i < ticks.count; i++) {
    ticks.shares[i] = ticks.shares[i * stride];
    ticks.labels[i] = ticks.labels[i * stride];
  }
  return ticks;
}

/* Long labels need more room side by side. */
static Ticks TicksAcross(const Axis *axis) {
  const Ticks ticks = TicksEvery(axis, 6);

  if (axis->in_full) return Thinned(ticks);
  return ticks.widest * ticks.count > 24 ? TicksEvery(axis, ticks.widest > 7 ? 2.5 : 4) : ticks;
}

/* At powers of ten, along a range of logarithms. */
static Ticks TicksOfDecades(Range range, Html title) {
  Ticks ticks = TicksEvery(&(Axis){range.low, range.high, title, .whole = true}, 5);

  for (int i = 0; i < ticks.count; i++)
    ticks.labels[i] = HtmlFormat("10<tspan dy='-4' font-size='85%%'>%s</tspan>", ticks.labels[i].text);
  return ticks;
}

/* Along a range of logarithms. Under two decades have too few powers of ten, so some multiples of them are
 * ticked too. */
static Ticks TicksOfLogarithms(Range range, Html title) {
  static const double close[] = {1, 2, 5}, apart[] = {1, 3, NAN};
  const double *multiples = range.high - range.low < 1.4 ? close : apart;
  Ticks ticks = {.title = title};

  if (!(range.high - range.low < 1.999)) return TicksOfDecades(range, title);
  for (int i = 0; i < 9 && ticks.count < MAX_TICKS; i++) {
    const int decade = i / 3;
    const double value = multiples[i % 3] * pow(10, floor(range.low) + decade);
    const double share = (log10(value) - range.low) / (range.high - range.low);
    if (!(share >= 0 && share <= 1)) continue;
    ticks.shares[ticks.count] = share;
    ticks.labels[ticks.count++] = HtmlFormat(value >= 1e-3 && value < 1e5 ? "%g" : "%.0e", value);
  }
  return ticks;
}

static Ticks TicksUp(const Plot *plot) { return TicksEvery(&plot->y, plot->aspect > 2 ? 3 : 6); }

static void PutTicksAcross(FILE *page, const Ticks *ticks) {
  for (int i = 0; i < ticks->count; i++)
    fprintf(page, "<svg x='%.2f%%' y='100%%' class='x'><path d='M0 0v4'/><text y='17'>%s</text></svg>",
            100 * ticks->shares[i], ticks->labels[i].text);
}

void PlotBegin(const Plot *plot) {
  const Ticks up = TicksUp(plot);

  fprintf(
      plot->page,
      "<figure style='--margin:%dch'><figcaption>%s</figcaption><div class='plot'><div class='up'>%s</div>",
      PetscMax(up.widest, LEAST_MARGIN), plot->title.text, up.title.text);
  if (plot->aspect > 0)
    fprintf(plot->page, "<div class='area' style='height:auto;aspect-ratio:%.4f'>", plot->aspect);
  else fputs("<div class='area'>", plot->page);
  fprintf(plot->page, "<svg role='img' aria-label='%s'>", plot->title.text);
  for (int i = 0; i < up.count; i++)
    fprintf(
        plot->page,
        "<svg y='%.2f%%' class='y'><line x2='100%%'/><path d='M0 0h-4'/><text x='-7' y='4'>%s</text></svg>",
        100 * (1 - up.shares[i]), up.labels[i].text);
  fprintf(plot->page, "<svg class='marks' viewBox='0 0 %d %d' preserveAspectRatio='none'>\n", CANVAS, CANVAS);
}

void PlotEnd(const Plot *plot) {
  const Ticks across = TicksAcross(&plot->x);

  fputs("</svg><rect class='edge' width='100%' height='100%'/>", plot->page);
  PutTicksAcross(plot->page, &across);
  fprintf(plot->page, "</svg></div><div class='across'>%s</div></div>", across.title.text);
}

void FigureEnd(FILE *page) { fputs("</figure>\n", page); }

/* A point far outside is drawn nearer, where it is still cut off. */
static int OnCanvas(double share) { return (int)lround(CANVAS * fmin(fmax(share, -2), 3)); }

static void PutPoint(const Plot *plot, char command, double x, double y) {
  fprintf(plot->page, "%c%d %d", command, OnCanvas(Share(&plot->x, x)), OnCanvas(1 - Share(&plot->y, y)));
}

static void PathBegin(const Plot *plot, const char *kind, const char *style) {
  fprintf(plot->page, "<path class='%s %s' d='", kind, style);
}

static void PathEnd(const Plot *plot) { fputs("'/>\n", plot->page); }

void PlotBand(const Plot *plot, const Series *low, const Series *high, const char *style) {
  PathBegin(plot, "shade", style);
  for (int start = 0, end; start < low->bin_count; start = end + 1) { /* a piece between each two gaps */
    for (end = start; end < low->bin_count && low->bins[end].count > 0 && high->bins[end].count > 0; end++)
      PutPoint(plot, end == start ? 'M' : ' ', SeriesPlace(low, end), low->bins[end].range.low);
    for (int i = end - 1; i >= start; i--)
      PutPoint(plot, ' ', SeriesPlace(high, i), high->bins[i].range.high);
  }
  PathEnd(plot);
}

void PlotSeries(const Plot *plot, const Series *series, const char *style) {
  if (series->bin_count < series->length) PlotBand(plot, series, series, HtmlFormat("faint %s", style).text);
  PathBegin(plot, series->length > 1 ? "curve" : "dots", style);
  for (int i = 0; i < series->bin_count; i++) {
    const bool joined = i > 0 && series->bins[i - 1].count > 0;
    if (series->bins[i].count == 0) continue;
    if (!joined) PutPoint(plot, 'M', SeriesPlace(series, i), SeriesMean(series, i));
    PutPoint(plot, ' ', SeriesPlace(series, i), SeriesMean(series, i));
  }
  PathEnd(plot);
}

static void PutStrokes(const Plot *plot, const Series *low, const Series *high, const char *kind,
                       const char *style) {
  PathBegin(plot, kind, style);
  for (int i = 0; i < low->bin_count; i++) {
    if (low->bins[i].count == 0 || high->bins[i].count == 0) continue;
    PutPoint(plot, 'M', SeriesPlace(low, i), low->bins[i].range.low);
    PutPoint(plot, ' ', SeriesPlace(high, i), high->bins[i].range.high);
  }
  PathEnd(plot);
}

void PlotDots(const Plot *plot, const Series *series, const char *style) {
  PutStrokes(plot, series, series, series->length > 100 ? "small dots" : "dots", style);
}

void PlotWhiskers(const Plot *plot, const Series *low, const Series *high, const char *style) {
  PutStrokes(plot, low, high, "curve", style);
}

static void PutStroke(const Plot *plot, Range x, Range y, const char *kind, const char *style) {
  if (!isfinite(x.low + y.low)) return;
  PathBegin(plot, kind, style);
  PutPoint(plot, 'M', x.low, y.low);
  PutPoint(plot, ' ', x.high, y.high);
  PathEnd(plot);
}

void PlotDot(const Plot *plot, double x, double y, const char *style) {
  PutStroke(plot, (Range){x, x}, (Range){y, y}, "dots", style);
}

void PlotScatter(const Plot *plot, int count, const double x[], const double y[], const char *style) {
  PathBegin(plot, "dots", style);
  for (int i = 0; i < count; i++) {
    if (!isfinite(x[i]) || !isfinite(y[i])) continue;
    PutPoint(plot, 'M', x[i], y[i]);
    PutPoint(plot, ' ', x[i], y[i]);
  }
  PathEnd(plot);
}

void PlotLine(const Plot *plot, int count, const double x[], const double y[], const char *style) {
  PathBegin(plot, "curve", style);
  for (int i = 0, drawn = 0; i < count; i++)
    if (isfinite(x[i]) && isfinite(y[i])) PutPoint(plot, drawn++ ? ' ' : 'M', x[i], y[i]);
  PathEnd(plot);
}

void PlotShadedDot(const Plot *plot, double x, double y, Scale scale, double value, const char *style) {
  fprintf(plot->page, "<path class='dots %s' style='--ink:#%06x' d='", style, ScaleColour(scale, value));
  PutPoint(plot, 'M', x, y);
  PutPoint(plot, ' ', x, y);
  PathEnd(plot);
}

void PlotUpright(const Plot *plot, double x, const char *style) {
  PutStroke(plot, (Range){x, x}, (Range){plot->y.from, plot->y.to}, "curve", style);
}

void PlotLevel(const Plot *plot, double y, const char *style) {
  PutStroke(plot, (Range){plot->x.from, plot->x.to}, (Range){y, y}, "curve", style);
}

void PlotBox(const Plot *plot, Range x, Range y, const char *style) {
  PathBegin(plot, "shade", style);
  PutPoint(plot, 'M', x.low, y.low);
  PutPoint(plot, ' ', x.high, y.low);
  PutPoint(plot, ' ', x.high, y.high);
  PutPoint(plot, ' ', x.low, y.high);
  PathEnd(plot);
}

PetscErrorCode PlotRaster(const Plot *plot, Plane plane, const Raster *raster, Scale scale, int mirrors) {
  const double width = CANVAS * (double)(raster->columns * raster->block[1]) / (double)plane.across.count;
  const double height = CANVAS * (double)(raster->rows * raster->block[0]) / (double)plane.down.count;
  const bool coarse = raster->block[0] * raster->block[1] == 1 && raster->columns <= 320;

  PetscFunctionBegin;
  fprintf(plot->page,
          "<image%s x='%.0f' y='%.0f' width='%.0f' height='%.0f' preserveAspectRatio='none' href='",
          coarse ? " class='coarse'" : "", mirrors & LEFTWARD ? CANVAS - width : 0,
          mirrors & UPWARD ? CANVAS - height : 0, width, height);
  PetscCall(PictureEmbed(plot->page, raster, scale, mirrors));
  fputs("'/>\n", plot->page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlotInsetRaster(const Plot *plot, double width, double height, Plane plane,
                               const Raster *raster, Scale scale, int mirrors) {
  PetscFunctionBegin;
  fprintf(plot->page,
          "<svg class='marks' x='%.1f' y='%.1f' width='%.1f' height='%.1f' viewBox='0 0 %d %d' "
          "preserveAspectRatio='none'>",
          CANVAS * (1 - width) / 2, CANVAS * (1 - height) / 2, CANVAS * width, CANVAS * height, CANVAS,
          CANVAS);
  PetscCall(PlotRaster(plot, plane, raster, scale, mirrors));
  fputs("</svg>\n", plot->page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PutColourBar(FILE *page, Scale scale, const char *title) {
  enum { STEPS = 128 };
  const Axis around = AxisAround(scale.range, title);
  const bool varies = scale.range.high - scale.range.low > (around.to - around.from) / 2;
  const Ticks ticks =
      scale.logarithmic
          ? TicksOfLogarithms(scale.range, around.title)
          : TicksAcross(varies
                            ? &(Axis){.from = scale.range.low, .to = scale.range.high, .title = around.title}
                            : &around);
  double ramp[STEPS];

  PetscFunctionBegin;
  for (int i = 0; i < STEPS; i++) ramp[i] = i;
  fputs("<div class='bar'><svg role='img' aria-label='Colour bar'>"
        "<image width='100%' height='100%' preserveAspectRatio='none' href='",
        page);
  PetscCall(PictureEmbed(page, &(Raster){1, STEPS, 1, {1, 1}, ramp},
                         (Scale){{0, STEPS - 1}, .palette = scale.palette}, false));
  fputs("'/><rect class='edge' width='100%' height='100%'/>", page);
  PutTicksAcross(page, &ticks);
  fprintf(page, "</svg><div class='across'>%s</div></div>", ticks.title.text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void PutKey(FILE *page, const char *style, const char *meaning) {
  fprintf(page, "<span class='key'><i class='%s'></i>%s</span> ", style, meaning);
}
