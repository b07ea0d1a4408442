/* ESRI's ASCII grid: keywords with their values, and then the cells from the north-west corner, row by row.
 * Line ends mean no more than spaces, so a row is found by counting words from the top. */
#include "io/formats/source.h"
#include "io/formats/text.h"

#include <ctype.h>
#include <errno.h>
#include <strings.h>
#include <sys/stat.h>

enum { MAX_WORD = 400 }; /* %f prints the extreme double in 317 characters */
enum { END_OF_DOS_FILE = 0x1a };

static const double DEFAULT_NO_DATA = -9999;

typedef enum { NCOLS, NROWS, XLLCORNER, YLLCORNER, XLLCENTER, YLLCENTER, DX, DY, CELLSIZE, NODATA, KEYS } Key;

static const char *const keywords[KEYS] = {"ncols",     "nrows", "xllcorner", "yllcorner", "xllcenter",
                                           "yllcenter", "dx",    "dy",        "cellsize",  "NODATA_value"};

typedef struct {
  bool wide; /* UTF-16 or UTF-32, whose zero bytes are passed over */
  char word[MAX_WORD], no_data[MAX_WORD];
  int64_t line;              /* of the last word */
  int64_t start, start_line; /* of the cells */
  int64_t next;              /* the cell that the file stands at, or -1 */
} Esri;

static Key KeyOf(const char *word) {
  Key key = 0;

  if (!strcasecmp(word, "xllcentre")) return XLLCENTER;
  if (!strcasecmp(word, "yllcentre")) return YLLCENTER;
  if (!strcasecmp(word, "nodata")) return NODATA;
  while (key < KEYS && strcasecmp(word, keywords[key]) != 0) key++;
  return key;
}

static bool IsSpace(int byte) {
  return byte == ' ' || (byte >= '\t' && byte <= '\r') || byte == END_OF_DOS_FILE;
}

static size_t ByteOrderMarkLength(const Head *head) {
  if (HeadHas(head, 0, "\xef\xbb\xbf", 3)) return 3;
  if (HeadHas(head, 0, "\0\0\xfe\xff", 4)) return 4;
  return HeadHas(head, 0, "\xff\xfe", 2) || HeadHas(head, 0, "\xfe\xff", 2) ? 2 : 0;
}

/* By a first word that is a keyword, with a number after it. */
static bool Recognizes(const Head *head) {
  char text[256], word[16], next[2];
  size_t length = 0;

  for (size_t i = ByteOrderMarkLength(head); i < head->length && length < sizeof text - 1; i++)
    if (head->bytes[i]) text[length++] = (char)head->bytes[i];
  text[length] = '\0';
  return sscanf(text, "%15s %1[0-9+.-]", word, next) == 2 && KeyOf(word) < KEYS;
}

/* Returns false at the file's end. A word that is not plain text, or too long, is spoilt by a question mark.
 */
static bool NextWord(const Source *source) {
  Esri *esri = source->state;
  int byte, length = 0;

  while ((byte = getc_unlocked(source->file)) != EOF) {
    if (!byte && esri->wide) continue;
    if (IsSpace(byte) && length) break;
    if (IsSpace(byte)) esri->line += byte == '\n';
    else if (length == MAX_WORD - 1) esri->word[0] = '?';
    else esri->word[length++] = byte > ' ' && byte <= '~' ? (char)byte : '?';
  }
  if (byte == '\n') ungetc(byte, source->file);
  esri->word[length] = '\0';
  return length > 0;
}

/* ArcGIS writes the decimal comma of its locale. */
static bool ToNumber(char *word, double *value) {
  char *comma = strchr(word, ',');

  if (comma && !isdigit((unsigned char)comma[1])) return false;
  if (comma) *comma = '.';
  const bool read = TextToNumber(word, value);
  if (comma) *comma = ',';
  return read;
}

