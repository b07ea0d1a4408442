/* GDAL's two TIFF tags: the no-data value as text, and XML whose items look like
 * <Item name="SCALE" sample="0" role="scale">0.01</Item> */
#include "io/formats/geotiff.h"
#include "io/formats/text.h"

enum { MAX_NUMBER = 400 };

/* A decimal comma is taken too, as GDAL does. */
static bool ParseNumber(const char *text, size_t length, double *value) {
  char word[MAX_NUMBER];

  if (length >= sizeof word) return false;
  memcpy(word, text, length);
  word[length] = '\0';
  for (char *at = word; *at; at++) *at = *at == ',' ? '.' : *at == '\n' || *at == '\r' ? ' ' : *at;
  if (strstr(word, "1.#")) return *value = NAN, true; /* Microsoft's 1.#QNAN and 1.#INF */
  return TextToNumber(TextTrim(word), value);
}

static bool HasAttribute(const char *tag, const char *end, const char *name, const char *value) {
  for (const char *quote = "\"'"; *quote; quote++) {
    char text[48];
    const int length = snprintf(text, sizeof text, "%s=%c%s%c", name, *quote, value, *quote);
    if (memmem(tag, end - tag, text, length)) return true;
  }
  return false;
}

/* Leaves the value if there is no such item. Returns false if there is one, but not a number. */
static bool ReadItem(const char *xml, size_t length, int sample, const char *role, double *value) {
  const char *end = xml + length;
  char digits[16];

  snprintf(digits, sizeof digits, "%d", sample);
  for (const char *tag = xml, *text; (tag = memmem(tag, end - tag, "<Item", 5)); tag = text) {
    if (!(text = memchr(tag, '>', end - tag))) break;
    if (!HasAttribute(tag, text, "role", role) || !HasAttribute(tag, text, "sample", digits)) continue;
    const char *close = memchr(text, '<', end - text);
    return close && ParseNumber(text + 1, close - text - 1, value);
  }
  return true;
}

bool GdalHasNoData(TIFF *file) {
  uint32_t count;
  const char *text = TiffGetArray(file, TIFFTAG_GDAL_NODATA, TIFF_ASCII, &count);

  return text && *text;
}

PetscErrorCode GdalReadPacking(const char *name, TIFF *file, SampleType type, int sample, Packing *packing) {
  double sentinel = NAN, scale = 1, offset = 0;
  uint32_t count;

  PetscFunctionBegin;
  const char *text = TiffGetArray(file, TIFFTAG_GDAL_NODATA, TIFF_ASCII, &count);
  Require(!text || !*text || ParseNumber(text, strnlen(text, count), &sentinel),
          "%s has a no-data value (GDAL_NODATA) that is not a number", name);
  PackingAddSentinel(packing, type, sentinel);
  text = TiffGetArray(file, TIFFTAG_GDAL_METADATA, TIFF_ASCII, &count);
  Require(!text || (ReadItem(text, count, sample, "scale", &scale) &&
                    ReadItem(text, count, sample, "offset", &offset)),
          "%s has a scale or an offset (in GDAL_METADATA) that is not a number", name);
  PetscCall(PackingSetScale(packing, name, scale, offset));
  PetscFunctionReturn(PETSC_SUCCESS);
}
