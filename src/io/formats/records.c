#include "io/formats/records.h"

#include "io/formats/text.h"

#include <strings.h>

static bool IsBlank(char c) { return c == ' ' || c == '\t'; }

/* The quote that closes the one at `open`, or NULL. */
static const char *ClosingQuote(const char *open) {
  const char *at = strchr(open + 1, '"');

  while (at && at[1] == '"') at = strchr(at + 2, '"');
  return at;
}

/* Whether quoted text of several lines seems to have swallowed a row, as it would between two ditto marks. */
static bool HoldsRow(const char *open, const char *close) {
  int numbers = 0;
  double value;

  for (const char *at = memchr(open, '\n', close - open); at && at < close && numbers < 2; at++) {
    const size_t length = strcspn(at, SEPARATORS "\n\"");
    const bool delimited = at[length] == open[-1];
    numbers = delimited && CellToNumber(at, length, &value) ? numbers + 1 : 0;
    at += length;
  }
  return numbers >= 2;
}

/* The line end, outside quotes, or the text's end. */
static char *RecordEnd(char *start, int64_t *line) {
  const bool label = *start == '#' && !IsBlank(start[1]),
             comment = *start != '"' && !label && LineIsComment(start);
  char *at = start;

  for (; *(at += strcspn(at, comment ? "\n" : "\n\"")) == '"'; at++) {
    const char *close = at == start || strchr(SEPARATORS, at[-1]) ? ClosingQuote(at) : NULL;
    if (!close || !strchr(SEPARATORS "\n", close[1]) || (at > start && HoldsRow(at, close))) continue;
    for (; at < close; at++) *line += *at == '\n';
  }
  return at;
}

/* Typographic spaces, commas and quotes are a user's text, unless they are what parts the fields. */
static bool NeedsSimplifying(const char *record) {
  bool typographic = false;
  int64_t words, numbers;
  char plain[1024];

  for (const char *at = record; *at; at++) typographic |= (*at & 0x80) != 0;
  if (!typographic) return false;
  if (!strpbrk(record, ",;|\t\"") || !strncmp(record, "\u201c", 3) || strstr(record, "\"\u00a0\""))
    return true;
  snprintf(plain, sizeof plain, "%s", record);
  plain[1 + strcspn(plain + 1, "#")] = '\0';
  LineSimplify(plain);
  LineTally(&(Line){.text = plain}, &words, &numbers);
  return words == 0;
}

PetscErrorCode RecordsSplit(char *rest, Line **records, int64_t *count) {
  PetscFunctionBegin;
  for (int64_t line = 1; rest; line++) {
    const int64_t first = line;
    char *text = rest + strspn(rest, " \f\v"), *end = RecordEnd(text, &line);
    rest = *end ? end + 1 : NULL;
    while (end > text && strchr(" \f\v", end[-1])) end--;
    *end = '\0';
    if (NeedsSimplifying(text)) LineSimplify(text);
    const char *start = text + strspn(text, BLANKS);
    const bool comment = LineIsComment(start);
    if (comment) start += strspn(start, COMMENT_MARKS);
    if (!start[strspn(start, SEPARATORS "\"")]) continue;
    if (!(*count & (*count - 1))) /* full at each power of 2 */
      PetscCall(PetscRealloc((2 * *count + 1) * sizeof(Line), records));
    (*records)[(*count)++] = (Line){.text = text, .number = first, .comment = comment};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static Field Trimmed(const char *start, const char *end) {
  while (end > start && IsBlank(end[-1])) end--;
  return (Field){start, (int)(end - start), false};
}

/* Whether the '#' at `hash`, in the field that starts at `start` and has `before` others before it, starts a
 * comment. */
static bool StartsComment(const char *start, const char *hash, int before, int width) {
  const Field field = Trimmed(start, hash);
  double value;

  if (IsErrorCell(hash) || (hash == start && before == 0)) return false;
  if (width ? before >= width : (hash == start) + IsBlank(hash[-1]) + IsBlank(hash[1]) >= 2) return true;
  return CellToNumber(field.text, field.length, &value) && (before + 1 >= width || IsBlank(hash[-1]));
}

/* Returns what ends the field: a separator, a comment or the record's end. */
static const char *NextField(const char *start, char separator, int before, int width, Field *field) {
  const char *close = *start == '"' ? ClosingQuote(start) : NULL, *at = start;

  if (close) {
    at = close + 1;
    while (separator != ' ' && *at != separator && IsBlank(*at)) at++;
    *field = (Field){start + 1, (int)(close - start - 1), true};
    if (!*at || *at == separator || *at == '#' || IsBlank(*at)) return at;
  }
  for (bool seen = false; *at && *at != separator && !(separator == ' ' && *at == '\t'); at++) {
    if (*at != '#' || seen) continue;
    if (StartsComment(start, at, before, width)) break;
    seen = true;
  }
  *field = Trimmed(start, at);
  return at;
}

void FieldsSplit(const char *record, char separator, int width, Fields *fields) {
  fields->count = fields->filled = 0;
  for (const char *at = record; fields->count <= MOST_FIELDS; at++) {
    Field *field = &fields->at[fields->count];
    while (*at == ' ' || (*at == '\t' && separator != '\t')) at++;
    if (separator == ' ' && *at == '#' && IsBlank(at[1])) return;
    at = NextField(at, separator, fields->count, width, field);
    if (separator != ' ' || field->length || field->quoted) fields->count++;
    if (field->length) fields->filled = fields->count;
    if (!*at || *at == '#') return;
  }
}

void FieldCopy(Field field, char cell[CELL_LENGTH]) {
  int length = 0, i = 0;
  bool plain = !field.quoted;

  for (; i < field.length && length < CELL_LENGTH - 1; i++) {
    const char c = field.text[i];
    plain &= c > '\'' && c <= '~';
    cell[length++] = c >= '\n' && c <= '\r' ? ' ' : c;
    i += field.quoted && c == '"';
  }
  if (i < field.length) { /* shown cut between two characters, and never a number */
    do length--;
    while (length > 0 && (cell[length] & 0xc0) == 0x80);
    cell[length++] = '~';
  }
  cell[length] = '\0';
  if (plain) return;
  LineSimplify(cell);
  const char *bare = TextUnquote(TextTrim(cell));
  memmove(cell, bare, strlen(bare) + 1);
}

FieldKind FieldRead(Field field, char cell[CELL_LENGTH], double *value) {
  static const char *const missing[] = {"", "NA", "N/A", "#N/A", "<NA>", "null", "missing"};

  FieldCopy(field, cell);
  if (CellToNumber(cell, strlen(cell), value)) return isnan(*value) ? FIELD_MISSING : FIELD_NUMBER;
  *value = NAN;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(missing); i++)
    if (!strcasecmp(cell, missing[i])) return FIELD_MISSING;
  return FIELD_TEXT;
}

int FieldsCount(const Fields *fields, FieldKind kind) {
  char cell[CELL_LENGTH];
  double value;
  int count = 0;

  for (int i = 0; i < fields->filled; i++) count += FieldRead(fields->at[i], cell, &value) == kind;
  return count;
}
