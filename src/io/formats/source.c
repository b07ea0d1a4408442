#include "io/formats/source.h"

#include "io/formats/distributed.h"

#include <ctype.h>
#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

bool HeadHas(const Head *head, size_t offset, const char *signature, size_t length) {
  return offset + length <= head->length && !memcmp(head->bytes + offset, signature, length);
}

static bool PrefixExists(const char *name, size_t length) {
  char path[PETSC_MAX_PATH_LEN];

  if (length >= sizeof path) return false;
  memcpy(path, name, length);
  path[length] = '\0';
  return !access(path, F_OK);
}

/* Reads [NAME] or [NAME,VERSION], which must end the text. */
static bool ParseExtension(const char *bracket, Source *source) {
  char digits[7] = "0";
  int end = 0;

  if (sscanf(bracket, "[ %68[A-Za-z0-9_.-] ]%n", source->extension, &end) == 1 && !end)
    sscanf(bracket, "[ %*[A-Za-z0-9_.-] , %6[0-9] ]%n", digits, &end);
  source->version = (int)strtol(digits, NULL, 10);
  return end > 0 && !bracket[end] && isalpha((unsigned char)source->extension[0]);
}

/* The length of a name without its selector. A file that bears the whole name comes first. */
static size_t PathLength(const char *name) {
  const size_t length = strlen(name);
  const char *bracket = strrchr(name, '[');

  if (DistributedFind(name) || PrefixExists(name, length)) return length;
  if (bracket) {
    const size_t digits = strspn(bracket + 1, "0123456789");
    if (digits >= 1 && digits <= 6 && !strcmp(bracket + 1 + digits, "]")) return bracket - name;
    if (ParseExtension(bracket, &(Source){0}) && PrefixExists(name, bracket - name)) return bracket - name;
  }
  for (const char *colon = strchr(name, ':'); colon; colon = strchr(colon + 1, ':'))
    if (PrefixExists(name, colon - name)) return colon - name;
  return length;
}

bool SourceExists(const char *name) { return DistributedFind(name) || PrefixExists(name, PathLength(name)); }

static PetscErrorCode OpenArray(Source *source) {
  const Distributed *array = DistributedFind(source->name);
  return SourceSetShape(source, array->axes, array->shape);
}

static PetscErrorCode ReadArray(Source *source, int64_t image, int64_t first, int64_t count,
                                double values[]) {
  return DistributedRead(DistributedFind(source->name), (image * source->rows + first) * source->columns,
                         count * source->columns, values);
}

static const Format memory_format = {"memory", .open = OpenArray,
                                     .read = ReadArray}; /* it has no state to close */

