/* Raster coordinates (I, J) map to the model's (X, Y) by a pixel scale and one tie point, or by a 4 x 4
 * matrix. Pixel (0, 0) is centred on raster (1/2, 1/2) if it is an area, and on (0, 0) if it is a point. */
#include "io/formats/geotiff.h"

enum { KEY_MODEL = 1024, KEY_RASTER = 1025, KEY_GEOGRAPHIC = 2048, KEY_ANGULAR_UNIT = 2054 };
enum { KEY_PROJECTED = 3072, KEY_LINEAR_UNIT = 3076 };
enum { MODEL_GEOGRAPHIC = 2, PIXEL_IS_AREA = 1, PIXEL_IS_POINT = 2, EPSG_WGS84 = 4326, EPSG_DEGREE = 9102 };

static const TIFFFieldInfo fields[GEO_TAGS + 1] = {
    {33550, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_DOUBLE, FIELD_CUSTOM, true, true, "ModelPixelScale"},
    {33922, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_DOUBLE, FIELD_CUSTOM, true, true, "ModelTiepoint"},
    {34264, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_DOUBLE, FIELD_CUSTOM, true, true, "ModelTransformation"},
    {34735, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_SHORT, FIELD_CUSTOM, true, true, "GeoKeyDirectory"},
    {34736, TIFF_VARIABLE2, TIFF_VARIABLE2, TIFF_DOUBLE, FIELD_CUSTOM, true, true, "GeoDoubleParams"},
    {34737, TIFF_VARIABLE, TIFF_VARIABLE, TIFF_ASCII, FIELD_CUSTOM, true, false, "GeoAsciiParams"},
    {TIFFTAG_GDAL_NODATA, TIFF_VARIABLE, TIFF_VARIABLE, TIFF_ASCII, FIELD_CUSTOM, true, false,
     "GDALNoDataValue"}};

/* How libtiff passes a count depends on who told it of the tag. */
const void *TiffGetArray(TIFF *file, uint32_t tag, TIFFDataType type, uint32_t *count) {
  const TIFFField *field = TIFFFindField(file, tag, TIFF_ANY);
  uint16_t short_count = 0;
  void *values = NULL;

  *count = 0;
  if (!field || TIFFFieldDataType(field) != type) return NULL;
  if (!TIFFFieldPassCount(field)) {
    if (type == TIFF_ASCII && TIFFGetField(file, tag, &values) && values) *count = strlen(values) + 1;
  } else if (TIFFFieldReadCount(field) == TIFF_VARIABLE2) TIFFGetField(file, tag, count, &values);
  else if (TIFFGetField(file, tag, &short_count, &values)) *count = short_count;
  if (!values) *count = 0;
  return *count ? values : NULL;
}

