/* The empirical semivariogram as dots, and the model's as a line, in a colour for each direction. */
#include "report/columns.h"
#include "report/labels.h"
#include "report/sections.h"

enum { MAX_DIRECTIONS = 6, MAX_LAGS = 200, FEW_PAIRS = 30 };

static const double ASPECT = 1.6;

typedef struct {
  const char *direction;
  int number, lags; /* its place in the summary's list gives its colour */
  double distance[MAX_LAGS], fitted[MAX_LAGS];
  double firm[MAX_LAGS], weak[MAX_LAGS]; /* the empirical value is in one, by its pairs; the other has NaN */
} Variogram;

static Range Semivariances(const Variogram *v) {
  return RangeJoin(RangeOfValues(v->lags, v->fitted),
                   RangeJoin(RangeOfValues(v->lags, v->firm), RangeOfValues(v->lags, v->weak)));
}

static double Entry(const json_t *series, const char *key, int lag) {
  return NumberAt(json_array_get(json_object_get(series, key), lag), 0);
}

static void VariogramRead(const json_t *series, int number, Variogram *v) {
  const char *direction = json_string_value(json_object_get(series, "direction"));

  v->direction = direction ? direction : "all";
  v->number = number;
  v->lags = 0;
  for (int i = 0; i < MAX_LAGS; i++) {
    const double distance = Entry(series, "distance", i), pairs = Entry(series, "pairs", i);
    const double empirical = pairs == 0 ? NAN : Entry(series, "empirical", i);
    if (!(distance >= 0)) continue;
    v->distance[v->lags] = distance;
    v->fitted[v->lags] = Entry(series, "fitted", i);
    v->firm[v->lags] = pairs < FEW_PAIRS ? NAN : empirical;
    v->weak[v->lags++] = pairs < FEW_PAIRS ? empirical : NAN;
  }
}

/* The vertical series or the others, less any with nothing to draw. Returns how many. */
static int VariogramsRead(const Outcome *outcome, bool vertical, Variogram variograms[MAX_DIRECTIONS]) {
  const json_t *list = json_object_get(outcome->summary, "variogram");
  int count = 0;

  for (int i = 0; i < MAX_DIRECTIONS; i++) {
    Variogram *v = &variograms[count];
    VariogramRead(json_array_get(list, i), i, v);
    count += isfinite(Semivariances(v).low) && (strcmp(v->direction, "vertical") == 0) == vertical;
  }
  return count;
}

static Axis AxisFromZero(Range range, Html title) {
  Axis axis = AxisAround(RangeWith(range, 0), title.text);

  axis.from = 0;
  return axis;
}

static void PutFigure(FILE *page, const Labels *labels, Html title, int count, const Variogram variograms[]) {
  Range distances = EMPTY_RANGE, semivariances = EMPTY_RANGE;
  bool any_weak = false;

  for (const Variogram *v = variograms; v < variograms + count; v++) {
    distances = RangeJoin(distances, RangeOfValues(v->lags, v->distance));
    semivariances = RangeJoin(semivariances, Semivariances(v));
    any_weak = any_weak || isfinite(RangeOfValues(v->lags, v->weak).low);
  }
  Plot plot = {page, title, AxisFromZero(distances, HtmlFormat("distance%s", labels->unit.text)),
               AxisFromZero(semivariances, (Html){"semivariance"}), ASPECT};
  plot.x.in_full = true;
  PlotBegin(&plot);
  for (const Variogram *v = variograms; v < variograms + count; v++) {
    PlotLine(&plot, v->lags, v->distance, v->fitted, HtmlFormat("bold ink%d", v->number).text);
    PlotScatter(&plot, v->lags, v->distance, v->firm, HtmlFormat("ink%d", v->number).text);
    PlotScatter(&plot, v->lags, v->distance, v->weak, HtmlFormat("small ink%d", v->number).text);
  }
  PlotEnd(&plot);
  for (const Variogram *v = variograms; v < variograms + count; v++)
    PutKey(page, HtmlFormat("shade ink%d solid", v->number).text,
           strcmp(v->direction, "all") == 0 ? "all directions" : EscapedLabel(v->direction).text);
  PutKey(page, "dots guide", "empirical");
  PutKey(page, "guide", "model");
  if (any_weak) fprintf(page, "<span class='key'>small dots have under %d pairs</span>", FEW_PAIRS);
  FigureEnd(page);
}

bool HasVariogram(const Outcome *outcome) {
  Variogram variograms[MAX_DIRECTIONS];
  return VariogramsRead(outcome, false, variograms) > 0 || VariogramsRead(outcome, true, variograms) > 0;
}

/* Vertical lags are often far shorter than the others, so they have a plot of their own. */
void PutVariograms(FILE *page, const Outcome *outcome) {
  const Labels labels = LabelsOf(outcome);
  Variogram variograms[MAX_DIRECTIONS];

  for (int vertical = 0; vertical < 2; vertical++) {
    const int count = VariogramsRead(outcome, vertical, variograms);
    if (count > 0)
      PutFigure(page, &labels,
                HtmlFormat("%s of %s", vertical ? "Vertical variogram" : "Variogram", labels.modelled.text),
                count, variograms);
  }
}
