/* A table is a preamble (titles, comments, perhaps a header) and then rows. What could be read in two ways is
 * refused. */
#include "io/formats/table.h"

#include "io/formats/axis.h"
#include "io/formats/cells.h"
#include "io/formats/decimal_marks.h"
#include "io/formats/distributed.h"
#include "io/formats/text.h"

enum { MAX_COLUMNS = 4096 };

typedef struct {
  const char *path;
  char *text;
  Line *lines; /* those that are not empty */
  int64_t count, first_row;
  char separator;
  bool text_allowed; /* in columns of its own, since a header says which are the axes */
  int width;         /* the most cells in a row */
  bool numeric[MAX_COLUMNS];
  DecimalMarks marks;
} Reader;

/* Rows start at the first line of numbers alone or, below a line of words that names axes, at the first line
 * with any number. */
static void FindFirstRow(Reader *reader) {
  for (; reader->first_row < reader->count; reader->first_row++) {
    const Line *line = &reader->lines[reader->first_row];
    int64_t words, numbers;
    LineTally(line, &words, &numbers);
    if (!line->comment && numbers > 0 && (words == 0 || reader->text_allowed)) return;
    if (!line->comment && numbers == 0 && AxesCount(line->text) >= 2) reader->text_allowed = true;
  }
}

/* Commas separate, unless something else does: in "0,5 1,5" a blank parts two numbers, in "0, 5" it does not.
 * Tabs are blanks like any other, except between cells that may hold text. */
static char ChooseSeparator(const Reader *reader, int expected_columns) {
  bool comma = false, blank = false, tab = false, text = false;

  for (const Line *line = reader->lines + reader->first_row; line < reader->lines + reader->count; line++) {
    bool quoted = false;
    int64_t words, numbers;
    if (line->comment) continue;
    LineTally(line, &words, &numbers);
    text |= words > 0;
    for (const char *at = line->text; *at; at++) {
      if (*at == '"') quoted = !quoted;
      if (quoted) continue;
      if (*at == ';' || *at == '|') return *at;
      comma |= *at == ',';
      if (at == line->text || !strchr(BLANKS, *at) || strchr(BLANKS ",", at[-1])) continue;
      const bool parts = at[strspn(at, BLANKS)] != ',';
      blank |= parts && words == 0;
      tab |= parts && *at == '\t';
    }
  }
  if (tab && text) return '\t';
  return comma && !blank && expected_columns != 1 ? ',' : ' ';
}

