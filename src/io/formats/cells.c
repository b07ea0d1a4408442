#include "io/formats/cells.h"

#include "io/formats/text.h"

#define CAPITALS "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

void LineSimplify(char *text) {
  static const char *const pairs[][2] = {{"\u2212", "-"}, {"\u2013", "-"}, {"\u00a0", " "},  {"\u2009", " "},
                                         {"\u202f", " "}, {"\u3000", " "}, {"\u201c", "\""}, {"\u201d", "\""},
                                         {"\u200b", ""},  {"\uff0c", ","}};
  char *out = text;

  while (*text) {
    size_t i = *text & 0x80 ? 0 : PETSC_STATIC_ARRAY_LENGTH(pairs);
    while (i < PETSC_STATIC_ARRAY_LENGTH(pairs) && strncmp(text, pairs[i][0], strlen(pairs[i][0])) != 0) i++;
    if (i == PETSC_STATIC_ARRAY_LENGTH(pairs)) *out++ = *text++;
    else {
      if (*pairs[i][1]) *out++ = *pairs[i][1];
      text += strlen(pairs[i][0]);
    }
  }
  *out = '\0';
}

bool IsErrorCell(const char *text) {
  const size_t hashes = strspn(text, "#"), length = strspn(text + 1, CAPITALS "/0");

  if (hashes > 2) return text[hashes] && strchr(",;\t", text[hashes]) && strpbrk(text, DIGITS);
  return hashes == 1 && length > 1 &&
         (text[length + 1] == '!' || text[length + 1] == '?' || !strncmp(text, "#N/", 3) ||
          !strncmp(text, "#NV", 3));
}

bool LineIsComment(const char *text) {
  text += *text == '"';
  return (strspn(text, "#%`") > 0 || !strncmp(text, "//", 2)) && !IsErrorCell(text);
}

static void CutComment(char *text) {
  for (bool quoted = false; *text; text++) {
    if (*text == '"') quoted = !quoted;
    if (*text != '#' || quoted) continue;
    if (!IsErrorCell(text)) *text = '\0';
    return;
  }
}

PetscErrorCode LinesSplit(char *rest, Line **lines, int64_t *count) {
  PetscFunctionBegin;
  LineSimplify(rest);
  for (int64_t number = 1; rest; number++) {
    char *whole = strsep(&rest, "\n"), *text = TextTrim(whole);
    const bool comment = LineIsComment(text);
    if (comment) text += strspn(text, COMMENT_MARKS);
    else CutComment(text);
    if (!text[strspn(text, SEPARATORS "\"")]) continue;
    if (!(*count & (*count - 1))) /* full at each power of 2 */
      PetscCall(PetscRealloc((2 * *count + 1) * sizeof(Line), lines));
    text = TextTrim(text);
    (*lines)[(*count)++] = (Line){text, number, comment, text > whole && text[-1] == '\t'};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool CellsNext(Cells *cells) {
  const bool blanks = cells->separator == ' ';
  const char *at = cells->next, ends[] = {cells->separator, ' ', '\t', '"', '\0'};
  bool quoted = false;
  size_t length = 0;

  if (!at[strspn(at, ends)]) return false;
  for (at += strspn(at, cells->separator == '\t' ? " " : BLANKS); *at; at++) {
    if (!quoted && (*at == cells->separator || (blanks && *at == '\t'))) break;
    if (*at == '"') quoted = !quoted;
    else if (length < CELL_LENGTH - 1) cells->cell[length++] = *at;
    else cells->cell[length - 1] = '~'; /* too long: shown cut, and never a number */
  }
  cells->cell[length] = '\0';
  const char *cell = TextUnquote(TextTrim(cells->cell));
  memmove(cells->cell, cell, strlen(cell) + 1);
  cells->next = *at ? at + 1 : at;
  return true;
}

bool CellToNumber(const char *cell, size_t length, double *value) {
  char plain[CELL_LENGTH];

  if (length >= CELL_LENGTH) return false;
  for (size_t i = 0; i < length; i++)
    plain[i] = cell[i] == ',' ? '.' : cell[i] == 'D' || cell[i] == 'd' ? 'e' : cell[i];
  plain[length] = '\0';
  return TextToNumber(plain, value);
}

bool CellIsFigures(const char *cell) {
  const char *figures = cell + strspn(cell, "+-(");

  return strpbrk(cell, DIGITS) && !figures[strspn(figures, DIGITS ".,' %)")];
}

void LineTally(const Line *line, int64_t *words, int64_t *numbers) {
  const char *text = line->text;
  double value;

  *words = *numbers = 0;
  while (*(text += strspn(text, SEPARATORS "\"'"))) {
    const size_t length = strcspn(text, SEPARATORS "\"'");
    ++*(CellToNumber(text, length, &value) ? numbers : words);
    text += length;
  }
}
