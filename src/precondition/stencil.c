#include "precondition/stencil.h"

static const double KERNEL_CUT = 2e-3; /* taps below this share of a kernel's largest are dropped */
static const double VOLUME_CUT = 0.01;
static const double COARSE_CUT = 0.03; /* under the adaptive prior, whose hole is large and inexact anyway */

Slab UncoveredCells(const LocalModel *model, int axis) {
  int64_t least = WholeShift(model, 0, axis), greatest = least;

  if (model->seen[axis] == model->grid.cells[axis]) return (Slab){0};
  for (int k = 1; k < model->frame_count; k++) {
    least = PetscMin(least, WholeShift(model, k, axis));
    greatest = PetscMax(greatest, WholeShift(model, k, axis));
  }
  return (Slab){model->seen[axis] + least, model->grid.cells[axis] - model->seen[axis] + greatest - least};
}

Slab MarginDepths(const LocalModel *model, int axis, bool tube) {
  const Slab cells = UncoveredCells(model, axis);
  const int64_t d = model->grid.factor[axis],
                overlap = tube ? 1 : PsfReach(&model->psf, axis) + (model->grid.axes == 2 ? 5 : 0);
  const int64_t count = PetscMin(d * cells.count + 2 * overlap, d * model->grid.cells[axis]);

  return (Slab){d * cells.first - (count - d * cells.count) / 2, count};
}

double CoverWeight(const void *context, int k, const Index cell) {
  const Cover *cover = context;

  for (int a = 0; a < POF_MAX_AXES; a++)
    if (cover->margins >> a & 1 && !FrameCovers(cover->model, k, a, cell[a])) return 0;
  return cover->model->typical[k];
}

