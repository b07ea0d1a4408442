/* Where a sheet's header and rows are, and what separates their fields. */
#include "io/formats/axis.h"
#include "io/formats/column_names.h"
#include "io/formats/sheet.h"
#include "io/formats/text.h"

enum { SAMPLE = 64, LONGEST_PREAMBLE = 1000 };

static const char separators[] = ";|\t, "; /* in order of preference */

typedef struct {
  Sheet *sheet;
  Fields *names;
  bool all_marked; /* no row starts without a comment's mark, so those that start with '#' must be the rows */
} Search;

static Fields *Split(const Sheet *sheet, int64_t record, int width) {
  FieldsSplit(sheet->rows[record].text, sheet->separator, width, sheet->fields);
  return sheet->fields;
}

static bool MayBeRow(const Search *search, int64_t record) {
  const Line *line = &search->sheet->rows[record];
  const char *start = line->text + (*line->text == '"');

  return !line->comment || (search->all_marked && *start == '#' && !strchr(BLANKS, start[1]));
}

static bool HasNumbers(const Line *line) {
  int64_t words, numbers;

  LineTally(line, &words, &numbers);
  return numbers >= 2;
}

/* Splits a line as a header: without a comment's mark, and with units such as "(m)" kept by their names. With
 * `whole`, a '#' is part of a name, and otherwise it starts a comment. */
static void SplitNames(const Line *line, char separator, bool whole, Fields *names) {
  const char *text = line->text;
  int count = 0;

  if (line->comment) text += strspn(text, BLANKS), text += strspn(text, COMMENT_MARKS);
  FieldsSplit(text, separator, MOST_FIELDS, names);
  for (int i = 0; i < names->filled; i++) {
    Field field = names->at[i], *last = &names->at[PetscMax(count - 1, 0)];
    const char *hash = whole || field.quoted ? NULL : memchr(field.text, '#', field.length);
    const bool cut =
        hash && hash[1] && hash[1] != (separator == ' ' ? '\0' : separator) && (i || hash > field.text);
    const bool open = count && !last->quoted && memchr(last->text, '(', last->length) &&
                      !memchr(last->text, ')', last->length);
    if (cut) field.length = (int)(hash - field.text);
    if (count && !field.quoted && !last->quoted && field.length && separator == ' ' &&
        (open || strchr("([", *field.text)))
      last->length = (int)(field.text + field.length - last->text);
    else if (field.length || !cut) names->at[count++] = field;
    if (cut) break;
  }
  names->count = names->filled = count;
}

/* Whether two of the names are those of x and y, or are sought. */
static bool NamesCoordinates(const Sheet *sheet, const Fields *names) {
  char name[CELL_LENGTH];
  bool seen[POF_MAX_AXES] = {false};
  int given = 0;
  double value;

  for (int i = 0; i < names->count; i++) {
    if (FieldRead(names->at[i], name, &value) != FIELD_TEXT) continue;
    const int axis = NameAsCoordinate(name).axis;
    if (axis >= 0) seen[axis] = true;
    given += sheet->is_sought(name, sheet->sought);
  }
  return (seen[0] && seen[1]) || given >= 2;
}

/* Most for a separator that sets three numbers apart, and leaves no numbers joined by another. */
static int ScoreRow(const Fields *fields) {
  char cell[CELL_LENGTH];
  int numbers = 0;
  bool joined = false;
  double value;

  for (int i = 0; i < fields->filled; i++) {
    const FieldKind kind = FieldRead(fields->at[i], cell, &value);
    if (kind == FIELD_NUMBER && *cell != ',' && cell[strlen(cell) - 1] != ',') numbers++;
    else joined |= strpbrk(cell, SEPARATORS) && !cell[strspn(cell, SEPARATORS DIGITS "+-.")];
  }
  return 4 * PetscMin(numbers, 3) - joined;
}

