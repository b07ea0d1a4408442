/* One open file, whatever its format: an array whose last two axes are rows and columns. */
#pragma once

#include "core/together.h"
#include "io/formats/georeference.h"
#include "io/formats/packing.h"

#define SOURCE_MAX_AXES (POF_MAX_AXES + 1)
#define SOURCE_MAX_SIDE ((int64_t)INT32_MAX)
#define SOURCE_MAX_VALUES ((int64_t)1 << 48)

/* Bounds on the bytes that one compressed byte can stand for. */
#define EXPANSION_DEFLATE 1032.0
#define EXPANSION_ANY 131072.0

/* Enough of a file's start to tell its format. */
typedef struct {
  unsigned char bytes[4096];
  size_t length;
} Head;

typedef struct Source Source;

typedef struct {
  const char *name;
  bool (*recognizes)(const Head *head);
  size_t state_size;
  /* Reads the header, and sets the shape and the channels. */
  PetscErrorCode (*open)(Source *source);
  /* Reads rows of one image, with each pixel's channels and then its alpha adjacent. Images count through the
   * leading axes in C order. */
  PetscErrorCode (*read)(Source *source, int64_t image, int64_t first, int64_t count, double values[]);
  /* Must cope with an `open` that failed halfway. */
  void (*close)(Source *source);
} Format;

extern const Format esri_format, fits_format, hdf5_format, jpeg_format, netcdf_format, npy_format, npz_format,
    png_format, tiff_format;

#define FORMAT_NAMES "PNG, TIFF, FITS, JPEG, .npy, .npz, HDF5, NetCDF or ESRI grid"

struct Source {
  const char *name;    /* as the user wrote it */
  char *path;          /* the name without its selector */
  const char *dataset; /* from path:/dataset, or NULL */
  int part;            /* from path[N], or -1 */
  char extension[72];  /* from path[NAME] or path[NAME,VERSION], or empty */
  int version;         /* 0 for any */
  const char *usual;   /* the dataset to look for when none is named */
  FILE *file;
  int64_t bytes;
  const Format *format;
  void *state; /* the format's own, zeroed at first */

  int axes;
  int64_t shape[SOURCE_MAX_AXES];
  int64_t images, rows, columns;
  int channels;
  bool alpha;
  bool interleaved;   /* the channels are a last axis of the stored array, beyond `axes` */
  bool spaced;        /* the images are planes of a volume, a stated distance apart */
  int orientation;    /* EXIF's, from 1 to 8; 0 if none is given */
  Georeference place; /* of the array as one map: its axes are y, x or z, y, x */
  Packing packing;    /* of the first channel; `read` has applied it */
};

/* The source borrows `name` and `usual`. Closing a closed or zeroed source does nothing. */
PetscErrorCode SourceOpen(const char *name, const char *usual, Source *source);
PetscErrorCode SourceClose(Source *source);

/* Takes a last axis of length 3 for colour. */
void SourceInterleave(Source *source);

/* The format's `read`, for an interleaved source too. */
PetscErrorCode SourceRead(Source *source, int64_t image, int64_t first, int64_t count, double values[]);

/* Whether a name, with or without a selector, leads to a file or to an array in memory. */
bool SourceExists(const char *name);

/* The format of a file, or NULL if it has none that we read. NetCDF-4 is HDF5 until it is opened. */
PetscErrorCode SourceDetect(const char *name, const Format **format);

/* For the formats. */
static inline bool HeadIsGzip(const Head *head) {
  return head->length > 2 && head->bytes[0] == 0x1f && head->bytes[1] == 0x8b;
}

/* Whether an HDF5 file is NetCDF-4, in which libnetcdf finds what the source names. */
bool NetcdfTakes(const Source *source);

bool HeadHas(const Head *head, size_t offset, const char *signature, size_t length);
PetscErrorCode SourceSetShape(Source *source, int axes, const int64_t shape[]);
PetscErrorCode SourceReadBytes(const Source *source, int64_t offset, size_t count, void *bytes);

/* Refuses a file whose header claims more bytes than it can hold. */
PetscErrorCode SourceCheckClaim(const Source *source, double claimed, double held);

static inline int64_t SourceValueCount(const Source *source) {
  return source->images * source->rows * source->columns;
}
