#include "run/sim_patterns.h"

#include "io/formats/column_names.h"
#include "io/formats/sheet.h"
#include "io/formats/stack.h"

#define DEGREES "deg degs degree degrees \u00b0 \u00ba"
#define RADIANS "rad rads radian radians"
#define CARRIER_UNITS "cycles cycle cyc per px pix pixel pixels frame"
#define NAMES "ky, kx, phase, depth and perhaps gain"
#define STATE_UNIT "say which in a header, as in \"ky,kx,phase (deg),depth\" or \"phase (rad)\""

/* The first five are the columns of a table with no header. */
typedef enum { CARRIER_ROW, CARRIER_COLUMN, PHASE, DEPTH, GAIN, FRAME, UNKNOWN } Quantity;

typedef struct {
  int at[UNKNOWN]; /* each quantity's column, or -1 */
  double radians;  /* in the phases' unit, or 0 if none is stated */
} Header;

/* Radians may run on from frame to frame, by a third of a turn at most, but not as far as degrees do. */
static PetscErrorCode RefuseDegrees(const char *name, int64_t rows, int columns, const double table[],
                                    const char *remedy) {
  const double turn = 2 * PETSC_PI, limit = fmin(turn * fmax(4, 1 + (double)rows / 3), 100);
  double largest = 0;
  bool round_figures = true;

  PetscFunctionBegin;
  for (int64_t l = 0; l < rows && columns > DEPTH; l++) {
    const double *row = table + l * columns;
    if (row[DEPTH] == 0 || !isfinite(row[PHASE])) continue;
    largest = fmax(largest, fabs(row[PHASE]));
    round_figures &= fmod(row[PHASE], 5) == 0;
  }
  Require(largest <= (round_figures ? turn : limit),
          SETTING("patterns") " %s has phases up to %.6g, which look like degrees and not radians; %s", name,
          largest, remedy);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadArray(const char *name, Patterns *patterns) {
  double table[MAX_PATTERNS * PATTERN_COLUMNS];
  Stack stack;

  PetscFunctionBegin;
  PetscCall(StackOpen(1, &name, &stack));
  const StackInfo info = *StackGetInfo(stack);
  const bool fits =
      info.frames == 1 && info.axes == 2 && info.shape[0] <= MAX_PATTERNS && info.shape[1] <= PATTERN_COLUMNS;
  const PetscErrorCode code = fits ? StackRead(stack, 0, 0, 0, info.shape[0], table) : PETSC_SUCCESS;
  PetscCall(StackClose(&stack));
  PetscCall(code);
  Require(fits, SETTING("patterns") " %s must be an array of up to %d frames by 4 or 5 numbers", name,
          MAX_PATTERNS);
  PetscCall(RefuseDegrees(name, info.shape[0], (int)info.shape[1], table, "give them in radians"));
  PetscCall(PatternsFromTable(name, info.shape[0], (int)info.shape[1], table, patterns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether some word of a text is among the words or, with `among` false, is not. */
static bool HasWord(const char *text, bool among, const char *words) {
  for (char word[CELL_LENGTH]; NameNextWord(&text, word);)
    if (WordIsAmong(word, words) == among) return true;
  return false;
}

/* A name's words must all mean one quantity, or be fillers and units. */
static Quantity QuantityOf(const char *name) {
  static const char *const words[UNKNOWN] = {
      "ky fy qy y row rows krow vertical",          "kx fx qx x col cols column columns kcol horizontal",
      "phase phases phi \u03c6 \u03d5 phase\u00b0", "depth depths modulation mod contrast m",
      "gain gains intensity brightness g",          "frame index id no number image"};
  char bare[CELL_LENGTH], word[CELL_LENGTH];
  Quantity found = UNKNOWN;

  NameWithoutUnit(name, bare);
  if (!*name) return FRAME;
  for (const char *rest = bare; NameNextWord(&rest, word);) {
    Quantity quantity = CARRIER_ROW;
    if (found <= CARRIER_COLUMN && WordIsAmong(word, CARRIER_UNITS)) continue;
    if (WordIsAmong(word, "carrier k f freq frequency pattern in " DEGREES " " RADIANS)) continue;
    while (quantity < UNKNOWN && !WordIsAmong(word, words[quantity])) quantity++;
    if (quantity == UNKNOWN || (found != UNKNOWN && found != quantity)) return UNKNOWN;
    found = quantity;
  }
  return found;
}

static bool NamesQuantity(const char *name, PETSC_UNUSED const char *sought) {
  return QuantityOf(name) < FRAME;
}

/* Words may by chance be as many as the columns. They are prose if they name hardly any quantity, and are a
 * comment or read as a title. */
static bool HeaderIsProse(const Sheet *sheet) {
  int known = 0;
  bool prose = sheet->header_is_comment;

  for (int i = 0; i < sheet->width; i++) {
    known += NamesQuantity(sheet->columns[i].name, NULL);
    prose |= HasWord(sheet->columns[i].name, true, "patterns sim of for from the and with") &&
             sheet->separator == ' ';
  }
  return prose && known <= 2;
}

/* The unit may follow the name, or stand under it. */
static PetscErrorCode ReadUnit(const Sheet *sheet, int column, Quantity quantity, Header *header) {
  const char *name = sheet->columns[column].name, *bracket = name + strcspn(name, "([");
  char under[CELL_LENGTH];

  PetscFunctionBegin;
  FieldCopy(sheet->columns[column].unit, under);
  const char *unit = *bracket ? bracket : under;
  const bool degrees = HasWord(name, true, DEGREES " phase\u00b0") || HasWord(under, true, DEGREES);
  const bool radians = HasWord(name, true, RADIANS) || HasWord(under, true, RADIANS);
  const bool sound = quantity == PHASE
                         ? !(degrees && radians) && !HasWord(unit, false, "in " DEGREES " " RADIANS)
                     : quantity < PHASE ? !degrees && !radians && !HasWord(unit, false, "in c " CARRIER_UNITS)
                                        : !strchr(name, '%') && !strchr(under, '%');
  Require(sound, SETTING("patterns") " %s: \"%s%s%s\" must be %s", sheet->path, name, *under ? " " : "",
          under,
          quantity == PHASE  ? "in deg or in rad"
          : quantity < PHASE ? "in cycles a pixel"
                             : "a plain ratio, not a percentage");
  if (quantity == PHASE) header->radians = degrees ? PETSC_PI / 180 : radians;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadHeader(const Sheet *sheet, Header *header) {
  static const char *const usual[] = {"ky", "kx", "phase", "depth"};

  PetscFunctionBegin;
  for (int column = 0; column < sheet->width; column++) {
    const char *name = sheet->columns[column].name;
    const Quantity quantity = QuantityOf(name);
    if (quantity >= FRAME && !sheet->columns[column].has_numbers) continue; /* labels and remarks */
    Require(quantity != UNKNOWN,
            SETTING("patterns") " %s has a column \"%s\", which is unknown; name the columns " NAMES,
            sheet->path, name);
    Require(header->at[quantity] < 0,
            SETTING("patterns") " %s has two columns for one quantity, \"%s\" and \"%s\"; remove one",
            sheet->path, sheet->columns[header->at[quantity]].name, name);
    header->at[quantity] = column;
    PetscCall(ReadUnit(sheet, column, quantity, header));
  }
  for (int q = CARRIER_ROW; q <= DEPTH; q++)
    Require(header->at[q] >= 0, SETTING("patterns") " %s has no column for %s; name the columns " NAMES,
            sheet->path, usual[q]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeInOrder(const Sheet *sheet, Header *header) {
  int count = 0;

  PetscFunctionBegin;
  Require(
      !sheet->stray.text,
      SETTING(
          "patterns") " %s line %" PRId64
                      " names axes, but not as one name for each column below it; name the columns " NAMES,
      sheet->path, sheet->stray.number);
  for (int column = 0; column < sheet->width; column++) {
    if (!sheet->columns[column].has_numbers && !sheet->columns[column].has_text) continue;
    if (count < PATTERN_COLUMNS) header->at[count] = column;
    count++;
  }
  Require(count == PATTERN_COLUMNS || count == PATTERN_COLUMNS - 1,
          SETTING("patterns") " %s has %d columns; give the carrier's row and column, the phase, the depth "
                              "and perhaps a gain",
          sheet->path, count);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadTable(Sheet *sheet, Patterns *patterns) {
  double table[MAX_PATTERNS * PATTERN_COLUMNS], before = -INFINITY;
  Header header = {.at = {-1, -1, -1, -1, -1, -1}};

  PetscFunctionBegin;
  PetscCall(sheet->has_header && !HeaderIsProse(sheet) ? ReadHeader(sheet, &header)
                                                       : TakeInOrder(sheet, &header));
  Require(sheet->count <= MAX_PATTERNS, SETTING("patterns") " %s has more than %d rows", sheet->path,
          MAX_PATTERNS);
  for (int64_t l = 0; l < sheet->count; l++) {
    double row[UNKNOWN] = {[GAIN] = 1, [FRAME] = (double)l};
    PetscCall(SheetSplitRow(sheet, l));
    for (int q = 0; q < UNKNOWN; q++) {
      if (header.at[q] >= 0) PetscCall(SheetReadNumber(sheet, l, header.at[q], &row[q]));
      Require(!isnan(row[q]), SETTING("patterns") " %s line %" PRId64 " has no number under \"%s\"",
              sheet->path, SheetLine(sheet, l), sheet->columns[header.at[q]].name);
    }
    Require(row[FRAME] > before,
            SETTING("patterns") " %s line %" PRId64 " is out of order; list the frames in their order",
            sheet->path, SheetLine(sheet, l));
    before = row[FRAME];
    if (header.radians) row[PHASE] *= header.radians;
    memcpy(table + l * PATTERN_COLUMNS, row, PATTERN_COLUMNS * sizeof *row);
  }
  PetscCall(DecimalMarksCheck(&sheet->marks, sheet->path));
  if (!header.radians)
    PetscCall(RefuseDegrees(sheet->path, sheet->count, PATTERN_COLUMNS, table, STATE_UNIT));
  PetscCall(PatternsFromTable(sheet->path, sheet->count, PATTERN_COLUMNS, table, patterns));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatternsRead(const char *name, Patterns *patterns) {
  const char *ending = strrchr(name, '.');
  Sheet sheet;

  PetscFunctionBegin;
  if (strstr(name, ":/") || (ending && strcmp(ending, ".npy") == 0))
    PetscFunctionReturn(ReadArray(name, patterns));
  PetscErrorCode code = SheetRead(name, NamesQuantity, NULL, &sheet);
  if (!code) code = ReadTable(&sheet, patterns);
  PetscCall(SheetDestroy(&sheet));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
