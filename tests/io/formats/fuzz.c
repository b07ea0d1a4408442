/* libFuzzer targets, chosen by POFIELD_FUZZ_TARGET; jobs/fuzz builds and runs them. Any input must be read,
 * or refused as bad input in one line. */
#include "cli/arguments.h"
#include "io/formats/source.h"
#include "io/formats/table.h"
#include "io/formats/tiff_description.h"
#include "io/matrix.h"

#include <sys/mman.h>
#include <unistd.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

enum { MAX_COLUMNS = 1 << 14, MAX_READS = 4 };

static void (*target)(const uint8_t *bytes, size_t size);
static Failure failure;
static int file;
static char path[64];

static void Expect(bool holds) {
  if (holds) return;
  fprintf(stderr, "last message: %s\n", failure.message);
  abort();
}

static bool Accepted(PetscErrorCode code) {
  Expect(!code ||
         (code == PETSC_ERR_USER_INPUT && strstr(failure.message, path) && !strchr(failure.message, '\n')));
  return !code;
}

static void Store(const uint8_t *bytes, size_t size) {
  Expect(!ftruncate(file, (off_t)size) && pwrite(file, bytes, size, 0) == (ssize_t)size);
}

/* Reads the last and first rows of the last few images. */
static void FuzzArray(const Format *format, const uint8_t *bytes, size_t size) {
  const Format *found;
  Source source;

  Store(bytes, size);
  if (!Accepted(SourceDetect(path, &found)) || found != format || !Accepted(SourceOpen(path, NULL, &source)))
    return;
  Expect(source.channels == 1 || source.channels == 3);
  for (int axis = 0; axis < 2 && source.place.known; axis++)
    Expect(isfinite(source.place.origin[axis]) && isfinite(source.place.spacing[axis]) &&
           source.place.spacing[axis] != 0);
  if (source.columns <= MAX_COLUMNS) {
    double *row = malloc(source.columns * (source.channels + source.alpha) * sizeof *row);
    for (int64_t image = PetscMax(source.images - MAX_READS, 0); image < source.images; image++)
      if (Accepted(format->read(&source, image, source.rows - 1, 1, row)))
        Accepted(format->read(&source, image, 0, 1, row));
    free(row);
  }
  Expect(!SourceClose(&source));
}

static void FuzzNpy(const uint8_t *bytes, size_t size) { FuzzArray(&npy_format, bytes, size); }

static void FuzzTiff(const uint8_t *bytes, size_t size) { FuzzArray(&tiff_format, bytes, size); }

static void FuzzNpz(const uint8_t *bytes, size_t size) { FuzzArray(&npz_format, bytes, size); }

static void FuzzEsri(const uint8_t *bytes, size_t size) { FuzzArray(&esri_format, bytes, size); }

static void FuzzNetcdf(const uint8_t *bytes, size_t size) { FuzzArray(&netcdf_format, bytes, size); }

static void FuzzTable(const uint8_t *bytes, size_t size) {
  const int axes = 1 + size % POF_MAX_AXES;
  Table table;

  Store(bytes, size);
  if (!Accepted(TableRead(path, axes, &table))) return;
  Expect(table.rows > 0 && table.columns > 0);
  for (int64_t i = 0; i < table.rows * table.columns; i++) Expect(isfinite(table.values[i]));
  for (int column = 0; table.names && column < table.columns; column++) Expect(table.names[column]);
  double *shifts = malloc(table.rows * axes * sizeof *shifts);
  Accepted(ShiftsRead(path, table.rows, axes, shifts));
  free(shifts);
  Expect(!TableDestroy(&table));
}

/* Whatever the text, the counts and strides must address exactly the pages claimed. */
static void FuzzDescription(const uint8_t *bytes, size_t size) {
  char *text = strndup((const char *)bytes, size);
  TiffDescription description;
  int64_t last = 0;

  TiffDescriptionParse(text, 1 + size % 3, &description);
  for (int axis = 0; axis < PAGE_AXES; axis++)
    last += (description.count[axis] - 1) * description.stride[axis];
  Expect(last == description.pages - 1 && !strchr(description.unit, '\n'));
  free(text);
}

/* Matrix Market or PETSc binary. The entries must be in order, and within the rows asked for. */
static void FuzzMatrix(const uint8_t *bytes, size_t size) {
  MatrixFile matrix;

  Store(bytes, size);
  if (!Accepted(MatrixOpen(path, &matrix))) return;
  const int64_t first = size % 2 ? matrix.rows / 2 : 0;
  const bool read = Accepted(MatrixRead(&matrix, first, matrix.rows));
  Expect(matrix.count <= matrix.most_entries && matrix.most_entries <= (int64_t)size);
  for (int64_t i = 0; read && i < matrix.count; i++) {
    const MatrixEntry *entry = &matrix.entries[i];
    Expect(entry->row >= first && entry->row < matrix.rows && isfinite(entry->value));
    Expect(entry->column >= 0 && entry->column < matrix.columns);
    Expect(!i || entry[-1].row < entry->row ||
           (entry[-1].row == entry->row && entry[-1].column < entry->column));
  }
  Expect(!MatrixClose(&matrix));
}

/* One option of each kind. A value stays on its line. */
static void FuzzConfig(const uint8_t *bytes, size_t size) {
  static const Option table[] = {{"config", "FILE", NULL, "", 0},
                                 {"psf", "SIGMA", "1", "", 0},
                                 {"prior", "SHAPE,RATE", NULL, "", 0},
                                 {"resume", NULL, NULL, "", 0},
                                 {"mask", "FILES...", NULL, "", OPTION_LIST},
                                 {"term", "T", NULL, "", OPTION_REPEATS},
                                 {0}};
  Options options;

  Store(bytes, size);
  Expect(!OptionsCreate("fuzz", (const Option *const[MAX_TABLES]){table}, &options));
  const bool read = Accepted(OptionsReadConfig(&options, path));
  for (const Option *option = table; read && option->name; option++) {
    const Words words = OptionWords(&options, option->name);
    Expect(words.count <= 1 || option->flags);
    for (int i = 0; i < words.count; i++) Expect(!strchr(words.words[i], '\n'));
  }
  Expect(!OptionsDestroy(&options));
}

int LLVMFuzzerInitialize(PETSC_UNUSED int *argc, PETSC_UNUSED char ***argv) {
  const char *name = getenv("POFIELD_FUZZ_TARGET");

  Expect(name);
  target = !strcmp(name, "npy")           ? FuzzNpy
           : !strcmp(name, "tiff")        ? FuzzTiff
           : !strcmp(name, "npz")         ? FuzzNpz
           : !strcmp(name, "esri")        ? FuzzEsri
           : !strcmp(name, "netcdf")      ? FuzzNetcdf
           : !strcmp(name, "table")       ? FuzzTable
           : !strcmp(name, "config")      ? FuzzConfig
           : !strcmp(name, "matrix")      ? FuzzMatrix
           : !strcmp(name, "description") ? FuzzDescription
                                          : NULL;
  file = memfd_create("input", 0);
  snprintf(path, sizeof path, "/proc/self/fd/%d", file);
  PetscErrorHandlingInitialized = PETSC_TRUE; /* without MPI, whose leaks would hide ours */
  Expect(target && file >= 0 && !PetscPushErrorHandler(FailureRecord, &failure));
  return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
  target(bytes, size);
  return 0;
}
