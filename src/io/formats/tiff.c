/* TIFF, through libtiff. A strip is treated as a tile that spans the image, and one band of tiles is held
 * decoded at a time. */
#include "io/formats/tiff.h"

#include "io/formats/samples.h"

enum { MAX_SAMPLES = 4096 };

/* What all pages of a stack must share. */
typedef struct {
  uint32_t rows, columns;
  uint16_t samples, bits, sample_format, photometric;
} PageKind;

/* How the current page is cut up. */
typedef struct {
  bool tiled;
  int planes;            /* 1, or the number of samples if each is stored apart */
  int64_t rows, columns; /* of a tile */
  int64_t across, down;  /* tiles in a plane */
  int64_t row_bytes;     /* of a tile */
} Tiling;

typedef struct {
  unsigned char *bytes; /* plane by plane, tile by tile */
  bool *absent;         /* for each of those tiles */
  int64_t capacity, absent_capacity;
  int64_t page, first, end; /* holds rows first to end - 1 */
  Tiling tiling;
} Band;

typedef struct {
  TIFF *file;
  TiffMetadata metadata;
  PageKind kind;
  SampleType type;
  uint64_t *directories; /* each page's offset */
  int64_t pages, current_page;
  int64_t raw_start; /* of ImageJ's stacks that have one directory for all pages; otherwise 0 */

  /* A result's channel c is sample first_sample + c, or else comes from page channel first_channel + c. */
  int first_sample, first_channel, page_channels;
  int alpha_sample;
  double white;        /* the largest value, where the least is white; otherwise 0 */
  uint16_t *colours;   /* red, green and blue for each index; or NULL */
  Packing packings[3]; /* one a channel */
  bool may_be_sparse;  /* GDAL leaves out tiles that hold nothing */
  double blank;        /* what those read as */
  Band bands[3];       /* one a page channel */
  double *line;        /* one row of one tile */
  int64_t line_capacity;
} Tiff;

static char last_error[256];

static void OnError(PETSC_UNUSED const char *module, const char *format, va_list arguments) {
  vsnprintf(last_error, sizeof last_error, format, arguments);
  last_error[strcspn(last_error, "\r\n")] = '\0';
}

TIFF *TiffOpenQuietly(const char *path, const char *mode) {
  TIFFSetErrorHandler(OnError);
  TIFFSetWarningHandler(NULL);
  *last_error = '\0';
  return TIFFOpen(path, mode);
}

const char *TiffLastError(void) { return *last_error ? last_error : "no cause given"; }

const TiffMetadata *TiffGetMetadata(const Source *source) { return &((const Tiff *)source->state)->metadata; }

#define RequireSound(condition)                                                                              \
  Require(condition, "%s is a truncated or damaged TIFF file (%s)", source->name, TiffLastError())

static bool Recognizes(const Head *head) {
  return HeadHas(head, 0, "II*\0", 4) || HeadHas(head, 0, "MM\0*", 4) || HeadHas(head, 0, "II+\0", 4) ||
         HeadHas(head, 0, "MM\0+", 4);
}

static uint16_t GetShort(TIFF *file, uint32_t tag, uint16_t otherwise) {
  TIFFGetField(file, tag, &otherwise);
  return otherwise;
}

static int64_t GetLong(TIFF *file, uint32_t tag, uint32_t otherwise) {
  TIFFGetField(file, tag, &otherwise);
  return otherwise;
}

/* Also asks the JPEG codec for RGB. */
static PageKind PreparePage(TIFF *file) {
  PageKind kind = {GetLong(file, TIFFTAG_IMAGELENGTH, 0),
                   GetLong(file, TIFFTAG_IMAGEWIDTH, 0),
                   GetShort(file, TIFFTAG_SAMPLESPERPIXEL, 1),
                   GetShort(file, TIFFTAG_BITSPERSAMPLE, 1),
                   GetShort(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_UINT),
                   GetShort(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK)};

  if (kind.photometric == PHOTOMETRIC_YCBCR && GetShort(file, TIFFTAG_COMPRESSION, 0) == COMPRESSION_JPEG &&
      GetShort(file, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG) == PLANARCONFIG_CONTIG) {
    TIFFSetField(file, TIFFTAG_JPEGCOLORMODE, JPEGCOLORMODE_RGB);
    kind.photometric = PHOTOMETRIC_RGB;
  }
  return kind;
}

