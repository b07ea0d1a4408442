/* NumPy's .npy: a signature, a Python dictionary, and the raw array. */
#include "io/formats/samples.h"
#include "io/formats/source.h"

#include <errno.h>
#include <sys/mman.h>

enum { MAX_HEADER = 1 << 14, MAX_STORED_AXES = 64, BLOCK_BYTES = 1 << 16 };

typedef struct {
  SampleType type;
  int64_t start;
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
    if (*text < '0' || *text > '9' || *axes == MAX_STORED_AXES) return false;
    shape[(*axes)++] = strtoll(text, &end, 10);
    text = SkipSpace(end + (*end == 'L'));
    if (*text == ',') text = SkipSpace(text + 1);
    else if (*text != ')') return false;
  }
  return true;
}

static PetscErrorCode Open(Source *source) {
  Npy *npy = source->state;
  unsigned char lead[12];
  char header[MAX_HEADER + 1];
  int64_t shape[MAX_STORED_AXES], length = 0;
  int axes;

  PetscFunctionBegin;
  PetscCall(SourceReadBytes(source, 0, sizeof lead, lead));
  Require(lead[6] >= 1 && lead[6] <= 3, "%s is .npy version %d, but only 1 to 3 are known", source->name,
          lead[6]);
  const int lead_bytes = lead[6] == 1 ? 10 : 12;
  for (int i = lead_bytes - 1; i >= 8; i--) length = length << 8 | lead[i];
  Require(length <= MAX_HEADER, "%s has a damaged .npy header: it is too long", source->name);
  PetscCall(SourceReadBytes(source, lead_bytes, length, header));
  header[length] = '\0';
  npy->start = lead_bytes + length;

  const char *type = Find(header, "descr"), *order = Find(header, "fortran_order");
  const bool fortran = !strncmp(order, "True", 4);
  Require(*type && (fortran || !strncmp(order, "False", 5)) &&
              ParseShape(Find(header, "shape"), &axes, shape),
          "%s has a damaged .npy header", source->name);
  Require(ParseType(type, &npy->type),
          "%s does not hold real numbers; save it as floats, integers or booleans", source->name);
  PetscCall(SourceSetShape(source, axes, shape));
  const int64_t end = npy->start + SourceValueCount(source) * (npy->type.bits / 8);
  PetscCall(SourceCheckClaim(source, end, source->bytes));
  if (fortran) {
    void *map = mmap(NULL, source->bytes, PROT_READ, MAP_SHARED, fileno(source->file), 0);
    Require(map != MAP_FAILED, "%s cannot be mapped (%s); save it in C order", source->name, strerror(errno));
    npy->map = map;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In Fortran order the first axis varies fastest, so a row is scattered over the whole file. */
static void Gather(const Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const Npy *npy = source->state;
  const int size = npy->type.bits / 8;

  if (source->axes == 4) image = image / source->shape[1] + image % source->shape[1] * source->shape[0];
  for (int64_t column = 0; column < source->columns; column++)
    for (int64_t row = 0; row < count; row++) {
      const int64_t index = image + source->images * (first + row + source->rows * column);
      SamplesDecode(npy->type, npy->map + npy->start + index * size, 1,
                    &values[row * source->columns + column]);
    }
}

static PetscErrorCode Read(Source *source, int64_t image, int64_t first, int64_t count, double values[]) {
  const Npy *npy = source->state;
  const int64_t size = npy->type.bits / 8, total = count * source->columns;
  const int64_t start = npy->start + (image * source->rows + first) * source->columns * size;
  unsigned char block[BLOCK_BYTES];

  PetscFunctionBegin;
  if (npy->map) Gather(source, image, first, count, values);
  else
    for (int64_t done = 0; done < total; done += BLOCK_BYTES / size) {
      const int64_t step = PetscMin(BLOCK_BYTES / size, total - done);
      PetscCall(SourceReadBytes(source, start + done * size, step * size, block));
      SamplesDecode(npy->type, block, step, values + done);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Close(Source *source) {
  const Npy *npy = source->state;

  if (npy->map) munmap(npy->map, source->bytes);
}

const Format npy_format = {"npy", Recognizes, sizeof(Npy), Open, Read, Close};
