/* A name is cut into words at signs and at a capital after a small letter. It is a coordinate's if one word
 * names an axis, and the others only qualify it, as "UTM", "coord" and "m" do. */
#include "io/formats/column_names.h"

#include "io/formats/axis.h"
#include "io/formats/text.h"

#include <strings.h>

#define QUALIFIERS                                                                                           \
  "coord coords coordinate coordinates coor crd loc location pos position point pt utm wgs nad etrs gda "    \
  "mga "                                                                                                     \
  "osgb bng rd lv gk epsg gps geo geom proj projected map grid local decimal dec dd deg degree degrees m "   \
  "km "                                                                                                      \
  "cm mm ft feet metre metres meter meters in site station well sample collar centroid center centre mid"

static bool IsSmall(char c) { return c >= 'a' && c <= 'z'; }

static bool IsCapital(char c) { return c >= 'A' && c <= 'Z'; }

/* Letters beyond ASCII are part of a word, so that the H of "Höhe" or the N of "N°" does not stand alone. */
static bool IsLetter(char c) { return IsSmall(c) || IsCapital(c) || (c & 0x80); }

bool NameNextWord(const char **text, char word[CELL_LENGTH]) {
  const char *at = *text;
  int length = 0;

  while (*at && !IsLetter(*at)) at++;
  for (; IsLetter(*at) && !(length && IsCapital(*at) && IsSmall(at[-1])); at++)
    word[length++] = (char)(IsCapital(*at) ? *at - 'A' + 'a' : *at);
  word[length] = '\0';
  *text = at;
  return length > 0;
}

/* Whether the first `length` letters of a word are one of a list's words, which spaces part. */
static bool StartIsAmong(const char *word, size_t length, const char *list) {
  for (size_t size; *list; list += size + (list[size] != '\0')) {
    size = strcspn(list, " ");
    if (size == length && !strncmp(list, word, length)) return true;
  }
  return false;
}

bool WordIsAmong(const char *word, const char *list) { return StartIsAmong(word, strlen(word), list); }

/* Whether a word is one of `stems` joined to a qualifier, as in "xloc" or "utmeast". */
static bool IsCompound(const char *word, const char *stems) {
  for (size_t split = 1; split < strlen(word); split++)
    if ((StartIsAmong(word, split, stems) && WordIsAmong(word + split, QUALIFIERS)) ||
        (StartIsAmong(word, split, QUALIFIERS) && WordIsAmong(word + split, stems)))
      return true;
  return false;
}

static CoordinateName WordAsCoordinate(const char *word) {
  static const struct {
    CoordinateName name;
    const char *words;
  } table[] = {{{0, NAMING_LETTER}, "x"},
               {{1, NAMING_LETTER}, "y"},
               {{2, NAMING_LETTER}, "z"},
               {{0, NAMING_PROJECTED}, "east easting eastings utme rechtswert"},
               {{1, NAMING_PROJECTED}, "north northing northings utmn hochwert"},
               {{2, NAMING_PROJECTED}, "elev elevation alt altitude height rl"},
               {{0, NAMING_GEOGRAPHIC}, "lon long lng longitude"},
               {{1, NAMING_GEOGRAPHIC}, "lat latitude"}};
  const char *rest = word;
  const int axis = AxisFindNext(&rest);

  if (axis >= 0) return (CoordinateName){axis, word[1] ? NAMING_GRID : NAMING_LETTER};
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(table); i++)
    if (WordIsAmong(word, table[i].words) || IsCompound(word, table[i].words))
      return (CoordinateName){table[i].name.axis, PetscMax(table[i].name.naming, NAMING_PROJECTED)};
  if (WordIsAmong(word, "e n")) return (CoordinateName){*word == 'n', NAMING_INITIAL};
  return (CoordinateName){-1, NAMING_NONE};
}

/* "Depth to water" is a measurement. */
static CoordinateName PhraseAsCoordinate(const char *name, const char *bare) {
  const char *rest = AxesCount(bare) ? bare : name;
  const int axis = AxesCount(rest) == 1 ? AxisFindNext(&rest) : -1;
  char word[CELL_LENGTH];

  if (axis < 0 || (axis == 2 && NameNextWord(&rest, word) && !strcmp(word, "to")))
    return (CoordinateName){-1, NAMING_NONE};
  return (CoordinateName){axis, NAMING_PHRASE};
}

