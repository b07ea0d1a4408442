#include "report/html.h"

static const char *Entity(char c) {
  switch (c) {
  case '&': return "&amp;";
  case '<': return "&lt;";
  case '>': return "&gt;";
  case '"': return "&quot;";
  case '\'': return "&#39;";
  case '\n': return NULL;
  default: return (unsigned char)c < ' ' || c == '\x7f' ? "\uFFFD" : NULL;
  }
}

static size_t EscapedSize(char c) { return Entity(c) ? strlen(Entity(c)) : 1; }

static bool WithinCharacter(char c) { return (c & 0xc0) == 0x80; }

static void PutBetween(FILE *page, const char *start, const char *end) {
  for (const char *c = start; c < end; c++)
    if (Entity(*c)) fputs(Entity(*c), page);
    else fputc(*c, page);
}

void PutEscaped(FILE *page, const char *text, size_t most) {
  if (!text) return;
  const char *end = text + strlen(text), *head = text, *tail = end;

  for (size_t size = 0; head < tail && size + EscapedSize(*head) <= most / 2;) size += EscapedSize(*head++);
  for (size_t size = 0; tail > head && size + EscapedSize(tail[-1]) <= most / 2;)
    size += EscapedSize(*--tail);
  if (head < tail) {
    while (head > text && WithinCharacter(*head)) head--;
    while (WithinCharacter(*tail)) tail++;
  }
  PutBetween(page, text, head);
  if (head < tail) fputs("…", page);
  PutBetween(page, tail, end);
}

static Html EscapedWithin(const char *text, size_t most) {
  Html html = {""};
  FILE *stream = fmemopen(html.text, sizeof html.text, "w");

  if (!stream) return html;
  PutEscaped(stream, text, most);
  fclose(stream);
  return html;
}

/* Leaves room for words around it in an Html. */
Html Escaped(const char *text) { return EscapedWithin(text, 160); }

Html EscapedLabel(const char *text) { return EscapedWithin(text, 32); }

int64_t LineCount(const char *text) {
  int64_t count = 1;

  for (; (text = strchr(text, '\n')); text++) count++;
  return count;
}

Html HtmlFormat(const char *format, ...) {
  va_list arguments;
  Html html;

  va_start(arguments, format);
  vsnprintf(html.text, sizeof html.text, format, arguments);
  va_end(arguments);
  return html;
}

static Html Whole(long long value) {
  if (value < 1000) return HtmlFormat("%lld", value);
  return HtmlFormat("%s,%03lld", Whole(value / 1000).text, value % 1000);
}

Html Number(double value, int digits) {
  const double size = fabs(value);
  const char *sign = value < 0 ? "−" : "";

  if (!isfinite(value)) return (Html){"–"};
  if (size < 1e15 && (size == floor(size) || (size >= pow(10, digits - 1) - 0.05 && size < 1e7)))
    return HtmlFormat("%s%s", sign, Whole(llround(size)).text);
  return HtmlFormat(size < 1e-4 || size >= 1e7 ? "%s%.*g" : "%s%#.*g", sign, digits, size);
}

Html Decimal(double value, int places) {
  if (!(fabs(value) < 1e7)) return Number(value, 3);
  return HtmlFormat("%s%.*f", round(value * pow(10, places)) < 0 ? "−" : "", places, fabs(value));
}

Html Seconds(double seconds) {
  return seconds < 1 ? HtmlFormat("%s ms", Number(1000 * seconds, 3).text)
                     : HtmlFormat("%s s", Number(seconds, 3).text);
}

Html Counted(double count, const char *noun) {
  return HtmlFormat("%s %s%s", Number(count, 3).text, noun, count == 1 ? "" : "s");
}

void PutNumberCell(FILE *page, double value, int digits) {
  fprintf(page, "<td>%s</td>", Number(value, digits).text);
}

void PutOmitted(FILE *page, int64_t count, const char *noun, const char *file) {
  if (count > 0)
    fprintf(page, "<p class='note'>Not shown here: %s. See %s.</p>\n", Counted((double)count, noun).text,
            file);
}
