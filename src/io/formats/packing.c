#include "io/formats/packing.h"

#include <float.h>

static void Append(Packing *packing, double sentinel) {
  for (int i = 0; i < packing->sentinel_count; i++)
    if (packing->sentinels[i] == sentinel) return;
  if (packing->sentinel_count < MAX_SENTINELS) packing->sentinels[packing->sentinel_count++] = sentinel;
}

static double RoundToHalf(double value) {
  int exponent;
  const double fraction = frexp(value, &exponent);

  return ldexp(rint(ldexp(fraction, 11)), exponent - 11);
}

void PackingAddSentinel(Packing *packing, SampleType type, double sentinel) {
  if (!isfinite(sentinel)) return; /* missing as it is */
  if (type.kind != SAMPLE_FLOAT || type.bits > 32) Append(packing, sentinel);
  else if (type.bits == 16) Append(packing, RoundToHalf(sentinel));
  else {
    if (fabs(sentinel) < FLT_MAX) Append(packing, (float)sentinel);
    /* The extreme float is often printed to six digits, or given as the extreme double. */
    if (fabs(sentinel) > (1 - 1e-5) * FLT_MAX) Append(packing, copysign(FLT_MAX, sentinel));
  }
}

PetscErrorCode PackingSetScale(Packing *packing, const char *name, double scale, double offset) {
  PetscFunctionBegin;
  Require(isfinite(scale) && scale != 0 && isfinite(offset),
          "%s has a scale of %g and an offset of %g, by which its values cannot be unpacked", name, scale,
          offset);
  packing->scaled = scale != 1 || offset != 0;
  packing->scale = scale, packing->offset = offset;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool PackingIsPlain(const Packing *packing) {
  return packing->wrap == 0 && !packing->sentinel_count && !packing->bounded && !packing->scaled;
}

void PackingApply(const Packing *packing, int64_t count, double values[]) {
  if (PackingIsPlain(packing)) return;
  for (int64_t i = 0; i < count; i++) {
    const double stored = values[i] < 0 ? values[i] + packing->wrap : values[i];
    bool missing = packing->bounded && (stored < packing->least || stored > packing->greatest);
    for (int k = 0; k < packing->sentinel_count; k++) missing |= stored == packing->sentinels[k];
    values[i] = missing ? NAN : packing->scaled ? packing->scale * stored + packing->offset : stored;
  }
}
