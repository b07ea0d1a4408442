/* A Gaussian in canonical form, exp(-x'Qx / 2 + b'x), whose Q comes with no factor.
 *
 * PO needs eta ~ N(b, Q). With D the diagonal of Q and M' M = D^(-1/2) Q D^(-1/2), that is
 *
 *   eta = b + D^(1/2) M' z,   z ~ N(0, I).
 *
 * The scaling removes the unknowns' units, and often much of the condition number. */
#pragma once

#include "models/sample/root.h"
#include "models/sample/sample.h"

typedef struct {
  Mat Q; /* NULL if none was given */
  Vec b;
  Vec diagonal, scale; /* D and D^(1/2) */
  Root root;           /* which of the next two is M */
  Mat factor;
  ChebyshevRoot chebyshev;
  Vec z;
} Canonical;

/* All collective. */

/* Reads Q and b, which join the chain's fingerprint, and makes the root. Refuses a Q that is not symmetric
 * and positive definite. The form must start as zeros, and needs destroying even after a refusal. */
PetscErrorCode CanonicalLoad(const SampleSettings *settings, PofGibbs gibbs, Canonical *form);

/* eta ~ N(b, Q), or eta = b when `stream` is NULL. */
PetscErrorCode CanonicalPerturb(const Canonical *form, const PofStream *stream, Vec eta);

PetscErrorCode CanonicalDestroy(Canonical *form);
