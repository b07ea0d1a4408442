#include "io/formats/sky.h"

#include <wcs.h>
#include <wcsfix.h>
#include <wcshdr.h>

enum { CARD = 80 };

struct SkyData {
  struct wcsprm wcs;
  char name[512];
  bool has_tables;
};

static void ReadText(fitsfile *file, const char *key, char text[FLEN_VALUE]) {
  *text = '\0';
  fits_read_key(file, TSTRING, key, text, NULL, &(int){0});
}

static bool HasKey(fitsfile *file, const char *key) {
  char text[FLEN_VALUE];

  ReadText(file, key, text);
  return *text;
}

/* As "RA---TAN" or "GLAT-SIN". A header with no scale has only said where the telescope pointed. */
static bool ClaimsSky(fitsfile *file) {
  static const char *const scales[] = {"CD1_1", "CD1_2", "CDELT1", "PC1_1", "PC1_2"};
  char type[FLEN_VALUE];

  ReadText(file, "CTYPE1", type);
  const bool celestial =
      strlen(type) >= 8 && type[4] == '-' &&
      (!strncmp(type, "RA--", 4) || !strncmp(type, "DEC-", 4) || !strncmp(type + 1, "LON", 3) ||
       !strncmp(type + 1, "LAT", 3) || !strncmp(type + 2, "LN", 2) || !strncmp(type + 2, "LT", 2));
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(scales) && celestial; i++)
    if (HasKey(file, scales[i])) return true;
  return false;
}

/* The first two axes of the primary system. Returns wcslib's status. */
static int Parse(fitsfile *file, Sky sky) {
  char *tables[] = {"CPDIS*", "CPERR*", "DP1*", "DP2*", "D2IM*"}, *header = NULL, kind[FLEN_VALUE];
  int cards = 0, rejected = 0, count = 0, axes[] = {1, 2}, status = 0;
  struct wcsprm *systems = NULL;

  ReadText(file, "CPDIS1", kind);
  sky->has_tables = !strcasecmp(kind, "Lookup") || HasKey(file, "D2IMDIS1") || HasKey(file, "D2IMEXT");
  if (fits_convert_hdr2str(file, 1, tables, sky->has_tables ? PETSC_STATIC_ARRAY_LENGTH(tables) : 0, &header,
                           &cards, &status))
    return WCSERR_BAD_PARAM;
  status =
      wcspih(header, cards, WCSHDR_all, 0, &rejected, &count, &systems) || count == 0 ? WCSERR_BAD_PARAM : 0;
  if (!status) status = wcssub(1, systems, &(int){2}, axes, &sky->wcs);
  wcsvfree(&count, &systems);
  fits_free_memory(header, &(int){0});
  return status;
}

/* SCAMP writes its polynomial as parameters of TAN, which has none. Beside SIP's, they are a copy of it. */
static void NamePolynomial(struct wcsprm *wcs) {
  bool polynomial = false;

  for (int i = 0; i < wcs->npv; i++) polynomial = polynomial || wcs->pv[i].m > 4;
  if (!polynomial || strncmp(wcs->ctype[0] + 4, "-TAN", 4) != 0) return;
  if (wcs->lin.dispre) wcs->npv = 0;
  else
    for (int a = 0; a < 2; a++) strcpy(wcs->ctype[a] + 5, "TPV");
}