static PetscErrorCode AddFrame(Stencil *stencil, int k) {
  const LocalModel *model = stencil->model;
  double fraction[POF_MAX_AXES], peak = 0, sum = 0;
  Index least = {0}, greatest = {0};
  const double usual_cut = model->edges ? COARSE_CUT : model->grid.axes == 3 ? VOLUME_CUT : KERNEL_CUT;
  int count = stencil->starts[k];
  Kernel kernel;

  PetscFunctionBegin;
  for (int a = 0; a < model->grid.axes; a++)
    fraction[a] = model->shifts[k * model->grid.axes + a] - (double)WholeShift(model, k, a);
  PetscCall(PsfKernel(&model->psf, &model->grid, fraction, &kernel));
  if (k == 0) PetscCall(PetscMalloc1(model->frame_count * Volume(kernel.shape), &stencil->taps));
  for (int64_t i = 0; i < Volume(kernel.shape); i++) peak = fmax(peak, fabs(kernel.values[i]));
  ForEachBelow (i, kernel.shape) {
    Tap tap = {.value = kernel.values[Ravel(i, kernel.shape)]};
    if (fabs(tap.value) < fmax(usual_cut, model->cut) * peak) continue;
    for (int a = 0; a < POF_MAX_AXES; a++) {
      tap.offset[a] = kernel.low[a] + i[a];
      tap.phase[a] = Wrap(tap.offset[a], model->grid.factor[a]);
      tap.cells[a] = FloorDivide(tap.offset[a], model->grid.factor[a]);
      least[a] = PetscMin(least[a], tap.offset[a]);
      greatest[a] = PetscMax(greatest[a], tap.offset[a]);
      stencil->reach[a] = PetscMax(stencil->reach[a], greatest[a] - least[a]);
    }
    stencil->taps[count++] = tap;
    sum += tap.value;
  }
  for (int t = stencil->starts[k]; t < count; t++) stencil->taps[t].value /= sum;
  stencil->starts[k + 1] = count;
  PetscCall(PetscFree(kernel.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A fractional power is not sparse. With q = 2 p - 1, its filter is L^q, which is replaced by its tangent at
 * a frequency typical of a margin: D'W D ~ L0^q ((1 - q) G'W G + q L w L / L0), for the Laplacian L. */
static void SetTangent(double power, double shares[2]) {
  const double L0 = 0.1, q = 2 * power - 1;

  shares[0] = pow(L0, q) * (1 - q);
  shares[1] = pow(L0, q - 1) * q;
}

PetscErrorCode StencilCreate(const LocalModel *model, Stencil *stencil) {
  const Grid pixels = GridRefine(&model->grid);

  PetscFunctionBegin;
  *stencil = (Stencil){.model = model};
  for (int a = 0; a < POF_MAX_AXES; a++) stencil->reach[a] = pixels.cells[a] > 1 ? 2 : 0; /* the prior's */
  SetTangent(model->power, stencil->shares);
  PetscCall(PetscCalloc1(model->frame_count + 1, &stencil->starts));
  for (int k = 0; k < model->frame_count; k++) PetscCall(AddFrame(stencil, k));
  for (int a = 0; a < POF_MAX_AXES; a++) {
    stencil->row.low[a] = -stencil->reach[a];
    stencil->row.shape[a] = 2 * stencil->reach[a] + 1;
  }
  for (int t = 0; t < stencil->starts[model->frame_count]; t++)
    stencil->taps[t].place = Ravel(stencil->taps[t].offset, stencil->row.shape);
  PetscCall(PetscMalloc1(Volume(stencil->row.shape), &stencil->row.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StencilDestroy(Stencil *stencil) {
  PetscFunctionBegin;
  PetscCall(WindowDestroy(&stencil->edges));
  PetscCall(PetscFree(stencil->starts));
  PetscCall(PetscFree(stencil->taps));
  PetscCall(PetscFree(stencil->row.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* D'D */
static void AddPrior(const Stencil *stencil, double centre[]) {
  const Grid pixels = GridRefine(&stencil->model->grid);
  DifferenceTap taps[MAX_DIFFERENCE_TAPS];
  const int count = DifferenceTaps(&pixels, stencil->model->prior, taps);

  for (int s = 0; s < count; s++)
    for (int t = 0; t < count; t++)
      if (taps[s].component == taps[t].component)
        centre[Ravel(taps[t].offset, stencil->row.shape) - Ravel(taps[s].offset, stencil->row.shape)] +=
            taps[s].value * taps[t].value;
}

static void AddAdaptivePrior(const Stencil *stencil, const Index pixel, double centre[]) {
  const Grid pixels = GridRefine(&stencil->model->grid);
  const double *shares = stencil->shares;
  DifferenceTap taps[MAX_DIFFERENCE_TAPS];

  for (int order = 0; order < 2; order++) {
    const int count = DifferenceTaps(&pixels, order ? DIFFERENCE_LAPLACIAN : DIFFERENCE_DIRECTIONAL, taps);
    for (const DifferenceTap *s = taps; s < taps + count; s++) {
      const double *w =
          WindowAt(&stencil->edges, &pixels, (Index){pixel[0] - s->offset[0], pixel[1] - s->offset[1]});
      const double weight =
          shares[order] * (order ? (w[0] + w[1] + w[2] + w[3]) / DIRECTIONS : w[s->component]);
      for (const DifferenceTap *t = taps; t < taps + count; t++)
        if (s->component == t->component)
          centre[Ravel(t->offset, stencil->row.shape) - Ravel(s->offset, stencil->row.shape)] +=
              weight * s->value * t->value;
    }
  }
}

void StencilRow(Stencil *stencil, const Index pixel, CellWeight weight, const void *context, bool lumped) {
  const LocalModel *model = stencil->model;
  double *centre = stencil->row.values + Volume(stencil->row.shape) / 2;
  Index phase, home;

  for (int a = 0; a < POF_MAX_AXES; a++) {
    phase[a] = Wrap(pixel[a], model->grid.factor[a]);
    home[a] = (pixel[a] - phase[a]) / model->grid.factor[a];
  }
  memset(stencil->row.values, 0, Volume(stencil->row.shape) * sizeof *centre);
  if (model->edges) AddAdaptivePrior(stencil, pixel, centre);
  else AddPrior(stencil, centre);
  for (int k = 0; k < model->frame_count; k++) {
    const Tap *first = stencil->taps + stencil->starts[k], *end = stencil->taps + stencil->starts[k + 1];
    for (const Tap *own = first; own < end; own++) {
      if (own->phase[0] != phase[0] || own->phase[1] != phase[1] || own->phase[2] != phase[2]) continue;
      const Index cell = {home[0] - own->cells[0], home[1] - own->cells[1], home[2] - own->cells[2]};
      const double share = model->ratios[k] * weight(context, k, cell) * own->value;
      if (lumped) *centre += fabs(share);
      else if (share != 0)
        for (const Tap *other = first; other < end; other++)
          centre[other->place - own->place] += share * other->value;
    }
  }
}
