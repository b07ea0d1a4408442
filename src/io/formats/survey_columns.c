#include "io/formats/survey_columns.h"

#include "io/formats/column_names.h"
#include "io/formats/text.h"

#include <strings.h>

enum { LIST_LENGTH = 400 };

/* What a column is used for. Those from ROLE_MEASUREMENT on are unused, and could hold the values. */
typedef enum {
  ROLE_COORDINATE,
  ROLE_NAMED,
  ROLE_TEXT,
  ROLE_MEASUREMENT,
  ROLE_OTHER_COORDINATE,
  ROLE_IDENTIFIER
} Role;

typedef struct {
  Sheet *sheet;
  SurveyRequest request;
  int axes, axis[POF_MAX_AXES]; /* the columns of x, y and z */
  int value, covariates, covariate[MOST_COVARIATES];
  CoordinateName names[MOST_FIELDS];
} Choice;

static const char *Name(const Choice *choice, int column) { return choice->sheet->columns[column].name; }

static Role RoleOf(const Choice *choice, int column) {
  const CoordinateName name = choice->names[column];

  for (int a = 0; a < choice->axes; a++)
    if (choice->axis[a] == column) return ROLE_COORDINATE;
  for (int k = 0; k < choice->covariates; k++)
    if (choice->covariate[k] == column) return ROLE_NAMED;
  if (choice->value == column) return ROLE_NAMED;
  if (!choice->sheet->columns[column].has_numbers) return ROLE_TEXT;
  if (choice->sheet->has_header && NameIsIdentifier(Name(choice, column))) return ROLE_IDENTIFIER;
  return name.axis < 2 && name.naming <= NAMING_GEOGRAPHIC ? ROLE_OTHER_COORDINATE : ROLE_MEASUREMENT;
}

/* Lists the columns whose role is from `least` to `most`, and returns how many there are. */
static int List(const Choice *choice, Role least, Role most, char list[LIST_LENGTH], int *last) {
  int count = 0;
  size_t used = 0;

  *list = '\0';
  for (int column = 0; column < choice->sheet->width; column++) {
    const Role role = RoleOf(choice, column);
    const char *quote = choice->sheet->has_header ? "\"" : "";
    if (role < least || role > most) continue;
    if (used < LIST_LENGTH - CELL_LENGTH - 16)
      used += snprintf(list + used, LIST_LENGTH - used, "%s%s%s%s", count ? ", " : "", quote,
                       Name(choice, column), quote);
    else snprintf(list + used, LIST_LENGTH - used, ", ...");
    count++;
    if (last) *last = column;
  }
  return count;
}