/* Titles may hold numbers, so rows are looked for below the names of two axes. */
static int64_t BelowTitles(const Search *search) {
  const Sheet *sheet = search->sheet;

  for (int64_t i = 0; i + 1 < PetscMin(sheet->count, SAMPLE); i++)
    if (AxesCount(sheet->rows[i].text) >= 2 && MayBeRow(search, i + 1) && HasNumbers(&sheet->rows[i + 1]))
      return i + 1;
  return 0;
}

/* Judges by rows from all over the table. A header that the separator splits settles a near tie. */
static char ChooseSeparator(const Search *search) {
  Sheet *sheet = search->sheet;
  const int64_t first = BelowTitles(search);
  int best = INT_MIN;
  char chosen = ',';

  for (const char *separator = separators; *separator; separator++) {
    int score = 0, rows = 0;
    bool header = false;
    sheet->separator = *separator;
    for (int64_t i = first; i < sheet->count; i++)
      if (MayBeRow(search, i) && HasNumbers(&sheet->rows[i])) {
        score += ScoreRow(Split(sheet, i, 0));
        if (++rows > SAMPLE) i += sheet->count / SAMPLE;
      }
    for (int64_t i = 0; i < PetscMin(sheet->count, SAMPLE) && !header && score > 0; i++) {
      SplitNames(&sheet->rows[i], *separator, true, search->names);
      header = !sheet->rows[i].comment && NamesCoordinates(sheet, search->names);
    }
    score += header * 2 * rows;
    if (score > best) best = score, chosen = *separator;
  }
  return chosen;
}

/* The first record below a header that holds a number or a missing value; units do neither. */
static int64_t FirstRowBelow(const Search *search, int64_t header) {
  int64_t row = header + 1;

  for (; row < search->sheet->count; row++) {
    if (!MayBeRow(search, row)) continue;
    const Fields *fields = Split(search->sheet, row, 0);
    int missing = FieldsCount(fields, FIELD_MISSING);
    for (int i = 0; i < fields->filled; i++) missing -= !fields->at[i].length;
    if (FieldsCount(fields, FIELD_NUMBER) > 0 || missing >= 2) break;
  }
  return row;
}

/* Whether there is one name for each field of the row. */
static bool Fits(const Search *search, int64_t row) {
  const Sheet *sheet = search->sheet;
  const int count = search->names->count;
  const Fields *fields = Split(sheet, row, count);

  if (fields->filled <= count && count <= fields->count) return true;
  if (sheet->separator != '\t') return false;
  FieldsSplit(sheet->rows[row].text, ' ', count, sheet->fields); /* tabs that only align */
  return fields->count == count && FieldsCount(fields, FIELD_TEXT) == 0;
}

/* Splits a line into search->names, if it can be the header of that row. A header need not be separated as
 * the rows are. One that is may differ in length, which its rows must then account for. */
static bool SplitHeader(const Search *search, int64_t record, int64_t row, bool by_coordinates) {
  const Sheet *sheet = search->sheet;
  const Line *line = &sheet->rows[record];
  const char order[] = {sheet->separator == ' ' ? '\t' : sheet->separator, ';', '|', '\t', ',', ' ', '\0'};

  for (const char *separator = order; *separator; separator++)
    for (int whole = 0; whole < 2; whole++) {
      SplitNames(line, *separator, whole, search->names);
      if (search->names->count >= 2 && Fits(search, row) &&
          (by_coordinates
               ? NamesCoordinates(sheet, search->names)
               : *separator == sheet->separator || Split(sheet, row, 0)->filled == search->names->count))
        return true;
    }
  if (line->comment) return false;
  SplitNames(line, sheet->separator, true, search->names);
  const int count = search->names->count;
  const Fields *fields = Split(sheet, row, count + 1);
  if (!by_coordinates)
    return count >= 2 && fields->filled == count + 1 && fields->at[0].quoted && search->names->at[0].quoted;
  return NamesCoordinates(sheet, search->names) &&
         (sheet->separator != ' ' || abs(fields->filled - count) == 1 ||
          (fields->filled > count && FieldsCount(fields, FIELD_TEXT) > 0));
}

/* The last line above the rows that names the coordinates, or -1. NumPy writes it as a comment, which yields
 * to a line that is none. */
