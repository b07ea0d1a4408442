/* Uncompressed float32 TIFF, a page a plane. */
#include "io/formats/export.h"
#include "io/formats/tiff.h"

#include <errno.h>

#define RequireWritten(condition)                                                                            \
  PetscCheck(condition, PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s", writer->path,     \
             errno ? strerror(errno) : TiffLastError())

/* The input's pixel size, divided by the factor. OME's sizes become ImageJ's resolution in microns. */
static TiffMetadata Rescale(const Writer *writer) {
  TiffMetadata metadata = writer->like ? *TiffGetMetadata(writer->like) : (TiffMetadata){0};
  double *size = metadata.description.size;

  if (size[0] > 0) {
    metadata.resolution[0] = (float)(1 / size[0]);
    metadata.resolution[1] = size[1] > 0 ? (float)(1 / size[1]) : 0;
    metadata.resolution_unit = RESUNIT_NONE;
  }
  if (!(metadata.resolution[1] > 0)) metadata.resolution[1] = metadata.resolution[0];
  for (int i = 0; i < 2; i++) metadata.resolution[i] *= (float)writer->factor[i];
  if (size[2] == 0 && metadata.description.imagej && *metadata.description.unit)
    size[2] = 1; /* left out when 1 */
  size[2] /= writer->factor[2];
  return metadata;
}

static void Describe(const Writer *writer, const TiffDescription *description, TIFF *file) {
  const int64_t planes = writer->side[2];
  char text[256] = "ImageJ=1.11a\n";
  int length = (int)strlen(text);

  if (planes > 1)
    length += sprintf(text + length, "images=%" PRId64 "\nslices=%" PRId64 "\n", planes, planes);
  if (*description->unit) length += sprintf(text + length, "unit=%s\n", description->unit);
  if (planes > 1 && description->size[2] > 0) sprintf(text + length, "spacing=%.12g\n", description->size[2]);
  if (planes > 1 || *description->unit) TIFFSetField(file, TIFFTAG_IMAGEDESCRIPTION, text);
}

static void SetTags(const Writer *writer, const TiffMetadata *metadata, TIFF *file) {
  const int channels = writer->field->channels;

  TIFFSetField(file, TIFFTAG_IMAGEWIDTH, (uint32_t)writer->side[0]);
  TIFFSetField(file, TIFFTAG_IMAGELENGTH, (uint32_t)writer->side[1]);
  TIFFSetField(file, TIFFTAG_SAMPLESPERPIXEL, channels);
  TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, 32);
  TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
  TIFFSetField(file, TIFFTAG_PHOTOMETRIC, channels == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
  TIFFSetField(file, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
  TIFFSetField(file, TIFFTAG_ROWSPERSTRIP, TIFFDefaultStripSize(file, 0));
  TIFFSetField(file, TIFFTAG_SOFTWARE, "pofield " POFIELD_VERSION);
  if (writer->orientation > 1) TIFFSetField(file, TIFFTAG_ORIENTATION, writer->orientation);
  if (!(metadata->resolution[0] > 0)) return;
  TIFFSetField(file, TIFFTAG_XRESOLUTION, metadata->resolution[0]);
  TIFFSetField(file, TIFFTAG_YRESOLUTION, metadata->resolution[1]);
  TIFFSetField(file, TIFFTAG_RESOLUTIONUNIT, metadata->resolution_unit);
}

/* An ESRI grid's datum is not known, so none is named for it. */
static PetscErrorCode Place(const Writer *writer, GeoTiff *geo) {
  const Export *field = writer->field;

  PetscFunctionBegin;
  if (writer->like) PetscCall(GeoTiffCopy(&TiffGetMetadata(writer->like)->geo, geo));
  else if (writer->grid) PetscCall(GeoTiffFromPlace(writer->grid, 2, false, geo));
  GeoTiffResample(geo, writer->factor, writer->origin);
  if (!field->like && field->place.known && field->axes > 1)
    PetscCall(GeoTiffFromPlace(&field->place, field->axes, true, geo));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode WritePages(const Writer *writer, const GeoTiff *geo, TIFF *file, float narrow[]) {
  const Export *field = writer->field;
  const TiffMetadata metadata = Rescale(writer);

  PetscFunctionBegin;
  RequireWritten(file);
  Describe(writer, &metadata.description, file);
  for (int64_t plane = 0; plane < writer->side[2]; plane++) {
    SetTags(writer, &metadata, file);
    errno = 0;
    RequireWritten(GeoTiffWrite(geo, file));
    for (int64_t row = 0; row < writer->side[1]; row++) {
      PetscCall(field->source(field->context, plane * writer->side[1] + row, writer->row));
      for (int64_t i = 0; i < writer->side[0] * field->channels; i++) narrow[i] = (float)writer->row[i];
      errno = 0;
      RequireWritten(TIFFWriteScanline(file, narrow, (uint32_t)row, 0) == 1);
    }
    RequireWritten(TIFFWriteDirectory(file));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WriteTiff(const Writer *writer) {
  const int64_t width = writer->side[0] * writer->field->channels;
  const double bytes = (4.0 * width * writer->side[1] + 512) * writer->side[2];
  GeoTiff geo = {0};
  float *narrow;

  PetscFunctionBegin;
  PetscCall(Place(writer, &geo));
  PetscCall(PetscMalloc1(width, &narrow));
  TIFF *file = TiffOpenQuietly(writer->path, bytes < 4e9 ? "w" : "w8"); /* BigTIFF */
  const PetscErrorCode code = WritePages(writer, &geo, file, narrow);
  if (file) TIFFClose(file);
  PetscCall(PetscFree(narrow));
  PetscCall(GeoTiffDestroy(&geo));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
