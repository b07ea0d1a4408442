/* Fitted outliers. A pixel far from the field's frame is dropped, as a cosmic ray; so is one that errs the
 * same way in every frame, as a hot pixel. Where residuals run large over several neighbouring pixels, as at
 * a cloud's edge, their weights fall. Gaussian noise is left as it is. */
#include "noise/kind.h"
#include "noise/suspects.h"

static const double FAR = 5;            /* standard deviations */
static const double APART = 5;          /* times the mean residual of all frames at that place in the scene */
static const double PATCH_WINDOW = 1.5; /* frame pixels */
static const double LEAST_FREEDOM = 4;  /* the law of the patches' variances has a variance only past this */
enum { FIRST_PATCH_ROUND = 2 };

typedef struct {
  Vec multipliers; /* of the weights */
  SuspectMap map;
  struct {
    double dropped, freedom; /* the count of pixels, and of the patches' variances; 0 if they do not vary */
  } fitted;
} Outliers;

static PetscErrorCode Create(Noise noise, void *state) {
  Outliers *own = state;

  PetscFunctionBegin;
  PetscCall(NoiseCreateVec(noise, 1, &own->multipliers));
  PetscCall(SuspectMapCreate(noise, &own->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void *state) {
  Outliers *own = state;

  PetscFunctionBegin;
  PetscCall(VecDestroy(&own->multipliers));
  PetscCall(SuspectMapDestroy(&own->map));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Correct(Noise noise, const void *state) {
  return VecPointwiseMult(noise->form.expected, noise->form.expected, ((const Outliers *)state)->multipliers);
}

/* The weighted mean size of the residuals, over all frames, about the place that each pixel looks at:
 * H H' (t |r|) / H H' t, where t is the frame's typical weight times the pixel's multiplier, and r is scaled
 * to that weight. It is given in units of the typical noise. What the field itself has missed, such as a
 * star, shows in every frame, and so is no outlier. Where few frames look, a spike is most of that mean and
 * would excuse itself, so for a pixel marked as sharp the frames that are absent count as having no residual.
 */
static PetscErrorCode PoolOverFrames(Noise noise, Vec multipliers, const double sharp[], Vec pooled) {
  const NoiseForm *form = &noise->form;
  Vec field, totals, typical;
  Fitting now;
  const double *w;
  double dot, sum, *t, *sizes;

  PetscFunctionBegin;
  PetscCall(FittingBegin(noise, &now));
  PetscCall(VecDuplicate(pooled, &typical));
  PetscCall(VecCopy(multipliers, typical));
  PetscCall(VecGetArrayRead(form->expected, &w));
  PetscCall(VecGetArray(typical, &t));
  PetscCall(VecGetArrayWrite(pooled, &sizes));
  ForEachEntry (&form->layout, i, k)
    t[i] *= w[i] > 0 ? form->typical[k] : 0, sizes[i] = sqrt(w[i] * t[i]) * fabs(now.residuals[i]);
  PetscCall(VecRestoreArrayWrite(pooled, &sizes));
  PetscCall(VecRestoreArray(typical, &t));
  PetscCall(VecRestoreArrayRead(form->expected, &w));
  PetscCall(FittingEnd(noise, &now));
  PetscCall(MatCreateVecs(noise->H, &field, &totals));
  for (int i = 0; i < 2; i++) {
    PetscCall(MatMultTranspose(noise->H, i ? typical : pooled, field));
    PetscCall(MatMult(noise->H, field, i ? totals : pooled));
  }
  PetscCall(VecDot(totals, typical, &dot));
  PetscCall(VecSum(typical, &sum));
  PetscCall(VecGetArray(totals, &t));
  ForEachEntry (&form->layout, i, k)
    t[i] = (sharp[i] ? fmax(t[i], dot / sum) : t[i]) / sqrt(form->typical[k] + 1e-300);
  PetscCall(VecRestoreArray(totals, &t));
  PetscCall(VecPointwiseDivide(pooled, pooled, totals));
  PetscCall(DestroyVecs(&field, &totals, &typical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z has the standardised residuals, and `pooled` what PoolOverFrames gives, in the same unit. The first field
 * has followed the sharp ones part of the way, most of all at an edge that few frames see. */
static void DropSpikes(const FrameLayout *layout, const double z[], const double pooled[],
                       const double sharp[], double multipliers[]) {
  for (int64_t cell = 0; cell < GridLocalSize(&layout->grid); cell++) {
    double sum = 0, capped = 0, around = 0, count = 0, alike = 0;
    for (int k = 0; k < layout->frame_count; k++) {
      const int64_t i = EntryOf(layout, k, cell);
      if (z[i] != 0)
        sum += z[i], capped += PetscClipInterval(z[i], -FAR, FAR), around += pooled[i], count++,
            alike += z[i] > 0 ? 1 : -1;
      const double apart = sharp[i] && fabs(z[i]) > FAR * FAR ? APART / 2 : APART;
      if (fabs(z[i]) > FAR && fabs(z[i]) > apart * pooled[i]) multipliers[i] = 0;
    }
    const bool fixed = count > 2 && fabs(alike) > 0.7 * count && fabs(capped) > (FAR + 1) * sqrt(count) &&
                       fabs(sum) > 0.6 * APART * around;
    for (int k = 0; k < layout->frame_count && fixed; k++) multipliers[EntryOf(layout, k, cell)] = 0;
  }
}

/* Each patch's variance has an inverse-Gamma law, whose degrees of freedom follow from how much more the
 * local mean squares vary than chance would make them. A weight is then its posterior mean. z is used up. */
static PetscErrorCode WeighPatches(const FrameLayout *layout, double z[], double present[],
                                   double multipliers[], double *freedom) {
  const double window = PATCH_WINDOW, pooled = PixelsInWindow(layout, window),
               chance = 2 / (pooled * SiteShare(layout));
  double sums[3] = {0};

  PetscFunctionBegin;
  ForEachEntry (layout, i, k) present[i] = z[i] != 0 && multipliers[i] > 0, z[i] *= z[i] * present[i];
  PetscCall(SmoothFrames(layout, window, z));
  PetscCall(SmoothFrames(layout, window, present));
  ForEachEntry (layout, i, k)
    if (present[i] > 0.9 * SiteShare(layout))
      sums[0]++, sums[1] += z[i] / present[i], sums[2] += PetscSqr(z[i] / present[i]);
  SumOverRanks(layout->grid.comm, 3, sums);
  const double excess = sums[2] * sums[0] / (sums[1] * sums[1]) / (1 + chance) - 1;
  *freedom = excess > chance + 12 / sqrt(sums[0]) ? LEAST_FREEDOM + 2 / excess : 0;
  ForEachEntry (layout, i, k)
    if (*freedom > 0) multipliers[i] *= (*freedom + pooled * present[i]) / (*freedom + pooled * z[i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkSuspects(PETSC_UNUSED const PofSweep *sweep, void *state) {
  const Outliers *own = state;
  const double *multipliers;
  double *suspects;
  PetscInt size;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(own->multipliers, &size));
  PetscCall(VecGetArrayRead(own->multipliers, &multipliers));
  PetscCall(VecGetArrayWrite(own->map.suspects, &suspects));
  for (PetscInt i = 0; i < size; i++) suspects[i] = multipliers[i] == 0;
  PetscCall(VecRestoreArrayWrite(own->map.suspects, &suspects));
  PetscCall(VecRestoreArrayRead(own->multipliers, &multipliers));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Fit(Noise noise, void *state, const PofSweep *sweep, int round) {
  const FrameLayout *layout = &noise->form.layout;
  double *pooled, *multipliers, *scales, *sharp;
  Outliers *own = state;
  Fitting now;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(EntryCount(layout), &sharp));
  if (round == 0) PetscCall(MarkSharp(&noise->form, sharp));
  PetscCall(PoolOverFrames(noise, own->multipliers, sharp, own->map.suspects));
  PetscCall(VecSet(own->multipliers, 1)); /* every pixel is judged afresh */
  PetscCall(NoiseRefresh(noise));
  PetscCall(FittingBegin(noise, &now));
  PetscCall(PetscMalloc1(layout->frame_count, &scales));
  PetscCall(VecGetArray(own->map.suspects, &pooled));
  PetscCall(VecGetArray(own->multipliers, &multipliers));
  double *z = now.residuals;
  ForEachEntry (layout, i, k) z[i] *= sqrt(now.weights[i]);
  PetscCall(RobustScales(layout, z, scales));
  ForEachEntry (layout, i, k) z[i] /= scales[k], pooled[i] /= scales[k];
  DropSpikes(layout, z, pooled, sharp, multipliers);
  PetscCall(PetscFree(sharp));
  if (round >= FIRST_PATCH_ROUND)
    PetscCall(WeighPatches(layout, z, pooled, multipliers, &own->fitted.freedom));
  PetscCall(VecRestoreArray(own->multipliers, &multipliers));
  PetscCall(VecRestoreArray(own->map.suspects, &pooled));
  PetscCall(PetscFree(scales));
  PetscCall(FittingEnd(noise, &now));
  PetscCall(MarkSuspects(sweep, own));
  PetscCall(VecSum(own->map.suspects, &own->fitted.dropped));
  PetscCall(NoiseRefresh(noise));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddState(Noise noise, void *state, PofGibbs gibbs) {
  Outliers *own = state;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddVector(gibbs, "outliers", own->multipliers));
  PetscCall(PofGibbsAddScalars(gibbs, "outliers", POF_STATE, 2, &own->fitted.dropped));
  PetscCall(PofGibbsAddStep(gibbs, POF_AFTER_RESTORE, "outliers", MarkSuspects, own));
  PetscCall(SuspectMapAdd(noise, &own->map, gibbs));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Describe(PETSC_UNUSED Noise noise, const void *state, FILE *file, json_t *summary) {
  const Outliers *own = state;

  if (own->fitted.dropped > 0)
    fprintf(file, "; %.0f wild pixel%s dropped", own->fitted.dropped, own->fitted.dropped > 1 ? "s" : "");
  if (own->fitted.freedom > 0) fputs("; less weight for patches that fit badly", file);
  json_object_set_new(summary, "pixels_dropped", json_integer((json_int_t)own->fitted.dropped));
  NoteFitted(summary, "outliers");
}

const NoiseKind outlier_noise = {.changes_weights = true,
                                 .state_size = sizeof(Outliers),
                                 .create = Create,
                                 .destroy = Destroy,
                                 .add_steps = AddState,
                                 .start = Fit,
                                 .correct = Correct,
                                 .describe = Describe};
