#include "io/formats/text.h"

#include <errno.h>
#include <iconv.h>
#include <locale.h>

enum { MAX_TEXT_BYTES = 1 << 30, SNIFF_BYTES = 4096, END_OF_DOS_FILE = 0x1a };

static bool IsBinary(unsigned char byte) {
  return byte < '\t' || (byte > '\r' && byte < ' ' && byte != END_OF_DOS_FILE);
}

/* From a byte-order mark, or from the zeros beside a first ASCII letter. NULL means one byte a unit. */
static const char *WideEncoding(const char *bytes, size_t length) {
  if (length >= 4 && !memcmp(bytes, "\xff\xfe\0\0", 4)) return "UTF-32LE";
  if (length >= 4 && !memcmp(bytes, "\0\0\xfe\xff", 4)) return "UTF-32BE";
  if (length < 2) return NULL;
  if (!memcmp(bytes, "\xff\xfe", 2) || (!IsBinary(bytes[0]) && !bytes[1])) return "UTF-16LE";
  if (!memcmp(bytes, "\xfe\xff", 2) || (!bytes[0] && !IsBinary(bytes[1]))) return "UTF-16BE";
  return NULL;
}

static bool LooksLikeText(const char *bytes, size_t length) {
  const bool wide = WideEncoding(bytes, length);
  size_t zeros = 0;

  for (size_t i = 0; i < PetscMin(length, SNIFF_BYTES); i++) {
    zeros = bytes[i] ? 0 : zeros + 1;
    if (wide ? zeros > 6 : IsBinary(bytes[i])) return false;
  }
  return true;
}

bool TextIsLikely(const char *path) {
  char bytes[SNIFF_BYTES];
  FILE *file = fopen(path, "rb");

  if (!file) return false;
  const size_t length = fread(bytes, 1, sizeof bytes, file);
  fclose(file);
  return LooksLikeText(bytes, length);
}

/* Reads to the end without asking for a size, so that a pipe will do. */
static PetscErrorCode ReadAll(const char *path, FILE *file, char **bytes, size_t *length) {
  PetscFunctionBegin;
  for (size_t capacity = SNIFF_BYTES; !feof(file); capacity *= 2) {
    Require(capacity <= MAX_TEXT_BYTES, "%s is beyond the limit of 1 GiB for text", path);
    PetscCall(PetscRealloc(capacity, bytes));
    *length += fread(*bytes + *length, 1, capacity - *length, file);
    Require(!ferror(file), "%s cannot be read: %s", path, strerror(errno));
    Require(LooksLikeText(*bytes, *length), "%s is not a text file; save it as plain text or CSV", path);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `text` has room for 3 bytes for each one given. */
static bool Convert(const char *encoding, char *bytes, size_t length, char *text, size_t *text_length) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  size_t room = 3 * length;
  char *end = text;

  if (converter == (iconv_t)-1) return false;
  const bool whole = iconv(converter, &bytes, &length, &end, &room) != (size_t)-1;
  iconv_close(converter);
  *text_length = end - text;
  return whole;
}

/* Drops byte-order marks, wherever joining files has left them, and turns CR, CRLF and CRCRLF into LF. */
static PetscErrorCode Tidy(const char *path, char *text, size_t length) {
  int64_t line = 1;
  char *out = text;

  PetscFunctionBegin;
  while (length > 0 && text[length - 1] == END_OF_DOS_FILE) length--;
  text[length] = '\0';
  for (const char *in = text; in < text + length; in++) {
    Require(!IsBinary(*in), "%s is not a text file: line %" PRId64 " holds a control character", path, line);
    if (*in == '\xef' && !strncmp(in, "\ufeff", 3)) in += 2;
    else if (*in != '\r' || (in[1] != '\n' && strncmp(in, "\r\r\n", 3) != 0)) {
      *out = *in == '\r' ? '\n' : *in;
      line += *out++ == '\n';
    }
  }
  *out = '\0';
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Decode(const char *path, char *bytes, size_t length, char **text) {
  const char *wide = WideEncoding(bytes, length);
  size_t size = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(3 * length + 1, text));
  /* What is not UTF-8 is taken as Western European: digits and signs are the same in every code page. */
  const bool decoded = wide ? Convert(wide, bytes, length, *text, &size)
                            : Convert("UTF-8", bytes, length, *text, &size) ||
                                  Convert("WINDOWS-1252", bytes, length, *text, &size) ||
                                  Convert("ISO-8859-1", bytes, length, *text, &size);
  Require(decoded, "%s is not sound %s text; save it as UTF-8", path, wide ? wide : "UTF-8");
  PetscCall(Tidy(path, *text, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TextRead(const char *path, char **text) {
  FILE *file = fopen(path, "rb");
  char *bytes = NULL;
  size_t length = 0;

  PetscFunctionBegin;
  *text = NULL;
  Require(file, "%s cannot be opened: %s", path, strerror(errno));
  PetscErrorCode code = ReadAll(path, file, &bytes, &length);
  fclose(file);
  if (!code) code = Decode(path, bytes, length, text);
  PetscCall(PetscFree(bytes));
  if (code) PetscCall(PetscFree(*text));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The length of the space that starts or ends `length` bytes, or 0. */
static size_t SpaceAt(const char *text, size_t length, bool end) {
  static const char *const spaces[] = {" ",      "\t",     "\f",     "\v",    "\u00a0",
                                       "\u2009", "\u200b", "\u202f", "\u3000"};

  if (length == 0 || (text[end ? length - 1 : 0] > ' ' && text[end ? length - 1 : 0] <= '~')) return 0;
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(spaces); i++) {
    const size_t size = strlen(spaces[i]);
    if (size <= length && !memcmp(end ? text + length - size : text, spaces[i], size)) return size;
  }
  return 0;
}

char *TextTrim(char *text) {
  size_t length = strlen(text);

  for (size_t size; (size = SpaceAt(text, length, false));) text += size, length -= size;
  for (size_t size; (size = SpaceAt(text, length, true));) length -= size;
  text[length] = '\0';
  return text;
}

char *TextUnquote(char *text) {
  const size_t length = strlen(text);

  if (length < 2 || (*text != '"' && *text != '\'') || text[length - 1] != *text) return text;
  text[length - 1] = '\0';
  return text + 1;
}

bool TextToNumber(const char *text, double *value) {
  static locale_t plain;
  char *end;

  if (!plain) plain = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  if (strpbrk(text, "xX( \t")) return false; /* strtod would take hexadecimal, NaN(...) and leading space */
  *value = strtod_l(text, &end, plain);
  return end > text && !*end;
}

int TextCompareNaturally(const char *a, const char *b) {
  while (*a && *b) {
    if (strchr(DIGITS, *a) && strchr(DIGITS, *b)) {
      a += strspn(a, "0"), b += strspn(b, "0");
      const size_t length = strspn(a, DIGITS), other = strspn(b, DIGITS);
      const int order = length == other ? strncmp(a, b, length) : length < other ? -1 : 1;
      if (order) return order;
      a += length, b += length;
    } else if (*a == *b) a++, b++;
    else break;
  }
  return (unsigned char)*a - (unsigned char)*b;
}
