/* float32 FITS, with the input's world coordinates moved onto the finer grid.
 *
 * FITS counts pixels from 1, so on axis j the input's pixel p lies at f_j (p - 1) + origin_j + 1, and every
 * offset from the reference pixel grows by f_j. Only cards whose new value is known are kept. */
#include "io/formats/export.h"
#include "io/formats/sky.h"

enum { SYSTEMS = 27, DIGITS = -16 };

/* One coordinate system: the primary one, or an alternate whose keywords end in A to Z. */
typedef struct {
  bool present, has_cd, has_crpix[3], has_cdelt[3];
} System;

typedef struct {
  const Writer *writer;
  fitsfile *in, *out;
  int axes; /* whose coordinates carry over */
  int status;
  System systems[SYSTEMS];
} Header;

/* A keyword's indices, from 0 where they are axes, and its system. */
typedef struct {
  int i, j, system;
} Indices;

/* In a pattern, i and j stand for an axis, m and n for any number, and a for an optional system letter. */
static bool Matches(const Header *header, const char *key, const char *pattern, Indices *indices) {
  *indices = (Indices){0};
  for (; *pattern; pattern++) {
    if (*pattern == 'a') indices->system = *key >= 'A' && *key <= 'Z' ? *key++ - 'A' + 1 : 0;
    else if (strchr("ijmn", *pattern)) {
      const bool axis = *pattern == 'i' || *pattern == 'j';
      int number = 0;
      if (*key < '0' || *key > '9') return false;
      for (int digits = 0; digits < 3 && *key >= '0' && *key <= '9'; digits++)
        number = 10 * number + *key++ - '0';
      if (axis && (number < 1 || number > header->axes)) return false;
      *(*pattern == 'i' || *pattern == 'm' ? &indices->i : &indices->j) = number - axis;
    } else if (*pattern != *key++) return false;
  }
  return !*key;
}

static bool MatchesAny(const Header *header, const char *key, const char *const patterns[],
                       Indices *indices) {
  while (*patterns && !Matches(header, key, *patterns, indices)) patterns++;
  return *patterns;
}

#define MATCHES(...) MatchesAny(header, key, (const char *const[]){__VA_ARGS__, NULL}, &at)

static double MovePixel(const Writer *writer, int axis, double pixel) {
  return writer->factor[axis] * (pixel - 1) + writer->origin[axis] + 1;
}

/* Returns false for a card that does not depend on the pixel grid in a known way. */
static bool Rescale(Header *header, const char *key, double *value) {
  const double *f = header->writer->factor;
  Indices at;

  if (MATCHES("CRPIXia")) {
    *value = MovePixel(header->writer, at.i, *value);
    header->systems[at.system].has_crpix[at.i] = true;
  } else if (MATCHES("CDELTia")) {
    *value /= f[at.i];
    header->systems[at.system].has_cdelt[at.i] = true;
  } else if (MATCHES("CDi_ja", "CDij")) {
    *value /= f[at.j];
    header->systems[at.system].has_cd = true;
  } else if (MATCHES("PCi_ja", "PCij")) *value *= f[at.i] / f[at.j]; /* row i is scaled by CDELTi */
  else if (MATCHES("A_m_n", "AP_m_n", "B_m_n",
                   "BP_m_n")) /* SIP: an offset along x or y, as a sum of u^m v^n */
    *value *= f[*key == 'B'] / (pow(f[0], at.i) * pow(f[1], at.j));
  else if (MATCHES("A_DMAX", "B_DMAX")) *value *= f[*key == 'B'];
  else return false;
  header->systems[at.system].present = true;
  return true;
}

static void CarryCard(Header *header, int index, bool coordinates) {
  char card[FLEN_CARD], key[FLEN_KEYWORD];
  int length, unreadable = 0;
  double value;
  Indices at;

  if (fits_read_record(header->in, index, card, &unreadable) ||
      fits_get_keyname(card, key, &length, &unreadable))
    return;
  if (MATCHES("OBJECT", "TELESCOP", "INSTRUME", "OBSERVER", "FILTER", "BUNIT", "DATE-OBS", "MJD-OBS",
              "TIMESYS", "OBSGEO-X", "OBSGEO-Y", "OBSGEO-Z", "BMAJ", "BMIN", "BPA"))
    fits_write_record(header->out, card, &header->status);
  else if (!coordinates) return;
  else if (MATCHES("CTYPEia", "CRVALia", "CUNITia", "CNAMEia", "CROTAi", "PVi_na", "PSi_na", "WATi_n",
                   "WCSNAMEa", "LONPOLEa", "LATPOLEa", "RADESYSa", "RADECSYS", "EQUINOXa", "EPOCH",
                   "SPECSYSa", "RESTFRQa", "RESTFREQ", "RESTWAVa", "A_ORDER", "B_ORDER", "AP_ORDER",
                   "BP_ORDER")) {
    fits_write_record(header->out, card, &header->status);
    if (MATCHES("CTYPEia", "CRVALia")) header->systems[at.system].present = true;
  } else if (!fits_read_key_dbl(header->in, key, &value, NULL, &unreadable) && Rescale(header, key, &value) &&
             isfinite(value))
    fits_update_key_dbl(header->out, key, value, DIGITS, NULL, &header->status);
}

