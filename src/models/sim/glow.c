/* The glow lessens the fringes about it by its own size. So it is the residuals' regression on the fringes of
 * a field of ones, window by window, shrunk by the share of its variance that noise would explain (a Wiener
 * filter). */
#include "core/hooks.h"
#include "grid/window.h"
#include "models/describe.h"
#include "models/sim/light_state.h"

static const double WINDOW = 3; /* frame pixels */

PetscErrorCode LightAllowGlow(Light light, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(GridCreateVec(&light->modulation->frame, 1, &light->glow));
  PetscCall(PofGibbsAddVector(gibbs, "glow", light->glow));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each pixel's precision for the glow, and that times its own estimate. */
static PetscErrorCode Regress(Light light, const double glow[], double precisions[], double estimates[]) {
  const Modulation *modulation = light->modulation;
  const Patterns *patterns = &modulation->patterns;
  const NoiseForm *noise = NoiseGetForm(light->posterior->noise);
  const int64_t length = modulation->frame.cells[1];
  const double *excess, *weights;
  Vec residuals;

  PetscFunctionBegin;
  PetscCall(TermResiduals(NoiseGetTerm(light->posterior->noise), light->posterior->x, &residuals));
  PetscCall(VecGetArrayRead(residuals, &excess));
  PetscCall(VecGetArrayRead(noise->weights, &weights));
  for (int64_t row = 0, at = 0; row < modulation->frame.rows.count; row++)
    for (int l = 0; l < patterns->frame_count; l++) {
      const double complex start =
          ComplexDepth(patterns, l) * ModulationFringe(modulation, patterns->carrier_of[l], row);
      for (int64_t j = 0, i = row * length; j < length; j++, i++, at++) {
        const double fringe = creal(FringeAt(modulation, patterns->carrier_of[l], start, j)),
                     weight = *noise->gamma * weights[at] * fringe;
        precisions[i] += weight * fringe;
        estimates[i] += weight * (excess[at] + fringe * glow[i]);
      }
    }
  PetscCall(VecRestoreArrayRead(noise->weights, &weights));
  PetscCall(VecRestoreArrayRead(residuals, &excess));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LightFitGlow(Light light) {
  const Grid *frame = &light->modulation->frame;
  const int64_t size = GridLocalSize(frame);
  const double pooled = 4 * M_PI * WINDOW * WINDOW, count = (double)Volume(frame->cells);
  double *glow, *precisions, *estimates, excess = 0;

  PetscFunctionBegin;
  if (!light->glow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc2(size, &precisions, size, &estimates));
  PetscCall(VecGetArray(light->glow, &glow));
  PetscCall(Regress(light, glow, precisions, estimates));
  for (int k = 0; k < 2; k++)
    PetscCall(GridSmooth(frame, EDGE_IS_ZERO, (double[]){WINDOW, WINDOW, 0}, k ? estimates : precisions));
  for (int64_t i = 0; i < size; i++) {
    glow[i] = precisions[i] > 0 ? estimates[i] / precisions[i] : 0;
    excess += glow[i] * estimates[i] * pooled / count;
  }
  SumOverRanks(frame->comm, 1, &excess);
  const double shrinkage = excess > 1.5 + 6 * sqrt(2 * pooled / count) ? 1 - 1 / excess : 0;
  for (int64_t i = 0; i < size; i++) glow[i] *= shrinkage;
  PetscCall(VecRestoreArray(light->glow, &glow));
  PetscCall(PetscFree2(precisions, estimates));
  PetscCall(LightRefresh(light));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LightDescribeGlow(Light light, Result *result) {
  const Grid *frame = &light->modulation->frame;
  const double *glow;
  double size;

  PetscFunctionBegin;
  if (!light->glow) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecNorm(light->glow, NORM_2, &size));
  size /= sqrt((double)Volume(frame->cells));
  PetscCall(ResultAddNumbers(result, "glow_rms", 0, NULL, &size));
  NoteFitted(result->summary, "glow");
  if (size > 0) AddModelLine(result, "Light out of focus: it varies about the background by %.3g rms.", size);
  PetscCall(VecGetArrayRead(light->glow, &glow));
  PetscCall(AddSharedImage(result, "glow", frame, glow));
  PetscCall(VecRestoreArrayRead(light->glow, &glow));
  PetscFunctionReturn(PETSC_SUCCESS);
}
