/* The layout of a real field in Fourier space.
 *
 * Decimation by d folds together the d field frequencies f + q m that share a frame frequency f. Counted from
 * the most negative, they are nu = nu0(f) + alpha m for alpha = 0, ..., d - 1, on each axis: the aliases of
 * f.
 *
 * Frame frequencies lie in lines, in the order of the FFT's output, and each line is cut into packs of LANES;
 * the last pack of a line is padded with zeros. A vector holds LANES complex numbers for each pack and alias.
 * It is the unitary half spectrum, with the frequencies whose conjugates are not stored scaled by sqrt(2), so
 * that PETSc's dot product is that of the fields. Neither this order nor the padding depends on the number of
 * ranks. */
#pragma once

#include "grid/lanes.h"
#include "grid/transform.h"

/* A pack's kind says which axes fold in the field's Nyquist frequency there, one bit an axis. */
enum { PACK_KINDS = 1 << POF_MAX_AXES };

typedef struct {
  Grid grid;
  int aliases;                     /* of one frame frequency */
  int line_axis;                   /* along which a line runs */
  int64_t line_length, line_packs; /* frequencies and packs in a line */
  Slab lines;                      /* this rank's */
  int64_t packs;                   /* this rank's */
  uint8_t *kinds;                  /* of each pack */
  uint8_t *doubled;                /* of each pack: the lanes whose conjugates are not stored, one bit each */
  Lanes scales[1 << LANES];        /* for each such set */
  Workspace workspace;             /* for all the transforms to and from it */
  /* The stored frequencies whose conjugates are stored too. */
  PetscInt *paired;
  Vec partners;
  VecScatter mirror;
} Spectrum;

/* Both collective. */
PetscErrorCode SpectrumCreate(const Grid *grid, Spectrum **spectrum);
PetscErrorCode SpectrumDestroy(Spectrum **spectrum);

/* Collective. A zeroed vector in this layout. */
PetscErrorCode SpectrumCreateVec(const Spectrum *spectrum, Vec *v);

/* The length of such a vector, over all ranks. */
int64_t SpectrumLength(const Grid *grid);

/* The frame frequency at a place on one of this rank's lines. */
void SpectrumLocate(const Spectrum *spectrum, int64_t line, int64_t place, Index frequency);

/* nu0(f), in cycles across the torus. */
int64_t LowestAlias(const Grid *grid, int axis, int64_t frequency);

/* The frame frequency whose lowest alias is the field's Nyquist frequency, or -1. */
int64_t NyquistFrequency(const Grid *grid, int axis);

/* Collective. Projects onto the spectra of real fields. White noise becomes the spectrum of white noise. */
PetscErrorCode SpectrumSymmetrise(Spectrum *spectrum, Vec v);

/* Multiplies each value by a function of one axis's frequency in cycles a pixel, or adds that function. */
typedef double complex (*AxisFunction)(int axis, double cycles, const void *context);
typedef enum { SPECTRUM_MULTIPLY, SPECTRUM_ADD } SpectrumOperation;
PetscErrorCode SpectrumCombine(const Spectrum *spectrum, SpectrumOperation operation, AxisFunction function,
                               const void *context, Complexes values[]);

/* 1 or sqrt(2), in each lane. */
INLINE Lanes PackScale(const Spectrum *spectrum, int64_t pack) {
  return spectrum->scales[spectrum->doubled[pack]];
}

INLINE int64_t SpectrumCount(const Spectrum *spectrum) { return spectrum->packs * spectrum->aliases; }

/* The global index of this rank's first double. */
INLINE int64_t SpectrumStart(const Spectrum *spectrum) {
  return spectrum->lines.first * spectrum->line_packs * spectrum->aliases * COMPLEXES_DOUBLES;
}

/* Vectors as Complexes, in the manner of VecGetArray. */
#define GetComplexesRead(v, coefficients) VecGetArrayRead(v, (const double **)(coefficients))
#define RestoreComplexesRead(v, coefficients) VecRestoreArrayRead(v, (const double **)(coefficients))
#define GetComplexes(v, coefficients) VecGetArray(v, (double **)(coefficients))
#define RestoreComplexes(v, coefficients) VecRestoreArray(v, (double **)(coefficients))
