/* Text and numbers for the page. Whatever comes from a file passes through Escaped. */
#pragma once

#include "core/support.h"

typedef struct {
  char text[256];
} Html;

/* UTF-8 text, safe within an element or a quoted attribute. Text that would pass `most` bytes loses its
 * middle. NULL is empty. */
void PutEscaped(FILE *page, const char *text, size_t most);
Html Escaped(const char *text);

/* Short enough for an axis or a key, and for several to share an Html. */
Html EscapedLabel(const char *text);

int64_t LineCount(const char *text);

/* Of markup that is safe already. */
Html HtmlFormat(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* To that many significant digits; a whole number in full, with its thousands apart; a dash for NaN. */
Html Number(double value, int digits);

/* To that many decimal places, unless it is huge. */
Html Decimal(double value, int places);

Html Seconds(double seconds);

/* A number and its noun, which takes an s unless the number is 1. */
Html Counted(double count, const char *noun);

/* A cell of a table. */
void PutNumberCell(FILE *page, double value, int digits);

/* Says how many things were left out, and where they are, if any were. */
void PutOmitted(FILE *page, int64_t count, const char *noun, const char *file);

extern const char STYLE_SHEET[];