static Tiling GetTiling(const Tiff *tiff) {
  TIFF *file = tiff->file;
  const PageKind *kind = &tiff->kind;
  Tiling tiling = {.tiled = TIFFIsTiled(file), .planes = 1};

  if (GetShort(file, TIFFTAG_PLANARCONFIG, 0) == PLANARCONFIG_SEPARATE) tiling.planes = kind->samples;
  tiling.columns = tiling.tiled ? GetLong(file, TIFFTAG_TILEWIDTH, 1) : kind->columns;
  tiling.rows = GetLong(file, tiling.tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, kind->rows);
  if (!tiling.tiled) tiling.rows = PetscMin(tiling.rows, kind->rows);
  tiling.rows = PetscMax(tiling.rows, 1), tiling.columns = PetscMax(tiling.columns, 1);
  tiling.across = (kind->columns + tiling.columns - 1) / tiling.columns;
  tiling.down = (kind->rows + tiling.rows - 1) / tiling.rows;
  tiling.row_bytes = (tiling.columns * (kind->samples / tiling.planes) * kind->bits + 7) / 8;
  return tiling;
}

static double Expansion(uint16_t compression) {
  switch (compression) {
  case COMPRESSION_NONE: return 1;
  case COMPRESSION_PACKBITS: return 64;
  case COMPRESSION_ADOBE_DEFLATE:
  case COMPRESSION_DEFLATE: return EXPANSION_DEFLATE;
  case COMPRESSION_LZW: return 4096;
  default: return EXPANSION_ANY;
  }
}

