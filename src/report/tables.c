/* The rest of the summary, and the settings. */
#include "report/sections.h"

enum { MAX_LISTS = 12, MAX_LIST_ROWS = 40, MAX_LIST_COLUMNS = 12, MAX_PHASES = 40, MAX_ENTRIES = 100 };
enum { VALUE_BYTES = 1000, LONG_VALUE_BYTES = 20000, MAX_LONG_VALUES = 5, FEW_LINES = 3, FEW_NUMBERS = 4 };

static bool ShownElsewhere(const Outcome *outcome, const char *name) {
  /* The cells' coordinates, x, y and z, are for result.h5. */
  static const char *const names[] = {"format_version",
                                      "frame_shown",
                                      "shifts",
                                      "residuals",
                                      "x",
                                      "y",
                                      "z",
                                      "frame_gains",
                                      "frame_offsets",
                                      "frame_variances",
                                      "frame_haze",
                                      "blur_width",
                                      "pixels_dropped",
                                      "map",
                                      "covariance",
                                      "regression",
                                      "variogram",
                                      "cross_validation"};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(names); i++)
    if (strcmp(name, names[i]) == 0) return true;
  return json_is_number(json_object_get(outcome->summary, name)) && json_object_get(outcome->settings, name);
}

/* A list of numbers, or of lists of them. Null stands for NaN. */
static bool IsNumeric(const json_t *list) {
  const json_t *first = json_array_get(list, 0);

  if (json_is_array(first)) first = json_array_get(first, 0);
  return json_is_number(first) || json_is_null(first);
}

/* A number, or a list of a few, which needs a line and no table. */
static bool IsBrief(const json_t *value) {
  return json_is_number(value) ||
         (json_is_number(json_array_get(value, 0)) && json_array_size(value) <= FEW_NUMBERS);
}

static void PutList(FILE *page, const char *name, const json_t *list) {
  const size_t rows = json_array_size(list), columns = PetscMax(json_array_size(json_array_get(list, 0)), 1);
  const size_t shown_rows = PetscMin(rows, MAX_LIST_ROWS),
               shown_columns = PetscMin(columns, MAX_LIST_COLUMNS);

  fprintf(page, "<h2>%s</h2><div class='scroll'><table>\n", Escaped(name).text);
  for (size_t r = 0; r < shown_rows; r++) {
    fprintf(page, "<tr><th>[%zu]</th>", r);
    for (size_t c = 0; c < shown_columns; c++) PutNumberCell(page, NumberAt(json_array_get(list, r), c), 5);
    fputs("</tr>\n", page);
  }
  fputs("</table></div>", page);
  PutOmitted(page, (int64_t)(rows * columns - shown_rows * shown_columns), "number", "summary.json");
}

void PutLists(FILE *page, const Outcome *outcome) {
  const json_t *list;
  const char *name;
  int count = 0;

  json_object_foreach(outcome->summary, name, list) {
    if (IsNumeric(list) && !IsBrief(list) && !ShownElsewhere(outcome, name) && count++ < MAX_LISTS)
      PutList(page, name, list);
  }
  PutOmitted(page, count - MAX_LISTS, "list", "summary.json");
}

static void PutPhases(FILE *page, json_t *phases) {
  const json_t *seconds;
  const char *name;
  double total = 0;
  int count = 0;

  json_object_foreach(phases, name, seconds) total += json_number_value(seconds);
  if (!(total > 0)) return;
  fputs(
      "<div class='scroll'><table><thead><tr><th>phase</th><th>time a sweep</th><th>share</th><th></th></tr>"
      "</thead>\n",
      page);
  json_object_foreach(phases, name, seconds) {
    const double share = json_number_value(seconds) / total;
    if (count++ < MAX_PHASES)
      fprintf(
          page,
          "<tr><th>%s</th><td>%s</td><td>%s%%</td><td class='share'><i style='width:%.0f%%'></i></td></tr>\n",
          Escaped(name).text, Seconds(json_number_value(seconds)).text, Decimal(100 * share, 0).text,
          100 * fmin(fmax(share, 0), 1));
  }
  fputs("</table></div>", page);
  PutOmitted(page, count - MAX_PHASES, "phase", "summary.json");
}

void PutCost(FILE *page, const Outcome *outcome) {
  const json_t *value;
  const char *name;
  int count = 0;

  fputs("<h2>Run</h2>", page);
  PutPhases(page, json_object_get(outcome->summary, "seconds_by_phase"));
  fputs("<dl>", page);
  json_object_foreach(outcome->summary, name, value) {
    if (!IsBrief(value) || ShownElsewhere(outcome, name) || count++ >= MAX_ENTRIES) continue;
    fprintf(page, "<div><dt>%s</dt><dd>", Escaped(name).text);
    for (size_t i = 0; i < PetscMax(json_array_size(value), 1); i++)
      fprintf(page, "%s%s", i ? "; " : "", Number(NumberAt(value, i), 4).text);
    fputs("</dd></div>\n", page);
  }
  fputs("</dl>", page);
  PutOmitted(page, count - MAX_ENTRIES, "figure", "summary.json");
}

/* A setting of many lines, such as the inputs, is folded away below the others. */
void PutSettings(FILE *page, const Outcome *outcome) {
  const char *name, *folded[MAX_LONG_VALUES];
  int count = 0, folded_count = 0;
  const json_t *value;

  fputs("<h2>Settings</h2><dl>", page);
  json_object_foreach(outcome->settings, name, value) {
    const char *text = json_string_value(value);
    if (LineCount(text) > FEW_LINES && folded_count < MAX_LONG_VALUES) folded[folded_count++] = name;
    else if (count++ < MAX_ENTRIES) {
      fprintf(page, "<div><dt>%s</dt><dd>", Escaped(name).text);
      PutEscaped(page, text, VALUE_BYTES);
      fputs("</dd></div>\n", page);
    }
  }
  fputs("</dl>", page);
  PutOmitted(page, count - MAX_ENTRIES, "setting", "result.h5");
  for (int i = 0; i < folded_count; i++) {
    const char *text = json_string_value(json_object_get(outcome->settings, folded[i]));
    fprintf(page, "<details><summary>%s (%s)</summary><pre>", Escaped(folded[i]).text,
            Number((double)LineCount(text), 9).text);
    PutEscaped(page, text, LONG_VALUE_BYTES);
    fputs("</pre></details>\n", page);
  }
}