/* An absent CRPIX means 0 and an absent CDELT means 1, which no longer hold. */
static void WriteDefaults(Header *header) {
  for (int index = 0; index < SYSTEMS; index++) {
    const System *system = &header->systems[index];
    const char letter[] = {index ? (char)('A' + index - 1) : '\0', '\0'};
    for (int axis = 0; system->present && axis < header->axes; axis++) {
      char key[FLEN_KEYWORD];
      snprintf(key, sizeof key, "CRPIX%d%s", axis + 1, letter);
      if (!system->has_crpix[axis])
        fits_write_key_dbl(header->out, key, MovePixel(header->writer, axis, 0), DIGITS, NULL,
                           &header->status);
      snprintf(key, sizeof key, "CDELT%d%s", axis + 1, letter);
      if (!system->has_cdelt[axis] && !system->has_cd)
        fits_write_key_dbl(header->out, key, 1 / header->writer->factor[axis], DIGITS, NULL, &header->status);
    }
  }
}

/* Coordinates that are looked up in another extension make no sense without it. */
static bool UsesTable(const Header *header) {
  for (int axis = 1; axis <= header->axes; axis++) {
    char key[FLEN_KEYWORD], type[FLEN_VALUE];
    int absent = 0;
    snprintf(key, sizeof key, "CTYPE%d", axis);
    if (!fits_read_key_str(header->in, key, type, NULL, &absent) && strstr(type, "-TAB")) return true;
  }
  return false;
}

static int CarryHeader(const Writer *writer, fitsfile *out) {
  Header header = {
      .writer = writer, .in = FitsGetFile(writer->like), .out = out, .axes = writer->field->axes};
  LONGLONG sides[3] = {1, 1, 1};
  int cards = 0;

  fits_get_img_sizell(header.in, 3, sides, &header.status);
  if (header.axes == 3 && sides[2] == 1) header.axes = 2; /* the planes lie along some later axis */
  const bool coordinates = !UsesTable(&header) && !writer->field->undistorted;
  fits_get_hdrspace(header.in, &cards, NULL, &header.status);
  for (int index = 1; index <= cards; index++) CarryCard(&header, index, coordinates);
  WriteDefaults(&header);
  fits_write_key_str(out, "CREATOR", "pofield " POFIELD_VERSION, NULL, &header.status);
  fits_write_comment(out, "Values keep the input's unit: they are not divided among the finer pixels.",
                     &header.status);
  return header.status;
}

static PetscErrorCode WritePlane(const Writer *writer, fitsfile *out, int *status) {
  Sky plane;

  PetscFunctionBegin;
  PetscCall(SkyReadPlane(writer->like, &plane));
  if (plane) PetscCall(SkyWrite(plane, writer->factor, writer->origin, out, status));
  PetscCall(SkyDestroy(&plane));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The colours follow one another, as planes. */
static PetscErrorCode WriteRows(const Writer *writer, fitsfile *out, int *status) {
  const Export *field = writer->field;
  const int64_t rows = writer->side[1] * writer->side[2], columns = writer->side[0];

  PetscFunctionBegin;
  for (int64_t row = 0; row < rows * field->channels && !*status; row++) {
    PetscCall(field->source(field->context, row % rows, writer->row));
    for (int64_t j = 0; j < columns; j++) writer->row[j] = writer->row[j * field->channels + row / rows];
    fits_write_img(out, TDOUBLE, row * columns + 1, columns, writer->row, status);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteFits(const Writer *writer) {
  const Export *field = writer->field;
  LONGLONG sides[] = {writer->side[0], writer->side[1], writer->side[2] * field->channels};
  PetscErrorCode code = PETSC_SUCCESS;
  char cause[FLEN_STATUS];
  fitsfile *out = NULL;

  PetscFunctionBegin;
  int status = FitsOpenLiterally(writer->path, true, &out);
  if (!status) fits_create_imgll(out, FLOAT_IMG, field->channels > 1 ? 3 : field->axes, sides, &status);
  if (!status) status = CarryHeader(writer, out);
  if (!status && field->undistorted) code = WritePlane(writer, out, &status);
  if (!code) code = WriteRows(writer, out, &status);
  if (out) fits_close_file(out, &status);
  PetscCall(code);
  fits_get_errstatus(status, cause);
  PetscCheck(!status, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", writer->path, cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}
