/* The preconditioner of super-resolution, as a PCShell: the alias solve, plus local solves wherever the data
 * are far scarcer than the alias blocks assume. */
#pragma once

#include "precondition/alias.h"
#include "precondition/corner.h"
#include "precondition/hole.h"
#include "precondition/margin.h"
#include "precondition/ties.h"

#include <petscpc.h>

typedef struct {
  const AliasBlocks *blocks;
  Fourier *fourier;
  Margin margins[POF_MAX_AXES];
  Corner corner;
  Hole hole;
  Ties ties;  /* NULL unless the prior has weights */
  Vec pixels; /* NULL while the alias solve is all there is */
  Vec tied;   /* a spectrum, for the ties */
  PetscLogEvent event;
} Borders;

/* All collective. The alias solve alone, until the local solves are built. It must outlive the PC. */
PetscErrorCode BordersCreate(const AliasBlocks *blocks, Fourier *fourier, PC pc, Borders **borders);
PetscErrorCode BordersDestroy(Borders **borders);

/* Builds the local solves afresh. They follow gamma_x by themselves, but not the ratios of precisions. */
PetscErrorCode BordersBuild(Borders *borders, const LocalModel *model);

/* Follows the weights of a gradient prior, which are relative to the alias blocks' gamma_x. */
PetscErrorCode BordersSetWeights(Borders *borders, Vec weights);

/* Roughly what the local solves of a model with no masks take on the fullest rank. It needs no weights or
 * ratios.
 */
PetscErrorCode BordersBytes(const LocalModel *model, int ranks, double *bytes);
