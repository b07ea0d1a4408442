/* Stored numbers of any width, turned into doubles. */
#pragma once

#include "core/together.h"

typedef enum { SAMPLE_UNSIGNED, SAMPLE_SIGNED, SAMPLE_FLOAT } SampleKind;

typedef struct {
  SampleKind kind;
  int bits;     /* integers narrower than 16 bits are packed, from each byte's high bit */
  bool swapped; /* the byte order is not this machine's */
} SampleType;

#define HOST_IS_LITTLE_ENDIAN (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)

bool SampleTypeIsKnown(SampleType type);

/* `bytes` needs no alignment. */
void SamplesDecode(SampleType type, const unsigned char bytes[], int64_t count, double values[]);
