/* Counter-based random numbers (Philox 4x32-10).
 *
 * A stream is a plain value with no state: variate number i is a function of the stream and of i. Index by
 * global position, and every partition over ranks draws the same numbers. Give each purpose its own fork, and
 * take one kind of variate from it. */
#pragma once

#include <petscvec.h>
#include <pofield/types.h>

typedef struct {
  uint32_t words[4];
} PofStream;

POF_EXPORT PofStream PofStreamFromSeed(uint64_t seed);

/* A stream that is independent of its parent, and of the forks with other labels. Labels and indices are
 * below 2^63. */
POF_EXPORT PofStream PofStreamFork(PofStream stream, uint64_t label);

/* Uniform on (0, 1), ends excluded. */
POF_EXPORT double PofStreamUniform(PofStream stream, uint64_t index);

/* Gamma with a positive shape and unit rate. */
POF_EXPORT double PofStreamGamma(PofStream stream, uint64_t index, double shape);

/* The standard normals numbered first, ..., first + count - 1. */
POF_EXPORT void PofStreamNormals(PofStream stream, uint64_t first, size_t count, double values[]);

/* Fills v with the standard normals numbered by its global indices. */
POF_EXPORT PetscErrorCode PofStreamFill(PofStream stream, Vec v);
