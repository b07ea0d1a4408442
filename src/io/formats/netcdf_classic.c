/* The header is a count of records, and three lists: dimensions, attributes and variables. Numbers are
 * big-endian, and everything is padded to 4 bytes. The variables that have the unlimited dimension are
 * interleaved, a record at a time. */
#include "io/formats/netcdf_classic.h"

enum { MAX_NAME = 256, MAX_RANK = 1024 };

typedef struct {
  const Source *source;
  int version, count_bytes;
  int64_t position;
  bool damaged; /* from then on every number reads as 0 */
  int64_t dimension_count, *lengths;
} Header;

bool NetcdfIsClassic(const Head *head) {
  return HeadHas(head, 0, "CDF\1", 4) || HeadHas(head, 0, "CDF\2", 4) || HeadHas(head, 0, "CDF\5", 4);
}

static int64_t ReadNumber(Header *header, int bytes, int64_t greatest) {
  uint64_t number = 0;

  for (int i = 0; i < bytes && !header->damaged; i++) {
    const int byte = getc(header->source->file);
    header->damaged = byte == EOF;
    number = number << 8 | (unsigned char)byte;
  }
  header->position += bytes;
  header->damaged |= greatest < 0 || number > (uint64_t)greatest;
  return header->damaged ? 0 : (int64_t)number;
}

/* Of things that take at least a byte each. */
static int64_t ReadCount(Header *header) {
  return ReadNumber(header, header->count_bytes, header->source->bytes - header->position);
}

static void Skip(Header *header, int64_t bytes) {
  header->position += (bytes + 3) / 4 * 4;
  header->damaged |= header->position > header->source->bytes ||
                     fseeko(header->source->file, header->position, SEEK_SET) != 0;
}

static void SkipName(Header *header) { Skip(header, ReadNumber(header, header->count_bytes, MAX_NAME)); }

static int ReadTypeSize(Header *header) {
  static const int sizes[] = {0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8};
  const int size = sizes[ReadNumber(header, 4, header->version == 5 ? 11 : 6)];

  header->damaged |= !size;
  return size;
}

static int64_t ReadListLength(Header *header) {
  Skip(header, 4); /* the tag */
  const int64_t length = ReadCount(header);
  header->damaged |= length > header->source->bytes / 8;
  return header->damaged ? 0 : length;
}

static void SkipAttributes(Header *header) {
  for (int64_t left = ReadListLength(header); left > 0 && !header->damaged; left--) {
    SkipName(header);
    const int size = ReadTypeSize(header);
    Skip(header, size * ReadCount(header));
  }
}

/* Returns the offset at which the last variable's values end. */
static double MeasureVariables(Header *header, int64_t records) {
  double end = 0, first_record_end = 0, padded_record = 0, bare_record = 0;
  int64_t record_variables = 0;

  for (int64_t left = ReadListLength(header); left > 0 && !header->damaged; left--) {
    bool in_records = false;
    double bytes = 1;

    SkipName(header);
    for (int64_t rank = ReadNumber(header, header->count_bytes, MAX_RANK); rank > 0; rank--) {
      const int64_t dimension = ReadNumber(header, header->count_bytes, header->dimension_count - 1);
      if (header->damaged) return 0;
      if (header->lengths[dimension]) bytes = fmin(bytes * header->lengths[dimension], 0x1p64);
      else in_records = true;
    }
    SkipAttributes(header);
    bytes *= ReadTypeSize(header);
    Skip(header, header->count_bytes); /* a size, which may have overflowed */
    const double stop = bytes + ReadNumber(header, header->version == 1 ? 4 : 8, INT64_MAX);
    if (!in_records) end = fmax(end, stop);
    else {
      first_record_end = fmax(first_record_end, stop);
      padded_record += 4 * ceil(bytes / 4), bare_record = bytes, record_variables++;
    }
  }
  if (!records) return end;
  return fmax(end, first_record_end + (records - 1) * (record_variables == 1 ? bare_record : padded_record));
}

PetscErrorCode NetcdfCheckClassic(const Source *source) {
  Header header = {.source = source};

  PetscFunctionBegin;
  rewind(source->file);
  header.version = (int)(ReadNumber(&header, 4, INT64_MAX) & 0xff);
  header.count_bytes = header.version == 5 ? 8 : 4;
  const int64_t records = ReadNumber(&header, header.count_bytes, INT64_MAX);
  header.dimension_count = ReadListLength(&header);
  PetscCall(PetscMalloc1(header.dimension_count, &header.lengths));
  for (int64_t i = 0; i < header.dimension_count && !header.damaged; i++) {
    SkipName(&header);
    header.lengths[i] = ReadNumber(&header, header.count_bytes, INT64_MAX);
  }
  SkipAttributes(&header);
  const double end = MeasureVariables(&header, records);
  PetscCall(PetscFree(header.lengths));
  Require(!header.damaged, "%s has a truncated or damaged NetCDF header", source->name);
  PetscCall(SourceCheckClaim(source, end, source->bytes));
  PetscFunctionReturn(PETSC_SUCCESS);
}
