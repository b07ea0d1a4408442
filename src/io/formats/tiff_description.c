#include "io/formats/tiff_description.h"

#include "io/formats/text.h"

enum { VALUE_LENGTH = 32, ID_LENGTH = 256 };

/* A stretch of key=value pairs: ImageJ's lines, or the attributes of OME's Pixels element. */
typedef struct {
  const char *start, *end;
  bool xml;
} Pairs;

/* Copies a key's value, or an empty string if it is absent or too long. */
static void CopyValue(Pairs pairs, const char *key, size_t size, char value[]) {
  const size_t key_length = strlen(key);

  *value = '\0';
  for (const char *at = strstr(pairs.start + 1, key); at && at < pairs.end; at = strstr(at + 1, key)) {
    if (!strchr(pairs.xml ? " \t\r\n" : "\n", at[-1]) || at[key_length] != '=') continue;
    at += key_length + 1;
    if (pairs.xml && *at) at++;
    const size_t length = strcspn(at, pairs.xml ? "\"'\r\n" : "\r\n");
    if (length < size) snprintf(value, size, "%.*s", (int)length, at);
    return;
  }
}

static void GetText(Pairs pairs, const char *key, char value[VALUE_LENGTH]) {
  CopyValue(pairs, key, VALUE_LENGTH, value);
}

static double GetPositive(Pairs pairs, const char *key) {
  char text[VALUE_LENGTH];
  double value;

  GetText(pairs, key, text);
  return TextToNumber(text, &value) && isfinite(value) && value > 0 ? value : 0;
}

static int64_t GetCount(Pairs pairs, const char *key) {
  const double count = GetPositive(pairs, key);

  return count >= 1 && count <= INT32_MAX ? (int64_t)count : 1;
}

void TiffDescriptionSetPlain(TiffDescription *description, int64_t pages) {
  for (int axis = 0; axis < PAGE_AXES; axis++) description->count[axis] = description->stride[axis] = 1;
  description->pages = description->count[PAGE_TIME] = pages;
}

/* `order` spells the axes C, Z and T, fastest first. */
static void SetStrides(TiffDescription *description, const char *order) {
  static const char letters[] = "CZT";

  if (strlen(order) != PAGE_AXES || strspn(letters, order) != PAGE_AXES) order = letters;
  description->pages = 1;
  for (int i = 0; i < PAGE_AXES && description->pages <= INT32_MAX; i++) {
    const ptrdiff_t axis = strchr(letters, order[i]) - letters;
    description->stride[axis] = description->pages;
    description->pages *= description->count[axis];
  }
  if (description->pages > INT32_MAX) TiffDescriptionSetPlain(description, 1);
}

static void ParseImageJ(Pairs pairs, TiffDescription *description) {
  const int64_t images = GetCount(pairs, "images");
  char mode[VALUE_LENGTH];

  description->imagej = true;
  description->count[PAGE_CHANNEL] = GetCount(pairs, "channels");
  description->count[PAGE_PLANE] = GetCount(pairs, "slices");
  description->count[PAGE_TIME] = GetCount(pairs, "frames");
  SetStrides(description, "CZT");
  if (images > 1 && description->pages != images) TiffDescriptionSetPlain(description, images);
  GetText(pairs, "mode", mode);
  description->composite = !strcmp(mode, "composite");
  GetText(pairs, "unit", description->unit);
  description->size[2] = GetPositive(pairs, "spacing");
}

double UnitInMicrons(const char *unit) {
  static const struct {
    const char *name;
    double microns;
  } units[] = {{"", 1},       {"\u00b5m", 1},   {"\u03bcm", 1}, {"&#181;m", 1}, {"&#xB5;m", 1}, {"um", 1},
               {"m", 1e6},    {"cm", 1e4},      {"mm", 1e3},    {"nm", 1e-3},   {"pm", 1e-6},   {"km", 1e9},
               {"in", 25400}, {"\u00c5", 1e-4}, {"micron", 1},  {"microns", 1}, {"\\u00B5m", 1}};

  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(units); i++)
    if (!strcmp(unit, units[i].name)) return units[i].microns;
  return 0;
}

