#include "io/formats/sheet.h"

#include "io/formats/column_names.h"
#include "io/formats/text.h"

#include <stdarg.h>

void SheetDoubt(Sheet *sheet, const char *format, ...) {
  const size_t used = strlen(sheet->doubt);
  char clause[sizeof sheet->doubt];
  va_list arguments;

  va_start(arguments, format);
  vsnprintf(clause, sizeof clause, format, arguments);
  va_end(arguments);
  snprintf(sheet->doubt + used, sizeof sheet->doubt - used, "%s%s", used ? ". Also, " : "", clause);
}

/* A row that does not have the table's width gets a second reading: tabs may only align it, and some of its
 * separators may be typographic. */
static Fields *Split(const Sheet *sheet, const Line *row) {
  Fields *fields = sheet->fields;

  FieldsSplit(row->text, sheet->separator, sheet->width, fields);
  if (fields->count < sheet->width && (sheet->separator == ' ' || strstr(row->text, "\uff0c"))) {
    LineSimplify(row->text);
    FieldsSplit(row->text, sheet->separator, sheet->width, fields);
  }
  if (sheet->separator == '\t' && (fields->filled > sheet->width || fields->count < sheet->width)) {
    FieldsSplit(row->text, ' ', sheet->width, fields);
    if (fields->count != sheet->width || FieldsCount(fields, FIELD_TEXT) > 0)
      FieldsSplit(row->text, '\t', sheet->width, fields);
  }
  return fields;
}

/* Notes which columns hold numbers, and which hold text. */
static void Classify(Sheet *sheet, const Line *row) {
  const Fields *fields = Split(sheet, row);
  char cell[CELL_LENGTH];
  double value;

  for (int i = 0; i < PetscMin(fields->filled, sheet->width); i++) {
    SheetColumn *column = &sheet->columns[i];
    const Field field = fields->at[i];
    const size_t plain = field.length ? strspn(field.text, DIGITS ".-") : 0;
    if (column->has_numbers && plain == (size_t)field.length && field.text[0] != '-') continue;
    const FieldKind kind = FieldRead(field, cell, &value);
    column->has_numbers |= kind == FIELD_NUMBER || (kind == FIELD_TEXT && CellIsFigures(cell));
    column->has_text |= kind == FIELD_TEXT;
    if (kind == FIELD_NUMBER && !sheet->marks.comma_is_decimal && strchr(cell, ',')) {
      DecimalMarks marks = {0};
      DecimalMarksNote(&marks, cell, row->number, sheet->separator);
      sheet->marks.comma_is_decimal = marks.comma_is_decimal;
    }
  }
}

/* Whether a line that starts with '#' has a label such as #12 and then the fields of a row. */
static bool HasShapeOfRow(const Sheet *sheet, const Line *line, char label[CELL_LENGTH]) {
  const Fields *fields = Split(sheet, line);
  char cell[CELL_LENGTH];
  int numbers = 0;
  double value;

  if (fields->count < sheet->width || fields->filled > sheet->width) return false;
  FieldCopy(fields->at[0], label);
  for (int i = 1; i < sheet->width; i++) numbers += FieldRead(fields->at[i], cell, &value) == FIELD_NUMBER;
  return *label == '#' && !strchr(BLANKS "#", label[1]) && numbers >= 2;
}

/* Keeps the rows. Among the labels W1 and W3, #W2 is a row that was commented out, and so is #2 among 1 and
 * 3; but #2 among W1 and W3 is a label, as it is if all are written so. */
static void KeepRows(Sheet *sheet, int64_t body) {
  const SheetColumn *first = &sheet->columns[0];
  const Naming naming = NameAsCoordinate(first->name).naming;
  int64_t count = 0, plain = 0, kept = 0, dropped = 0;
  bool initials[UCHAR_MAX + 1] = {false};
  char label[CELL_LENGTH];

  for (int64_t i = body; i < sheet->count; i++) {
    if (sheet->rows[i].comment) continue;
    Classify(sheet, &sheet->rows[i]);
    if (sheet->fields->filled && sheet->fields->at[0].length)
      initials[(unsigned char)*sheet->fields->at[0].text] = true;
    plain++;
  }
  const bool labels = plain ? first->has_text : sheet->has_header && naming > NAMING_GEOGRAPHIC;
  const bool identifiers = labels || (sheet->has_header && NameIsIdentifier(first->name));
  for (int64_t i = body; i < sheet->count; i++) {
    const Line line = sheet->rows[i];
    if (line.comment) {
      if (!identifiers || !HasShapeOfRow(sheet, &line, label)) continue;
      if (!sheet->fields->at[0].quoted && (!labels || initials[(unsigned char)label[1]])) {
        dropped = dropped ? dropped : line.number;
        continue;
      }
      if (!kept && !sheet->fields->at[0].quoted) kept = line.number;
      Classify(sheet, &line);
    }
    sheet->rows[count++] = line;
  }
  sheet->count = count;
  if (kept && plain)
    SheetDoubt(sheet,
               "line %" PRId64 " was read as a row whose label starts with #; a comment starts with \"# \"",
               kept);
  if (dropped)
    SheetDoubt(sheet,
               "line %" PRId64 " was taken for a comment; if its label starts with #, put that in quotes",
               dropped);
}

