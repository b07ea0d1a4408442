/* Reading the value of an option as a number, a choice, a shape or a time. */
#include "run/options.h"

#include <ctype.h>

int ParseNumbers(const char *text, const char *separators, int most, double numbers[]) {
  for (int count = 0; count < most;) {
    char digits[64], *end;
    const size_t length = strcspn(text, separators);
    if (length >= sizeof digits) return 0;
    snprintf(digits, sizeof digits, "%.*s", (int)length, text);
    numbers[count] = strtod(digits, &end);
    while (end > digits && isspace((unsigned char)*end)) end++;
    if (end == digits || *end || !isfinite(numbers[count++])) return 0;
    if (!text[length]) return count;
    text += length + 1;
  }
  return 0;
}

PetscErrorCode OptionInteger(const Options *options, const char *name, int64_t least, int64_t greatest,
                             int64_t *value) {
  const char *text = OptionText(options, name);
  double number;

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  greatest = PetscMin(greatest, (INT64_C(1) << 53) - 1); /* which a double still holds exactly */
  Require(ParseNumbers(text, "", 1, &number) && number == floor(number) && number >= (double)least &&
              number <= (double)greatest,
          SETTING("%s") " %s: give a whole number from %" PRId64 " to %" PRId64, name, text, least, greatest);
  *value = (int64_t)number;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionPositive(const Options *options, const char *name, double *value) {
  const char *text = OptionText(options, name);

  PetscFunctionBegin;
  Require(!text || (ParseNumbers(text, "", 1, value) && *value > 0),
          SETTING("%s") " %s: give a positive number%s", name, text,
          strchr(text, ',') ? ", with a decimal point" : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionGammaPrior(const Options *options, const char *name, PofGammaPrior *prior) {
  const char *text = OptionText(options, name);
  double numbers[2];

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  Require(ParseNumbers(text, ",", 2, numbers) == 2 && numbers[0] >= 0 && numbers[1] >= 0,
          SETTING("%s") " %s: give SHAPE,RATE, two numbers that are not negative", name, text);
  *prior = (PofGammaPrior){numbers[0], numbers[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionChoice(const Options *options, const char *name, int *choice) {
  const char *text = OptionText(options, name), *choices = OptionRow(options, name)->value, *word = choices;

  PetscFunctionBegin;
  for (int place = 0; text; place++) {
    const size_t length = strcspn(word, "|");
    if (length == strlen(text) && strncmp(word, text, length) == 0) {
      *choice = place;
      break;
    }
    Require(word[length], SETTING("%s") " %s: give one of %s", name, text, choices);
    word += length + 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionShape(const Options *options, const char *name, int *axes, Index shape) {
  const char *text = OptionText(options, name);
  double numbers[POF_MAX_AXES] = {1, 1, 1};

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  *axes = ParseNumbers(text, "xX", POF_MAX_AXES, numbers);
  for (int a = 0; a < POF_MAX_AXES; a++) {
    Require(*axes && numbers[a] >= 1 && numbers[a] == floor(numbers[a]),
            SETTING("%s") " %s: give up to three positive whole numbers joined by x, one for each axis", name,
            text);
    Require(numbers[a] <= 1e9 && numbers[0] * numbers[1] * numbers[2] <= 1e15,
            SETTING("%s") " %s is too large", name, text);
    shape[a] = (int64_t)numbers[a];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OptionDuration(const Options *options, const char *name, double *seconds) {
  static const char letters[] = "smhd";
  static const double units[] = {1, 60, 3600, 86400};
  const char *text = OptionText(options, name);
  double parts[4];
  char digits[64];

  PetscFunctionBegin;
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  snprintf(digits, sizeof digits, "%s", text);
  const char *unit = *digits ? strchr(letters, digits[strlen(digits) - 1]) : NULL;
  if (unit) digits[strlen(digits) - 1] = '\0';
  const int count = ParseNumbers(digits, unit || !strchr(digits, ':') ? "" : ":-", 4, parts);
  *seconds = 0;
  for (int i = 0; i < count; i++) *seconds += parts[i] * units[unit ? unit - letters : count - 1 - i];
  Require(*seconds > 0 && (count == 4) == (count > 1 && strchr(digits, '-')),
          SETTING("%s") " %s: give seconds, or a time such as 90s, 10m, 2h, 01:30:00 or 2-00:00:00", name,
          text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool OptionsAnyGiven(const Options *options, const char *const names[]) {
  for (; *names; names++)
    if (OptionGiven(options, *names)) return true;
  return false;
}

bool OptionIs(const Options *options, const char *name, const char *value) {
  const char *text = OptionText(options, name);

  return text && strcmp(text, value) == 0;
}