/* Finds the columns to read. One that holds a number anywhere, however badly written, must hold them all. */
static PetscErrorCode ClassifyColumns(Reader *reader, Table *table) {
  char label[CELL_LENGTH] = "";

  PetscFunctionBegin;
  for (const Line *line = reader->lines + reader->first_row; line < reader->lines + reader->count; line++) {
    Cells cells = {.next = line->text, .separator = reader->separator};
    const char *cell = cells.cell;
    double value;
    for (int column = 0; !line->comment && CellsNext(&cells); column++) {
      Require(column < MAX_COLUMNS, "%s line %" PRId64 " has more than %d columns", reader->path,
              line->number, MAX_COLUMNS);
      reader->width = PetscMax(reader->width, column + 1);
      if (!*cell || reader->numeric[column]) continue;
      if (!reader->text_allowed || CellToNumber(cell, strlen(cell), &value) || CellIsFigures(cell)) {
        reader->numeric[column] = true;
        table->columns++;
      } else if (column == 0) {
        if (!table->unsorted && TextCompareNaturally(label, cell) > 0) table->unsorted = line->number;
        memcpy(label, cell, CELL_LENGTH);
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseCell(Reader *reader, const Line *line, const char *cell, double *value) {
  PetscFunctionBegin;
  Require(CellToNumber(cell, strlen(cell), value) && isfinite(*value),
          "%s line %" PRId64 ": \"%s\" is not a number; write numbers like -1234.5, and start notes with #",
          reader->path, line->number, cell);
  DecimalMarksNote(&reader->marks, cell, line->number, reader->separator);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseRow(Reader *reader, const Line *line, int columns, double values[]) {
  Cells cells = {.next = line->text, .separator = reader->separator};
  int count = 0;

  PetscFunctionBegin;
  for (int column = 0; CellsNext(&cells); column++) {
    if (!reader->numeric[column]) continue;
    Require(*cells.cell, "%s line %" PRId64 ": column %d is empty", reader->path, line->number, column + 1);
    PetscCall(ParseCell(reader, line, cells.cell, &values[count++]));
  }
  Require(count == columns, "%s line %" PRId64 " has %d number%s but another line has %d%s", reader->path,
          line->number, count, count == 1 ? "" : "s", columns,
          reader->separator == ',' ? "; if commas are decimal marks, separate the columns with semicolons"
                                   : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParseRows(Reader *reader, Table *table) {
  const Line *first = &reader->lines[reader->first_row];

  PetscFunctionBegin;
  Require(table->columns > 0, "%s has no column of numbers from line %" PRId64 " on", reader->path,
          first->number);
  for (const Line *line = first; line < reader->lines + reader->count; line++) {
    const int64_t row = table->rows;
    if (line->comment) continue;
    if (!(row & (row - 1))) {
      PetscCall(PetscRealloc((2 * row + 1) * table->columns * sizeof(double), &table->values));
      PetscCall(PetscRealloc((2 * row + 1) * sizeof(int64_t), &table->lines));
    }
    PetscCall(ParseRow(reader, line, table->columns, table->values + row * table->columns));
    table->lines[table->rows++] = line->number;
  }
  PetscCall(DecimalMarksCheck(&reader->marks, reader->path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blanks out units such as "(px)" or "[m]". */
static void DropUnits(char *text) {
  for (char *at = text; *at; at++) {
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

/* Whether the cells give one name a column. `wider` lets further names stand over empty columns. */
static bool NamesColumns(const Reader *reader, Cells cells, bool wider) {
  int count = 0;

  while (count <= reader->width && CellsNext(&cells) && AxesCount(cells.cell) < 2) count++;
  return count == reader->width || (count > reader->width && wider);
}

/* A header need not be separated as the rows are. pandas leaves the name of its index empty. */
static bool SplitHeader(const Reader *reader, const Line *line, Cells *header) {
  const bool blanks = reader->separator == ' ';

  *header = (Cells){.next = line->text, .separator = blanks ? '\t' : reader->separator};
  if (NamesColumns(reader, *header, !blanks && AxesCount(line->text) > 0)) return true;
  *header = (Cells){.next = line->text - line->tabbed, .separator = '\t'};
  if (line->tabbed && NamesColumns(reader, *header, false)) return true;
  for (const char *separator = ";, "; *separator; separator++) {
    *header = (Cells){.next = line->text, .separator = *separator};
    if (NamesColumns(reader, *header, false)) return true;
  }
  return false;
}

/* The header is the last line with one name a column that names an axis (NumPy writes it as a comment), or
 * else the last such line that is no comment. */
static const Line *FindHeader(const Reader *reader, Cells *header) {
  for (int pass = 0; pass < 2; pass++)
    for (int64_t i = reader->first_row - 1; i >= 0; i--) {
      const Line *line = &reader->lines[i];
      const int axes_needed = line->comment ? PetscMin(reader->width, 2) : 1;
      if ((pass ? !line->comment : AxesCount(line->text) >= axes_needed) && SplitHeader(reader, line, header))
        return line;
    }
  return NULL;
}

/* A line that is passed over must not be a mistyped row. */
static PetscErrorCode CheckTitle(Reader *reader, const Line *line, int columns) {
  Cells cells = {.next = line->text, .separator = reader->separator};
  int64_t words, numbers;
  double value;

  PetscFunctionBegin;
  LineTally(line, &words, &numbers);
  if (!line->comment && numbers >= PetscMin(words, PetscMax(columns, 2)) && words + numbers >= columns)
    while (CellsNext(&cells)) PetscCall(ParseCell(reader, line, cells.cell, &value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeNames(const Reader *reader, const Line *line, Cells *header, Table *table) {
  PetscFunctionBegin;
  PetscCall(PetscCalloc1(table->columns, &table->names));
  for (int column = 0, count = 0; CellsNext(header); column++)
    if (column < reader->width && reader->numeric[column])
      PetscCall(PetscStrallocpy(header->cell, &table->names[count++]));
    else
      Require(!AxesCount(header->cell), "%s has no plain numbers under \"%s\" of line %" PRId64, reader->path,
              header->cell, line->number);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ParsePreamble(Reader *reader, Table *table) {
  Cells header;

  PetscFunctionBegin;
  for (int64_t i = 0; i < reader->first_row; i++) DropUnits(reader->lines[i].text);
  const Line *found = FindHeader(reader, &header);
  const bool named = found && AxesCount(found->text) > 0;
  for (const Line *line = reader->lines; line < reader->lines + reader->first_row; line++) {
    if (!found || line >= found + named) PetscCall(CheckTitle(reader, line, table->columns));
    Require(named || AxesInArrayOrder(line->text),
            "%s line %" PRId64
            " names axes, but not as one name for each column below it; add a header such as \"dx,dy\"%s",
            reader->path, line->number, reader->separator == ',' ? ", and mark decimals with points" : "");
  }
  if (found) PetscCall(TakeNames(reader, found, &header, table));
  for (int column = 0; found && column < table->columns; column++)
    PetscCall(PetscStrtolower(table->names[column]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Parse(Reader *reader, int columns, Table *table) {
  PetscFunctionBegin;
  PetscCall(TextRead(reader->path, &reader->text));
  PetscCall(LinesSplit(reader->text, &reader->lines, &reader->count));
  Require(reader->count > 0, "%s is empty", reader->path);
  FindFirstRow(reader);
  const Line *last = &reader->lines[reader->count - 1];
  Require(reader->first_row < reader->count,
          "%s has no row of numbers (line %" PRId64
          " is \"%.60s\"); columns of text need a header that names the axes",
          reader->path, last->number, last->text);
  reader->separator = ChooseSeparator(reader, columns);
  PetscCall(ClassifyColumns(reader, table));
  PetscCall(ParseRows(reader, table));
  PetscCall(ParsePreamble(reader, table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps a column of an array, unless it has no number and names no axis. */
static PetscErrorCode KeepColumn(const Distributed *array, int column, Table *table, int kept[]) {
  Heading heading = array->headings ? array->headings[column] : (Heading){.has_numbers = true};

  PetscFunctionBegin;
  DropUnits(heading.name);
  if (!heading.has_numbers && !AxesCount(heading.name)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DistributedRequireNumbers(array, column));
  PetscCall(PetscStrtolower(heading.name));
  if (table->names) PetscCall(PetscStrallocpy(TextTrim(heading.name), &table->names[table->columns]));
  kept[table->columns++] = column;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Copy(const Distributed *array, Table *table) {
  const int64_t width = array->shape[1];
  int kept[MAX_COLUMNS];

  PetscFunctionBegin;
  Require(array->axes == 2, "%s stands for a table, so it needs 2 axes, not %d", array->name, array->axes);
  Require(width <= MAX_COLUMNS, "%s has more than %d columns", array->name, MAX_COLUMNS);
  table->rows = array->shape[0];
  if (array->headings) PetscCall(PetscCalloc1(width, &table->names));
  for (int column = 0; column < width; column++) PetscCall(KeepColumn(array, column, table, kept));
  PetscCall(PetscMalloc1(table->rows * width, &table->values));
  PetscCall(PetscMalloc1(table->rows, &table->lines));
  PetscCall(DistributedRead(array, 0, table->rows * width, table->values));
  for (int64_t i = 0; i < table->rows * table->columns; i++) {
    const int64_t row = i / table->columns, line = table->lines[row] = row + 1;
    table->values[i] = table->values[row * width + kept[i % table->columns]];
    Require(isfinite(table->values[i]), "%s line %" PRId64 " holds NaN or infinity", array->name, line);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TableRead(const char *path, int columns, Table *table) {
  const Distributed *array = DistributedFind(path);
  Reader reader = {.path = path};

  PetscFunctionBegin;
  *table = (Table){0};
  const PetscErrorCode code = array ? Copy(array, table) : Parse(&reader, columns, table);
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