static void ParseOme(Pairs pairs, int samples, TiffDescription *description) {
  static const char *const sizes[][2] = {{"PhysicalSizeX", "PhysicalSizeXUnit"},
                                         {"PhysicalSizeY", "PhysicalSizeYUnit"},
                                         {"PhysicalSizeZ", "PhysicalSizeZUnit"}};
  const int64_t channels = GetCount(pairs, "SizeC");
  char text[VALUE_LENGTH];

  description->count[PAGE_CHANNEL] = channels % samples ? channels : channels / samples;
  description->count[PAGE_PLANE] = GetCount(pairs, "SizeZ");
  description->count[PAGE_TIME] = GetCount(pairs, "SizeT");
  GetText(pairs, "DimensionOrder", text);
  SetStrides(description, text + strspn(text, "XY"));
  for (int axis = 0; axis < 3; axis++) {
    GetText(pairs, sizes[axis][1], text);
    description->size[axis] = GetPositive(pairs, sizes[axis][0]) * UnitInMicrons(text);
  }
  if (description->size[0] > 0) strcpy(description->unit, "micron");
}

void TiffDescriptionParse(const char *text, int samples, TiffDescription *description) {
  const char *pixels = strstr(text, "<Pixels");

  if (!pixels) pixels = strstr(text, ":Pixels "); /* with a namespace prefix */
  *description = (TiffDescription){0};
  TiffDescriptionSetPlain(description, 1);
  if (!strncmp(text, "ImageJ=", 7)) ParseImageJ((Pairs){text, text + strlen(text), false}, description);
  else if (pixels && strstr(text, "OME"))
    ParseOme((Pairs){pixels, pixels + strcspn(pixels, ">"), true}, samples, description);
}

/* The attributes of the first element of this name after `from`, with any namespace prefix. They have no
 * start if there is none. */
static Pairs FindElement(const char *from, const char *name) {
  const size_t length = strlen(name);

  for (const char *at = strstr(from + 1, name); at; at = strstr(at + 1, name))
    if (strchr("<:", at[-1]) && at[length] && strchr(" \t\r\n", at[length]))
      return (Pairs){at, at + strcspn(at, ">"), true};
  return (Pairs){0};
}

/* That of the objective which the image names, or else of the only one. */
static double FindAperture(const char *text) {
  const Pairs settings = FindElement(text, "ObjectiveSettings");
  char wanted[ID_LENGTH] = "", id[ID_LENGTH];
  Pairs last = {0};
  int count = 0;

  if (settings.start) CopyValue(settings, "ID", ID_LENGTH, wanted);
  for (Pairs lens = FindElement(text, "Objective"); lens.start; lens = FindElement(lens.start, "Objective")) {
    CopyValue(lens, "ID", ID_LENGTH, id);
    if (*wanted && !strcmp(id, wanted)) return GetPositive(lens, "LensNA");
    last = lens, count++;
  }
  return count == 1 ? GetPositive(last, "LensNA") : 0;
}

void TiffDescriptionParseOptics(const char *text, int channel, TiffDescription *description) {
  char unit[VALUE_LENGTH];

  if (description->imagej || !strstr(text, "OME")) return;
  description->aperture = FindAperture(text);
  Pairs element = FindElement(text, "Pixels");
  const char *end = element.start ? strstr(element.end, "Pixels>") : NULL;
  for (int c = 0; c <= channel && element.start; c++) element = FindElement(element.start, "Channel");
  if (!element.start || !end || element.start > end) return;
  GetText(element, "EmissionWavelengthUnit", unit);
  description->wavelength = GetPositive(element, "EmissionWavelength") * UnitInMicrons(*unit ? unit : "nm");
}
