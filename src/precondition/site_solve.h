/* Solving with  E^-1 + ratio H'H,  where E is diagonal and the sparse H touches few cells. */
#pragma once

#include "precondition/direct.h"

typedef enum {
  AMONG_CELLS, /* factors the matrix on the cells that H touches; any number of sites may share them */
  AMONG_SITES  /* factors  I / ratio + H E H'  for Woodbury's identity; smaller, when sites are wide and apart
                */
} SiteSpace;

typedef struct SiteSolveData *SiteSolve;

/* All collective. H must outlive it. */
PetscErrorCode SiteSolveCreate(Mat H, SiteSpace space, SiteSolve *solve);
PetscErrorCode SiteSolveDestroy(SiteSolve *solve);
PetscErrorCode SiteSolveFactor(SiteSolve solve, Vec E, double ratio);

/* Changes b on the cells that H touches, so that E b becomes the solution. */
PetscErrorCode SiteSolveAdjust(SiteSolve solve, Vec b);