static PetscErrorCode Set(GeoTiff *geo, GeoTag tag, uint32_t count, const void *values) {
  const size_t bytes = (size_t)count * TIFFDataWidth(fields[tag].field_type);

  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc(bytes + 1, &geo->values[tag])); /* which ends any text */
  memcpy(geo->values[tag], values, bytes);
  geo->counts[tag] = count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GeoTiffRead(TIFF *file, GeoTiff *geo) {
  PetscFunctionBegin;
  for (GeoTag tag = 0; tag < GEO_TAGS; tag++) {
    uint32_t count;
    const void *values = TiffGetArray(file, fields[tag].field_tag, fields[tag].field_type, &count);
    PetscCall(Set(geo, tag, count, values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GeoTiffCopy(const GeoTiff *from, GeoTiff *geo) {
  PetscFunctionBegin;
  for (GeoTag tag = 0; tag < GEO_TAGS; tag++) PetscCall(Set(geo, tag, from->counts[tag], from->values[tag]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Readers disagree on what a negative scale means, so rows that run northwards get the matrix. */
PetscErrorCode GeoTiffFromPlace(const Georeference *place, int axes, bool wgs84, GeoTiff *geo) {
  const double dx = place->spacing[axes - 1], dy = place->spacing[axes - 2];
  const double x = place->origin[axes - 1] - dx / 2, y = place->origin[axes - 2] - dy / 2;
  const uint16_t bare[][4] = {{1, 1, 0, 1}, {KEY_RASTER, 0, 1, PIXEL_IS_AREA}};
  const uint16_t geographic[][4] = {
      {1, 1, 0, 3},
      {KEY_MODEL, 0, 1, MODEL_GEOGRAPHIC},
      {KEY_RASTER, 0, 1, PIXEL_IS_AREA},
      {wgs84 ? KEY_GEOGRAPHIC : KEY_ANGULAR_UNIT, 0, 1, wgs84 ? EPSG_WGS84 : EPSG_DEGREE}};

  PetscFunctionBegin;
  if (dx > 0 && dy < 0) {
    PetscCall(Set(geo, GEO_SCALE, 3, (double[]){dx, -dy, 0}));
    PetscCall(Set(geo, GEO_TIE_POINTS, 6, (double[]){0, 0, 0, x, y, 0}));
  } else PetscCall(Set(geo, GEO_MATRIX, 16, (double[4][4]){{dx, 0, 0, x}, {0, dy, 0, y}, {0}, {0, 0, 0, 1}}));
  PetscCall(place->geographic ? Set(geo, GEO_KEYS, 16, geographic) : Set(geo, GEO_KEYS, 8, bare));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GeoTiffDestroy(GeoTiff *geo) {
  PetscFunctionBegin;
  for (GeoTag tag = 0; tag < GEO_TAGS; tag++) PetscCall(PetscFree(geo->values[tag]));
  *geo = (GeoTiff){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A key whose value is in the directory itself, or 0. */
static int GetKey(const GeoTiff *geo, int key) {
  const uint16_t *keys = geo->values[GEO_KEYS];

  for (uint32_t i = 4; i + 4 <= geo->counts[GEO_KEYS]; i += 4)
    if (keys[i] == key && keys[i + 1] == 0) return keys[i + 3];
  return 0;
}

static double FirstCentre(const GeoTiff *geo) { return GetKey(geo, KEY_RASTER) == PIXEL_IS_POINT ? 0 : 0.5; }
static bool HasScale(const GeoTiff *geo) {
  return geo->counts[GEO_SCALE] >= 2 && geo->counts[GEO_TIE_POINTS] >= 6;
}
static bool HasMatrix(const GeoTiff *geo) { return geo->counts[GEO_MATRIX] == 16; }

bool GeoTiffIsPlaced(const GeoTiff *geo) { return geo->counts[GEO_TIE_POINTS] >= 6 || HasMatrix(geo); }

/* Where the unit is left to the EPSG code, only the zones of UTM and the web's Mercator are known here. */
static const char *LinearUnit(const GeoTiff *geo) {
  const int code = GetKey(geo, KEY_PROJECTED), zone = code % 100;
  const bool utm = (code / 100 == 326 || code / 100 == 327) && zone >= 1 && zone <= 60;

  switch (GetKey(geo, KEY_LINEAR_UNIT)) {
  case 0: return utm || code == 3857 ? "m" : "";
  case 9001: return "m";
  case 9002: return "ft";
  case 9003: return "US survey ft";
  case 9036: return "km";
  default: return "";
  }
}

/* NaN for a unit that is not known. */
static double DegreesPerUnit(const GeoTiff *geo) {
  switch (GetKey(geo, KEY_ANGULAR_UNIT)) {
  case 0:
  case EPSG_DEGREE:
  case 9122: return 1;
  case 9101: return 180 / M_PI;
  case 9103: return 1 / 60.0;
  case 9104: return 1 / 3600.0;
  case 9105: return 0.9;
  default: return NAN;
  }
}

Georeference GeoTiffGetPlace(const GeoTiff *geo) {
  const double *scale = geo->values[GEO_SCALE], *tie = geo->values[GEO_TIE_POINTS],
               *matrix = geo->values[GEO_MATRIX];
  const int model = GetKey(geo, KEY_MODEL);
  Georeference place = {0};

  if (!GeoTiffIsPlaced(geo)) return place;
  place.geographic =
      model ? model == MODEL_GEOGRAPHIC : GetKey(geo, KEY_GEOGRAPHIC) && !GetKey(geo, KEY_PROJECTED);
  snprintf(place.unit, sizeof place.unit, "%s", place.geographic ? "degree" : LinearUnit(geo));
  const double unit = place.geographic ? DegreesPerUnit(geo) : 1;
  place.known = HasScale(geo) || HasMatrix(geo);
  for (int i = 0; i < 2 && place.known; i++) { /* x, then y */
    const double spacing = !HasScale(geo) ? matrix[5 * i] : i ? -scale[i] : scale[i];
    const double start = HasScale(geo) ? tie[3 + i] - tie[i] * spacing : matrix[4 * i + 3];
    const bool turned = !HasScale(geo) && !(fabs(matrix[3 * i + 1]) <= 1e-10 * fabs(spacing));
    place.spacing[1 - i] = unit * spacing;
    place.origin[1 - i] = unit * (start + FirstCentre(geo) * spacing);
    place.known = !turned && spacing != 0 && isfinite(place.spacing[1 - i]) && isfinite(place.origin[1 - i]);
  }
  place.irregular = !place.known;
  return place;
}

void GeoTiffResample(GeoTiff *geo, const double factor[2], const double origin[2]) {
  double *scale = geo->values[GEO_SCALE], *ties = geo->values[GEO_TIE_POINTS],
         *matrix = geo->values[GEO_MATRIX];
  const double centre = FirstCentre(geo);

  for (int i = 0; i < 2; i++) {
    if (factor[i] == 1 && origin[i] == 0) continue;
    const double shift = centre - (origin[i] + centre) / factor[i]; /* old = new / factor + shift */
    for (uint32_t k = 0; k + 6 <= geo->counts[GEO_TIE_POINTS]; k += 6) {
      double *tie = ties + k; /* with a scale it stays at its pixel, since many readers assume the first */
      if (HasScale(geo)) tie[3 + i] += (i ? -scale[i] : scale[i]) * (tie[i] / factor[i] + shift - tie[i]);
      else tie[i] = (tie[i] - shift) * factor[i];
    }
    if (geo->counts[GEO_SCALE] >= 2) scale[i] /= factor[i];
    for (int row = 0; row < 3 && HasMatrix(geo); row++) {
      matrix[4 * row + 3] += matrix[4 * row + i] * shift;
      matrix[4 * row + i] /= factor[i];
    }
  }
}

static bool WriteTag(TIFF *file, const TIFFFieldInfo *info, uint32_t count, const void *values) {
  if (!TIFFFindField(file, info->field_tag, TIFF_ANY) && TIFFMergeFieldInfo(file, info, 1)) return false;
  const TIFFField *field = TIFFFindField(file, info->field_tag, TIFF_ANY);
  return field && (TIFFFieldPassCount(field) ? TIFFSetField(file, info->field_tag, count, values)
                                             : TIFFSetField(file, info->field_tag, values));
}

bool GeoTiffWrite(const GeoTiff *geo, TIFF *file) {
  bool any = false;

  for (GeoTag tag = 0; tag < GEO_TAGS; tag++) {
    if (geo->counts[tag] && !WriteTag(file, &fields[tag], geo->counts[tag], geo->values[tag])) return false;
    any |= geo->counts[tag] > 0;
  }
  return !any || WriteTag(file, &fields[GEO_TAGS], sizeof "nan", "nan");
}
