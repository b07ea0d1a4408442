/* The preconditioner of super-resolution, as a PCShell: the alias solve, plus local solves wherever the data
 * are far scarcer than the alias blocks assume. */
#pragma once

#include "precondition/alias.h"
#include "precondition/corner.h"
#include "precondition/hole.h"
#include "precondition/margin.h"

#include <petscpc.h>

typedef struct {
  const AliasBlocks *blocks;
  Fourier *fourier;
  Margin margins[POF_MAX_AXES];
  Corner corner;
  Hole hole;
  Vec pixels; /* NULL while there are no local solves */
  PetscLogEvent event;
} Borders;

/* All collective. The alias solve alone, until the local solves are built. It must outlive the PC. */
PetscErrorCode BordersCreate(const AliasBlocks *blocks, Fourier *fourier, PC pc, Borders **borders);
PetscErrorCode BordersDestroy(Borders **borders);

/* Builds the local solves afresh. They follow gamma_x by themselves, but not the ratios of precisions. */
PetscErrorCode BordersBuild(Borders *borders, const LocalModel *model);

/* Roughly what the local solves of a model with no masks take on the fullest rank. It needs no weights or
 * ratios.
 */
PetscErrorCode BordersBytes(const LocalModel *model, int ranks, double *bytes);
