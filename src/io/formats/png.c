/* PNG, through libpng. Rows decode in order, so going back starts the file again. */
#include "io/formats/samples.h"
#include "io/formats/source.h"

#include <png.h>

/* An interlaced image is decoded whole for each window of rows, so the window is large. */
enum { INTERLACED_WINDOW_BYTES = 128 << 20 };

typedef struct {
  png_structp png;
  png_infop info;
  char error[128];
  int passes;
  SampleType type;

  bool indexed;
  png_color palette[256];
  png_byte opacity[256];
  bool keyed; /* one colour stands for transparent */
  double key[3];

  unsigned char *window; /* holds rows first to end - 1 */
  int64_t row_bytes, capacity, first, end;
} Png;

static bool Recognizes(const Head *head) { return HeadHas(head, 0, "\x89PNG\r\n\x1a\n", 8); }

static void OnError(png_structp decoder, png_const_charp message) {
  Png *png = png_get_error_ptr(decoder);

  snprintf(png->error, sizeof png->error, "%s", message);
  png_longjmp(decoder, 1);
}

static void OnWarning(PETSC_UNUSED png_structp decoder, PETSC_UNUSED png_const_charp message) {}

/* Runs a step in which libpng may jump out. */
static PetscErrorCode Guard(Source *source, void (*step)(Source *)) {
  Png *png = source->state;

  if (setjmp(png_jmpbuf(png->png))) {
    png->first = png->end = source->rows; /* any further read starts again */
    Require(false, "%s is a truncated or damaged PNG file (%s)", source->name, png->error);
  }
  step(source);
  return PETSC_SUCCESS;
}

static void ReadHeader(Source *source) {
  Png *png = source->state;

  rewind(source->file);
  png_init_io(png->png, source->file);
  png_set_user_limits(png->png, SOURCE_MAX_SIDE, SOURCE_MAX_SIDE);
  png_set_keep_unknown_chunks(png->png, PNG_HANDLE_CHUNK_NEVER, NULL, -1); /* text, profiles and gamma */
  png_read_info(png->png, png->info);
  png->passes = png_set_interlace_handling(png->png);
}

static PetscErrorCode Restart(Source *source) {
  Png *png = source->state;

  PetscFunctionBegin;
  png_destroy_read_struct(&png->png, &png->info, NULL);
  png->png = png_create_read_struct(PNG_LIBPNG_VER_STRING, png, OnError, OnWarning);
  png->info = png_create_info_struct(png->png);
  PetscCheck(png->info, PETSC_COMM_SELF, PETSC_ERR_MEM, "%s: libpng could not start", source->name);
  png->first = png->end = 0;
  PetscCall(Guard(source, ReadHeader));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DescribeColours(Source *source) {
  Png *png = source->state;
  const int kind = png_get_color_type(png->png, png->info);
  png_colorp palette = NULL;
  png_bytep opacity = NULL;
  png_color_16p key = NULL;
  int colours = 0, opacities = 0;
  const bool transparency = png_get_tRNS(png->png, png->info, &opacity, &opacities, &key);

  png->indexed = kind == PNG_COLOR_TYPE_PALETTE;
  source->alpha = transparency || kind & PNG_COLOR_MASK_ALPHA;
  if (png->indexed) {
    png_get_PLTE(png->png, png->info, &palette, &colours);
    for (int i = 0; i < colours; i++) {
      png->palette[i] = palette[i];
      png->opacity[i] = i < opacities ? opacity[i] : 255;
      if (palette[i].red != palette[i].green || palette[i].red != palette[i].blue) source->channels = 3;
    }
    return;
  }
  if (kind & PNG_COLOR_MASK_COLOR) source->channels = 3;
  png->keyed = transparency && !(kind & PNG_COLOR_MASK_ALPHA);
  if (!png->keyed) return;
  png->key[0] = source->channels == 3 ? key->red : key->gray;
  png->key[1] = key->green;
  png->key[2] = key->blue;
}

static PetscErrorCode Open(Source *source) {
  Png *png = source->state;

  PetscFunctionBegin;
  PetscCall(Restart(source));
  const int64_t shape[] = {png_get_image_height(png->png, png->info),
                           png_get_image_width(png->png, png->info)};
  PetscCall(SourceSetShape(source, 2, shape));
  png->type = (SampleType){SAMPLE_UNSIGNED, png_get_bit_depth(png->png, png->info), HOST_IS_LITTLE_ENDIAN};
  png->row_bytes = (int64_t)png_get_rowbytes(png->png, png->info);
  PetscCall(
      SourceCheckClaim(source, (double)png->row_bytes * source->rows, source->bytes * EXPANSION_DEFLATE));
  png->capacity = png->passes > 1 ? PetscMin(INTERLACED_WINDOW_BYTES / png->row_bytes + 1, source->rows) : 1;
  DescribeColours(source);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void DecodeNextRow(Source *source) {
  Png *png = source->state;

  png_read_row(png->png, png->window, NULL);
  png->first = png->end++;
}

static void DecodeInterlacedWindow(Source *source) {
  Png *png = source->state;

  png->end = PetscMin(png->first + png->capacity, source->rows);
  for (int pass = 0; pass < png->passes; pass++)
    for (int64_t row = 0; row < source->rows; row++) {
      const bool kept = row >= png->first && row < png->end;
      png_read_row(png->png, kept ? png->window + (row - png->first) * png->row_bytes : NULL, NULL);
    }
}

static PetscErrorCode MoveWindow(Source *source, int64_t row) {
  Png *png = source->state;

  PetscFunctionBegin;
  if (!png->window) PetscCall(PetscCalloc1(png->capacity * png->row_bytes, &png->window));
  if (row < png->first || png->passes > 1) PetscCall(Restart(source));
  if (png->passes > 1) {
    png->first = row;
    PetscCall(Guard(source, DecodeInterlacedWindow));
  }
  while (row >= png->end) PetscCall(Guard(source, DecodeNextRow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Widens a row in place, from its end: an index to its colour, or a colour to itself and an alpha. */
static void Expand(const Source *source, double values[]) {
  const Png *png = source->state;
  const int channels = source->channels;

  for (int64_t column = source->columns - 1; column >= 0; column--) {
    double pixel[4] = {0};
    if (png->indexed) {
      const int index = (int)values[column];
      pixel[0] = png->palette[index].red, pixel[1] = png->palette[index].green;
      pixel[2] = png->palette[index].blue, pixel[channels] = png->opacity[index];
    } else
      for (int channel = 0; channel < channels; channel++) {
        pixel[channel] = values[column * channels + channel];
        if (pixel[channel] != png->key[channel]) pixel[channels] = 1;
      }
    for (int i = 0; i < channels + source->alpha; i++)
      values[column * (channels + source->alpha) + i] = pixel[i];
  }
}

static PetscErrorCode Read(Source *source, PETSC_UNUSED int64_t image, int64_t first, int64_t count,
                           double values[]) {
  const Png *png = source->state;

  PetscFunctionBegin;
  for (int64_t row = first; row < first + count; row++) {
    if (row < png->first || row >= png->end) PetscCall(MoveWindow(source, row));
    SamplesDecode(png->type, png->window + (row - png->first) * png->row_bytes,
                  source->columns * png_get_channels(png->png, png->info), values);
    if (png->indexed || png->keyed) Expand(source, values);
    values += source->columns * (source->channels + source->alpha);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  Png *png = source->state;

  png_destroy_read_struct(&png->png, &png->info, NULL);
  (void)PetscFree(png->window);
}

const Format png_format = {"png", Recognizes, sizeof(Png), Open, Read, Close};
