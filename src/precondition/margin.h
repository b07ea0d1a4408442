/* The correction for the margin across one axis: the slab of the torus that the frames do not all cover.
 *
 * Along the slab the model repeats from cell to cell, so an FFT leaves one band matrix for each frequency.
 * With A the slab's part of Q, and A0 the same with no margin, the correction is A^-1 - A0^-1: what the
 * margin adds to the inverse that the alias blocks give. It is positive, since A <= A0, and it dies away from
 * the margin.
 *
 * Where two of a volume's margins cross, they make a tube along an edge. An FFT along that leaves band
 * matrices too. A0 then keeps one of the two margins, so the correction is positive again, and undoes that
 * one's share. */
#pragma once

#include "precondition/stencil.h"

typedef struct MarginData *Margin;

/* All collective. `pixels` is any vector on the field's pixels. */
PetscErrorCode MarginCreate(const LocalModel *model, int across, Vec pixels, Margin *margin);
PetscErrorCode MarginDestroy(Margin *margin);

/* Takes the slab's part of a residual and solves; then adds `scale` times the answer to a field. */
PetscErrorCode MarginSolve(Margin margin, Vec residual);
PetscErrorCode MarginAdd(Margin margin, double scale, Vec field);

/* The bytes that it would take, over all ranks. */
PetscErrorCode MarginBytes(const LocalModel *model, int across, double *bytes);
