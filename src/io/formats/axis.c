#include "io/formats/axis.h"

#include <string.h>
#include <strings.h>

#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

static bool Spells(const char *word, size_t length, const char *first, const char *second) {
  const size_t split = strlen(first);

  return length == split + strlen(second) && !strncasecmp(word, first, split) &&
         !strncasecmp(word + split, second, length - split);
}

static int AxisOfWord(const char *word, size_t length) {
  static const char *const stems[3][5] = {{"x", "col", "column", "cols", "horizontal"},
                                          {"y", "row", "line", "rows", "vertical"},
                                          {"z", "plane", "slice", "planes", "depth"}};
  static const char *const prefixes[] = {"", "d", "t", "delta", "shift", "offset", "pos"};
  static const char *const suffixes[] = {"shift", "offset", "off", "pos"};

  for (int axis = 0; axis < 3; axis++)
    for (size_t stem = 0; stem < sizeof *stems / sizeof **stems; stem++) {
      for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++)
        if (Spells(word, length, prefixes[i], stems[axis][stem])) return axis;
      for (size_t i = 0; i < sizeof suffixes / sizeof *suffixes; i++)
        if (Spells(word, length, stems[axis][stem], suffixes[i])) return axis;
    }
  return -1;
}

int AxisFindNext(const char **text) {
  while (*(*text += strcspn(*text, LETTERS))) {
    const size_t length = strspn(*text, LETTERS);
    const int axis = AxisOfWord(*text, length);
    *text += length;
    if (axis >= 0) return axis;
  }
  return -1;
}

int AxesCount(const char *text) {
  bool seen[3] = {false};

  for (int axis; (axis = AxisFindNext(&text)) >= 0;) seen[axis] = true;
  return seen[0] + seen[1] + seen[2];
}

bool AxesInArrayOrder(const char *text) {
  for (int axis, before = 3; (axis = AxisFindNext(&text)) >= 0; before = axis)
    if (axis > before) return false;
  return true;
}
