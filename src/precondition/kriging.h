/* The preconditioner of kriging, as a PCShell: the inverse of  gamma_x A + gamma_n H'H,  where A is a Matern
 * precision and H reads the field at sites. It is exact by FFT or Cholesky, and one V-cycle by multigrid. */
#pragma once

#include "operators/sites.h"
#include "priors/matern.h"

typedef enum { SOLVER_AUTO, SOLVER_FFT, SOLVER_CHOLESKY, SOLVER_MULTIGRID } KrigingSolver;

/* The data's term. It is all zeros for a field with no data. */
typedef struct {
  Sites sites; /* read only at creation */
  Mat H;
  double *gamma;
} SiteTerm;

typedef struct KrigingData *Kriging;

/* Collective. What it is given must outlive it, and it must outlive the PC. `varying` says
 * that gamma_n / gamma_x changes from sweep to sweep. */
PetscErrorCode KrigingCreate(KrigingSolver solver, const MaternPriorForm *prior, SiteTerm data, bool varying,
                             PC pc, Kriging *kriging);
PetscErrorCode KrigingDestroy(Kriging *kriging);

/* Before each solve. */
PetscErrorCode KrigingUpdate(Kriging kriging);

INLINE const char *SolverName(KrigingSolver solver) {
  return solver == SOLVER_FFT ? "fft" : solver == SOLVER_CHOLESKY ? "cholesky" : "multigrid";
}
