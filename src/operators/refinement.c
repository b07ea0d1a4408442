#include "operators/refinement.h"

/* The taps are the binomial coefficients of degree + 1, over 2^degree. */
Subdivision SubdivisionOf(int degree, int factor) {
  Subdivision subdivision = {2, -(degree + 1) / 2, degree + 2, {ldexp(1, -degree)}};

  if (factor == 1) return (Subdivision){1, 0, 1, {1}};
  for (int t = 1; t < subdivision.count; t++)
    subdivision.taps[t] = subdivision.taps[t - 1] * (degree + 2 - t) / t;
  return subdivision;
}

INLINE void AddStrided(int64_t count, double tap, const double *restrict from, int64_t from_step,
                       double *restrict to, int64_t to_step) {
  for (int64_t i = 0; i < count; i++) to[i * to_step] += tap * from[i * from_step];
}

/* Adds to `to` along an axis within a row. The coarse row has the shape (outer, length, inner). */
INLINE void AlongAxis(bool refining, const Subdivision *along, int64_t outer, int64_t length, int64_t inner,
                      const double from[], double to[]) {
  const int64_t fine_length = 2 * length;

  if (along->factor == 1) AddStrided(outer * length * inner, 1, from, 1, to, 1);
  for (int64_t line = 0; line < outer && along->factor == 2; line++)
    for (int t = 0; t < along->count; t++)
      for (int64_t start = 0, end; start < length; start = end) { /* a run ends where the fine cells wrap */
        const int64_t first = Wrap(2 * start + along->low + t, fine_length);
        const int64_t coarse = (line * length + start) * inner, fine = (line * fine_length + first) * inner;
        const double *source = from + (refining ? coarse : fine), tap = along->taps[t];
        const int64_t from_step = refining ? 1 : 2, to_step = refining ? 2 : 1;
        double *target = to + (refining ? fine : coarse);
        end = PetscMin(length, start + (fine_length - first + 1) / 2);
        if (inner == 1) AddStrided(end - start, tap, source, from_step, target, to_step);
        for (int64_t j = 0; j < end - start && inner > 1; j++)
          AddStrided(inner, tap, source + j * from_step * inner, 1, target + j * to_step * inner, 1);
      }
}

VECTORISED static void RefineRows(const Refinement *refinement, double values[]) {
  const Grid *fine = &refinement->fine, *coarse = &refinement->coarse;
  const Subdivision *along = refinement->along;
  double *blend = refinement->rows[0], *half = refinement->rows[1];

  for (int64_t row = 0; row < fine->rows.count; row++) {
    double *to = values + row * GridRowSize(fine);
    memset(blend, 0, GridRowSize(coarse) * sizeof *blend);
    for (int t = 0; t < along->count; t++) {
      const int64_t origin = fine->rows.first + row - along->low - t;
      if (origin % along->factor) continue;
      AddStrided(GridRowSize(coarse), along->taps[t],
                 HaloRow(&refinement->coarse_halo, origin / along->factor - coarse->rows.first), 1, blend, 1);
    }
    if (fine->axes == 3) {
      memset(half, 0, coarse->cells[1] * fine->cells[2] * sizeof *half);
      AlongAxis(true, &along[2], coarse->cells[1], coarse->cells[2], 1, blend, half);
    }
    AlongAxis(true, &along[1], 1, coarse->cells[1], fine->cells[2], fine->axes == 3 ? half : blend, to);
  }
}

VECTORISED static void RestrictRows(const Refinement *refinement, double values[]) {
  const Grid *fine = &refinement->fine, *coarse = &refinement->coarse;
  const Subdivision *along = refinement->along;
  double *blend = refinement->rows[0], *half = refinement->rows[1];

  for (int64_t row = 0; row < coarse->rows.count; row++) {
    const int64_t first = along->factor * (coarse->rows.first + row) + along->low - fine->rows.first;
    double *to = values + row * GridRowSize(coarse);
    memset(blend, 0, GridRowSize(fine) * sizeof *blend);
    memset(half, 0, coarse->cells[1] * fine->cells[2] * sizeof *half);
    memset(to, 0, GridRowSize(coarse) * sizeof *to);
    for (int t = 0; t < along->count; t++)
      AddStrided(GridRowSize(fine), along->taps[t], HaloRow(&refinement->fine_halo, first + t), 1, blend, 1);
    AlongAxis(false, &along[1], 1, coarse->cells[1], fine->cells[2], blend, fine->axes == 3 ? half : to);
    if (fine->axes == 3) AlongAxis(false, &along[2], coarse->cells[1], coarse->cells[2], 1, half, to);
  }
}

static PetscErrorCode Transfer(Refinement *refinement, bool refining, Vec from, Vec to) {
  const double *source;
  double *target;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(from, &source));
  PetscCall(VecGetArray(to, &target));
  PetscCall(HaloFill(refining ? &refinement->coarse_halo : &refinement->fine_halo, source));
  if (refining) RefineRows(refinement, target);
  else RestrictRows(refinement, target);
  PetscCall(VecRestoreArray(to, &target));
  PetscCall(VecRestoreArrayRead(from, &source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementAdd(Refinement *refinement, Vec coarse, Vec fine) {
  return Transfer(refinement, true, coarse, fine);
}

static PetscErrorCode Refine(Mat P, Vec coarse, Vec fine) {
  Refinement *refinement;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(P, &refinement));
  PetscCall(VecSet(fine, 0));
  PetscCall(RefinementAdd(refinement, coarse, fine));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Restrict(Mat P, Vec fine, Vec coarse) {
  Refinement *refinement;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(P, &refinement));
  PetscCall(Transfer(refinement, false, fine, coarse));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementCreate(const Grid *fine, const Index factor, int degree, Refinement **handle) {
  const int64_t first = (fine->rows.first + factor[0] - 1) / factor[0];
  const int64_t end = (fine->rows.first + fine->rows.count + factor[0] - 1) / factor[0];
  const int reach = degree / 2 + 1;
  Refinement *refinement;

  PetscFunctionBegin;
  PetscCall(PetscNew(&refinement));
  *handle = refinement;
  Grid *coarse = &refinement->coarse;
  refinement->fine = *coarse = *fine;
  coarse->rows = (Slab){first, end - first};
  for (int a = 0; a < POF_MAX_AXES; a++) {
    coarse->cells[a] /= factor[a];
    refinement->along[a] = SubdivisionOf(degree, (int)factor[a]);
  }
  PetscCall(HaloCreate(fine, reach, &refinement->fine_halo));
  PetscCall(HaloCreate(coarse, reach, &refinement->coarse_halo));
  PetscCall(PetscMalloc2(GridRowSize(fine), &refinement->rows[0], GridRowSize(fine), &refinement->rows[1]));
  PetscCall(ShellCreate(fine->comm, (PetscInt)GridLocalSize(fine), (PetscInt)GridLocalSize(coarse),
                        refinement, Refine, Restrict, &refinement->P));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RefinementDestroy(Refinement **refinement) {
  PetscFunctionBegin;
  if (!*refinement) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatDestroy(&(*refinement)->P));
  PetscCall(HaloDestroy(&(*refinement)->fine_halo));
  PetscCall(HaloDestroy(&(*refinement)->coarse_halo));
  PetscCall(PetscFree2((*refinement)->rows[0], (*refinement)->rows[1]));
  PetscCall(PetscFree(*refinement));
  PetscFunctionReturn(PETSC_SUCCESS);
}