/* Absent numbers are NaN. */
static PetscErrorCode ReadHeader(const Source *source, double header[KEYS]) {
  Esri *esri = source->state;
  Head head = {.length = 4};
  bool given[KEYS] = {0};

  PetscFunctionBegin;
  PetscCall(SourceReadBytes(source, 0, head.length, head.bytes));
  esri->wide = memchr(head.bytes, 0, head.length), esri->line = 1;
  fseeko(source->file, (off_t)ByteOrderMarkLength(&head), SEEK_SET);
  for (Key key = 0; key < KEYS; key++) header[key] = key == NODATA ? DEFAULT_NO_DATA : NAN;
  for (;;) {
    esri->start = ftello(source->file), esri->start_line = esri->line;
    const Key key = NextWord(source) ? KeyOf(esri->word) : KEYS;
    if (key == KEYS) break;
    Require(!given[key], "%s gives %s twice", source->name, keywords[key]);
    given[key] = true;
    const bool number = NextWord(source) && ToNumber(esri->word, &header[key]);
    Require(key == NODATA || (number && isfinite(header[key])),
            "%s has \"%.40s\" for %s, which is not a number", source->name, esri->word, keywords[key]);
    if (key == NODATA) memcpy(esri->no_data, esri->word, MAX_WORD);
    if (!number) header[key] = NAN;
  }
  double cell;
  Require(!*esri->word || ToNumber(esri->word, &cell) || !strcmp(esri->word, esri->no_data),
          "%s, line %" PRId64 ": \"%.40s\" is neither a number nor a keyword of an ESRI grid", source->name,
          esri->line, esri->word);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The coordinate system is in a file beside the grid, as well-known text or in ArcInfo's older form. */
static bool IsGeographic(const char *path) {
  const char *dot = strrchr(path, '.');
  const int stem = (int)(dot && !strchr(dot, '/') ? (size_t)(dot - path) : strlen(path));
  char name[PETSC_MAX_PATH_LEN], first[16] = "", second[16] = "";
  struct stat status;

  snprintf(name, sizeof name, "%.*s.prj", stem, path);
  FILE *file = !stat(name, &status) && S_ISREG(status.st_mode) ? fopen(name, "r") : NULL;
  if (!file) return false;
  const int words = fscanf(file, "%15s %15s", first, second);
  fclose(file);
  return words > 0 && (!strncasecmp(first, "GEOGC", 5) || !strcasecmp(second, "GEOGRAPHIC"));
}

static PetscErrorCode SetPlace(Source *source, const double header[KEYS]) {
  Georeference *place = &source->place;

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) { /* x, then y */
    const double size = isnan(header[DX + i]) ? header[CELLSIZE] : header[DX + i];
    const double corner = header[XLLCORNER + i], centre = header[XLLCENTER + i];
    Require(size > 0, "%s needs a positive cellsize, or dx and dy, in its header", source->name);
    Require(!isnan(corner) != !isnan(centre), "%s needs either %s or %s in its header", source->name,
            keywords[XLLCORNER + i], keywords[XLLCENTER + i]);
    place->origin[1 - i] = (isnan(centre) ? corner + size / 2 : centre) + (i ? (source->rows - 1) * size : 0);
    place->spacing[1 - i] = i ? -size : size;
    Require(isfinite(place->origin[1 - i]), "%s has coordinates too large to hold", source->name);
  }
  place->known = true;
  place->geographic = IsGeographic(source->path);
  if (place->geographic) snprintf(place->unit, sizeof place->unit, "degree");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Esri *esri = source->state;
  double header[KEYS];

  PetscFunctionBegin;
  PetscCall(ReadHeader(source, header));
  for (Key key = NCOLS; key <= NROWS; key++)
    Require(header[key] >= 1 && header[key] <= SOURCE_MAX_SIDE && header[key] == floor(header[key]),
            "%s needs %s in its header, as a whole number from 1 to 2^31 - 1", source->name, keywords[key]);
  PetscCall(SourceSetShape(source, 2, (int64_t[]){(int64_t)header[NROWS], (int64_t)header[NCOLS]}));
  PetscCall(SourceCheckClaim(source, 2.0 * SourceValueCount(source), source->bytes - esri->start));
  PetscCall(SetPlace(source, header));
  PackingAddSentinel(&source->packing, (SampleType){.kind = SAMPLE_FLOAT, .bits = 64}, header[NODATA]);
  esri->next = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The header and the cells often print one float to different numbers of digits. Whole numbers are exact. */
static bool IsNoData(const Packing *packing, double value) {
  const double sentinel = packing->sentinels[0];
  const double tolerance = fabs(sentinel) > 1e15 ? 1e-5 : sentinel == floor(sentinel) ? 0 : 1e-7;

  return packing->sentinel_count && fabs(value - sentinel) <= tolerance * fabs(sentinel);
}

static PetscErrorCode Read(Source *source, PETSC_UNUSED int64_t image, int64_t first, int64_t count,
                           double values[]) {
  Esri *esri = source->state;
  const int64_t begin = first * source->columns, end = begin + count * source->columns;
  int64_t cell = esri->next;

  PetscFunctionBegin;
  if (cell < 0 || cell > begin) {
    Require(!fseeko(source->file, esri->start, SEEK_SET), "%s cannot be read: %s", source->name,
            strerror(errno));
    cell = 0, esri->line = esri->start_line;
  }
  for (esri->next = -1; cell < end; cell++) {
    Require(NextWord(source), "%s is truncated: it has %" PRId64 " values for %" PRId64 " rows of %" PRId64,
            source->name, cell, source->rows, source->columns);
    if (cell < begin) continue;
    double *value = &values[cell - begin];
    const bool marked = !strcmp(esri->word, esri->no_data);
    Require(marked || ToNumber(esri->word, value), "%s, line %" PRId64 ": \"%.40s\" is not a number",
            source->name, esri->line, esri->word);
    if (marked || IsNoData(&source->packing, *value)) *value = NAN;
  }
  Require(end < SourceValueCount(source) || !NextWord(source),
          "%s, line %" PRId64 ": there are more values than %" PRId64 " rows of %" PRId64 " hold",
          source->name, esri->line, source->rows, source->columns);
  esri->next = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(PETSC_UNUSED Source *source) {}

const Format esri_format = {"esri", Recognizes, sizeof(Esri), Open, Read, Close};
