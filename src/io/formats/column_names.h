/* What the name of a column says about it. Names are shorter than CELL_LENGTH. */
#pragma once

#include "io/formats/cells.h"

/* In order of preference. */
typedef enum {
  NAMING_LETTER,     /* x, POINT_X, coords.x1; z */
  NAMING_GRID,       /* column, row, dx; depth, plane */
  NAMING_PROJECTED,  /* Easting, UTM_E, Xloc; elevation */
  NAMING_GEOGRAPHIC, /* lon, decimalLatitude */
  NAMING_INITIAL,    /* E and N, which may also be a modulus and nitrogen */
  NAMING_PHRASE,     /* an axis among other words: "x of the well" */
  NAMING_NONE
} Naming;

typedef struct {
  int axis; /* 0 for x, 1 for y, 2 for z; or -1 */
  Naming naming;
} CoordinateName;

/* Copies a name's next word in lower case, and moves `text` past it. */
bool NameNextWord(const char **text, char word[CELL_LENGTH]);

/* Whether it is one of a list of words, which spaces part. */
bool WordIsAmong(const char *word, const char *list);

CoordinateName NameAsCoordinate(const char *name);

/* Whether it numbers or labels the rows: id, "Sample No.", or no name at all. */
bool NameIsIdentifier(const char *name);

/* "Pb (ppm)" and "Pb [ppm]" give "Pb". */
void NameWithoutUnit(const char *name, char bare[CELL_LENGTH]);

/* How well a name answers to what a user typed: 4 exactly, 3 in another case, 2 and 1 likewise without its
 * unit, and 0 not at all. */
int NameMatch(const char *name, const char *typed);

/* Copies the next name of "A,B (m, dry),C" and moves `list` past it, to NULL after the last. */
bool NameNextInList(const char **list, char name[CELL_LENGTH]);

/* Whether a name answers to one of such a list, which may be NULL. */
bool NameIsInList(const char *name, const char *list);