/* A spreadsheet's last rows may sum up the others. */
static void DropTotals(Sheet *sheet) {
  char label[CELL_LENGTH];
  int64_t first = 0;

  for (; sheet->count > 1 && sheet->columns[0].has_text; first = sheet->rows[--sheet->count].number) {
    FieldCopy(Split(sheet, &sheet->rows[sheet->count - 1])->at[0], label);
    if (!NameIsInList(label, "total,totals,total:,grand total,sum,mean,average")) break;
  }
  if (first)
    SheetDoubt(sheet, "it was read only above line %" PRId64 ", whose label is that of a total", first);
}

static PetscErrorCode SplitWhole(Sheet *sheet, int64_t row) {
  Fields *fields = Split(sheet, &sheet->rows[row]);
  const int width = sheet->width, count = fields->filled > width ? fields->filled : fields->count;
  Field *last = &fields->at[width - 1];
  bool whole = true;

  PetscFunctionBegin;
  for (int i = fields->count; i < width; i++) { /* a remark may be left off */
    whole &= !sheet->columns[i].has_numbers;
    fields->at[i] = (Field){"", 0, false};
  }
  if (fields->filled > width) { /* or hold separators */
    const Field *end = &fields->at[fields->filled - 1];
    whole = sheet->has_header && !sheet->columns[width - 1].has_numbers && last->length && !last->quoted;
    last->length = (int)(end->text + end->length + end->quoted - last->text);
  }
  Require(
      whole, "%s line %" PRId64 " has %d cell%s but the %s has %d; %s", sheet->path, sheet->rows[row].number,
      count, count == 1 ? "" : "s", sheet->has_header ? "header" : "first row", width,
      count < width             ? "write NA for what is missing, and start notes with #"
      : sheet->separator == ',' ? "quote text that holds commas, and if commas are decimal marks, separate "
                                  "the columns with semicolons"
                                : "name every column, and quote text that holds the separator");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SheetSplitRow(Sheet *sheet, int64_t row) {
  return sheet->array ? PETSC_SUCCESS : SplitWhole(sheet, row);
}

PetscErrorCode SheetReadNumber(Sheet *sheet, int64_t row, int column, double *value) {
  char cell[CELL_LENGTH];

  PetscFunctionBegin;
  if (sheet->array) {
    *value = sheet->array[row * sheet->width + column];
    if (isnan(*value)) PetscCall(DistributedRequireNumbers(DistributedFind(sheet->path), column));
    Require(!isinf(*value), "%s line %" PRId64 " holds infinity", sheet->path, row + 1);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const int64_t line = sheet->rows[row].number;
  const FieldKind kind = FieldRead(sheet->fields->at[column], cell, value);
  Require(kind != FIELD_TEXT && !isinf(*value),
          "%s line %" PRId64
          ": \"%s\" is not a number, in %s%s%s; write numbers like -1234.5, and NA for none",
          sheet->path, line, cell, sheet->has_header ? "column \"" : "", sheet->columns[column].name,
          sheet->has_header ? "\"" : "");
  if (kind == FIELD_NUMBER) DecimalMarksNote(&sheet->marks, cell, line, sheet->separator);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadText(Sheet *sheet) {
  int64_t body = 0;

  PetscFunctionBegin;
  PetscCall(TextRead(sheet->path, &sheet->text));
  PetscCall(RecordsSplit(sheet->text, &sheet->rows, &sheet->count));
  Require(sheet->count > 0, "%s is empty", sheet->path);
  PetscCall(PetscNew(&sheet->fields));
  PetscCall(SheetFindLayout(sheet, &body));
  KeepRows(sheet, body);
  DropTotals(sheet);
  Require(sheet->count > 0, "%s has no row of numbers that is not a comment", sheet->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadArray(const Distributed *array, Sheet *sheet) {
  PetscFunctionBegin;
  Require(array->axes == 2, "%s stands for a table, so it needs 2 axes, not %d", array->name, array->axes);
  Require(array->shape[1] <= MOST_FIELDS, "%s has more than %d columns", array->name, MOST_FIELDS);
  sheet->count = array->shape[0];
  sheet->width = (int)array->shape[1];
  PetscCall(PetscCalloc1(sheet->width, &sheet->columns));
  PetscCall(PetscMalloc1(sheet->count * sheet->width + 1, &sheet->array));
  PetscCall(DistributedRead(array, 0, sheet->count * sheet->width, sheet->array));
  sheet->has_header = array->headings;
  for (int i = 0; i < sheet->width; i++) {
    const Heading *heading = array->headings ? &array->headings[i] : &(const Heading){.has_numbers = true};
    SheetColumn *column = &sheet->columns[i];
    PetscCall(PetscStrncpy(column->name, heading->name, sizeof column->name));
    column->heading = (Field){column->name, (int)strlen(column->name), false};
    column->has_text = heading->text_line, column->has_numbers = heading->has_numbers;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SheetRead(const char *path, NameTest is_sought, const char *sought, Sheet *sheet) {
  const Distributed *array = DistributedFind(path);

  PetscFunctionBegin;
  *sheet = (Sheet){.path = path, .is_sought = is_sought, .sought = sought};
  PetscCall(array ? ReadArray(array, sheet) : ReadText(sheet));
  for (int i = 0; !sheet->has_header && i < sheet->width; i++)
    snprintf(sheet->columns[i].name, CELL_LENGTH, "column %d", i + 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SheetDestroy(Sheet *sheet) {
  PetscFunctionBegin;
  PetscCall(PetscFree(sheet->columns));
  PetscCall(PetscFree(sheet->rows));
  PetscCall(PetscFree(sheet->array));
  PetscCall(PetscFree(sheet->text));
  PetscCall(PetscFree(sheet->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}
