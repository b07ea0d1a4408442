#include "report/labels.h"

static const char *TextIn(const json_t *object, const char *key, const char *otherwise) {
  const char *text = json_string_value(json_object_get(object, key));
  return text && *text ? text : otherwise;
}

Labels LabelsOf(const Outcome *outcome) {
  static const char *const axes[POF_MAX_AXES] = {"x", "y", "z"};
  const json_t *map = json_object_get(outcome->summary, "map");
  const char *unit = TextIn(map, "unit", NULL);
  Labels labels = {.value = EscapedLabel(TextIn(map, "value", "value")),
                   .geographic = json_is_true(json_object_get(map, "geographic")),
                   .logarithmic = strcmp(TextIn(map, "transform", ""), "log") == 0};

  for (int a = 0; a < POF_MAX_AXES; a++) labels.axes[a] = EscapedLabel(TextIn(map, axes[a], axes[a]));
  labels.modelled = HtmlFormat("%s%s", labels.logarithmic ? "log " : "", labels.value.text);
  if (unit) labels.unit = HtmlFormat(" (%s)", EscapedLabel(unit).text);
  return labels;
}
