#include "io/headers.h"

#include "io/formats/fits.h"

#include <ctype.h>
#include <strings.h>

/* Leaves the value alone if neither header has a readable one. */
static void ReadKey(const Source *source, int type, const char *key, void *value) {
  if (source->format != &fits_format) return;
  fitsfile *file = FitsGetFile(source);
  const int home = FitsGetUnit(source) + 1;

  if (!fits_read_key(file, type, key, value, NULL, &(int){0})) return;
  fits_movabs_hdu(file, 1, NULL, &(int){0});
  fits_read_key(file, type, key, value, NULL, &(int){0});
  fits_movabs_hdu(file, home, NULL, &(int){0});
}

/* The pattern starts at the top of the picture, which a bottom-up file stores last. */
static PetscErrorCode ReadPattern(const Source *source, int64_t file, void *context) {
  char text[FLEN_VALUE] = "", order[FLEN_VALUE] = "", own[5] = "", *pattern = context;
  long down = 0, across = 0;

  PetscFunctionBegin;
  ReadKey(source, TSTRING, "BAYERPAT", text);
  ReadKey(source, TSTRING, "ROWORDER", order);
  ReadKey(source, TLONG, "YBAYROFF", &down);
  ReadKey(source, TLONG, "XBAYROFF", &across);
  const bool none = !*text || !strcasecmp(text, "NONE") || !strcasecmp(text, "MONO");
  for (char *letter = text; *letter; letter++) *letter = (char)toupper((unsigned char)*letter);
  Require(none || IsBayerPattern(text),
          "%s has a BAYERPAT that is not RGGB, BGGR, GRBG or GBRG; give " SETTING(
              "bayer") " with one of those, or none",
          source->name);
  const int64_t row = (down & 1) + (strcasecmp(order, "BOTTOM-UP") ? 0 : source->rows - 1);
  for (int site = 0; site < 4 && !none; site++)
    own[site] = text[(site / 2 + row) % 2 * 2 + (site + (across & 1)) % 2];
  Require(file == 0 || !strcmp(own, pattern),
          "%s has another BAYERPAT than the first frame; all must have the same", source->name);
  strcpy(pattern, own);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurstReadPattern(const Burst *burst, char pattern[5]) {
  *pattern = '\0';
  return StackIsFits(burst->frames) ? StackVisit(burst->frames, ReadPattern, pattern) : PETSC_SUCCESS;
}

static bool HasAny(const char *text, const char *const words[]) {
  while (*words && !strcasestr(text, *words)) words++;
  return *words;
}

static bool StartsWithAny(const char *text, const char *const words[]) {
  while (*words && strncasecmp(text, *words, strlen(*words)) != 0) words++;
  return *words;
}

static PetscErrorCode ReadExposure(const Source *source, int64_t file, void *context) {
  static const char *const counts[] = {"adu", "count", "ct", "dn", "e-", "electron", "photon", NULL};
  static const char *const rates[] = {"/s", "/ s", "s-1", "s^-1", "s**-1", "per s", NULL};
  static const char *const areas[] = {"sr", "arcsec", "arcmin", "deg", "beam", NULL};
  Exposure *exposure = (Exposure *)context + file;
  char unit[FLEN_VALUE] = "";

  ReadKey(source, TSTRING, "BUNIT", unit);
  *exposure = (Exposure){.per_area = HasAny(unit, areas)};
  if (!*unit || (StartsWithAny(unit, counts) && !HasAny(unit, rates)))
    ReadKey(source, TDOUBLE, "EXPTIME", &exposure->seconds);
  if (!(exposure->seconds > 0 && isfinite(exposure->seconds))) exposure->seconds = 0;
  return PETSC_SUCCESS;
}

PetscErrorCode BurstReadExposures(const Burst *burst, Exposure exposures[]) {
  PetscFunctionBegin;
  PetscCall(PetscArrayzero(exposures, StackGetInfo(burst->frames)->frames));
  if (StackIsFits(burst->frames)) PetscCall(StackVisit(burst->frames, ReadExposure, exposures));
  PetscFunctionReturn(PETSC_SUCCESS);
}
