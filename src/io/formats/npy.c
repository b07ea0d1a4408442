/* NumPy's .npy: a signature, a Python dictionary, and the raw array. */
#include "io/formats/npy.h"

#include <errno.h>
#include <sys/mman.h>

enum { BLOCK_BYTES = 1 << 16 };

typedef struct {
  NpyHeader header;
  unsigned char *map; /* the whole file, for Fortran order only */
} Npy;

static bool Recognizes(const Head *head) { return HeadHas(head, 0, "\x93NUMPY", 6); }

static const char *SkipSpace(const char *text) { return text + strspn(text, " \t\r\n"); }

/* What follows 'key': in the dictionary, or an empty string. */
static const char *Find(const char *header, const char *key) {
  const char *at = strstr(header, key);

  if (!at) return "";
  at += strlen(key);
  if (*at != '\'' && *at != '"') return "";
  at = SkipSpace(at + 1);
  return *at == ':' ? SkipSpace(at + 1) : "";
}

/* '<f8' and the like */
static bool ParseType(const char *text, SampleType *type) {
  const char quote = *text++;
  char *end;

  if (quote != '\'' && quote != '"') return false;
  type->swapped = *text == (HOST_IS_LITTLE_ENDIAN ? '>' : '<');
  if (*text && strchr("<>|=", *text)) text++;
  if (!*text || !strchr("buif", *text)) return false;
  type->kind = *text == 'f' ? SAMPLE_FLOAT : *text == 'i' ? SAMPLE_SIGNED : SAMPLE_UNSIGNED;
  const long size = strtol(text + 1, &end, 10);
  if (*end != quote || size < 1 || size > 16) return false;
  type->bits = 8 * (int)size;
  return SampleTypeIsKnown(*type);
}

/* (3, 4), (3,) or (); Python 2 wrote (3L, 4L) */
static bool ParseShape(const char *text, int *axes, int64_t shape[]) {
  if (*text != '(') return false;
  for (*axes = 0, text = SkipSpace(text + 1); *text != ')';) {
    char *end;
    if (*text < '0' || *text > '9' || *axes == NPY_MAX_AXES) return false;
    shape[(*axes)++] = strtoll(text, &end, 10);
    text = SkipSpace(end + (*end == 'L'));
    if (*text == ',') text = SkipSpace(text + 1);
    else if (*text != ')') return false;
  }
  return true;
}

PetscErrorCode NpyParseHeader(const char *name, const unsigned char bytes[], int64_t count,
                              NpyHeader *header) {
  char text[NPY_MAX_HEADER];
  int64_t length = 0;

  PetscFunctionBegin;
  Require(count >= 12, "%s is truncated", name);
  Require(!memcmp(bytes, "\x93NUMPY", 6), "%s holds something other than a NumPy array", name);
  Require(bytes[6] >= 1 && bytes[6] <= 3, "%s is .npy version %d, but only 1 to 3 are known", name, bytes[6]);
  const int lead = bytes[6] == 1 ? 10 : 12;
  for (int i = lead - 1; i >= 8; i--) length = length << 8 | bytes[i];
  header->start = lead + length;
  Require(header->start <= NPY_MAX_HEADER, "%s has a damaged .npy header: it is too long", name);
  Require(header->start <= count, "%s is truncated", name);
  memcpy(text, bytes + lead, length);
  text[length] = '\0';

  const char *type = Find(text, "descr"), *order = Find(text, "fortran_order");
  header->fortran = !strncmp(order, "True", 4);
  Require(*type && (header->fortran || !strncmp(order, "False", 5)) &&
              ParseShape(Find(text, "shape"), &header->axes, header->shape),
          "%s has a damaged .npy header", name);
  Require(ParseType(type, &header->type),
          "%s does not hold real numbers; save it as floats, integers or booleans", name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Open(Source *source) {
  Npy *npy = source->state;
  const NpyHeader *header = &npy->header;
  const int64_t count = PetscMin(source->bytes, NPY_MAX_HEADER);
  unsigned char bytes[NPY_MAX_HEADER];

  PetscFunctionBegin;
  PetscCall(SourceReadBytes(source, 0, count, bytes));
  PetscCall(NpyParseHeader(source->name, bytes, count, &npy->header));
  PetscCall(SourceSetShape(source, header->axes, header->shape));
  const int64_t end = header->start + SourceValueCount(source) * (header->type.bits / 8);
  PetscCall(SourceCheckClaim(source, end, source->bytes));
  if (header->fortran) {
    void *map = mmap(NULL, source->bytes, PROT_READ, MAP_SHARED, fileno(source->file), 0);
    Require(map != MAP_FAILED, "%s cannot be mapped (%s); save it in C order", source->name, strerror(errno));
    npy->map = map;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In Fortran order the first axis varies fastest, so a row is scattered over the whole file. */
void NpyGather(const Source *source, const NpyHeader *header, const unsigned char bytes[], int64_t image,
               int64_t first, int64_t count, double values[]) {
  const int size = header->type.bits / 8;

  if (source->axes == 4) image = image / source->shape[1] + image % source->shape[1] * source->shape[0];
  for (int64_t column = 0; column < source->columns; column++)
    for (int64_t row = 0; row < count; row++) {
      const int64_t index = image + source->images * (first + row + source->rows * column);
      SamplesDecode(header->type, bytes + header->start + index * size, 1,
                    &values[row * source->columns + column]);
    }
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const Npy *npy = source->state;
  const int64_t size = npy->header.type.bits / 8, total = count * source->columns;
  const int64_t start = npy->header.start + (image * source->rows + first) * source->columns * size;
  unsigned char block[BLOCK_BYTES];

  PetscFunctionBegin;
  if (npy->map) NpyGather(source, &npy->header, npy->map, image, first, count, values);
  else
    for (int64_t done = 0; done < total; done += BLOCK_BYTES / size) {
      const int64_t step = PetscMin(BLOCK_BYTES / size, total - done);
      PetscCall(SourceReadBytes(source, start + done * size, step * size, block));
      SamplesDecode(npy->header.type, block, step, values + done);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  const Npy *npy = source->state;

  if (npy->map) munmap(npy->map, source->bytes);
}

const Format npy_format = {"npy", Recognizes, sizeof(Npy), Open, Read, Close};
