#include "io/formats/samples.h"

bool SampleTypeIsKnown(SampleType type) {
  if (type.bits == 16 || type.bits == 32 || type.bits == 64) return true;
  if (type.kind == SAMPLE_FLOAT) return type.bits == 8 * sizeof(long double);
  return type.bits == 8 || (type.kind == SAMPLE_UNSIGNED && type.bits >= 1 && type.bits < 16);
}

/* IEEE half precision: a sign, 5 bits of exponent and 10 of fraction. */
static double Half(uint16_t bits) {
  const int exponent = bits >> 10 & 31, fraction = bits & 1023;
  const double size = exponent == 31 ? (fraction ? NAN : INFINITY)
                      : exponent     ? (1024 + fraction) * 0x1p-25 * (1 << exponent)
                                     : fraction * 0x1p-24;
  return bits >> 15 ? -size : size;
}

static void DecodePacked(int bits, const unsigned char bytes[], int64_t count, double values[]) {
  uint32_t window = 0;
  int held = 0;

  for (int64_t i = 0; i < count; i++) {
    for (; held < bits; held += 8) window = window << 8 | *bytes++;
    held -= bits;
    values[i] = window >> held & ((1U << bits) - 1);
  }
}

static inline void Load(void *restrict sample, const unsigned char *restrict bytes, size_t size,
                        bool swapped) {
  if (!swapped) memcpy(sample, bytes, size);
  else
    for (size_t i = 0; i < size; i++) ((unsigned char *)sample)[i] = bytes[size - 1 - i];
}

#define DECODE(Type, Convert)                                                                                \
  for (int64_t i = 0; i < count; i++) {                                                                      \
    Type sample;                                                                                             \
    Load(&sample, bytes + i * sizeof sample, sizeof sample, type.swapped);                                   \
    values[i] = Convert(sample);                                                                             \
  }                                                                                                          \
  return

void SamplesDecode(SampleType type, const unsigned char bytes[], int64_t count, double values[]) {
  if (type.kind == SAMPLE_FLOAT) switch (type.bits) {
    case 16: DECODE(uint16_t, Half);
    case 32: DECODE(float, (double));
    case 64: DECODE(double, (double));
    default: DECODE(long double, (double));
    }
  if (type.kind == SAMPLE_SIGNED) switch (type.bits) {
    case 8: DECODE(int8_t, (double));
    case 16: DECODE(int16_t, (double));
    case 32: DECODE(int32_t, (double));
    default: DECODE(int64_t, (double));
    }
  switch (type.bits) {
  case 8: DECODE(uint8_t, (double));
  case 16: DECODE(uint16_t, (double));
  case 32: DECODE(uint32_t, (double));
  case 64: DECODE(uint64_t, (double));
  default: DecodePacked(type.bits, bytes, count, values);
  }
}
