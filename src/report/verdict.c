/* What comes first: whether the run can be trusted, what to do about it, and its main figures. */
#include "report/sections.h"

enum { MAX_WARNINGS = 20, WARNING_BYTES = 2000 };

/* The errors that a run stopped itself at; or else the least effective sample size and the greatest R-hat. */
static void PutEvidence(FILE *page, const Outcome *outcome) {
  Range ess = EMPTY_RANGE, rhat = EMPTY_RANGE;
  const json_t *figures;
  const char *name;

  const json_t *stopping = json_object_get(outcome->summary, "stopping");
  if (isfinite(NumberIn(stopping, "mean") + NumberIn(stopping, "std"))) {
    fprintf(
        page,
        "Sampling leaves an error of %s standard deviations in the estimate, and %s%% in its uncertainty. ",
        Number(NumberIn(stopping, "mean"), 2).text, Decimal(100 * NumberIn(stopping, "std"), 1).text);
    return;
  }
  json_object_foreach(outcome->summary, name, figures) {
    for (size_t i = 0; i < PetscMax(json_array_size(json_object_get(figures, "ess")), 1); i++) {
      ess = RangeWith(ess, NumberAt(json_object_get(figures, "ess"), i));
      rhat = RangeWith(rhat, NumberAt(json_object_get(figures, "rhat"), i));
    }
  }
  if (isfinite(ess.low) && isfinite(rhat.high))
    fprintf(page, "Every parameter has at least %s, and an R-hat of at most %s. ",
            Counted(floor(ess.low), "effective sample").text, Decimal(ceil(100 * rhat.high) / 100, 2).text);
}

static void PutTile(FILE *page, double value, Html shown, const char *meaning) {
  if (isfinite(value)) fprintf(page, "<div><b>%s</b>%s</div>\n", shown.text, meaning);
}

static Html Percent(double share) { return HtmlFormat("%s%%", Number(100 * share, 3).text); }

static void PutTiles(FILE *page, const json_t *summary) {
  const json_t *truth = json_object_get(summary, "truth");
  const double unknowns = NumberIn(summary, "unknowns"), sweeps = NumberIn(summary, "sweeps");
  const double chains = NumberIn(summary, "chains"), seconds = NumberIn(summary, "seconds_per_sweep");
  const double steps = NumberIn(summary, "iterations_mean"), acceptance = NumberIn(summary, "acceptance");
  const double error = NumberIn(truth, "rms_error"), coverage = NumberIn(truth, "coverage_99");
  const double gain = NumberIn(truth, "gain_db");

  fputs("<div class='tiles'>", page);
  PutTile(page, unknowns,
          unknowns < 1e7 ? Number(unknowns, 9) : HtmlFormat("%s M", Number(unknowns / 1e6, 3).text),
          "unknowns");
  PutTile(page, sweeps, Number(sweeps, 9),
          chains > 1 ? HtmlFormat("sweeps in each of %s", Counted(chains, "chain").text).text : "sweeps");
  PutTile(page, seconds, Seconds(seconds), "a sweep");
  PutTile(page, steps, Number(steps, 3), "CG steps a draw");
  PutTile(page, acceptance, Percent(acceptance), "of draws accepted");
  PutTile(page, error, Number(error, 3), "rms error");
  PutTile(page, gain, HtmlFormat("%s dB", Decimal(gain, 1).text), "gain over interpolation");
  PutTile(page, coverage, Percent(coverage), "of the truth in its 99% band");
  fputs("</div>\n", page);
}

static void PutChainVerdict(FILE *page, const Outcome *outcome, const json_t *warnings, bool fits) {
  const json_t *converged = json_object_get(outcome->summary, "converged");
  const size_t count = json_array_size(warnings);

  fprintf(page, "<section id='verdict' class='%s'>",
          json_is_false(converged)                ? "bad"
          : json_is_true(converged) && count == 0 ? "good"
                                                  : "wary");
  if (json_is_true(converged)) {
    fprintf(page, "<h2>Converged%s%s</h2><p>", count ? ", with " : "",
            count ? Counted((double)count, "warning").text : "");
    PutEvidence(page, outcome);
    fputs(count  ? "Read on before you use the result:</p>"
          : fits ? "More sweeps would only refine the result.</p>"
                 : "More sweeps would not improve the fit.</p>",
          page);
  } else if (json_is_false(converged))
    fprintf(page, "<h2>Not converged</h2><p>Do not rely on the estimate or its uncertainty yet.%s</p>",
            count ? ""
                  : Spelt(" Run the same command again with " SETTING("resume") " and more " SETTING(
                        "sweeps") "."));
  else fputs("<h2>Convergence was not assessed</h2><p>Judge it from the chains below.</p>", page);
  for (size_t i = 0; i < PetscMin(count, MAX_WARNINGS); i++) {
    fputs(i ? "<li>" : "<ul><li>", page);
    PutEscaped(page, json_string_value(json_array_get(warnings, i)), WARNING_BYTES);
    fputs("</li>\n", page);
  }
  if (count > 0) fputs("</ul>", page);
  PutOmitted(page, (int64_t)count - MAX_WARNINGS, "warning", "summary.json");
  fputs("</section>\n", page);
}

static void PutFitVerdict(FILE *page, const json_t *fit, bool fits) {
  const double correlation = NumberIn(fit, "residual_correlation");

  fprintf(page, "<section id='fit' class='%s'><h2>%s</h2><p>", fits ? "good" : "bad",
          fits ? "Good fit" : "Poor fit");
  PutEscaped(page, json_string_value(json_object_get(fit, "verdict")), WARNING_BYTES);
  if (fits && isfinite(correlation))
    fprintf(page, " Neighbouring residuals correlate by %s.", Decimal(correlation, 2).text);
  fputs("</p></section>\n", page);
}

/* The run repeats a poor fit among its warnings. Here it is said once, in its own place. */
void PutVerdict(FILE *page, const Outcome *outcome) {
  const json_t *fit = json_object_get(outcome->summary, "fit"), *holds = json_object_get(fit, "holds");
  json_t *others = json_array(), *warning;
  size_t i;

  json_array_foreach(json_object_get(outcome->summary, "warnings"), i, warning) {
    if (!json_is_false(holds) || !json_equal(warning, json_object_get(fit, "verdict")))
      json_array_append(others, warning);
  }
  fputs("<div class='verdicts'>", page);
  PutChainVerdict(page, outcome, others, !json_is_false(holds));
  if (json_is_boolean(holds)) PutFitVerdict(page, fit, json_is_true(holds));
  fputs("</div>\n", page);
  json_decref(others);
  PutTiles(page, outcome->summary);
}