static PetscErrorCode Prepare(const Source *source, Sky sky) {
  struct wcsprm *wcs = &sky->wcs;

  PetscFunctionBegin;
  int status = Parse(FitsGetFile(source), sky);
  if (!status) {
    NamePolynomial(wcs);
    unitfix(0, wcs);
    celfix(wcs);
    status = wcsset(wcs);
  }
  if (!status && wcs->lng < 0) status = WCSERR_BAD_CTYPE;
  const double *m = wcs->pc;
  if (!status && !(fabs(m[0] * m[3] - m[1] * m[2]) > 1e-3 * hypot(m[0], m[1]) * hypot(m[2], m[3]) &&
                   wcs->cdelt[0] * wcs->cdelt[1] != 0))
    status = WCSERR_SINGULAR_MTX;
  Require(!status,
          "%s has sky coordinates (a WCS) that are %s; correct them, or ignore them with " SETTING(
              "motion") " affine",
          source->name,
          status == WCSERR_SINGULAR_MTX ? "singular"
          : status == WCSERR_BAD_CTYPE  ? "of an unknown projection"
                                        : "incomplete or invalid");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkyRead(const Source *source, Sky *sky) {
  PetscFunctionBegin;
  *sky = NULL;
  if (source->format != &fits_format || !ClaimsSky(FitsGetFile(source))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(sky));
  (*sky)->wcs.flag = -1;
  snprintf((*sky)->name, sizeof(*sky)->name, "%s", source->name);
  const PetscErrorCode code = Prepare(source, *sky);
  if (code) PetscCall(SkyDestroy(sky));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkyDestroy(Sky *sky) {
  if (*sky) wcsfree(&(*sky)->wcs);
  return PetscFree(*sky);
}

bool SkyHasTables(Sky sky) { return sky->has_tables; }

PetscErrorCode SkyMap(Sky from, Sky to, int count, double pixels[][2]) {
  PetscFunctionBegin;
  Require(!strcmp(from->wcs.lngtyp, to->wcs.lngtyp),
          "%s has its sky coordinates in %s, but %s has them in %s; convert one", from->name,
          from->wcs.lngtyp, to->name, to->wcs.lngtyp);
  for (int i = 0; i < count; i++) {
    double pixel[] = {pixels[i][1] + 1, pixels[i][0] + 1}, between[2], world[2], same[2], phi, theta;
    int invalid = 0, status = wcsp2s(&from->wcs, 1, 2, pixel, between, &phi, &theta, world, &invalid);
    same[to->wcs.lng] = world[from->wcs.lng], same[to->wcs.lat] = world[from->wcs.lat];
    if (!status) status = wcss2p(&to->wcs, 1, 2, same, &phi, &theta, between, pixel, &invalid);
    for (int a = 0; a < 2; a++) pixels[i][a] = status ? NAN : pixel[1 - a] - 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* New pixels, for which the old ones are old + slopes (new - fresh); all are FITS's (x, y). */
static void ChangePixels(struct wcsprm *wcs, double slopes[2][2], const double old[2],
                         const double fresh[2]) {
  const double d = slopes[0][0] * slopes[1][1] - slopes[0][1] * slopes[1][0];
  const double x = wcs->crpix[0] - old[0], y = wcs->crpix[1] - old[1];

  wcs->crpix[0] = fresh[0] + (slopes[1][1] * x - slopes[0][1] * y) / d;
  wcs->crpix[1] = fresh[1] + (slopes[0][0] * y - slopes[1][0] * x) / d;
  for (double *row = wcs->pc; row < wcs->pc + 4; row += 2) {
    const double first = row[0], second = row[1];
    for (int j = 0; j < 2; j++) row[j] = first * slopes[0][j] + second * slopes[1][j];
  }
  wcs->altlin = 1; /* the matrix is PC now, whatever the header had */
  wcs->flag = 0;
  wcsset(wcs);
}

PetscErrorCode SkyReadPlane(const Source *source, Sky *plane) {
  const double row = (double)(source->rows - 1) / 2, column = (double)(source->columns - 1) / 2;
  double around[3][2] = {{row, column}, {row, column + 1}, {row + 1, column}}, slopes[2][2];
  Sky whole;

  PetscFunctionBegin;
  PetscCall(SkyRead(source, plane));
  if (!*plane || !((*plane)->wcs.lin.dispre || (*plane)->wcs.lin.disseq)) PetscFunctionReturn(PETSC_SUCCESS);
  struct wcsprm *wcs = &(*plane)->wcs;
  for (int a = 0; a < 2; a++) wcs->ctype[a][8] = '\0';
  wcs->lin.dispre = wcs->lin.disseq = NULL; /* wcslib keeps its own pointers, to free them */
  wcs->flag = wcs->lin.flag = 0;
  PetscCall(SkyRead(source, &whole));
  PetscCall(SkyMap(whole, *plane, 3, around));
  PetscCall(SkyDestroy(&whole));
  for (int i = 0; i < 2; i++)
    for (int j = 0; j < 2; j++) slopes[i][j] = around[1 + j][1 - i] - around[0][1 - i];
  ChangePixels(wcs, slopes, (double[]){around[0][1] + 1, around[0][0] + 1}, (double[]){column + 1, row + 1});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SkyWrite(Sky sky, const double factor[2], const double origin[2], fitsfile *file,
                        int *status) {
  char *header = NULL;
  int cards = 0;

  PetscFunctionBegin;
  ChangePixels(&sky->wcs, (double[2][2]){{1 / factor[0], 0}, {0, 1 / factor[1]}}, (double[]){1, 1},
               (double[]){origin[0] + 1, origin[1] + 1});
  PetscCheck(!wcshdo(WCSHDO_safe | WCSHDO_P17, &sky->wcs, &cards, &header), PETSC_COMM_SELF, PETSC_ERR_LIB,
             "the sky coordinates of %s cannot be written", sky->name);
  for (const char *at = header; at < header + (ptrdiff_t)cards * CARD; at += CARD) {
    char card[FLEN_CARD], key[FLEN_KEYWORD] = "";
    snprintf(card, sizeof card, "%.*s", CARD, at);
    if (sscanf(card, "%8[A-Z0-9_-]", key) == 1 && card[8] == '=') fits_update_card(file, key, card, status);
  }
  free(header);
  PetscFunctionReturn(PETSC_SUCCESS);
}
