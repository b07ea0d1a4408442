/* The inside of the light, which light.c and glow.c share. */
#pragma once

#include "models/sim/light.h"

/* The images whose products are taken: a frame's regressors, the last two for a field of ones, and the frame.
 */
enum { ONE, WIDE_FIELD, COSINE, SINE, FLAT_COSINE, FLAT_SINE, DATA, IMAGES, REGRESSORS = SINE + 1 };

struct LightData {
  Modulation *modulation;
  const Posterior *posterior;
  bool given;
  Vec data, corrected;
  Vec glow; /* on the frames' grid, or NULL */
  Brightness brightness;
  double background, offsets[MAX_PATTERNS];
};

typedef struct {
  double of[IMAGES][IMAGES];
} Products;

typedef struct {
  double of[IMAGES];
} Combination;

/* What a field of ones gives along a row. `start` is ModulationFringe. */
INLINE double complex FringeAt(const Modulation *modulation, int carrier, double complex start,
                               int64_t column) {
  const int64_t at = carrier * modulation->frame.cells[1] + column;
  return start * (modulation->cosines[at] + I * modulation->sines[at]);
}

/* gain depth exp(i phase) */
INLINE double complex ComplexDepth(const Patterns *patterns, int l) {
  return patterns->gains[l] * patterns->depths[l] * cexp(I * patterns->phases[l]);
}

/* Collective. Brings the corrected frames, and then the noise, up to date. */
PetscErrorCode LightRefresh(Light light);
