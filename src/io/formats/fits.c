/* One image of a FITS file, through cfitsio. Rows keep the file's order. */
#include "io/formats/fits.h"

enum { MAX_STORED_AXES = 9 }; /* the most that cfitsio reads a part of */

typedef struct {
  fitsfile *file;
  int axes;
  LONGLONG sides[MAX_STORED_AXES]; /* fastest first */
} Fits;

static bool Recognizes(const Head *head) { return HeadHas(head, 0, "SIMPLE  =", 9); }

fitsfile *FitsGetFile(const Source *source) { return ((const Fits *)source->state)->file; }

int FitsOpenLiterally(const char *path, bool create, fitsfile **file) {
  char anchored[FLEN_FILENAME];
  int status = 0;

  if (snprintf(anchored, sizeof anchored, "%s%s", *path == '/' ? "" : "./", path) >= FLEN_FILENAME)
    return FILE_NOT_OPENED;
  return create ? fits_create_diskfile(file, anchored, &status)
                : fits_open_diskfile(file, anchored, READONLY, &status);
}

static PetscErrorCode Check(const Source *source, int status) {
  char cause[FLEN_STATUS];

  PetscFunctionBegin;
  if (status) fits_get_errstatus(status, cause);
  Require(!status, "%s is a truncated or damaged FITS file (%s)", source->name, cause);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves to unit `index`, from 0. Returns cfitsio's status. */
static int Visit(Fits *fits, int index, bool *image) {
  int status = 0, kind;

  *image = false;
  if (fits_movabs_hdu(fits->file, index + 1, &kind, &status) || kind != IMAGE_HDU) return status;
  if (fits_get_img_paramll(fits->file, MAX_STORED_AXES, NULL, &fits->axes, fits->sides, &status))
    return status;
  *image = fits->axes > 0 && fits->sides[0] > 0;
  return 0;
}

static PetscErrorCode FindImage(Source *source) {
  bool image = false;

  PetscFunctionBegin;
  for (int index = PetscMax(source->part, 0); !image; index++) {
    const int status = Visit(source->state, index, &image);
    Require(status != END_OF_FILE, "%s %s, or is truncated", source->name,
            source->part < 0 ? "holds no image" : "has no such extension");
    PetscCall(Check(source, status));
    Require(image || source->part < 0, "%s is not an image; try another extension", source->name);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Fits *fits = source->state;
  int64_t shape[MAX_STORED_AXES];
  LONGLONG start = 0, end = 0;
  int axes = 0, bits = 0, status = 0;

  PetscFunctionBegin;
  PetscCall(Check(source, FitsOpenLiterally(source->path, false, &fits->file)));
  PetscCall(FindImage(source));
  Require(fits->axes <= MAX_STORED_AXES, "%s has %d axes, which is too many", source->name, fits->axes);
  for (int axis = fits->axes - 1; axis >= 0; axis--) /* a lone frequency or polarization is no axis */
    if (axis < 2 || fits->sides[axis] != 1) shape[axes++] = fits->sides[axis];
  PetscCall(SourceSetShape(source, axes, shape));

  fits_get_img_type(fits->file, &bits, &status);
  fits_get_hduaddrll(fits->file, NULL, &start, &end, &status);
  const bool compressed = fits_is_compressed_image(fits->file, &status);
  PetscCall(Check(source, status));
  PetscCall(SourceCheckClaim(source, end, source->bytes));
  PetscCall(SourceCheckClaim(source, SourceValueCount(source) * fabs(bits / 8.0),
                             ((double)end - start) * (compressed ? EXPANSION_ANY : 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const Fits *fits = source->state;
  long low[MAX_STORED_AXES] = {1, first + 1}, high[MAX_STORED_AXES] = {source->columns, first + count};
  long step[MAX_STORED_AXES] = {1, 1};
  double blank = NAN;
  int any_blank, status = 0;

  PetscFunctionBegin;
  for (int axis = 2; axis < fits->axes; axis++) {
    low[axis] = high[axis] = image % fits->sides[axis] + 1;
    step[axis] = 1;
    image /= fits->sides[axis];
  }
  PetscCall(Check(
      source, fits_read_subset(fits->file, TDOUBLE, low, high, step, &blank, values, &any_blank, &status)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  int status = 0;

  if (FitsGetFile(source)) fits_close_file(FitsGetFile(source), &status);
}

const Format fits_format = {"fits", Recognizes, sizeof(Fits), Open, Read, Close};
