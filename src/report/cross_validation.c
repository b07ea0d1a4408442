/* How well held-out data were predicted, and whether their errors were as large as the model said. */
#include "report/columns.h"
#include "report/labels.h"
#include "report/sections.h"

enum { OBSERVED, PREDICTED, PREDICTIVE_STD, COLUMN_COUNT };
enum { FEW_POINTS = 300 };

/* Solves Phi(z) = probability by bisection. */
static double NormalQuantile(double probability) {
  double z = 0;

  for (int i = 0; i < 30; i++) z += ldexp(erfc(-z / sqrt(2)) / 2 < probability ? 4 : -4, -i);
  return z;
}

/* A square plot with one scale on both axes, and the line y = x. */
static void PutAgainst(FILE *page, Html title, Html x_title, Html y_title, int count, const double x[],
                       const double y[]) {
  const Range range = RangeJoin(RangeOfValues(count, x), RangeOfValues(count, y));
  const Plot plot = {page, title, AxisAround(range, x_title.text), AxisAround(range, y_title.text), 1};
  const double ends[] = {plot.x.from, plot.x.to};

  PlotBegin(&plot);
  PlotScatter(&plot, count, x, y, count <= FEW_POINTS ? "medium faint ink0" : "small faint ink0");
  PlotLine(&plot, 2, ends, ends, "guide");
  PlotEnd(&plot);
  FigureEnd(page);
}

static PetscErrorCode PutQuantiles(FILE *page, const Columns *held_out) {
  double errors[MAX_TABLE_ROWS], quantiles[MAX_TABLE_ROWS];
  int count = 0;

  PetscFunctionBegin;
  for (int i = 0; i < held_out->rows; i++) {
    const double std = held_out->values[PREDICTIVE_STD][i];
    const double error = (held_out->values[OBSERVED][i] - held_out->values[PREDICTED][i]) / std;
    if (std > 0 && isfinite(error)) errors[count++] = error;
  }
  if (count == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSortReal(count, errors));
  for (int i = 0; i < count; i++) quantiles[i] = NormalQuantile((i + 0.5) / count);
  PutAgainst(page, (Html){"Normal Q-Q plot of the errors"}, (Html){"normal quantile"},
             (Html){"standardised error"}, count, quantiles, errors);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutScores(FILE *page, const json_t *scores) {
  static const struct {
    const char *key, *name, *ideal;
    bool is_share;
  } rows[] = {{"rmse", "root mean square error", "", false},
              {"mae", "mean absolute error", "", false},
              {"crps", "continuous ranked probability score", "", false},
              {"mean_error", "mean error", "0", false},
              {"z_rms", "rms standardised error", "1", false},
              {"coverage_50", "within the 50% interval", "50%", true},
              {"coverage_95", "within the 95% interval", "95%", true}};

  fputs("<div class='scroll'><table "
        "class='worded'><caption>Scores</caption><thead><tr><th>score</th><th>value</th><th>expected</th></"
        "tr></thead>\n",
        page);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(rows); i++) {
    const double value = NumberIn(scores, rows[i].key);
    if (isfinite(value))
      fprintf(page, "<tr><th>%s</th><td>%s%s</td><td>%s</td></tr>\n", rows[i].name,
              (rows[i].is_share ? Decimal(100 * value, 1) : Number(value, 3)).text,
              rows[i].is_share ? "%" : "", rows[i].ideal);
  }
  fputs("</table></div>", page);
}

static void PutNote(FILE *page, const Labels *labels, const json_t *scores, int plotted) {
  const double count = NumberIn(scores, "count"), folds = NumberIn(scores, "folds");

  fputs("<h2>Cross-validation</h2><p class='note'>", page);
  if (isfinite(count + folds))
    fprintf(page, "%s in %s, each fold predicted from the others. ", Counted(count, "value").text,
            Counted(folds, "fold").text);
  if (plotted > 0 && plotted < count) fprintf(page, "The plots show %s of them. ", Number(plotted, 9).text);
  if (labels->logarithmic) fputs("All is in terms of the logarithms. ", page);
  fputs("A standardised error is observed less predicted, over the predictive standard deviation. If these "
        "are wider than the normal, the error bars are too narrow.</p>",
        page);
}

PetscErrorCode PutCrossValidation(FILE *page, const Outcome *outcome) {
  const json_t *scores = json_object_get(outcome->summary, "cross_validation");
  const Labels labels = LabelsOf(outcome);
  Columns held_out;

  PetscFunctionBegin;
  PetscCall(ColumnsRead(outcome, "held_out", COLUMN_COUNT, &held_out));
  if (held_out.rows == 0 && json_object_size(scores) == 0) PetscFunctionReturn(PETSC_SUCCESS);
  PutNote(page, &labels, scores, held_out.rows);
  fputs("<div class='row three wide'>", page);
  if (held_out.rows > 0)
    PutAgainst(page, (Html){"Observed against predicted"}, HtmlFormat("predicted %s", labels.modelled.text),
               HtmlFormat("observed %s", labels.modelled.text), held_out.rows, held_out.values[PREDICTED],
               held_out.values[OBSERVED]);
  PetscCall(PutQuantiles(page, &held_out));
  if (json_object_size(scores) > 0) PutScores(page, scores);
  fputs("</div>\n", page);
  PetscFunctionReturn(PETSC_SUCCESS);
}