static PetscErrorCode Sniff(Source *source, Head *head) {
  static const Format *const formats[] = {&npy_format,  &png_format,  &tiff_format,
                                          &fits_format, &jpeg_format, &netcdf_format,
                                          &npz_format,  &hdf5_format, &esri_format};
  struct stat status;

  PetscFunctionBegin;
  if (DistributedFind(source->name)) {
    source->format = &memory_format;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Require(!stat(source->path, &status), "%s cannot be opened: %s", source->name, strerror(errno));
  Require(S_ISREG(status.st_mode), "%s is %s, not a file", source->name,
          S_ISDIR(status.st_mode) ? "a folder" : "a pipe or device");
  source->bytes = status.st_size;
  source->file = fopen(source->path, "rb");
  Require(source->file, "%s cannot be opened: %s", source->name, strerror(errno));
  head->length = fread(head->bytes, 1, sizeof head->bytes, source->file);
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(formats) && !source->format; i++)
    if (formats[i]->recognizes(head)) source->format = formats[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceDetect(const char *name, const Format **format) {
  char path[PETSC_MAX_PATH_LEN];
  Source source = {.name = name, .path = path};
  Head head;

  PetscFunctionBegin;
  snprintf(path, sizeof path, "%.*s", (int)PathLength(name), name);
  const PetscErrorCode code = Sniff(&source, &head);
  if (source.file) fclose(source.file);
  PetscCall(code);
  *format = source.format;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  const char *name = source->name;
  const size_t length = PathLength(name);
  Head head;

  PetscFunctionBegin;
  PetscCall(PetscStrallocpy(name, &source->path));
  source->path[length] = '\0';
  if (name[length] == ':') source->dataset = name + length + 1;
  if (name[length] == '[' && isdigit((unsigned char)name[length + 1]))
    source->part = (int)strtol(name + length + 1, NULL, 10);
  else if (name[length] == '[') ParseExtension(name + length, source);

  PetscCall(Sniff(source, &head));
  if (source->format == &hdf5_format && NetcdfTakes(source)) source->format = &netcdf_format;
  const Format *format = source->format;
  Require(format || source->bytes > 0, "%s is empty", name);
  Require(format || !(HeadIsGzip(&head) || HeadHas(&head, 0, "PK\3\4", 4)),
          "%s is a gzip or zip archive; unpack it first", name);
  Require(format, "%s is not a " FORMAT_NAMES " file", name);
  Require(!source->dataset || format == &hdf5_format || format == &netcdf_format || format == &npz_format,
          "%s names a dataset, but the file is not HDF5, NetCDF or .npz", name);
  Require(source->part < 0 || format == &fits_format || format == &tiff_format,
          "%s ends in a number in brackets, but the file is neither FITS nor TIFF", name);
  Require(!source->extension[0] || format == &fits_format, "%s names an extension, but the file is not FITS",
          name);
  if (format->state_size) PetscCall(PetscCalloc(format->state_size, &source->state));
  PetscCall(format->open(source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceOpen(const char *name, const char *usual, Source *source) {
  PetscFunctionBegin;
  *source = (Source){.name = name, .usual = usual, .part = -1, .channels = 1};
  const PetscErrorCode code = Open(source);
  if (code) PetscCall(SourceClose(source));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceClose(Source *source) {
  PetscFunctionBegin;
  if (source->state) source->format->close(source);
  if (source->file) fclose(source->file);
  PetscCall(PetscFree(source->state));
  PetscCall(PetscFree(source->path));
  *source = (Source){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceSetShape(Source *source, int axes, const int64_t shape[]) {
  int64_t values = 1;

  PetscFunctionBegin;
  for (; axes > SOURCE_MAX_AXES && shape[0] == 1; axes--) shape++;
  Require(axes >= 1 && axes <= SOURCE_MAX_AXES, "%s holds an array of %d axes, but 1 to %d are needed",
          source->name, axes, SOURCE_MAX_AXES);
  for (int axis = 0; axis < axes; axis++) {
    Require(shape[axis] != 0, "%s holds an empty array", source->name);
    Require(shape[axis] > 0 && shape[axis] <= SOURCE_MAX_SIDE && shape[axis] <= SOURCE_MAX_VALUES / values,
            "%s claims a size beyond the limits (2^31 - 1 along an axis, 2^48 in all)", source->name);
    values *= source->shape[axis] = shape[axis];
  }
  source->axes = axes;
  source->columns = shape[axes - 1];
  source->rows = axes > 1 ? shape[axes - 2] : 1;
  source->images = values / (source->rows * source->columns);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SourceInterleave(Source *source) {
  source->interleaved = true, source->channels = 3;
  source->axes--;
  source->columns = source->rows;
  source->rows = source->shape[source->axes - 2];
  source->images /= source->rows;
}

PetscErrorCode SourceRead(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  Source stored = *source; /* in which each row is an image */

  PetscFunctionBegin;
  if (!source->interleaved) PetscFunctionReturn(source->format->read(source, image, first, count, values));
  stored.axes++, stored.channels = 1;
  stored.images *= source->rows, stored.rows = source->columns, stored.columns = 3;
  for (int64_t i = 0; i < count; i++)
    PetscCall(source->format->read(&stored, image * source->rows + first + i, 0, stored.rows,
                                   values + 3 * i * stored.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceReadBytes(const Source *source, int64_t offset, size_t count, void *bytes) {
  PetscFunctionBegin;
  for (size_t done = 0; done < count;) {
    const ssize_t got = pread(fileno(source->file), (char *)bytes + done, count - done, offset + done);
    if (got < 0 && errno == EINTR) continue;
    Require(got >= 0, "%s cannot be read: %s", source->name, strerror(errno));
    Require(got > 0, "%s is truncated", source->name);
    done += got;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SourceCheckClaim(const Source *source, double claimed, double held) {
  PetscFunctionBegin;
  Require(claimed <= held,
          "%s is truncated or damaged: its header claims more than its %" PRId64 " bytes hold", source->name,
          source->bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}
