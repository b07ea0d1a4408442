/* The chains: each parameter's figures, trace and histogram, and the solver's steps and acceptance. */
#include "report/sections.h"

enum { MAX_ROWS = 15, MAX_PARAMETERS = 60, MAX_CURVES = 6, FEW_COMPONENTS = 4 };
enum { CURVE_POINTS = 600, MAX_BARS = 40, ACCEPTANCE_BARS = 40 };

static const double FARTHEST = 2; /* that a plot reaches beyond the kept draws, in their ranges */
static const double ROUNDING =
    1e-12; /* a parameter that varies by less than this share of itself is constant */

typedef struct {
  Array array; /* (chain, sweep[, component]); absent if it has some other shape */
  int64_t chains, sweeps, components, burn_in;
} Chains;

static PetscErrorCode ChainsOpen(const Outcome *outcome, const char *name, Chains *chains) {
  const Array *array = &chains->array;

  PetscFunctionBegin;
  PetscCall(ArrayOpen(outcome, PathIn("chains", name).text, false, &chains->array));
  if (array->axes != 2 && array->axes != 3) ArrayClose(&chains->array);
  chains->chains = array->shape[0];
  chains->sweeps = array->shape[1];
  chains->components = array->axes == 3 ? array->shape[2] : 1;
  chains->burn_in = (int64_t)fmin(fmax(NumberIn(outcome->summary, "burn_in"), 0), (double)chains->sweeps - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Line Sweeps(const Chains *chains, int64_t chain, int64_t component, int64_t first) {
  return (Line){{chain, first, component}, 1, chains->sweeps - first};
}

/* The range of a component after burn-in, over all chains. */
static PetscErrorCode KeptRange(const Chains *chains, int64_t component, Range *range) {
  Series series;

  PetscFunctionBegin;
  SeriesBegin(&series, 0, 1, chains->sweeps - chains->burn_in, 3);
  for (int64_t c = 0; c < chains->chains; c++)
    PetscCall(SeriesAddLine(&series, &chains->array, Sweeps(chains, c, component, chains->burn_in)));
  *range = SeriesRange(&series);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens the range of the kept draws toward another, but not so far as to flatten them. */
static Range Toward(Range kept, Range other) {
  const double reach = kept.high > kept.low ? FARTHEST * (kept.high - kept.low) : INFINITY;
  const Range both = RangeJoin(kept, other);
  return (Range){fmax(both.low, kept.low - reach), fmin(both.high, kept.high + reach)};
}

/* What a plot of traces draws: a curve for each chain of one component, or for each component of chain 0. */
typedef struct {
  Html name;
  const char *unit;
  int64_t component; /* negative for all */
  Range kept;        /* must show; the rest of the curves may be cut off. If empty, all of them show */
  double truth;
} Traces;

/* NaN if it lies too far from the draws to share their plot. */
static double ShownTruth(const Traces *traces) {
  const Range reach = Toward(traces->kept, (Range){traces->truth, traces->truth});
  return reach.low <= traces->truth && traces->truth <= reach.high ? traces->truth : NAN;
}

static void BeginSweeps(const Plot *plot, const Chains *chains) {
  PlotBegin(plot);
  PlotBox(plot, (Range){plot->x.from, (double)chains->burn_in + 0.5}, (Range){plot->y.from, plot->y.to},
          "burn");
}

static PetscErrorCode PutTraces(FILE *page, const Chains *chains, Html title, Traces traces) {
  const bool all = traces.component < 0;
  const int64_t total = all ? chains->components : chains->chains;
  const int count = (int)PetscMin(total, MAX_CURVES);
  Range range = RangeWith(EMPTY_RANGE, ShownTruth(&traces));
  Series *curves;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &curves));
  for (int i = 0; i < count; i++) {
    SeriesBegin(&curves[i], 1, 1, chains->sweeps, CURVE_POINTS);
    PetscCall(SeriesAddLine(&curves[i], &chains->array,
                            Sweeps(chains, all ? 0 : i, all ? i : traces.component, 0)));
    range = RangeJoin(range, SeriesRange(&curves[i]));
  }
  const Plot plot = {page, title, AxisOfCells(1, chains->sweeps, "sweep"),
                     AxisAround(Toward(traces.kept, range), traces.unit), 0};
  BeginSweeps(&plot, chains);
  for (int i = 0; i < count; i++) PlotSeries(&plot, &curves[i], HtmlFormat("ink%d", i).text);
  PlotLevel(&plot, ShownTruth(&traces), "truth");
  PlotEnd(&plot);
  if (chains->burn_in > 0) PutKey(page, "shade burn", "burn-in");
  for (int i = 0; i < count && total > 1; i++)
    PutKey(page, HtmlFormat("ink%d", i).text, HtmlFormat(all ? "[%d]" : "chain %d", i).text);
  if (total > count) fprintf(page, "<span class='key'>of %s</span>", Number((double)total, 9).text);
  if (isfinite(traces.truth))
    PutKey(page, "truth",
           HtmlFormat("truth, %s%s", Number(traces.truth, 4).text,
                      isnan(ShownTruth(&traces)) ? " (off the scale)" : "")
               .text);
  if (chains->sweeps > CURVE_POINTS)
    fprintf(page, "<span class='key'>mean and range of every %s</span>",
            Counted(round((double)chains->sweeps / curves->bin_count), "sweep").text);
  FigureEnd(page);
  PetscCall(PetscFree(curves));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PutHistogram(FILE *page, const Chains *chains, Traces traces) {
  const double draws = (double)(chains->chains * (chains->sweeps - chains->burn_in));
  const int bars = (int)fmin(ceil(2.5 * cbrt(draws)), MAX_BARS);
  const double low = traces.kept.low, width = (traces.kept.high - low) / bars;
  double counts[MAX_BARS] = {0}, values[LINE_PIECE], tallest = 1;

  PetscFunctionBegin;
  for (int64_t c = 0; c < chains->chains; c++)
    for (int64_t first = chains->burn_in; first < chains->sweeps; first += LINE_PIECE) {
      const Line piece = LinePiece(Sweeps(chains, c, traces.component, 0), first);
      PetscCall(ArrayRead(&chains->array, piece, values));
      for (int64_t i = 0; i < piece.count; i++)
        if (isfinite(values[i]))
          tallest = fmax(tallest, ++counts[(int)fmin((values[i] - low) / width, bars - 1)]);
    }
  const Range range = RangeWith(traces.kept, ShownTruth(&traces));
  const Plot plot = {page,
                     {"Histogram after burn-in"},
                     AxisAround(range, traces.name.text),
                     {0, 1.06 * tallest, {"draws"}, .whole = true},
                     0};
  PlotBegin(&plot);
  for (int i = 0; i < bars; i++)
    PlotBox(&plot, (Range){low + (i + 0.03) * width, low + (i + 0.97) * width}, (Range){0, counts[i]},
            "solid ink0");
  PlotUpright(&plot, ShownTruth(&traces), "truth");
  PlotEnd(&plot);
  FigureEnd(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parameter, as summary.json has it. */
typedef struct {
  const char *name;
  const json_t *figures, *truth;
  size_t components;
} Parameter;

static Parameter ParameterOf(const Outcome *outcome, const json_t *name) {
  Parameter parameter = {.name = json_string_value(name)};

  parameter.figures = OutcomeParameter(outcome, parameter.name);
  parameter.truth = json_object_get(json_object_get(outcome->summary, "truth"), parameter.name);
  parameter.components = PetscMax(json_array_size(json_object_get(parameter.figures, "mean")), 1);
  return parameter;
}

static double Figure(const Parameter *parameter, const char *key, size_t component) {
  return NumberAt(json_object_get(parameter->figures, key), component);
}

static Range FigureRange(const Parameter *parameter, const char *key) {
  Range range = EMPTY_RANGE;

  for (size_t i = 0; i < parameter->components; i++) range = RangeWith(range, Figure(parameter, key, i));
  return range;
}

static Html ComponentName(const Parameter *parameter, size_t component) {
  const Html name = Escaped(parameter->name);
  return parameter->components > 1 ? HtmlFormat("%s[%zu]", name.text, component) : name;
}

static void PutMixing(FILE *page, double ess, double rhat, double truth, bool with_truth) {
  PutNumberCell(page, round(ess), 3);
  fprintf(page, "<td>%s</td>", Decimal(rhat, 3).text);
  if (with_truth) PutNumberCell(page, truth, 4);
  fputs("</tr>\n", page);
}

static void PutFigures(FILE *page, const Parameter *parameter, bool with_truth) {
  if (parameter->components > FEW_COMPONENTS) {
    const Range mean = FigureRange(parameter, "mean"), sd = FigureRange(parameter, "sd");
    fprintf(page, "<tr><th>%s (%zu values)</th><td>%s to %s</td><td>%s to %s</td>",
            Escaped(parameter->name).text, parameter->components, Number(mean.low, 4).text,
            Number(mean.high, 4).text, Number(sd.low, 2).text, Number(sd.high, 2).text);
    PutMixing(page, FigureRange(parameter, "ess").low, FigureRange(parameter, "rhat").high,
              json_is_array(parameter->truth) ? NAN : NumberAt(parameter->truth, 0), with_truth);
    return;
  }
  for (size_t i = 0; i < parameter->components; i++) {
    const double mean = Figure(parameter, "mean", i), sd = Figure(parameter, "sd", i);
    fprintf(page, "<tr><th>%s</th>", ComponentName(parameter, i).text);
    const bool constant = sd <= ROUNDING * fabs(mean);
    PutNumberCell(page, mean, sd > 0 && !constant ? (int)fmin(fmax(2.5 + log10(fabs(mean) / sd), 3), 12) : 6);
    if (constant) fputs("<td>constant</td>", page);
    else PutNumberCell(page, sd, 2);
    PutMixing(page, Figure(parameter, "ess", i), Figure(parameter, "rhat", i), NumberAt(parameter->truth, i),
              with_truth);
  }
}

static PetscErrorCode PutComponents(FILE *page, const Parameter *parameter) {
  const int64_t count = (int64_t)parameter->components;
  Series *series; /* the mean less two standard deviations, the mean, and the mean plus two */

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3, &series));
  for (int s = 0; s < 3; s++) {
    SeriesBegin(&series[s], 0, 1, count, CURVE_POINTS / 2);
    for (int64_t i = 0; i < count; i++)
      SeriesAdd(&series[s], i, Figure(parameter, "mean", i) + 2 * (s - 1) * Figure(parameter, "sd", i));
  }
  const Range range = RangeJoin(SeriesRange(&series[0]), SeriesRange(&series[2]));
  const Plot plot = {page,
                     HtmlFormat("%s: the mean of each component, ± 2 sd", Escaped(parameter->name).text),
                     AxisOfCells(0, count, "component"), AxisAround(range, ""), 0};
  fputs("<div class='row one'>", page);
  PlotBegin(&plot);
  PlotWhiskers(&plot, &series[0], &series[2], "ink0");
  PlotDots(&plot, &series[1], "ink0");
  PlotEnd(&plot);
  FigureEnd(page);
  fputs("</div>\n", page);
  PetscCall(PetscFree(series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t SlowestComponent(const Parameter *parameter) {
  const double least = FigureRange(parameter, "ess").low;

  for (size_t i = 0; i < parameter->components; i++)
    if (Figure(parameter, "ess", i) == least) return (int64_t)i;
  return 0;
}

/* Of many components, only the slowest is traced. `rows` counts the traces wanted so far, drawn or not; a
 * constant wants none. */
static PetscErrorCode PutPlots(FILE *page, const Chains *chains, const Parameter *parameter, int *rows) {
  const bool many = chains->components > FEW_COMPONENTS;
  const int64_t first = many ? SlowestComponent(parameter) % chains->components : 0;

  PetscFunctionBegin;
  for (int64_t i = first; i < (many ? first + 1 : chains->components); i++) {
    Traces traces = {ComponentName(parameter, i), "", i, EMPTY_RANGE, NumberAt(parameter->truth, i)};
    PetscCall(KeptRange(chains, i, &traces.kept));
    const bool varies = traces.kept.high - traces.kept.low > ROUNDING * fabs(traces.kept.high);
    if (!varies || ++*rows > MAX_ROWS) continue;
    if (many) PetscCall(PutComponents(page, parameter));
    fputs("<div class='row chain'>", page);
    PetscCall(PutTraces(
        page, chains, many ? HtmlFormat("%s, which mixes slowest", traces.name.text) : traces.name, traces));
    PetscCall(PutHistogram(page, chains, traces));
    fputs("</div>\n", page);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PutParameters(FILE *page, const Outcome *outcome) {
  json_t *names = OutcomeNames(outcome, "chains");
  Parameter parameters[MAX_PARAMETERS];
  bool with_truth = false;
  int count = 0, rows = 0;

  PetscFunctionBegin;
  for (size_t i = 0; i < json_array_size(names); i++) {
    const Parameter parameter = ParameterOf(outcome, json_array_get(names, i));
    if (!parameter.figures || count++ >= MAX_PARAMETERS) continue;
    parameters[count - 1] = parameter;
    with_truth = with_truth || isfinite(NumberAt(parameter.truth, 0));
  }
  const int shown = PetscMin(count, MAX_PARAMETERS);
  if (shown > 0) {
    fprintf(
        page,
        "<h2>Parameters</h2><p class='note'>After burn-in, over all chains. ESS is the number of independent "
        "draws that they are worth; R-hat nears 1 as they settle. For a parameter of many values, both are "
        "the worst among them.</p><div class='scroll'><table><thead><tr>"
        "<th>name</th><th>mean</th><th>sd</th><th>ESS</th><th>R-hat</th>%s</tr></thead>\n",
        with_truth ? "<th>truth</th>" : "");
    for (int i = 0; i < shown; i++) PutFigures(page, &parameters[i], with_truth);
    fputs("</table></div>\n", page);
  }
  PutOmitted(page, count - shown, "parameter", "summary.json");
  for (int i = 0; i < shown; i++) {
    Chains chains;
    PetscCall(ChainsOpen(outcome, parameters[i].name, &chains));
    if (chains.array.axes) PetscCall(PutPlots(page, &chains, &parameters[i], &rows));
    ArrayClose(&chains.array);
  }
  PutOmitted(page, rows - MAX_ROWS, "trace", "result.h5");
  json_decref(names);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The share of draws accepted in each stretch of sweeps, over all chains and components. */
static PetscErrorCode PutAcceptance(FILE *page, const Chains *chains) {
  const int stretches = (int)PetscClipInterval(chains->sweeps / 10, 1, ACCEPTANCE_BARS);
  const Plot plot = {page,
                     {"Acceptance"},
                     AxisOfCells(1, chains->sweeps, "sweep"),
                     {0, 105, {"% of draws"}, .whole = true},
                     0};
  Series series;

  PetscFunctionBegin;
  SeriesBegin(&series, 1, 1, chains->sweeps, 3 * stretches);
  for (int64_t i = 0; i < chains->chains * chains->components; i++)
    PetscCall(
        SeriesAddLine(&series, &chains->array, Sweeps(chains, i % chains->chains, i / chains->chains, 0)));
  BeginSweeps(&plot, chains);
  for (int i = 0; i < series.bin_count; i++) {
    const double place = SeriesPlace(&series, i), half = 0.47 * (double)chains->sweeps / series.bin_count;
    PlotBox(&plot, (Range){place - half, place + half}, (Range){0, 100 * SeriesMean(&series, i)},
            "solid ink0");
  }
  PlotEnd(&plot);
  FigureEnd(page);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PutSolver(FILE *page, const Outcome *outcome) {
  Chains steps, accepted;

  PetscFunctionBegin;
  PetscCall(ChainsOpen(outcome, "iterations", &steps));
  PetscCall(ChainsOpen(outcome, "accepted", &accepted));
  if (!steps.array.axes && !accepted.array.axes) PetscFunctionReturn(PETSC_SUCCESS);
  fputs("<h2>Solver</h2><p class='note'>Each draw of the field is solved by conjugate gradients (CG). A draw "
        "that is rejected repeats the one before.</p><div class='row'>",
        page);
  if (steps.array.axes)
    PetscCall(PutTraces(page, &steps, (Html){"CG steps"},
                        (Traces){{""}, "steps", steps.components > 1 ? -1 : 0, {0, 0}, NAN}));
  if (accepted.array.axes) PetscCall(PutAcceptance(page, &accepted));
  fputs("</div>\n", page);
  ArrayClose(&steps.array);
  ArrayClose(&accepted.array);
  PetscFunctionReturn(PETSC_SUCCESS);
}
