/* NumPy's .npz: a zip archive of .npy files, through libzip. */
#include "io/formats/npy.h"

#include <zip.h>

enum { BLOCK_BYTES = 1 << 16, BLOCK_VALUES = 1 << 12 };

typedef struct {
  zip_int64_t index;
  zip_file_t *file;
  int64_t position, size; /* once inflated */
  bool stored;            /* and so open to seeking */
  NpyHeader header;
  unsigned char *whole; /* for Fortran order only */
} Member;

typedef struct {
  zip_t *archive;
  Member data, mask;
  bool masked;
  double *mask_row;
} Npz;

#define RequireSound(condition, cause)                                                                       \
  Require(condition, "%s is a truncated or damaged .npz file (%s)", source->name, cause)

/* By the name of the first member. */
static bool Recognizes(const Head *head) {
  return HeadHas(head, 0, "PK\3\4", 4) && head->length > 30 &&
         HeadHas(head, 30 + head->bytes[26] + 256 * head->bytes[27] - 4, ".npy", 4);
}

static PetscErrorCode ReadOn(const Source *source, Member *member, int64_t count, unsigned char bytes[]) {
  unsigned char beyond;

  PetscFunctionBegin;
  const int64_t position = member->position;
  member->position = INT64_MAX; /* after a failure, the member is opened anew */
  for (int64_t done = 0, got; done < count; done += got) {
    got = zip_fread(member->file, bytes + done, count - done);
    RequireSound(got > 0, got ? zip_file_strerror(member->file) : "an array ends early");
  }
  if (position + count == member->size) /* libzip compares the checksum on meeting the end */
    RequireSound(zip_fread(member->file, &beyond, 1) >= 0, zip_file_strerror(member->file));
  member->position = position + count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A deflated member can only be read forwards. */
static PetscErrorCode ReadBytes(const Source *source, Member *member, int64_t offset, int64_t count,
                                unsigned char bytes[]) {
  zip_t *archive = ((const Npz *)source->state)->archive;
  unsigned char skipped[BLOCK_BYTES];

  PetscFunctionBegin;
  if (!member->file || offset < member->position) {
    if (member->file) zip_fclose(member->file);
    member->file = zip_fopen_index(archive, member->index, 0), member->position = 0;
    Require(member->file, "%s holds an array that cannot be unpacked (%s)", source->name,
            zip_strerror(archive));
  }
  if (member->stored && offset - member->position > BLOCK_BYTES) {
    RequireSound(!zip_fseek(member->file, offset, SEEK_SET), zip_file_strerror(member->file));
    member->position = offset;
  }
  while (member->position < offset)
    PetscCall(ReadOn(source, member, PetscMin(offset - member->position, BLOCK_BYTES), skipped));
  PetscCall(ReadOn(source, member, count, bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenMember(const Source *source, zip_int64_t index, Member *member) {
  zip_t *archive = ((const Npz *)source->state)->archive;
  unsigned char bytes[NPY_MAX_HEADER];
  zip_stat_t status;

  PetscFunctionBegin;
  RequireSound(!zip_stat_index(archive, index, 0, &status), zip_strerror(archive));
  member->index = index, member->stored = status.comp_method == ZIP_CM_STORE;
  const double expansion = member->stored                         ? 1
                           : status.comp_method == ZIP_CM_DEFLATE ? EXPANSION_DEFLATE
                                                                  : EXPANSION_ANY;
  PetscCall(SourceCheckClaim(source, status.size, fmin(status.comp_size, source->bytes) * expansion));
  member->size = (int64_t)status.size;
  const int64_t count = PetscMin(member->size, NPY_MAX_HEADER);
  PetscCall(ReadBytes(source, member, 0, count, bytes));
  PetscCall(NpyParseHeader(source->name, bytes, count, &member->header));
  double claimed = member->header.type.bits / 8.0;
  for (int axis = 0; axis < member->header.axes; axis++)
    claimed = fmin(claimed * member->header.shape[axis], 0x1p64);
  PetscCall(SourceCheckClaim(source, member->header.start + claimed, member->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -1 if there is no such array. */
static zip_int64_t Locate(zip_t *archive, const char *name) {
  char member[PETSC_MAX_PATH_LEN];

  snprintf(member, sizeof member, "%s.npy", name + (*name == '/'));
  return zip_name_locate(archive, member, 0);
}

/* A masked array is saved as `data` and `mask`, which may be one False for all. */
static PetscErrorCode OpenMask(const Source *source, zip_int64_t index) {
  Npz *npz = source->state;
  const NpyHeader *data = &npz->data.header, *mask = &npz->mask.header;
  unsigned char all = 1;

  PetscFunctionBegin;
  PetscCall(OpenMember(source, index, &npz->mask));
  const bool bytes = mask->type.bits == 8 && mask->type.kind == SAMPLE_UNSIGNED;
  if (bytes && !mask->axes) PetscCall(ReadBytes(source, &npz->mask, mask->start, 1, &all));
  npz->masked = all;
  Require(!npz->masked || (bytes && mask->axes == data->axes &&
                           !memcmp(mask->shape, data->shape, data->axes * sizeof *data->shape)),
          "%s has a mask that is not booleans of its data's shape; name one array, as in %s:data",
          source->name, source->path);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OpenArrays(const Source *source) {
  Npz *npz = source->state;
  const char *name = source->dataset ? source->dataset : source->usual;
  const zip_int64_t count = zip_get_num_entries(npz->archive, 0),
                    named = name ? Locate(npz->archive, name) : -1;
  const zip_int64_t data = Locate(npz->archive, "data"), mask = Locate(npz->archive, "mask");
  const bool masked =
      named < 0 && data >= 0 && mask >= 0 && count == 2 + (Locate(npz->archive, "fill_value") >= 0);
  const char *first = zip_get_name(npz->archive, 0, 0);

  PetscFunctionBegin;
  Require(named >= 0 || !source->dataset, "%s has no array %s", source->path, source->dataset);
  RequireSound(first, "it lists no array");
  Require(named >= 0 || masked || count == 1, "%s holds %" PRId64 " arrays; name one, as in %s:%.*s",
          source->name, (int64_t)count, source->path,
          (int)PetscMin(strcspn(first, "\r\n"), strlen(first) - 4), first);
  PetscCall(OpenMember(source, masked ? data : PetscMax(named, 0), &npz->data));
  if (masked) PetscCall(OpenMask(source, mask));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Npz *npz = source->state;

  PetscFunctionBegin;
  npz->archive = zip_open(source->path, ZIP_RDONLY, NULL);
  RequireSound(npz->archive, "its list of arrays cannot be read");
  PetscCall(OpenArrays(source));
  PetscCall(SourceSetShape(source, npz->data.header.axes, npz->data.header.shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* `count` values of one row, from a column on. */
static PetscErrorCode ReadRun(const Source *source, Member *member, int64_t image, int64_t row,
                              int64_t column, int64_t count, double values[]) {
  const NpyHeader *header = &member->header;
  const int64_t size = header->type.bits / 8, index = (image * source->rows + row) * source->columns + column;
  unsigned char block[BLOCK_VALUES * sizeof(long double)];

  PetscFunctionBegin;
  PetscCall(ReadBytes(source, member, header->start + index * size, count * size, block));
  SamplesDecode(header->type, block, count, values);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadRow(const Source *source, Member *member, int64_t image, int64_t row,
                              double values[]) {
  PetscFunctionBegin;
  if (member->header.fortran && !member->whole) {
    PetscCall(PetscMalloc1(member->size, &member->whole));
    const PetscErrorCode code = ReadBytes(source, member, 0, member->size, member->whole);
    if (code) PetscCall(PetscFree(member->whole));
    PetscCall(code);
  }
  if (member->whole) NpyGather(source, &member->header, member->whole, image, row, 1, values);
  else
    for (int64_t column = 0; column < source->columns; column += BLOCK_VALUES)
      PetscCall(ReadRun(source, member, image, row, column, PetscMin(BLOCK_VALUES, source->columns - column),
                        values + column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  Npz *npz = source->state;

  PetscFunctionBegin;
  if (npz->masked && !npz->mask_row) PetscCall(PetscMalloc1(source->columns, &npz->mask_row));
  for (int64_t row = first; row < first + count; row++, values += source->columns) {
    PetscCall(ReadRow(source, &npz->data, image, row, values));
    if (!npz->masked) continue;
    PetscCall(ReadRow(source, &npz->mask, image, row, npz->mask_row));
    for (int64_t column = 0; column < source->columns; column++)
      if (npz->mask_row[column] != 0) values[column] = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void CloseMember(Member *member) {
  if (member->file) zip_fclose(member->file);
  (void)PetscFree(member->whole);
}

static void Close(Source *source) {
  Npz *npz = source->state;

  CloseMember(&npz->data);
  CloseMember(&npz->mask);
  if (npz->archive) zip_discard(npz->archive);
  (void)PetscFree(npz->mask_row);
}

const Format npz_format = {"npz", Recognizes, sizeof(Npz), Open, Read, Close};
