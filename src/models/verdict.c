#include "models/verdict.h"

#include "io/summary.h"

static const double EXCESS = 1.5,
                    CORRELATED = 0.5; /* what the median frame, and neighbouring residuals, may reach */
static const double STRAY = 2.5;      /* the excess that any one frame may reach, over the median's */

PetscErrorCode ResidualsMeasure(Noise noise, Residuals *found) {
  const FrameLayout *layout = &NoiseGetForm(noise)->layout;
  double *sorted;
  int count = 0;

  PetscFunctionBegin;
  *found = (Residuals){layout->frame_count, .chance = 4 / sqrt((double)Volume(layout->seen))};
  PetscCall(PetscMalloc1(2 * (size_t)found->count, &found->excess));
  PetscCall(NoiseMeasureMisfit(noise, found->excess, &found->correlation));
  sorted = found->excess + found->count;
  for (int k = 0; k < found->count; k++)
    if (isfinite(found->excess[k])) sorted[count++] = found->excess[k];
  found->median = Median(count, sorted);
  found->tolerated = EXCESS + 2 * found->chance;
  found->misfit = found->median > found->tolerated || found->correlation > CORRELATED + found->chance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool IsStray(const Residuals *found, int frame) {
  return found->excess[frame] > fmax(STRAY * found->median, found->tolerated);
}

PetscErrorCode ResidualsJudge(Residuals *found, const char *cause, json_t *summary) {
  char verdict[1024] = "The model fits: the residuals are no larger than each frame's own noise.";

  if (found->misfit)
    snprintf(verdict, sizeof verdict,
             "The model does not fit, so do not trust the error bars: the residuals are %.2g times the "
             "frames' own noise, and neighbours correlate by %.2f. %s",
             found->median, found->correlation, cause);
  else if (cause) snprintf(verdict, sizeof verdict, "The model may not fit. %s", cause);
  if (cause) SummaryWarn(summary, "%s", verdict);
  json_object_set_new(summary, "fit",
                      json_pack("{s:b, s:o, s:o, s:o}", "holds", !cause, "verdict", JsonText(verdict),
                                "noise_excess", JsonArray(1, (int64_t[]){found->count}, found->excess),
                                "residual_correlation", JsonNumber(found->correlation)));
  return PetscFree(found->excess);
}
