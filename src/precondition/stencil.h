/* Rows of Q / gamma_x in pixel space, with the frames' kernels cut short: what the local solves assemble. */
#pragma once

#include "grid/window.h"
#include "operators/differences.h"
#include "operators/warp.h"

/* The super-resolution model, as a preconditioner sees it. The arrays are the caller's. */
typedef struct {
  Grid grid;
  Index seen; /* the frames' shape; the rest of the torus is margin */
  int frame_count;
  const double *shifts; /* [k * axes + a] */
  Psf psf;
  Difference prior;
  const double *ratios;  /* gamma_k / gamma_x */
  const double *typical; /* each frame's weight, as the alias blocks have it */
  Vec weights;           /* on the torus, one component a frame */
  bool rough;            /* a hole is built in haste, with its data term lumped */
  double cut;            /* if set, the share of a kernel's largest tap below which the others are dropped */
  bool graded;           /* those vary from place to place, and only a far lower one counts as scarce */
  bool filtered;         /* by a colour mosaic, so only the mean of 2 x 2 weights says how scarce data are */
  Vec edges;             /* the adaptive prior's weights, or NULL */
  double power;          /* and its power */
  const double *loose;   /* not 0 in the cells where those are so low that the hole must take them; or NULL */
  struct {
    Warp warp;
    const double *ratios;
    Vec weights;
  } warped; /* the true frames, if those above only stand for them */
} LocalModel;

/* A frame's shift in whole cells. Its pixel i looks at cell i + this. */
INLINE int64_t WholeShift(const LocalModel *model, int k, int axis) {
  return axis < model->grid.axes ? llround(model->shifts[k * model->grid.axes + axis]) : 0;
}

/* Whether frame k's rectangle covers this coordinate. */
INLINE bool FrameCovers(const LocalModel *model, int k, int axis, int64_t cell) {
  return Wrap(cell - WholeShift(model, k, axis), model->grid.cells[axis]) < model->seen[axis];
}

/* The cells along an axis that some frame does not cover. They run past the end of the torus. */
Slab UncoveredCells(const LocalModel *model, int axis);

/* Their field pixels, and some more on each side, under the data; fewer for a volume's tube. */
Slab MarginDepths(const LocalModel *model, int axis, bool tube);

typedef struct {
  Index offset;
  int64_t place; /* the offset, as a step within a row's box */
  double value;
  Index phase, cells; /* the offset is cells * factor + phase */
} Tap;

typedef struct {
  const LocalModel *model;
  int *starts; /* frame k has the taps starts[k] to starts[k + 1] */
  Tap *taps;
  Index reach;      /* a row spans the offsets -reach to reach */
  double shares[2]; /* of the adaptive prior's two orders */
  Kernel row;       /* the row last built */
  Window edges;     /* the model's, for the caller to fill if it has any */
} Stencil;

/* The weight of the pixel of frame k that looks at a cell, whose coordinates are not wrapped. */
typedef double (*CellWeight)(const void *context, int k, const Index cell);

/* The CellWeight of frames with no masks, which end only across the axes in a set, one bit an axis. */
typedef struct {
  const LocalModel *model;
  int margins;
} Cover;

double CoverWeight(const void *cover, int k, const Index cell);

PetscErrorCode StencilCreate(const LocalModel *model, Stencil *stencil);
PetscErrorCode StencilDestroy(Stencil *stencil);

/* Builds the row of one field pixel. `lumped` moves the data's part of it to the diagonal. */
void StencilRow(Stencil *stencil, const Index pixel, CellWeight weight, const void *context, bool lumped);
