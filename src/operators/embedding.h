/* A stationary covariance C on a torus, where it is diagonal in Fourier space (circulant embedding).
 *
 * Its eigenvalues are the spectrum of the continuous field, with the aliases that sampling folds in. So the
 * covariance of two cells is the Matern's, summed over the ways round the torus. */
#pragma once

#include "grid/fft.h"
#include "operators/covariance.h"

typedef struct {
  Fft *fft;
  Vec pixels;          /* what EmbeddingFilter works on, in place */
  double *eigenvalues; /* in the order of the FFT's output */
} Embedding;

typedef enum { BY_COVARIANCE, BY_ROOT } Filter;

/* All collective. */
PetscErrorCode EmbeddingCreate(const Grid *torus, Embedding **embedding);
PetscErrorCode EmbeddingDestroy(Embedding **embedding);
PetscErrorCode EmbeddingSetCovariance(Embedding *embedding, const Covariance *covariance);

/* Scales C to this variance, which a range as long as the torus would otherwise exceed. */
PetscErrorCode EmbeddingSetVariance(Embedding *embedding, double variance);

/* pixels = C pixels, or C^(1/2) pixels. */
PetscErrorCode EmbeddingFilter(Embedding *embedding, Filter filter);
