/* JPEG, through libjpeg. Rows decode in order, so going back starts the file again. */
#include "io/formats/samples.h"
#include "io/formats/source.h"

#include <jpeglib.h>
#include <setjmp.h>

#include <jerror.h>
#include <libexif/exif-data.h>

/* Each block of 8 x 8 pixels takes at least a bit. */
#define PIXELS_PER_BYTE 512.0

typedef struct {
  struct jpeg_decompress_struct decoder;
  struct jpeg_error_mgr errors;
  jmp_buf escape;
  bool started;
  JSAMPARRAY row; /* owned by the decoder */
} Jpeg;

static bool Recognizes(const Head *head) { return HeadHas(head, 0, "\xff\xd8\xff", 3); }

static void OnError(j_common_ptr decoder) { longjmp(((Jpeg *)decoder->client_data)->escape, 1); }

/* libjpeg only warns of lost data, and makes up the pixels. */
static void OnMessage(j_common_ptr decoder, int level) {
  const int code = decoder->err->msg_code;

  if (level < 0 && code != JWRN_EXTRANEOUS_DATA && code != JWRN_JFIF_MAJOR && code != JWRN_NOT_SEQUENTIAL)
    OnError(decoder);
}

/* Runs a step in which libjpeg may jump out. */
static PetscErrorCode Guard(Source *source, void (*step)(Source *)) {
  Jpeg *jpeg = source->state;
  char message[JMSG_LENGTH_MAX];

  if (setjmp(jpeg->escape)) {
    jpeg->started = false;
    jpeg->errors.format_message((j_common_ptr)&jpeg->decoder, message);
    Require(false, "%s is a truncated, damaged or unusual JPEG file (%s)", source->name, message);
  }
  step(source);
  return PETSC_SUCCESS;
}

static void ReadHeader(Source *source) {
  Jpeg *jpeg = source->state;

  jpeg_destroy_decompress(&jpeg->decoder);
  jpeg_create_decompress(&jpeg->decoder);
  rewind(source->file);
  jpeg_stdio_src(&jpeg->decoder, source->file);
  jpeg_save_markers(&jpeg->decoder, JPEG_APP0 + 1, 0xffff);
  jpeg_read_header(&jpeg->decoder, TRUE);
}

static void Restart(Source *source) {
  Jpeg *jpeg = source->state;
  struct jpeg_decompress_struct *decoder = &jpeg->decoder;

  ReadHeader(source);
  jpeg_start_decompress(decoder);
  jpeg->row = decoder->mem->alloc_sarray((j_common_ptr)decoder, JPOOL_IMAGE,
                                         decoder->output_width * decoder->output_components, 1);
  jpeg->started = true;
}

static void DecodeNextRow(Source *source) {
  Jpeg *jpeg = source->state;

  jpeg_read_scanlines(&jpeg->decoder, jpeg->row, 1);
}

static int OrientationOf(const struct jpeg_decompress_struct *decoder) {
  int orientation = 0;

  for (jpeg_saved_marker_ptr marker = decoder->marker_list; marker && !orientation; marker = marker->next) {
    ExifData *exif = exif_data_new_from_data(marker->data, marker->data_length);
    const ExifEntry *entry =
        exif ? exif_content_get_entry(exif->ifd[EXIF_IFD_0], EXIF_TAG_ORIENTATION) : NULL;
    if (entry && entry->format == EXIF_FORMAT_SHORT && entry->size >= 2)
      orientation = exif_get_short(entry->data, exif_data_get_byte_order(exif));
    if (exif) exif_data_unref(exif);
  }
  return orientation <= 8 ? orientation : 0;
}

static PetscErrorCode Open(Source *source) {
  Jpeg *jpeg = source->state;
  struct jpeg_decompress_struct *decoder = &jpeg->decoder;

  PetscFunctionBegin;
  decoder->err = jpeg_std_error(&jpeg->errors);
  decoder->client_data = jpeg;
  jpeg->errors.error_exit = OnError;
  jpeg->errors.emit_message = OnMessage;
  PetscCall(Guard(source, ReadHeader));
  source->channels = decoder->num_components;
  source->orientation = OrientationOf(decoder);
  Require(source->channels == 1 || source->channels == 3, "%s is neither grey nor RGB; convert it",
          source->name);
  PetscCall(SourceSetShape(source, 2, (int64_t[]){decoder->image_height, decoder->image_width}));
  PetscCall(SourceCheckClaim(source, SourceValueCount(source), source->bytes * PIXELS_PER_BYTE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Source *source, PETSC_UNUSED int64_t image, int64_t first, int64_t count,
                           double values[]) {
  const Jpeg *jpeg = source->state;
  const int64_t width = source->columns * source->channels;

  PetscFunctionBegin;
  if (!jpeg->started || first < jpeg->decoder.output_scanline) PetscCall(Guard(source, Restart));
  for (int64_t row = jpeg->decoder.output_scanline; row < first + count; row++) {
    PetscCall(Guard(source, DecodeNextRow));
    if (row >= first)
      SamplesDecode((SampleType){.bits = 8}, jpeg->row[0], width, values + (row - first) * width);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) { jpeg_destroy_decompress(&((Jpeg *)source->state)->decoder); }

const Format jpeg_format = {"jpeg", Recognizes, sizeof(Jpeg), Open, Read, Close};
