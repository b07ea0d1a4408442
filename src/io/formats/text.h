/* Text files in the encodings that editors and spreadsheets write. Nothing here communicates. */
#pragma once

#include "core/together.h"

#define DIGITS "0123456789"

/* Reads a file as UTF-8 with \n line ends and no byte-order mark. Free the text with PetscFree. */
PetscErrorCode TextRead(const char *path, char **text);

/* Whether a file's start looks like text, in any of those encodings. */
bool TextIsLikely(const char *path);

/* Both cut the text in place, and return its new start. Trimming also takes no-break and zero-width spaces.
 */
char *TextTrim(char *text);
char *TextUnquote(char *text);

/* Whether the whole text is a decimal number, NaN or infinity, whatever the locale. */
bool TextToNumber(const char *text, double *value);

/* Like strcmp, but runs of digits compare as numbers, so that f2 comes before f10. */
int TextCompareNaturally(const char *a, const char *b);
