/* A job's settings as text, by name, checked against its command's tables. */
#pragma once

#include "grid/grid.h"

#include <jansson.h>
#include <pofield/term.h>

enum {
  OPTION_LIST = 1,    /* takes every word up to the next option */
  OPTION_REPEATS = 2, /* may be given more than once */
  OPTION_FREE =
      4, /* may differ on resuming: it leaves the chain alone, or names files that the model digests */
  OPTION_FIRST_IMPLIED = 8 /* a checkpoint that does not record it has the first of its values */
};

/* A row of a table. A row with no name ends it. Of two rows with one name, the first counts. */
typedef struct {
  const char *name;
  const char *value;    /* as the help shows it; NULL for a switch */
  const char *fallback; /* the default, as a user would type it; NULL for none */
  const char *help;
  int flags;
} Option;

enum { MAX_TABLES = 4 };

typedef struct {
  int count;
  char **words;
} Words;

typedef struct {
  const Option *option;
  Words words;
  bool given; /* by the user, not by a default */
} Setting;

typedef struct {
  const char *command;
  const char *hint; /* where to find help; it ends the refusal of a job that lacks its inputs */
  uint64_t seen;    /* a digest of what OptionsNote was given */
  Words operands;
  int count;
  Setting *settings;
} Options;

/* The row that counts for a name, or NULL. */
const Option *TablesFind(const Option *const tables[MAX_TABLES], const char *name);

PetscErrorCode OptionsCreate(const char *command, const Option *const tables[MAX_TABLES], Options *options);
PetscErrorCode OptionsDestroy(Options *options);

/* As PofJobSet. */
PetscErrorCode OptionSet(Options *options, const char *name, const char *value);

/* Each rank reads the files for itself, and ranks that saw different things would wait in different
 * collectives. So a reader notes what it saw that neither a setting nor the Footprint shows. */
void OptionsNote(Options *options, double seen);

/* Collective. Refuses unless all ranks have the same settings and notes. */
PetscErrorCode RequireSameOptions(MPI_Comm comm, const Options *options);

/* Finds an option by the name that a user typed, or refuses it and names the nearest. `where` starts the
 * message. */
PetscErrorCode OptionsFind(const Options *options, const char *where, const char *name, Setting **setting);

/* The option whose name is nearest, and its edit distance. */
const char *OptionsNearest(const Options *options, const char *name, int *distance);

int EditDistance(const char *a, const char *b);

PetscErrorCode WordsAppend(Words *words, const char *word);
PetscErrorCode WordsDestroy(Words *words);

/* One text, with a word on each line. */
json_t *WordsAsJson(Words words);

/* The rest take the name of an option in the command's tables. */

const Option *OptionRow(const Options *options, const char *name);
bool OptionGiven(const Options *options, const char *name);

/* The list of names ends with NULL. */
bool OptionsAnyGiven(const Options *options, const char *const names[]);
bool OptionIs(const Options *options, const char *name, const char *value);

/* NULL if it has no value. */
const char *OptionText(const Options *options, const char *name);
Words OptionWords(const Options *options, const char *name);

/* Replaces the default, unless the user gave a value. */
PetscErrorCode OptionSuggest(Options *options, const char *name, const char *text);
PetscErrorCode OptionsForgetSuggestions(Options *options);

/* These refuse a bad value, and leave the output alone when there is none. */
PetscErrorCode OptionInteger(const Options *options, const char *name, int64_t least, int64_t greatest,
                             int64_t *value);
PetscErrorCode OptionPositive(const Options *options, const char *name, double *value);
PetscErrorCode OptionGammaPrior(const Options *options, const char *name, PofGammaPrior *prior);

/* The place of the value among the alternatives in the table, as "area|point". */
PetscErrorCode OptionChoice(const Options *options, const char *name, int *choice);

/* Positive whole numbers joined by x, as 64x48. Unused entries become 1. */
PetscErrorCode OptionShape(const Options *options, const char *name, int *axes, Index shape);

/* Seconds, 90s, 10m, 2h, 1d, or Slurm's [D-]HH:MM:SS. */
PetscErrorCode OptionDuration(const Options *options, const char *name, double *seconds);

/* Reads up to `most` finite numbers joined by any of `separators`. Returns their count, or 0 if that fails.
 */
int ParseNumbers(const char *text, const char *separators, int most, double numbers[]);

/* Every setting as text, by its name with underscores, and the operands as "inputs". */
json_t *OptionsAsJson(const Options *options);
