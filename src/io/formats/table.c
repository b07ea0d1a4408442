/* A table is a preamble (titles, comments, perhaps a header) and then rows, from the first line that holds
 * nothing but numbers. What could be read in two ways is refused. */
#include "io/formats/table.h"

#include "io/formats/axis.h"
#include "io/formats/text.h"

enum { MAX_COLUMNS = 4096, CELL_LENGTH = 128 };

#define BLANKS " \t"
#define SEPARATORS BLANKS ",;|"
#define DIGITS "0123456789"

typedef struct {
  char *text;
  int64_t number;
  bool comment;
} Line;

/* A walk along a line's cells. The separator ' ' stands for any run of blanks. */
typedef struct {
  const char *next;
  char separator;
  char cell[CELL_LENGTH];
} Cells;

/* The first cell seen of some kind. */
typedef struct {
  int64_t line;
  char cell[CELL_LENGTH];
} Example;

typedef struct {
  const char *path;
  char *text;
  Line *lines; /* those that are not empty */
  int64_t count, first_row;
  char separator;
  int margin; /* empty cells before each row */
  Example point, comma;
  bool comma_is_decimal; /* some cell shows that commas do not group thousands */
} Reader;

/* Typographic signs and spaces become plain ones. */
static void Simplify(char *text) {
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

static PetscErrorCode SplitLines(Reader *reader) {
  char *rest = reader->text;

  PetscFunctionBegin;
  for (int64_t number = 1; rest; number++) {
    char *text = TextTrim(strsep(&rest, "\n"));
    const bool comment = strspn(text, "#%") > 0 || !strncmp(text, "//", 2) || !strncmp(text, "\"#", 2);
    if (comment) text += strspn(text, "#%/");
    else text[strcspn(text, "#")] = '\0';
    if (!text[strspn(text, SEPARATORS "\"")]) continue;
    if (!(reader->count & (reader->count - 1))) /* full at each power of 2 */
      PetscCall(PetscRealloc((2 * reader->count + 1) * sizeof(Line), &reader->lines));
    reader->lines[reader->count++] = (Line){TextTrim(text), number, comment};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to the next cell, trimmed and unquoted. Empty cells at the end of a line do not count. */
static bool NextCell(Cells *cells) {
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

/* Also takes a decimal comma, and Fortran's 1.0D+00. */
static bool ToNumber(const char *cell, size_t length, double *value) {
  char plain[CELL_LENGTH];

  if (length >= CELL_LENGTH) return false;
  for (size_t i = 0; i < length; i++)
    plain[i] = cell[i] == ',' ? '.' : cell[i] == 'D' || cell[i] == 'd' ? 'e' : cell[i];
  plain[length] = '\0';
  return TextToNumber(plain, value);
}

/* Counts a line's words and numbers, whatever separates them. */
static void Tally(const char *text, int64_t *words, int64_t *numbers) {
  double value;

  *words = *numbers = 0;
  while (*(text += strspn(text, SEPARATORS "\"'"))) {
    const size_t length = strcspn(text, SEPARATORS "\"'");
    ++*(ToNumber(text, length, &value) ? numbers : words);
    text += length;
  }
}

static bool IsRow(const Line *line) {
  int64_t words, numbers;

  Tally(line->text, &words, &numbers);
  return !line->comment && numbers > 0 && words == 0;
}

/* Commas separate, unless something else does: in "0,5 1,5" a blank parts two numbers, in "0, 5" it does not.
 */
static char ChooseSeparator(const Line lines[], int64_t count, int expected_columns) {
  bool comma = false, blank = false;

  for (int64_t i = 0; i < count; i++) {
    bool quoted = false;
    for (const char *text = lines[i].text, *at = text; *at && !lines[i].comment; at++) {
      if (*at == '"') quoted = !quoted;
      if (quoted) continue;
      if (*at == ';' || *at == '|') return *at;
      comma |= *at == ',';
      if (at > text && strchr(BLANKS, *at) && !strchr(BLANKS ",", at[-1]))
        blank |= at[strspn(at, BLANKS)] != ',';
    }
  }
  return comma && !blank && expected_columns != 1 ? ',' : ' ';
}

/* "1,234" might be above a thousand; "0,123" and "1,23" are not. */
static bool MightGroupThousands(const char *cell) {
  cell += strspn(cell, "+-");
  const size_t lead = strspn(cell, DIGITS);
  return *cell != '0' && lead >= 1 && lead <= 3 && strspn(cell + lead + 1, DIGITS) == 3 && !cell[lead + 4];
}

static void Note(Example *example, const Line *line, const char *cell) {
  if (example->line) return;
  example->line = line->number;
  snprintf(example->cell, sizeof example->cell, "%s", cell);
}

/* Fills up to `room` values, and counts them all. */
static PetscErrorCode ParseRow(Reader *reader, const Line *line, int room, double values[], int *count) {
  Cells cells = {.next = line->text, .separator = reader->separator};
  const char *cell = cells.cell;

  PetscFunctionBegin;
  *count = 0;
  for (int column = 0; NextCell(&cells); column++) {
    double value;
    Require(column < MAX_COLUMNS, "%s line %" PRId64 " has more than %d columns", reader->path, line->number,
            MAX_COLUMNS);
    if (!*cell && *count == 0 && line == &reader->lines[reader->first_row]) reader->margin = column + 1;
    if (!*cell && column < reader->margin) continue;
    Require(*cell, "%s line %" PRId64 ": column %d is empty", reader->path, line->number, column + 1);
    Require(column >= reader->margin, "%s line %" PRId64 ": column %d is empty", reader->path,
            reader->lines[reader->first_row].number, column + 1);
    Require(ToNumber(cell, strlen(cell), &value) && isfinite(value),
            "%s line %" PRId64 ": \"%s\" is not a number; write numbers like -1234.5, and start notes with #",
            reader->path, line->number, cell);
    if (strchr(cell, '.')) Note(&reader->point, line, cell);
    if (strchr(cell, ',')) {
      Note(&reader->comma, line, cell);
      reader->comma_is_decimal |= reader->separator == ';' || !MightGroupThousands(cell);
    }
    if (*count < room) values[*count] = value;
    ++*count;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseRows(Reader *reader, Table *table) {
  const Line *first = &reader->lines[reader->first_row];
  const Example *point = &reader->point, *comma = &reader->comma;

  PetscFunctionBegin;
  PetscCall(ParseRow(reader, first, 0, NULL, &table->columns));
  for (const Line *line = first; line < reader->lines + reader->count; line++) {
    const int64_t row = table->rows;
    int count;
    if (line->comment) continue;
    if (!(row & (row - 1))) {
      PetscCall(PetscRealloc((2 * row + 1) * table->columns * sizeof(double), &table->values));
      PetscCall(PetscRealloc((2 * row + 1) * sizeof(int64_t), &table->lines));
    }
    PetscCall(ParseRow(reader, line, table->columns, table->values + row * table->columns, &count));
    Require(count == table->columns, "%s line %" PRId64 " has %d number%s but line %" PRId64 " has %d%s",
            reader->path, line->number, count, count == 1 ? "" : "s", first->number, table->columns,
            reader->separator == ',' ? "; if commas are decimal marks, separate the columns with semicolons"
                                     : "");
    table->lines[table->rows++] = line->number;
  }
  Require(!point->line || !comma->line,
          "%s has \"%s\" on line %" PRId64 " and \"%s\" on line %" PRId64
          "; use one decimal mark and no thousands separator",
          reader->path, point->cell, point->line, comma->cell, comma->line);
  Require(!comma->line || reader->comma_is_decimal,
          "%s line %" PRId64 ": the comma in \"%s\" could mark decimals or thousands; use a decimal point",
          reader->path, comma->line, comma->cell);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lower-cases a line of the preamble, and blanks out units such as "(px)" or "[m]". */
static void TidyHeader(char *text) {
  for (char *at = text; *at; at++) {
    if (*at >= 'A' && *at <= 'Z') *at += 'a' - 'A';
    const size_t length = *at == '(' || *at == '[' ? strcspn(at + 1, "()[],;") + 1 : 0;
    if (length && at[length] && strchr(")]", at[length])) {
      const char *inside = at, end = at[length];
      at[length] = '\0';
      const bool names_axis = AxisFindNext(&inside) >= 0;
      at[length] = end;
      if (!names_axis) memset(at, ' ', length + 1);
    }
  }
}

/* A header need not be separated as the rows are. Finds the way that gives one name a column. */
static bool SplitHeader(const Reader *reader, const Line *line, int columns, Cells *header) {
  const char separators[] = {reader->separator == ' ' ? '\t' : reader->separator, ';', ',', ' '};

  for (size_t i = 0; i < sizeof separators; i++) {
    Cells cells = {.next = line->text, .separator = separators[i]};
    int64_t count = 0;
    if (i > 0 && columns == 1) break;
    for (int skipped = 0; i == 0 && skipped < reader->margin; skipped++) NextCell(&cells);
    *header = cells;
    while (count <= columns && NextCell(&cells)) count++;
    if (count == columns) return true;
  }
  return false;
}

static int64_t CountAxes(const char *text) {
  int64_t count = 0;

  while (AxisFindNext(&text) >= 0) count++;
  return count;
}

/* The header is the last line with one name a column that names an axis (NumPy writes it as a comment), or
 * else the last such line that is no comment. */
static const Line *FindHeader(const Reader *reader, int columns, Cells *header) {
  for (int pass = 0; pass < 2; pass++)
    for (int64_t i = reader->first_row - 1; i >= 0; i--) {
      const Line *line = &reader->lines[i];
      if ((pass ? !line->comment : CountAxes(line->text) >= (line->comment ? PetscMin(columns, 2) : 1)) &&
          SplitHeader(reader, line, columns, header))
        return line;
    }
  return NULL;
}

/* A line passed over must not be a mistyped row, nor a header that we failed to split. */
static PetscErrorCode CheckTitle(Reader *reader, const Line *line, int columns, bool last, bool has_header) {
  int64_t words, numbers;
  int count;

  PetscFunctionBegin;
  Tally(line->text, &words, &numbers);
  if (!line->comment && last && numbers >= words && words + numbers >= columns)
    PetscCall(ParseRow(reader, line, 0, NULL, &count));
  Require(has_header || CountAxes(line->text) < 2,
          "%s line %" PRId64 " names axes, but not as one name for each of the %d columns below it; add a "
                             "header such as \"dx,dy\"%s",
          reader->path, line->number, columns,
          reader->separator == ',' ? ", and mark decimals with points" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParsePreamble(Reader *reader, Table *table) {
  Cells header;

  PetscFunctionBegin;
  for (int64_t i = 0; i < reader->first_row; i++) TidyHeader(reader->lines[i].text);
  const Line *found = FindHeader(reader, table->columns, &header);
  for (int64_t i = reader->first_row - 1; i >= 0; i--) {
    const Line *line = &reader->lines[i];
    const bool named = found && CountAxes(found->text) > 0;
    if (named && line == found) break;
    PetscCall(CheckTitle(reader, line, table->columns, !found || line >= found, named));
  }
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(table->columns, &table->names));
  for (int column = 0; NextCell(&header); column++)
    PetscCall(PetscStrallocpy(header.cell, &table->names[column]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(Reader *reader, int columns, Table *table) {
  PetscFunctionBegin;
  PetscCall(TextRead(reader->path, &reader->text));
  Simplify(reader->text);
  PetscCall(SplitLines(reader));
  while (reader->first_row < reader->count && !IsRow(&reader->lines[reader->first_row])) reader->first_row++;
  Require(reader->count > 0, "%s is empty", reader->path);
  const Line *last = &reader->lines[reader->count - 1];
  Require(reader->first_row < reader->count,
          "%s has no line of numbers alone (line %" PRId64 " is \"%.60s\"); remove any column of text",
          reader->path, last->number, last->text);
  reader->separator =
      ChooseSeparator(reader->lines + reader->first_row, reader->count - reader->first_row, columns);
  PetscCall(ParseRows(reader, table));
  PetscCall(ParsePreamble(reader, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TableRead(const char *path, int columns, Table *table) {
  Reader reader = {.path = path};

  PetscFunctionBegin;
  *table = (Table){0};
  const PetscErrorCode code = Parse(&reader, columns, table);
  PetscCall(PetscFree(reader.text));
  PetscCall(PetscFree(reader.lines));
  if (code) PetscCall(TableDestroy(table));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TableDestroy(Table *table) {
  PetscFunctionBegin;
  for (int column = 0; table->names && column < table->columns; column++)
    PetscCall(PetscFree(table->names[column]));
  PetscCall(PetscFree(table->names));
  PetscCall(PetscFree(table->values));
  PetscCall(PetscFree(table->lines));
  *table = (Table){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TableFindAxes(const Table *table, const char *path, int axes, int columns[], bool *named) {
  int found[POF_MAX_AXES] = {-1, -1, -1}; /* x, y, z */

  PetscFunctionBegin;
  *named = false;
  for (int column = 0; table->names && column < table->columns; column++) {
    const char *name = table->names[column];
    const int axis = AxisFindNext(&name);
    if (axis < 0) continue;
    Require(found[axis] < 0, "%s has two columns for one axis, \"%s\" and \"%s\"; remove one", path,
            table->names[found[axis]], table->names[column]);
    found[axis] = column;
    *named = true;
  }
  for (int axis = 0; axis < axes; axis++) {
    columns[axis] = *named ? found[axes - 1 - axis] : axis;
    Require(columns[axis] >= 0, "%s has a header with no column for %c", path, "xyz"[axes - 1 - axis]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
