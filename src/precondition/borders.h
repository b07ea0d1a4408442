/* The preconditioner of super-resolution, as a PCShell: the alias solve, plus local solves wherever the data
 * are far scarcer than the alias blocks assume. */
#pragma once

#include "operators/camera.h"
#include "precondition/alias.h"
#include "precondition/stencil.h"
#include "priors/prior.h"

#include <petscpc.h>

typedef struct BordersData *Borders;

/* All collective. What it is given must outlive it, and it must outlive the PC. Where the alias blocks are Q
 * exactly, it is their solve alone. Otherwise the local solves are lagged, and it adds that state to the
 * chain.
 */
PetscErrorCode BordersCreate(const AliasBlocks *blocks, const Camera *camera, const NoiseForm *noise,
                             const PriorForm *prior, PofGibbs gibbs, PC pc, Borders *borders);
PetscErrorCode BordersDestroy(Borders *borders);

/* Before each solve, once the blocks have the current precisions. */
PetscErrorCode BordersUpdate(Borders borders);

/* While a model is being fitted, its weights change too, and the fit says when the local solves are rebuilt.
 */
typedef enum { FIT_NEAR, FIT_MOVED, FIT_ENDED } FitProgress;
PetscErrorCode BordersFollowFit(Borders borders, FitProgress progress);

/* Frees the local solves, once the sweeps are over. */
PetscErrorCode BordersRelease(Borders borders);

/* Roughly what the local solves of a model with no masks take on the fullest rank. It needs no weights or
 * ratios.
 */
PetscErrorCode BordersBytes(const LocalModel *model, int ranks, double *bytes);
