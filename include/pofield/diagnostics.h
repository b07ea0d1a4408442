/* Convergence diagnostics of one scalar (Vehtari, Gelman, Simpson, Carpenter and Buerkner, 2021). */
#pragma once

#include <pofield/types.h>

typedef struct {
  double mean, sd;
  double ess;  /* bulk effective sample size */
  double rhat; /* rank-normalised split R-hat: the larger of the bulk and the folded value */
} PofDiagnostics;

/* Reads draws[chain * length + i]. ESS and R-hat are NaN for a constant, or for chains of under 4 draws. */
POF_EXPORT PetscErrorCode PofDiagnose(int chain_count, int64_t length, const double draws[],
                                      PofDiagnostics *diagnostics);