/* The current page's tiles must lie in the file, and be able to hold its pixels. */
static PetscErrorCode CheckPage(const Source *source) {
  const Tiff *tiff = source->state;
  const Tiling tiling = GetTiling(tiff);
  const uint16_t compression = GetShort(tiff->file, TIFFTAG_COMPRESSION, COMPRESSION_NONE);
  const uint32_t tiles = tiling.tiled ? TIFFNumberOfTiles(tiff->file) : TIFFNumberOfStrips(tiff->file);
  const double rows = tiling.tiled ? tiling.down * tiling.rows : tiff->kind.rows;
  double held = 0;
  bool sparse = false;

  PetscFunctionBegin;
  Require(TIFFIsCODECConfigured(compression), "%s uses TIFF compression %d, which libtiff cannot decode",
          source->name, compression);
  for (uint32_t tile = 0; tile < tiles; tile++) {
    const double bytes = TIFFGetStrileByteCount(tiff->file, tile);
    sparse |= bytes == 0;
    Require(bytes > 0 || (tiff->may_be_sparse && !TIFFGetStrileOffset(tiff->file, tile)),
            "%s is truncated or damaged: a strip or tile is absent", source->name);
    PetscCall(SourceCheckClaim(source, TIFFGetStrileOffset(tiff->file, tile) + bytes, source->bytes));
    held += bytes;
  }
  PetscCall(SourceCheckClaim(source, rows * tiling.row_bytes * tiling.across * tiling.planes,
                             sparse ? source->bytes * EXPANSION_ANY
                                    : PetscMin(held, source->bytes) * Expansion(compression)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeSamples(Source *source) {
  Tiff *tiff = source->state;
  const PageKind *kind = &tiff->kind;
  const int format = kind->sample_format, photometric = kind->photometric;
  uint16_t extra_count = 0, *extras = NULL;

  PetscFunctionBegin;
  tiff->type.bits = kind->bits;
  tiff->type.kind = format == SAMPLEFORMAT_IEEEFP ? SAMPLE_FLOAT
                    : format == SAMPLEFORMAT_INT  ? SAMPLE_SIGNED
                                                  : SAMPLE_UNSIGNED;
  Require(format <= SAMPLEFORMAT_VOID, "%s does not hold real numbers", source->name);
  Require(kind->bits <= 64 && SampleTypeIsKnown(tiff->type) && kind->samples >= 1 &&
              kind->samples <= MAX_SAMPLES,
          "%s has pixels of %d samples of %d bits, which cannot be read", source->name, kind->samples,
          kind->bits);
  Require(photometric <= PHOTOMETRIC_PALETTE || photometric == PHOTOMETRIC_MASK,
          "%s is not grey, RGB or indexed (its photometric tag is %d); convert it", source->name,
          photometric);
  Require(GetLong(tiff->file, TIFFTAG_IMAGEDEPTH, 1) == 1, "%s has 3-D tiles; save it as pages",
          source->name);
  if (photometric == PHOTOMETRIC_MINISWHITE && tiff->type.kind == SAMPLE_UNSIGNED)
    tiff->white = ldexp(1, kind->bits) - 1;

  source->channels = kind->samples;
  TIFFGetField(tiff->file, TIFFTAG_EXTRASAMPLES, &extra_count, &extras);
  if (extra_count > 0 && extra_count < kind->samples && extras[extra_count - 1] != EXTRASAMPLE_UNSPECIFIED) {
    source->alpha = true;
    tiff->alpha_sample = --source->channels;
  }
  if (photometric == PHOTOMETRIC_RGB && source->part < 0) source->channels = PetscMin(source->channels, 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadPalette(Source *source) {
  Tiff *tiff = source->state;
  uint16_t *map[3];

  PetscFunctionBegin;
  Require(source->channels == 1 && tiff->type.kind == SAMPLE_UNSIGNED && tiff->type.bits <= 16 &&
              TIFFGetField(tiff->file, TIFFTAG_COLORMAP, &map[0], &map[1], &map[2]),
          "%s has a damaged palette", source->name);
  PetscCall(PetscMalloc1(3 << tiff->type.bits, &tiff->colours));
  for (int index = 0; index < 1 << tiff->type.bits; index++)
    for (int channel = 0; channel < 3; channel++) {
      tiff->colours[3 * index + channel] = map[channel][index];
      if (map[channel][index] != map[0][index]) source->channels = 3;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeFirstPage(Source *source) {
  Tiff *tiff = source->state;
  TiffMetadata *metadata = &tiff->metadata;
  const char *text = "";

  PetscFunctionBegin;
  tiff->kind = PreparePage(tiff->file);
  PetscCall(DescribeSamples(source));
  TIFFGetField(tiff->file, TIFFTAG_IMAGEDESCRIPTION, &text);
  TiffDescriptionParse(text, tiff->kind.samples, &metadata->description);
  TiffDescriptionParseOptics(text, PetscMax(source->part, 0), &metadata->description);
  TIFFGetField(tiff->file, TIFFTAG_XRESOLUTION, &metadata->resolution[0]);
  TIFFGetField(tiff->file, TIFFTAG_YRESOLUTION, &metadata->resolution[1]);
  source->orientation = GetShort(tiff->file, TIFFTAG_ORIENTATION, 0);
  metadata->resolution_unit = GetShort(tiff->file, TIFFTAG_RESOLUTIONUNIT, RESUNIT_INCH);
  PetscCall(GeoTiffRead(tiff->file, &metadata->geo));
  tiff->may_be_sparse = GeoTiffIsPlaced(&metadata->geo) || GdalHasNoData(tiff->file);
  tiff->blank = GdalHasNoData(tiff->file) ? NAN : 0;
  /* ImageJ's palette only colours the display: the indices are the measurement. */
  if (tiff->kind.photometric == PHOTOMETRIC_PALETTE && !metadata->description.imagej)
    PetscCall(ReadPalette(source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddPage(Source *source) {
  Tiff *tiff = source->state;
  const PageKind kind = PreparePage(tiff->file);

  PetscFunctionBegin;
  if (tiff->pages == 0) PetscCall(DescribeFirstPage(source));
  Require(!memcmp(&kind, &tiff->kind, sizeof kind),
          "%s has pages of different sizes or types: page %" PRId64 " is %u x %u and the first is %u x %u",
          source->name, tiff->pages + 1, kind.rows, kind.columns, tiff->kind.rows, tiff->kind.columns);
  PetscCall(CheckPage(source));
  if (!(tiff->pages & (tiff->pages - 1))) /* full at each power of 2 */
    PetscCall(PetscRealloc((2 * tiff->pages + 1) * sizeof *tiff->directories, &tiff->directories));
  tiff->directories[tiff->pages++] = TIFFCurrentDirOffset(tiff->file);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Previews and transparency masks are not pages. */
static PetscErrorCode ListPages(Source *source) {
  Tiff *tiff = source->state;
  const uint64_t first = TIFFCurrentDirOffset(tiff->file);

  PetscFunctionBegin;
  for (;;) {
    if (!(GetLong(tiff->file, TIFFTAG_SUBFILETYPE, 0) & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)))
      PetscCall(AddPage(source));
    if (TIFFLastDirectory(tiff->file)) break;
    RequireSound(TIFFReadDirectory(tiff->file));
  }
  if (tiff->pages == 0) { /* a preview saved on its own */
    RequireSound(TIFFSetSubDirectory(tiff->file, first));
    PetscCall(AddPage(source));
  }
  tiff->current_page = -1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TurnTo(Source *source, int64_t page) {
  Tiff *tiff = source->state;

  PetscFunctionBegin;
  if (page == tiff->current_page) PetscFunctionReturn(PETSC_SUCCESS);
  tiff->current_page = -1;
  RequireSound(TIFFSetSubDirectory(tiff->file, tiff->directories[page]));
  PreparePage(tiff->file);
  tiff->current_page = page;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Past 4 GB, ImageJ writes one directory, and all the pages one after another. */
static PetscErrorCode FindRawPages(Source *source) {
  Tiff *tiff = source->state;

  PetscFunctionBegin;
  PetscCall(TurnTo(source, 0));
  const Tiling tiling = GetTiling(tiff);
  if (GetShort(tiff->file, TIFFTAG_COMPRESSION, COMPRESSION_NONE) != COMPRESSION_NONE || tiling.tiled ||
      tiling.planes > 1)
    PetscFunctionReturn(PETSC_SUCCESS);
  tiff->pages = tiff->metadata.description.pages;
  tiff->raw_start = (int64_t)TIFFGetStrileOffset(tiff->file, 0);
  tiff->type.swapped = TIFFIsByteSwapped(tiff->file);
  RequireSound(tiff->raw_start > 0);
  PetscCall(SourceCheckClaim(
      source, tiff->raw_start + (double)tiff->pages * tiff->kind.rows * tiling.row_bytes, source->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Channels are the samples of a pixel, or else pages. Three are colour, and `file[N]` picks one. */
static PetscErrorCode ChooseChannels(Source *source) {
  Tiff *tiff = source->state;
  TiffDescription *description = &tiff->metadata.description;

  PetscFunctionBegin;
  /* Programs label a plain stack's only axis as they please, often as channels. */
  if (description->count[PAGE_CHANNEL] == tiff->pages && !description->composite && source->part < 0)
    TiffDescriptionSetPlain(description, tiff->pages);
  const bool paged = description->count[PAGE_CHANNEL] > 1;
  const int64_t channels = paged ? description->count[PAGE_CHANNEL] : source->channels;

  tiff->page_channels = 1;
  if (source->part >= 0) {
    Require(source->part < channels, "%s has no such channel: it has %" PRId64 ", counted from 0",
            source->name, channels);
    if (paged) tiff->first_channel = source->part;
    else tiff->first_sample = source->part, source->channels = 1;
  } else {
    Require(channels == 1 ||
                (channels == 3 && (!paged || tiff->kind.samples == 1) && !(paged && tiff->colours)),
            "%s has %" PRId64 " channels; pick one, as in \"%s[0]\"", source->name, channels, source->path);
    if (paged) source->channels = tiff->page_channels = 3;
  }
  Require(source->channels == 1 || source->channels == 3, "%s has channels within channels; split it",
          source->name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A palette's indices are not scaled, and scaled values are not inverted. Pages have no z to place them by.
 */
static PetscErrorCode DescribeRaster(Source *source) {
  Tiff *tiff = source->state;

  PetscFunctionBegin;
  PetscCall(TurnTo(source, 0));
  for (int channel = 0; channel < source->channels; channel++) {
    Packing *packing = &tiff->packings[channel];
    PetscCall(GdalReadPacking(source->name, tiff->file, tiff->type, tiff->first_sample + channel, packing));
    if (tiff->colours) packing->scaled = false;
    if (packing->scaled) tiff->white = 0;
  }
  source->packing = tiff->packings[0];
  source->place = GeoTiffGetPlace(&tiff->metadata.geo);
  if (source->place.known && source->axes > 2) source->place.known = false, source->place.irregular = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Tiff *tiff = source->state;
  TiffDescription *description = &tiff->metadata.description;
  int64_t shape[SOURCE_MAX_AXES];
  int axes = 0;

  PetscFunctionBegin;
  tiff->file = TiffOpenQuietly(source->path, "rm");
  RequireSound(tiff->file);
  PetscCall(ListPages(source));
  if (description->imagej && tiff->pages == 1 && description->pages > 1) PetscCall(FindRawPages(source));
  /* As in OME sets, whose description covers many files. */
  if (description->pages != tiff->pages) TiffDescriptionSetPlain(description, tiff->pages);
  PetscCall(ChooseChannels(source));
  for (int axis = PAGE_TIME; axis >= PAGE_PLANE; axis--)
    if (description->count[axis] > 1) shape[axes++] = description->count[axis];
  source->spaced = description->count[PAGE_PLANE] > 1 && description->size[2] > 0;
  shape[axes++] = tiff->kind.rows;
  shape[axes++] = tiff->kind.columns;
  PetscCall(SourceSetShape(source, axes, shape));
  PetscCall(DescribeRaster(source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reserve(int64_t bytes, int64_t *capacity, void *buffer) {
  PetscFunctionBegin;
  if (bytes <= *capacity) PetscFunctionReturn(PETSC_SUCCESS);
  *capacity = 0;
  PetscCall(PetscFree(*(void **)buffer));
  PetscCall(PetscCalloc(bytes, (void **)buffer));
  *capacity = bytes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadBand(Source *source, int64_t page, int64_t row, Band *band) {
  Tiff *tiff = source->state;
  Tiling *tiling = &band->tiling;

  PetscFunctionBegin;
  band->end = 0;
  PetscCall(TurnTo(source, tiff->raw_start ? 0 : page));
  *tiling = GetTiling(tiff);
  if (tiff->raw_start) tiling->rows = 1;
  const int64_t first = row - row % tiling->rows, end = PetscMin(first + tiling->rows, source->rows);
  const int64_t tile_bytes = tiling->rows * tiling->row_bytes, wanted = (end - first) * tiling->row_bytes;
  PetscCall(Reserve(tiling->planes * tiling->across * tile_bytes, &band->capacity, &band->bytes));
  PetscCall(Reserve(tiling->planes * tiling->across * sizeof(bool), &band->absent_capacity, &band->absent));
  PetscCall(
      Reserve(tiling->columns * tiff->kind.samples * sizeof(double), &tiff->line_capacity, &tiff->line));

  if (tiff->raw_start)
    PetscCall(
        SourceReadBytes(source, tiff->raw_start + (page * source->rows + row) * wanted, wanted, band->bytes));
  else
    for (int64_t i = 0; i < tiling->planes * tiling->across; i++) {
      const uint32_t tile =
          (i / tiling->across * tiling->down + row / tiling->rows) * tiling->across + i % tiling->across;
      unsigned char *bytes = band->bytes + i * tile_bytes;
      band->absent[i] = tiff->may_be_sparse && !TIFFGetStrileByteCount(tiff->file, tile);
      if (band->absent[i]) continue;
      RequireSound(wanted <= (tiling->tiled ? TIFFReadEncodedTile(tiff->file, tile, bytes, tile_bytes)
                                            : TIFFReadEncodedStrip(tiff->file, tile, bytes, wanted)));
    }
  band->page = page, band->first = first, band->end = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Copies `count` adjacent samples of each pixel in a row, to pixels that are `stride` apart. Unless it is
 * NULL, `packings` has one for each of those samples. */
static void CopySamples(const Tiff *tiff, const Band *band, int64_t row, int first_sample, int count,
                        const Packing packings[], int stride, double values[]) {
  const Tiling *tiling = &band->tiling;
  const int together = tiff->kind.samples / tiling->planes;

  for (int64_t tile = 0; tile < tiling->across; tile++) {
    const int64_t start = tile * tiling->columns,
                  width = PetscMin(tiling->columns, tiff->kind.columns - start);
    for (int i = 0; i < count; i++) {
      const int plane = (first_sample + i) / together, within = (first_sample + i) % together;
      const int64_t line = (plane * tiling->across + tile) * tiling->rows + row - band->first;
      if (i == 0 || together == 1)
        SamplesDecode(tiff->type, band->bytes + line * tiling->row_bytes, width * together, tiff->line);
      const bool absent = band->absent[plane * tiling->across + tile];
      const Packing *packing = packings && !PackingIsPlain(&packings[i]) ? &packings[i] : NULL;
      for (int64_t column = 0; column < width; column++) {
        double *value = &values[(start + column) * stride + i];
        *value = absent ? tiff->blank : tiff->line[column * together + within];
        if (packing) PackingApply(packing, 1, value);
      }
    }
  }
}

/* Turns indices into colours, and darkness into brightness. */
static void Interpret(const Source *source, double values[]) {
  const Tiff *tiff = source->state;

  for (int64_t column = 0; column < source->columns; column++, values += source->channels + source->alpha)
    for (int channel = source->channels - 1; channel >= 0; channel--)
      values[channel] = !tiff->colours     ? tiff->white - values[channel]
                        : isnan(values[0]) ? NAN
                                           : tiff->colours[3 * (int)values[0] + tiff->first_sample + channel];
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  Tiff *tiff = source->state;
  const int64_t *stride = tiff->metadata.description.stride,
                planes = tiff->metadata.description.count[PAGE_PLANE];
  const int64_t base = image / planes * stride[PAGE_TIME] + image % planes * stride[PAGE_PLANE];
  const int width = source->channels + source->alpha;

  PetscFunctionBegin;
  for (int64_t row = first; row < first + count; row++, values += source->columns * width) {
    for (int channel = 0; channel < tiff->page_channels; channel++) {
      const int64_t page = base + (tiff->first_channel + channel) * stride[PAGE_CHANNEL];
      Band *band = &tiff->bands[channel];
      if (page != band->page || row < band->first || row >= band->end)
        PetscCall(LoadBand(source, page, row, band));
      if (tiff->colours) CopySamples(tiff, band, row, 0, 1, tiff->packings, width, values);
      else
        CopySamples(tiff, band, row, tiff->first_sample, source->channels / tiff->page_channels,
                    tiff->packings, width, values + channel);
    }
    if (source->alpha)
      CopySamples(tiff, tiff->bands, row, tiff->alpha_sample, 1, NULL, width, values + source->channels);
    if (tiff->colours || tiff->white > 0) Interpret(source, values);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  Tiff *tiff = source->state;

  if (tiff->file) TIFFClose(tiff->file);
  for (int channel = 0; channel < 3; channel++) {
    (void)PetscFree(tiff->bands[channel].bytes);
    (void)PetscFree(tiff->bands[channel].absent);
  }
  (void)GeoTiffDestroy(&tiff->metadata.geo);
  (void)PetscFree(tiff->directories);
  (void)PetscFree(tiff->colours);
  (void)PetscFree(tiff->line);
}

const Format tiff_format = {"tiff", Recognizes, sizeof(Tiff), Open, Read, Close};