static int64_t FindHeaderByCoordinates(const Search *search) {
  const Sheet *sheet = search->sheet;
  int64_t found = -1, row = 0;
  bool exact = false;

  for (int64_t i = 0; i < PetscMin(sheet->count, LONGEST_PREAMBLE); i++) {
    const Fields *fields = Split(sheet, i, 0);
    const int numbers = MayBeRow(search, i) ? FieldsCount(fields, FIELD_NUMBER) : 0;
    if (numbers >= 2 && !FieldsCount(fields, FIELD_TEXT)) break;
    if (found >= 0 && numbers >= 2) break;
    if (row <= i) row = FirstRowBelow(search, i);
    if (row == sheet->count) break;
    if (found >= 0 && sheet->rows[i].comment && !sheet->rows[found].comment) continue;
    if (exact && found == i - 1 && AxesCount(sheet->rows[i].text) < 2) continue; /* units: degrees_east */
    if (!SplitHeader(search, i, row, true)) continue;
    found = i;
    exact = !sheet->rows[i].comment && sheet->separator != ' ' &&
            strchr(sheet->rows[i].text, sheet->separator) && Fits(search, row);
  }
  return found;
}

/* With no such header, the first record that is mostly numbers, or has numbers and is as wide as the last. */
static int64_t FindFirstRow(const Search *search) {
  const Sheet *sheet = search->sheet;
  int64_t row = 0, last = sheet->count - 1;

  while (last > 0 && !MayBeRow(search, last)) last--;
  const int width = Split(sheet, last, 0)->count;
  for (; row < sheet->count; row++) {
    const Fields *fields = Split(sheet, row, 0);
    const int numbers = MayBeRow(search, row) ? FieldsCount(fields, FIELD_NUMBER) : 0;
    if (numbers > 0 && numbers >= FieldsCount(fields, FIELD_TEXT) + (fields->filled == 2)) break;
    if (numbers >= 2 && fields->count == width) break;
  }
  return row;
}

/* The first of the lines just above the row that have a name for each field; the others are units. Or -1. */
static int64_t FindHeaderByShape(const Search *search, int64_t row) {
  int64_t found = -1;

  for (int64_t i = row - 1, seen = 0; i >= 0 && seen < 2; i--) {
    if (search->sheet->rows[i].comment) continue;
    if (SplitHeader(search, i, row, false)) found = i;
    seen += found >= 0;
  }
  return found;
}

/* GSLIB and GeoEAS have a title, the count of columns, and their names, one a line. Returns the first row, or
 * 0 for another format. */
static int64_t FindGslibNames(const Search *search, int64_t at) {
  Sheet *sheet = search->sheet;
  char *end;
  const long count = at < sheet->count ? strtol(sheet->rows[at].text, &end, 10) : 0;

  if (count < 2 || count > MOST_FIELDS || !strchr(SEPARATORS, *end) || at + count + 1 >= sheet->count)
    return 0;
  for (int i = 0; i < count; i++) {
    const Line *line = &sheet->rows[at + 1 + i];
    int64_t words, numbers;
    LineTally(line, &words, &numbers);
    if (line->comment || words == 0 || (numbers >= 2 && numbers >= words)) return 0;
    search->names->at[i] = (Field){line->text, (int)strlen(line->text), false};
  }
  search->names->count = (int)count;
  const int64_t row = at + count + 1;
  return Fits(search, row) && FieldsCount(sheet->fields, FIELD_NUMBER) >= 2 ? row : 0;
}

/* R leaves out the name of its row names. They are quoted, or else whole numbers or labels. */
static bool HasRowNames(const Search *search, int64_t row) {
  Sheet *sheet = search->sheet;
  const int count = search->names->count;
  char cell[CELL_LENGTH];
  double value, before = 0;
  bool numbered = false;

  if (Fits(search, row)) return false;
  for (; row < sheet->count; row++) {
    if (!MayBeRow(search, row)) continue;
    const Fields *fields = Split(sheet, row, count + 1);
    if (fields->count <= count || fields->filled > count + 1) return false;
    if (fields->at[0].quoted) continue;
    const FieldKind last = FieldRead(fields->at[count], cell, &value);
    if (FieldRead(fields->at[0], cell, &value) == FIELD_TEXT && last != FIELD_TEXT) continue;
    if (cell[strspn(cell, DIGITS)] || !(value > before) || (sheet->separator == ',' && value != before + 1))
      return false;
    before = value, numbered = true;
  }
  if (numbered)
    SheetDoubt(sheet, "its header is one name short, so its first column was taken for row numbers");
  return true;
}

