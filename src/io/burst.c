#include "io/burst.h"

int64_t BurstPixelsIn(const Burst *burst, Slab rows) {
  const StackInfo *info = StackGetInfo(burst->frames);
  return rows.count * info->shape[1] * (info->axes == 3 ? info->shape[2] : 1);
}

bool IsBayerPattern(const char *text) {
  return !strcmp(text, "RGGB") || !strcmp(text, "BGGR") || !strcmp(text, "GRBG") || !strcmp(text, "GBRG");
}

PetscErrorCode BurstRead(const Burst *burst, int frame, int colour, Slab rows, double values[],
                         double weights[]) {
  const int64_t count = BurstPixelsIn(burst, rows), columns = StackGetInfo(burst->frames)->shape[1];
  const int channel = *burst->bayer ? 0 : colour;

  PetscFunctionBegin;
  if (burst->weights) PetscCall(StackRead(burst->weights, frame, channel, rows.first, rows.count, weights));
  for (int64_t i = 0; i < count; i++) {
    if (!burst->weights) weights[i] = 1;
    if (isnan(weights[i]) || (burst->power < 0 && weights[i] == INFINITY)) weights[i] = 0;
    Require(weights[i] >= 0 && isfinite(weights[i]), "%s %s holds %.6g; %s must be finite and not negative",
            burst->uncertainty ? "the extension" : SETTING("weights"),
            StackGetName(burst->weights, PetscMin(frame, StackGetInfo(burst->weights)->frames - 1)),
            weights[i], burst->uncertainty ? burst->uncertainty : "weights");
    if (burst->power < 0 && weights[i] > 0) weights[i] = pow(weights[i], burst->power);
  }
  if (burst->masks) PetscCall(StackRead(burst->masks, frame, channel, rows.first, rows.count, values));
  for (int64_t i = 0; i < count && burst->masks; i++)
    if ((values[i] == 0) != burst->flags || isnan(values[i])) weights[i] = 0;
  for (int64_t i = 0; i < count && *burst->bayer && colour != WHOLE_MOSAIC; i++)
    if (burst->bayer[(rows.first + i / columns) % 2 * 2 + i % columns % 2] != "RGB"[colour]) weights[i] = 0;
  PetscCall(StackRead(burst->frames, frame, channel, rows.first, rows.count, values));
  for (int64_t i = 0; i < count; i++)
    if (weights[i] == 0 || !isfinite(values[i]) || values[i] >= burst->saturation) values[i] = weights[i] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int64_t Mirrored(int64_t i, int64_t n) { return i < n ? llabs(i) : 2 * (n - 1) - i; }

/* The binomial filter of 3 x 3 gives R + 2 G + B at every site. Mirroring at the edges keeps the pattern. */
static PetscErrorCode ReadLuminance(const Burst *burst, int frame, Slab rows, double values[]) {
  const int64_t *shape = StackGetInfo(burst->frames)->shape, n = shape[1],
                first = PetscMax(rows.first - 1, 0);
  const Slab wider = {first, rows.count ? PetscMin(rows.first + rows.count + 1, shape[0]) - first : 0};
  double *raw, *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(wider.count * n, &raw, wider.count * n, &weights));
  PetscCall(BurstRead(burst, frame, WHOLE_MOSAIC, wider, raw, weights));
  for (int64_t i = rows.first; i < rows.first + rows.count; i++)
    for (int64_t j = 0; j < n; j++, values++) {
      *values = 0;
      for (int tap = 0; tap < 9 && !isnan(*values); tap++) {
        const int down = tap / 3 - 1, across = tap % 3 - 1;
        const int64_t at = (Mirrored(i + down, shape[0]) - first) * n + Mirrored(j + across, n);
        *values += weights[at] > 0 ? raw[at] * (2 - abs(down)) * (2 - abs(across)) : NAN;
      }
    }
  PetscCall(PetscFree2(raw, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BurstReadGrey(void *context, int frame, Slab rows, double values[]) {
  const Burst *burst = context;
  const int64_t count = BurstPixelsIn(burst, rows);
  double *own, *weights;

  PetscFunctionBegin;
  if (*burst->bayer) PetscFunctionReturn(ReadLuminance(burst, frame, rows, values));
  PetscCall(PetscMalloc2(count, &own, count, &weights));
  PetscCall(PetscArrayzero(values, count));
  for (int channel = 0; channel < StackGetInfo(burst->frames)->channels; channel++) {
    PetscCall(BurstRead(burst, frame, channel, rows, own, weights));
    for (int64_t i = 0; i < count; i++) values[i] += weights[i] > 0 ? own[i] : NAN;
  }
  PetscCall(PetscFree2(own, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

FrameName BurstName(const Burst *burst, int frame) {
  const int64_t count = StackGetInfo(burst->frames)->frames;
  const char *file = StackGetName(burst->frames, frame);
  FrameName name;

  if (count > 1 && strcmp(file, StackGetName(burst->frames, (frame + 1) % count)) == 0)
    snprintf(name.text, sizeof name.text, "frame %" PRId64 " of %s", StackStoredFrame(burst->frames, frame),
             file);
  else snprintf(name.text, sizeof name.text, "%s", file);
  return name;
}

PetscErrorCode BurstClose(Burst *burst) {
  PetscFunctionBegin;
  if (burst->masks) PetscCall(StackClose(&burst->masks));
  if (burst->weights) PetscCall(StackClose(&burst->weights));
  if (burst->frames) PetscCall(StackClose(&burst->frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}