/* The column that answers best to a name, or else that has this number. */
static PetscErrorCode FindNamed(const Choice *choice, const char *setting, const char *typed, int *found) {
  const Sheet *sheet = choice->sheet;
  char list[LIST_LENGTH];
  int best = 0, rival = -1;

  PetscFunctionBegin;
  for (int column = 0; sheet->has_header && column < sheet->width; column++) {
    const int match = NameMatch(Name(choice, column), typed);
    if (match > best) best = match, *found = column, rival = -1;
    else if (match && match == best) rival = column;
  }
  Require(rival < 0, "%s %s: %s has several columns of that name; give its number, %d or %d", setting, typed,
          sheet->path, *found + 1, rival + 1);
  if (best) PetscFunctionReturn(PETSC_SUCCESS);
  if (*typed && !typed[strspn(typed, DIGITS)]) {
    const long number = strtol(typed, NULL, 10);
    Require(number >= 1 && number <= sheet->width, "%s %s: the columns of %s are numbered from 1 to %d",
            setting, typed, sheet->path, sheet->width);
    *found = (int)number - 1;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(sheet->has_header, "%s %s: %s has no header; give the column's number, from 1", setting, typed,
          sheet->path);
  List(choice, ROLE_COORDINATE, ROLE_IDENTIFIER, list, NULL);
  Require(false, "%s %s: %s has no column of that name; it has %s", setting, typed, sheet->path, list);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CountAxes(Choice *choice) {
  const SurveyRequest *request = &choice->request;
  char typed[CELL_LENGTH];
  int count = 0;

  PetscFunctionBegin;
  for (const char *list = request->coordinates; NameNextInList(&list, typed);) count++;
  Require(!count || count == 2 || count == 3,
          SETTING("coordinates") " %s: name 2 or 3 columns of %s, as X,Y or X,Y,Z", request->coordinates,
          choice->sheet->path);
  Require(!count || !request->axes || count == request->axes,
          SETTING("coordinates") " %s names %d columns of %s, but the grid has %d axes", request->coordinates,
          count, choice->sheet->path, request->axes);
  choice->axes = count ? count : request->axes == 3 ? 3 : 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNamedValueAndCovariates(Choice *choice) {
  const char *column = choice->request.column;
  char typed[CELL_LENGTH];
  int found = -1;

  PetscFunctionBegin;
  if (column && !choice->request.sites_only) {
    FieldCopy((Field){column, (int)strlen(column), false}, typed);
    PetscCall(FindNamed(choice, SETTING("column"), typed, &choice->value));
  }
  for (const char *list = choice->request.covariates; NameNextInList(&list, typed);) {
    Require(choice->covariates < MOST_COVARIATES, SETTING("covariates") " names more than %d columns of %s",
            MOST_COVARIATES, choice->sheet->path);
    PetscCall(FindNamed(choice, SETTING("covariates"), typed, &found));
    Require(RoleOf(choice, found) != ROLE_NAMED, SETTING("covariates") " %s: that column of %s %s", typed,
            choice->sheet->path, found == choice->value ? "holds the values" : "is named twice");
    choice->covariate[choice->covariates++] = found;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindNamedCoordinates(Choice *choice) {
  const char *list = choice->request.coordinates;
  char typed[CELL_LENGTH];
  int found = -1;

  PetscFunctionBegin;
  for (int a = 0; a < choice->axes && NameNextInList(&list, typed); a++) {
    PetscCall(FindNamed(choice, SETTING("coordinates"), typed, &found));
    Require(RoleOf(choice, found) != ROLE_COORDINATE,
            SETTING("coordinates") " %s names one column of %s twice", choice->request.coordinates,
            choice->sheet->path);
    choice->axis[a] = found;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first column after `after` that names the axis in one of these ways, or -1. A grid's "line" or a phrase
 * names nothing over text. */
static int NextNaming(const Choice *choice, int axis, Naming least, Naming most, int after) {
  for (int column = after + 1; column < choice->sheet->width; column++) {
    const CoordinateName name = choice->names[column];
    if (name.axis == axis && name.naming >= least && name.naming <= most && column != choice->value &&
        (choice->sheet->columns[column].has_numbers || name.naming == NAMING_LETTER ||
         name.naming == NAMING_PROJECTED || name.naming == NAMING_GEOGRAPHIC))
      return column;
  }
  return -1;
}

static PetscErrorCode RefuseRivals(const Choice *choice, int axis, int one, int other) {
  PetscFunctionBegin;
  Require(other < 0,
          "%s has two columns for %c, \"%s\" and \"%s\"; choose with " SETTING("coordinates") " %s",
          choice->sheet->path, "xyz"[axis], Name(choice, one), Name(choice, other),
          choice -> axes == 2 ? "X,Y" : "X,Y,Z");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the best naming from `least` on. */
static PetscErrorCode RecogniseAxis(Choice *choice, int axis, Naming least) {
  const Sheet *sheet = choice->sheet;
  char list[LIST_LENGTH];
  int found = -1;

  PetscFunctionBegin;
  for (Naming naming = least; naming < NAMING_NONE && found < 0; naming++)
    if ((found = NextNaming(choice, axis, naming, naming, -1)) >= 0)
      PetscCall(RefuseRivals(choice, axis, found, NextNaming(choice, axis, naming, naming, found)));
  Require(found >= 0 || choice->value < 0 || choice->names[choice->value].axis != axis,
          SETTING("column") " %s: that column of %s is a coordinate", choice->request.column, sheet->path);
  if (found < 0) List(choice, ROLE_COORDINATE, ROLE_IDENTIFIER, list, NULL);
  Require(
      found >= 0,
      "%s has a header with no column for %c among %s; name the columns with " SETTING("coordinates") " %s",
      sheet->path, "xyz"[axis], list, choice -> axes == 2 ? "X,Y" : "X,Y,Z");
  choice->axis[axis] = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A column that names an axis less plainly than the one taken may be the values, as in "x,y,east". If it is
 * not, it is refused; or only doubted, where the user has said which are the values. */
static PetscErrorCode CheckRivals(Choice *choice) {
  const bool settled = choice->value >= 0 || choice->request.sites_only;
  char list[LIST_LENGTH];

  PetscFunctionBegin;
  if (!settled && List(choice, ROLE_MEASUREMENT, ROLE_OTHER_COORDINATE, list, NULL) == 1)
    PetscFunctionReturn(PETSC_SUCCESS);
  for (int a = 0; a < choice->axes; a++)
    for (int rival = -1; (rival = NextNaming(choice, a, NAMING_LETTER, NAMING_GEOGRAPHIC, rival)) >= 0;) {
      const Naming naming = choice->names[rival].naming;
      if (RoleOf(choice, rival) < ROLE_MEASUREMENT || (a < 2 && naming == NAMING_GRID)) continue;
      if (!settled && naming != NAMING_GEOGRAPHIC) PetscCall(RefuseRivals(choice, a, choice->axis[a], rival));
      SheetDoubt(choice->sheet,
                 "\"%s\" was taken for %c, and not \"%s\"; choose with " SETTING("coordinates"),
                 Name(choice, choice->axis[a]), "xyz"[a], Name(choice, rival));
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* x and y are named in the same way, if any way names both. */
static PetscErrorCode RecogniseCoordinates(Choice *choice) {
  Naming both = NAMING_LETTER;

  PetscFunctionBegin;
  for (; both < NAMING_NONE; both++) {
    const Naming least = both == NAMING_PROJECTED ? NAMING_LETTER : both;
    if (NextNaming(choice, 0, least, both, -1) >= 0 && NextNaming(choice, 1, least, both, -1) >= 0) break;
  }
  for (int a = 0; a < choice->axes; a++) {
    const bool alike = a < 2 && both < NAMING_PHRASE && NextNaming(choice, a, both, both, -1) >= 0;
    PetscCall(RecogniseAxis(choice, a, alike ? both : NAMING_LETTER));
  }
  const int x = choice->axis[0], y = choice->axis[1];
  Require((choice->names[x].naming == NAMING_GEOGRAPHIC) == (choice->names[y].naming == NAMING_GEOGRAPHIC),
          "%s has \"%s\" and \"%s\", of which only one is an angle; name the columns with " SETTING(
              "coordinates") " X,Y",
          choice->sheet->path, Name(choice, x), Name(choice, y));
  for (int a = 0; a < choice->axes; a++) {
    const Naming naming = choice->names[choice->axis[a]].naming;
    if (naming < NAMING_INITIAL || (naming == NAMING_INITIAL && both == naming)) continue;
    SheetDoubt(choice->sheet, "\"%s\" was taken for %c; confirm or change that with " SETTING("coordinates"),
               Name(choice, choice->axis[a]), "xyz"[a]);
    break;
  }
  PetscCall(CheckRivals(choice));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With no header, the coordinates are the first columns of numbers. */
static PetscErrorCode PlaceCoordinates(Choice *choice) {
  Sheet *sheet = choice->sheet;
  const char *extension = strrchr(sheet->path, '.'), *numbers = choice->axes == 2 ? "1,2" : "1,2,3";
  const bool xyz = !sheet->array && extension && !strncasecmp(extension, ".xy", 3) && !strchr(extension, '/');
  int count = 0;

  PetscFunctionBegin;
  Require(xyz || !sheet->stray.text,
          "%s line %" PRId64
          " names axes, but not as one name for each column below it; add a header such as "
          "\"x,y,value\", or give " SETTING("coordinates") " %s",
          sheet->path, sheet->stray.number, numbers);
  for (int column = 0; column < sheet->width && count < choice->axes; column++)
    if (sheet->columns[column].has_numbers && (sheet->array || RoleOf(choice, column) != ROLE_NAMED)) {
      choice->axis[xyz ? count : choice->axes - 1 - count] = column;
      count++;
    }
  Require(count == choice->axes, "%s has %d column%s of numbers for its %d coordinates", sheet->path, count,
          count == 1 ? "" : "s", choice->axes);
  if (xyz || sheet->array) PetscFunctionReturn(PETSC_SUCCESS);
  Require(choice->request.array_order,
          "%s has no header, so the order of its columns is in doubt; if x comes first, give " SETTING(
              "coordinates") " %s",
          sheet->path, numbers);
  SheetDoubt(sheet,
             "it has no header, so it was read in array order, as %sy, x%s; if x comes first, give " SETTING(
                 "coordinates") " %s",
             choice->axes == 3 ? "z, " : "", choice->request.sites_only ? "" : ", value", numbers);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unused column that would make a volume of a table whose axes nobody has counted, or -1. */
static int UnusedZ(const Choice *choice) {
  const int z = NextNaming(choice, 2, NAMING_LETTER, NAMING_GRID, -1);

  return !choice->request.axes && !choice->request.coordinates && z >= 0 &&
                 RoleOf(choice, z) >= ROLE_MEASUREMENT
             ? z
             : -1;
}

static PetscErrorCode RecogniseValue(Choice *choice) {
  const Sheet *sheet = choice->sheet;
  char list[LIST_LENGTH], volume[4 * CELL_LENGTH] = "";
  const int z = UnusedZ(choice);
  int found = -1, count = List(choice, ROLE_MEASUREMENT, ROLE_MEASUREMENT, list, &found);

  PetscFunctionBegin;
  if (count == 0) count = List(choice, ROLE_OTHER_COORDINATE, ROLE_OTHER_COORDINATE, list, &found);
  if (z >= 0)
    snprintf(volume, sizeof volume, ", and for a volume give " SETTING("coordinates") " %s,%s,%s",
             Name(choice, choice->axis[0]), Name(choice, choice->axis[1]), Name(choice, z));
  else if (!sheet->has_header && !choice->request.axes && !choice->request.coordinates)
    snprintf(volume, sizeof volume, ", and for a volume give " SETTING("coordinates") " %s",
             sheet->array ? "3,2,1" : "1,2,3");
  Require(count <= 1,
          "%s has %d columns of numbers beside its %d coordinates (%s); name the values with " SETTING(
              "column") "%s",
          sheet->path, count, choice->axes, list, volume);
  Require(count || !List(choice, ROLE_IDENTIFIER, ROLE_IDENTIFIER, list, NULL),
          "%s has no numbers beside its coordinates but identifiers (%s); if those are the values, say so "
          "with " SETTING("column"),
          sheet->path, list);
  for (int column = sheet->width - 1; !count && column >= 0 && found < 0; column--)
    if (RoleOf(choice, column) == ROLE_TEXT) found = column;
  Require(count, "%s has no column of numbers beside its %d coordinates%s%s%s; give one, for the values",
          sheet->path, choice->axes, found < 0 ? "" : " (\"", found < 0 ? "" : Name(choice, found),
          found < 0 ? "" : "\" holds none)");
  choice->value = found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SurveyFindColumns(Sheet *sheet, SurveyRequest request, SurveyColumns *columns) {
  Choice choice = {.sheet = sheet, .request = request, .axis = {-1, -1, -1}, .value = -1};

  PetscFunctionBegin;
  for (int column = 0; column < sheet->width; column++)
    choice.names[column] = NameAsCoordinate(sheet->has_header ? Name(&choice, column) : "");
  PetscCall(CountAxes(&choice));
  PetscCall(FindNamedValueAndCovariates(&choice));
  const bool in_array_order = sheet->array && !sheet->has_header;
  if (request.coordinates && in_array_order && !request.sites_only &&
      strcmp(request.coordinates, choice.axes == 3 ? "3,2,1" : "2,1") != 0)
    SheetDoubt(sheet, "an array's columns are %sy, x, whatever " SETTING("coordinates") " says",
               choice.axes == 3 ? "z, " : "");
  if (request.coordinates && !in_array_order) PetscCall(FindNamedCoordinates(&choice));
  else PetscCall(sheet->has_header ? RecogniseCoordinates(&choice) : PlaceCoordinates(&choice));
  if (choice.value < 0 && !request.sites_only) PetscCall(RecogniseValue(&choice));
  Require(choice.value < 0 || RoleOf(&choice, choice.value) != ROLE_COORDINATE,
          SETTING("column") " %s: that column of %s is a coordinate", request.column, sheet->path);
  if (UnusedZ(&choice) >= 0 && !request.sites_only)
    SheetDoubt(sheet, "\"%s\" was left out; for a volume give " SETTING("coordinates") " %s,%s,%s",
               Name(&choice, UnusedZ(&choice)), Name(&choice, choice.axis[0]), Name(&choice, choice.axis[1]),
               Name(&choice, UnusedZ(&choice)));
  *columns = (SurveyColumns){.axes = choice.axes, .covariates = choice.covariates};
  for (int a = 0; a < choice.axes; a++) columns->at[choice.axes - 1 - a] = choice.axis[a];
  columns->at[choice.axes] = choice.value;
  for (int k = 0; k < choice.covariates; k++) columns->at[choice.axes + 1 + k] = choice.covariate[k];
  columns->geographic = choice.names[choice.axis[0]].naming == NAMING_GEOGRAPHIC &&
                        choice.names[choice.axis[1]].naming == NAMING_GEOGRAPHIC;
  PetscFunctionReturn(PETSC_SUCCESS);
}