static PetscErrorCode CreateColumns(const Search *search, int64_t row) {
  Sheet *sheet = search->sheet;
  const int shift = sheet->has_row_names;

  PetscFunctionBegin;
  sheet->width = sheet->has_header ? search->names->count + shift : Split(sheet, row, 0)->count;
  Require(sheet->width <= MOST_FIELDS, "%s has more than %d columns", sheet->path, MOST_FIELDS);
  PetscCall(PetscCalloc1(sheet->width, &sheet->columns));
  for (int i = shift; sheet->has_header && i < sheet->width; i++) {
    sheet->columns[i].heading = search->names->at[i - shift];
    FieldCopy(sheet->columns[i].heading, sheet->columns[i].name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void TakeUnits(Sheet *sheet, int64_t record) {
  const Fields *fields = Split(sheet, record, sheet->width);

  if (sheet->rows[record].comment || fields->count < sheet->width || fields->filled > sheet->width) return;
  for (int i = 0; i < sheet->width; i++) sheet->columns[i].unit = fields->at[i];
}

/* A title that may be a header which does not fit, and puts x before y. */
static void FindStrayHeader(const Search *search, int64_t row) {
  Sheet *sheet = search->sheet;

  for (int64_t i = 0; i < row; i++)
    if (!AxesInArrayOrder(sheet->rows[i].text)) sheet->stray = sheet->rows[i];
}

static PetscErrorCode Find(Search *search, int64_t *body) {
  Sheet *sheet = search->sheet;
  int64_t row = 0, header = -1;

  PetscFunctionBegin;
  for (int64_t i = sheet->count - 1; i >= 0 && search->all_marked; i--)
    search->all_marked = sheet->rows[i].comment || !HasNumbers(&sheet->rows[i]);
  sheet->separator = ChooseSeparator(search);
  if ((row = FindGslibNames(search, 1)) || (row = FindGslibNames(search, 0))) header = row - 1;
  else {
    header = FindHeaderByCoordinates(search);
    const bool by_coordinates = header >= 0;
    row = by_coordinates ? FirstRowBelow(search, header) : FindFirstRow(search);
    Require(row < sheet->count, "%s has no row of numbers (line %" PRId64 " is \"%.*s\")", sheet->path,
            sheet->rows[row - 1].number, (int)PetscMin(strcspn(sheet->rows[row - 1].text, "\n"), 60),
            sheet->rows[row - 1].text);
    if (!by_coordinates) header = FindHeaderByShape(search, row);
    if (header >= 0 && SplitHeader(search, header, row, by_coordinates))
      sheet->has_row_names = HasRowNames(search, row);
  }
  sheet->has_header = header >= 0;
  sheet->header_is_comment = header >= 0 && sheet->rows[header].comment;
  if (!sheet->has_header) FindStrayHeader(search, row);
  if (!sheet->has_header && sheet->separator == '\t' && !FieldsCount(Split(sheet, row, 0), FIELD_TEXT))
    sheet->separator = ' ';
  PetscCall(CreateColumns(search, row));
  if (sheet->has_header && header + 1 < row) TakeUnits(sheet, header + 1);
  for (*body = row; *body > header + 1 && sheet->rows[*body - 1].comment;) --*body;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SheetFindLayout(Sheet *sheet, int64_t *body) {
  Search search = {.sheet = sheet, .all_marked = true};

  PetscFunctionBegin;
  PetscCall(PetscNew(&search.names));
  const PetscErrorCode code = Find(&search, body);
  PetscCall(PetscFree(search.names));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
