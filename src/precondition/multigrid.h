/* A V-cycle for  A + ratio H'H,  where A is a Matern precision and H reads the field at sites.
 *
 * Coarse grids hold B-splines whose degree is A's order, and A is discretised afresh on each. Sites enter the
 * smoother exactly, so precise data do not slow it; only where they crowd a coarse grid are they lumped onto
 * its diagonal. Nothing here depends on the partition, or on earlier ratios. */
#pragma once

#include "operators/matern.h"
#include "operators/sites.h"

typedef struct MultigridData *Multigrid;

/* All collective. The operator must outlive it. With `direct` there is one level: a Cholesky solve. */
PetscErrorCode MultigridCreate(Matern *matern, Sites sites, bool direct, Multigrid *multigrid);
PetscErrorCode MultigridDestroy(Multigrid *multigrid);

/* The factors are those of `factored`, which is at least the ratio, and are kept while it stays the same. */
PetscErrorCode MultigridSetRatio(Multigrid multigrid, double ratio, double factored);

PetscErrorCode MultigridCycle(Multigrid multigrid, Vec b, Vec x);

/* The cells of the grid that a cycle solves by Cholesky's method. It does not communicate. */
double MultigridCoarsest(const Grid *grid, MaternForm form);
