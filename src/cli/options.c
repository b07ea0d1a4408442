/* Sorting words into settings. Their values are read in values.c. */
#include "cli/options.h"

#include "io/summary.h"

PetscErrorCode WordsAppend(Words *words, const char *word) {
  char **slot;

  PetscFunctionBegin;
  Append(words->words, words->count, slot);
  PetscCall(PetscStrallocpy(word, slot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WordsDestroy(Words *words) {
  PetscFunctionBegin;
  for (int i = 0; i < words->count; i++) PetscCall(PetscFree(words->words[i]));
  PetscCall(PetscFree(words->words));
  words->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int EditDistance(const char *a, const char *b) {
  enum { LONGEST = 64 };
  const int length = (int)strnlen(b, LONGEST);
  int row[LONGEST + 1];

  for (int j = 0; j <= length; j++) row[j] = j;
  for (int i = 0; a[i]; i++) {
    int diagonal = row[0]++;
    for (int j = 1; j <= length; j++) {
      const int replaced = diagonal + (a[i] != b[j - 1]);
      diagonal = row[j];
      row[j] = PetscMin(replaced, PetscMin(row[j], row[j - 1]) + 1);
    }
  }
  return row[length];
}

const char *OptionsNearest(const Options *options, const char *name, int *distance) {
  const char *nearest = "help";

  *distance = EditDistance(name, nearest);
  for (int i = 0; i < options->count; i++) {
    const char *candidate = options->settings[i].option->name;
    const int edits = EditDistance(name, candidate);
    const int own = strlen(name) > 2 && strstr(candidate, name) == candidate ? PetscMin(edits, 1) : edits;
    if (own >= *distance) continue;
    *distance = own;
    nearest = candidate;
  }
  return nearest;
}

static Setting *Lookup(const Options *options, const char *name) {
  for (int i = 0; i < options->count; i++)
    if (strcmp(options->settings[i].option->name, name) == 0) return &options->settings[i];
  return NULL;
}

PetscErrorCode OptionsFind(const Options *options, const char *where, const char *name, Setting **setting) {
  int distance;

  PetscFunctionBegin;
  *setting = Lookup(options, name);
  Require(*setting, "%s%s has no option --%s; did you mean --%s?", where, options->command, name,
          OptionsNearest(options, name, &distance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool IsOption(const char *word) { return strncmp(word, "--", 2) == 0; }

/* Takes the option at words[*at] with its values, and leaves *at on the last of them. A later value wins. */
static PetscErrorCode TakeOption(Options *options, Words words, int *at) {
  const char *word = words.words[*at] + 2, *joined = strchr(word, '=');
  Setting *setting = NULL;
  char name[128];

  PetscFunctionBegin;
  snprintf(name, sizeof name, "%.*s", (int)strcspn(word, "="), word);
  PetscCall(OptionsFind(options, "", name, &setting));
  const Option *option = setting->option;
  if (!(option->flags & (OPTION_REPEATS | OPTION_LIST))) PetscCall(WordsDestroy(&setting->words));
  setting->given = true;
  if (!option->value) {
    Require(!joined, "--%s takes no value", name);
    PetscCall(WordsAppend(&setting->words, "on"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(joined || (*at + 1 < words.count && !IsOption(words.words[*at + 1])), "--%s needs a value: --%s %s",
          name, name, option->value);
  PetscCall(WordsAppend(&setting->words, joined ? joined + 1 : words.words[++*at]));
  while (option->flags & OPTION_LIST && *at + 1 < words.count && !IsOption(words.words[*at + 1]))
    PetscCall(WordsAppend(&setting->words, words.words[++*at]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsParse(const char *command, const Option *const tables[MAX_TABLES], Words words,
                            Options *options) {
  bool only_operands = false;

  PetscFunctionBegin;
  *options = (Options){.command = command};
  for (int t = 0; t < MAX_TABLES && tables[t]; t++)
    for (const Option *option = tables[t]; option->name; option++) {
      Setting *setting;
      Append(options->settings, options->count, setting);
      setting->option = option;
    }
  for (int at = 0; at < words.count; at++) {
    if (only_operands || !IsOption(words.words[at]))
      PetscCall(WordsAppend(&options->operands, words.words[at]));
    else if (strcmp(words.words[at], "--") == 0) only_operands = true;
    else PetscCall(TakeOption(options, words, &at));
  }
  if (OptionGiven(options, "config"))
    CallTogether(PETSC_COMM_WORLD, OptionsReadConfig(options, OptionText(options, "config")));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionsDestroy(Options *options) {
  PetscFunctionBegin;
  for (int i = 0; i < options->count; i++) PetscCall(WordsDestroy(&options->settings[i].words));
  PetscCall(PetscFree(options->settings));
  PetscCall(WordsDestroy(&options->operands));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool OptionGiven(const Options *options, const char *name) {
  const Setting *setting = Lookup(options, name);
  return setting && setting->given;
}

Words OptionWords(const Options *options, const char *name) { return Lookup(options, name)->words; }

const Option *OptionRow(const Options *options, const char *name) { return Lookup(options, name)->option; }

const char *OptionText(const Options *options, const char *name) {
  const Setting *setting = Lookup(options, name);
  return setting->words.count ? setting->words.words[0] : setting->option->fallback;
}

PetscErrorCode OptionSuggest(Options *options, const char *name, const char *text) {
  Setting *setting = Lookup(options, name);

  PetscFunctionBegin;
  if (setting->given) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WordsDestroy(&setting->words));
  PetscCall(WordsAppend(&setting->words, text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

json_t *WordsAsJson(Words words) {
  char *text = NULL;
  size_t size;
  FILE *stream = open_memstream(&text, &size);

  if (!stream) return NULL;
  for (int i = 0; i < words.count; i++) fprintf(stream, "%s%s", i ? "\n" : "", words.words[i]);
  fclose(stream);
  json_t *joined = JsonText(text);
  free(text);
  return joined;
}

json_t *OptionsAsJson(const Options *options) {
  json_t *all =
      json_pack("{s:s, s:o}", "command", options->command, "inputs", WordsAsJson(options->operands));

  for (const Setting *setting = options->settings; setting < options->settings + options->count; setting++) {
    const Option *option = setting->option;
    const char *absent = option->fallback ? option->fallback : option->value ? "none" : "off";
    char name[128];
    snprintf(name, sizeof name, "%s", option->name);
    for (char *dash = strchr(name, '-'); dash; dash = strchr(dash, '-')) *dash = '_';
    json_object_set_new(all, name, setting->words.count ? WordsAsJson(setting->words) : JsonText(absent));
  }
  return all;
}
