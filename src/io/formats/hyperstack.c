#include "io/formats/hyperstack.h"

#include "io/formats/tiff.h"

#include <errno.h>

#define RequireWritten(condition)                                                                            \
  PetscCheck((errno = 0, condition), PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s",      \
             path, errno ? strerror(errno) : TiffLastError())

static void Describe(const Hyperstack *stack, TIFF *file) {
  char text[256];
  int length = sprintf(
      text, "ImageJ=1.11a\nimages=%" PRId64 "\nslices=%" PRId64 "\nframes=%" PRId64 "\nhyperstack=true\n",
      stack->times * stack->slices, stack->slices, stack->times);

  if (stack->pixel_size > 0) length += sprintf(text + length, "unit=micron\n");
  else if (stack->spacing > 0) length += sprintf(text + length, "unit=pixel\nzunit=micron\n");
  if (stack->spacing > 0) sprintf(text + length, "spacing=%.9g\n", stack->spacing);
  TIFFSetField(file, TIFFTAG_IMAGEDESCRIPTION, text);
}

static void SetTags(const Hyperstack *stack, TIFF *file) {
  TIFFSetField(file, TIFFTAG_IMAGEWIDTH, (uint32_t)stack->columns);
  TIFFSetField(file, TIFFTAG_IMAGELENGTH, (uint32_t)stack->rows);
  TIFFSetField(file, TIFFTAG_SAMPLESPERPIXEL, 1);
  TIFFSetField(file, TIFFTAG_BITSPERSAMPLE, 32);
  TIFFSetField(file, TIFFTAG_SAMPLEFORMAT, SAMPLEFORMAT_IEEEFP);
  TIFFSetField(file, TIFFTAG_PHOTOMETRIC, PHOTOMETRIC_MINISBLACK);
  TIFFSetField(file, TIFFTAG_ROWSPERSTRIP, (uint32_t)stack->rows);
  TIFFSetField(file, TIFFTAG_SOFTWARE, "pofield " POFIELD_VERSION);
  if (!(stack->pixel_size > 0)) return;
  TIFFSetField(file, TIFFTAG_XRESOLUTION, 1 / stack->pixel_size);
  TIFFSetField(file, TIFFTAG_YRESOLUTION, 1 / stack->pixel_size);
  TIFFSetField(file, TIFFTAG_RESOLUTIONUNIT, RESUNIT_NONE);
}

static PetscErrorCode WritePages(const char *path, const Hyperstack *stack, TIFF *file, double row[],
                                 float narrow[]) {
  PetscFunctionBegin;
  RequireWritten(file);
  Describe(stack, file);
  for (int64_t page = 0; page < stack->times * stack->slices; page++) {
    SetTags(stack, file);
    for (int64_t r = 0; r < stack->rows; r++) {
      PetscCall(stack->source(stack->context, page * stack->rows + r, row));
      for (int64_t i = 0; i < stack->columns; i++) narrow[i] = (float)row[i];
      RequireWritten(TIFFWriteScanline(file, narrow, (uint32_t)r, 0) == 1);
    }
    RequireWritten(TIFFWriteDirectory(file));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode HyperstackWrite(const char *path, const Hyperstack *stack) {
  const double bytes =
      (4 * (double)(stack->rows * stack->columns) + 512) * (double)(stack->times * stack->slices);
  char partial[PETSC_MAX_PATH_LEN + 16];
  double *row;
  float *narrow;

  PetscFunctionBegin;
  snprintf(partial, sizeof partial, "%s.partial", path);
  PetscCall(PetscMalloc2(stack->columns, &row, stack->columns, &narrow));
  remove(partial);
  TIFF *file = TiffOpenQuietly(partial, bytes < 4e9 ? "w" : "w8"); /* BigTIFF */
  const PetscErrorCode code = WritePages(path, stack, file, row, narrow);
  if (file) TIFFClose(file);
  if (code) remove(partial);
  PetscCall(PetscFree2(row, narrow));
  PetscCall(code);
  RequireWritten(rename(partial, path) == 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}