CoordinateName NameAsCoordinate(const char *name) {
  CoordinateName found = {-1, NAMING_NONE};
  char bare[CELL_LENGTH], word[CELL_LENGTH];
  bool utm = false;

  NameWithoutUnit(name, bare);
  if (!strncasecmp(bare, "coords.x", 8) && bare[8] >= '1' && bare[8] <= '3' && !bare[9]) /* from R's sp */
    return (CoordinateName){bare[8] - '1', NAMING_LETTER};
  for (const char *rest = bare; NameNextWord(&rest, word);) {
    utm |= WordIsAmong(word, "utm coord coords gps mga lv");
    if (WordIsAmong(word, QUALIFIERS " \u00b0")) continue;
    const CoordinateName next = WordAsCoordinate(word);
    if (found.axis >= 0 && next.naming == NAMING_INITIAL) continue; /* X_UTM33N */
    if (found.axis >= 0 && next.axis == found.axis) { /* X_Easting, degrees_east of a longitude */
      found.naming = next.naming == NAMING_GEOGRAPHIC ? next.naming : found.naming;
      continue;
    }
    if (next.axis < 0 || (found.axis >= 0 && found.naming != NAMING_INITIAL))
      return PhraseAsCoordinate(name, bare);
    found = next;
  }
  if (utm && found.naming == NAMING_INITIAL) found.naming = NAMING_PROJECTED;
  return found.axis >= 0 ? found : PhraseAsCoordinate(name, bare);
}

bool NameIsIdentifier(const char *name) {
  static const char nouns[] = "site station stn well sample point pt hole borehole bh plot record row obs "
                              "location loc object feature unnamed";
  static const char labels[] =
      "id no nr num number index idx fid oid gid uid objectid ogc name code label key "
      "n\u00b0 n\u00ba";
  char word[CELL_LENGTH];
  bool all = true, ends_in_id = false;

  if (!strcmp(name, "NO")) return false; /* nitric oxide */
  for (const char *rest = name; NameNextWord(&rest, word);) {
    bool known = WordIsAmong(word, nouns) || WordIsAmong(word, labels);
    for (size_t split = 1; split < strlen(word); split++)
      known |= StartIsAmong(word, split, nouns) && WordIsAmong(word + split, labels);
    all &= known && (!strspn(rest, DIGITS)); /* NO3 and sample2 are measurements */
    ends_in_id = WordIsAmong(word, "id fid");
  }
  const bool year = *name && !name[strspn(name, DIGITS ".-/ ")] && strpbrk(name, DIGITS);
  return (all && !year && strcmp(name, "%") != 0) || ends_in_id;
}

void NameWithoutUnit(const char *name, char bare[CELL_LENGTH]) {
  int length = 0;

  for (int depth = 0; *name && length < CELL_LENGTH - 1; name++)
    if (*name == '(' || *name == '[') depth++;
    else if (depth == 0) bare[length++] = *name;
    else if (*name == ')' || *name == ']') depth--;
  bare[length] = '\0';
  const char *trimmed = TextTrim(bare);
  memmove(bare, trimmed, strlen(trimmed) + 1);
}

int NameMatch(const char *name, const char *typed) {
  char bare[CELL_LENGTH];

  if (!*typed) return 0;
  if (!strcasecmp(name, typed)) return 3 + !strcmp(name, typed);
  NameWithoutUnit(name, bare);
  return !strcasecmp(bare, typed) + !strcmp(bare, typed);
}

bool NameNextInList(const char **list, char name[CELL_LENGTH]) {
  const char *at = *list;
  int length = 0;

  if (!at) return false;
  for (int depth = 0; *at && (*at != ',' || depth > 0); at++) {
    depth += (*at == '(' || *at == '[') - (*at == ')' || *at == ']');
    if (length < CELL_LENGTH - 1) name[length++] = *at;
  }
  name[length] = '\0';
  LineSimplify(name);
  const char *bare = TextUnquote(TextTrim(name));
  memmove(name, bare, strlen(bare) + 1);
  *list = *at ? at + 1 : NULL;
  return true;
}

bool NameIsInList(const char *name, const char *list) {
  char typed[CELL_LENGTH];

  while (NameNextInList(&list, typed))
    if (NameMatch(name, typed)) return true;
  return false;
}
