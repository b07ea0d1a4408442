#include "report/picture.h"

#include <png.h>

enum { LEVELS = 255, MISSING = LEVELS, STOPS = 5 }; /* the last entry of a palette marks missing values */

static const png_byte MISSING_COLOUR[3] = {86, 180, 233};

/* All grow steadily lighter, so they read in grey print too. */
static const png_byte PALETTES[][STOPS][3] = {
    [GREYS] = {{0, 0, 0}, {64, 64, 64}, {128, 128, 128}, {191, 191, 191}, {255, 255, 255}},
    [HEAT] = {{16, 12, 48}, {96, 30, 116}, {190, 62, 96}, {244, 142, 60}, {252, 244, 178}},
    [VERDANT] = {{52, 24, 104}, {48, 92, 152}, {36, 152, 140}, {116, 204, 92}, {250, 234, 80}}};

static void LevelColour(Palette palette, int level, png_byte colour[3]) {
  const double place = (double)level * (STOPS - 1) / (LEVELS - 1);
  const int stop = PetscMin((int)place, STOPS - 2);
  const png_byte *from = PALETTES[palette][stop], *to = PALETTES[palette][stop + 1];

  for (int c = 0; c < 3; c++)
    colour[c] =
        level == MISSING ? MISSING_COLOUR[c] : (png_byte)lround(from[c] + (place - stop) * (to[c] - from[c]));
}

/* Entries of red, green and blue, and with blank gaps of opacity too. */
static void FillPalette(Scale scale, png_byte colours[]) {
  for (int i = 0; i <= LEVELS; i++, colours += 3 + scale.blank_gaps) {
    LevelColour(scale.palette, i, colours);
    if (scale.blank_gaps) colours[3] = i == MISSING ? 0 : 255;
  }
}

static void Shade(int channels, const double values[], Range range, png_byte pixel[]) {
  bool missing = false;

  for (int c = 0; c < channels; c++) {
    const double share = range.high > range.low ? (values[c] - range.low) / (range.high - range.low) : 0.5;
    pixel[c] = (png_byte)lround(fmin(fmax(share, 0), 1) * (channels == 1 ? LEVELS - 1 : 255));
    missing = missing || !isfinite(values[c]);
  }
  if (missing && channels == 1) *pixel = MISSING;
  if (missing && channels > 1) memcpy(pixel, MISSING_COLOUR, sizeof MISSING_COLOUR);
}

unsigned ScaleColour(Scale scale, double value) {
  png_byte level, colour[3];

  Shade(1, &value, scale.range, &level);
  LevelColour(scale.palette, level, colour);
  return (unsigned)(colour[0] << 16 | colour[1] << 8 | colour[2]);
}

PetscErrorCode PictureWrite(FILE *stream, const Raster *raster, Scale scale, int mirrors) {
  const int channels = raster->channels, width = raster->columns * channels;
  const png_uint_32 indexed = scale.blank_gaps ? PNG_FORMAT_RGBA_COLORMAP : PNG_FORMAT_RGB_COLORMAP;
  png_image image = {.version = PNG_IMAGE_VERSION,
                     .width = raster->columns,
                     .height = raster->rows,
                     .format = channels == 1 ? indexed : PNG_FORMAT_RGB,
                     .colormap_entries = channels == 1 ? LEVELS + 1 : 0};
  png_byte colours[4 * (LEVELS + 1)], *pixels;

  PetscFunctionBegin;
  FillPalette(scale, colours);
  PetscCall(PetscMalloc1(raster->rows * width, &pixels));
  for (int i = 0; i < raster->rows * width; i += channels)
    Shade(channels, raster->values + i, scale.range,
          pixels + i + (mirrors & LEFTWARD ? width - channels - 2 * (i % width) : 0));
  PetscCheck(png_image_write_to_stdio(&image, stream, 0, pixels, mirrors & UPWARD ? -width : width, colours),
             PETSC_COMM_SELF, PETSC_ERR_LIB, "libpng could not write a picture: %s", image.message);
  PetscCall(PetscFree(pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void PutBase64(FILE *page, const unsigned char bytes[], size_t size) {
  static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

  for (size_t i = 0; i < size; i += 3) {
    unsigned group = 0;
    for (size_t j = i; j < i + 3; j++) group = group << 8 | (j < size ? bytes[j] : 0);
    for (size_t j = 0; j < 4; j++) fputc(i + j <= size ? digits[group >> (18 - 6 * j) & 63] : '=', page);
  }
}

PetscErrorCode PictureEmbed(FILE *page, const Raster *raster, Scale scale, int mirrors) {
  char *bytes = NULL;
  size_t size;
  FILE *stream = open_memstream(&bytes, &size);

  PetscFunctionBegin;
  PetscCheck(stream, PETSC_COMM_SELF, PETSC_ERR_MEM, "no memory for a picture");
  PetscCall(PictureWrite(stream, raster, scale, mirrors));
  PetscCheck(fclose(stream) == 0, PETSC_COMM_SELF, PETSC_ERR_MEM, "no memory for a picture");
  fputs("data:image/png;base64,", page);
  PutBase64(page, (unsigned char *)bytes, size);
  free(bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}
