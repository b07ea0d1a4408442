/* The two Gibbs steps of the paper: a precision given the field, and the field given the precisions. */
#include "core/objects.h"

typedef struct {
  PofTerm term;
  Vec x;
  PofGammaPrior prior;
} PrecisionStep;

static PetscErrorCode DrawPrecision(const PofSweep *sweep, void *context) {
  const PrecisionStep *step = context;
  return PofTermDrawPrecisions(step->term, step->x, step->prior, sweep->stream);
}

static PetscErrorCode ReleasePrecision(void *context) {
  PrecisionStep *step = context;

  PetscFunctionBegin;
  PetscCall(PofTermDestroy(&step->term));
  PetscCall(VecDestroy(&step->x));
  PetscCall(PetscFree(step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddPrecisionStep(PofGibbs gibbs, const char *name, PofTerm term, Vec x,
                                        PofGammaPrior prior) {
  PrecisionStep *step;

  PetscFunctionBegin;
  Require(prior.shape >= 0 && prior.rate >= 0,
          "the prior of %s has shape %.6g and rate %.6g; neither can be negative", name, prior.shape,
          prior.rate);
  PetscCall(PofGibbsAddScalars(gibbs, name, POF_PARAMETER, term->components, term->precisions));
  PetscCall(PetscNew(&step));
  *step = (PrecisionStep){.term = term, .prior = prior};
  term->references++;
  PetscCall(VecHold(x, &step->x));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, name, DrawPrecision, step));
  gibbs->steps[gibbs->step_count - 1].release = ReleasePrecision;
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef struct {
  PofSampler sampler;
  Vec x;
  double iterations, accepted;
} DrawStep;

static PetscErrorCode StartField(const PofSweep *sweep, void *context) {
  const DrawStep *step = context;
  return step->sampler->starts_by_proposal ? PETSC_SUCCESS
                                           : PofSamplerSolve(step->sampler, &sweep->stream, step->x, NULL);
}

static PetscErrorCode DrawField(const PofSweep *sweep, void *context) {
  DrawStep *step = context;
  PofDraw draw;

  PetscFunctionBegin;
  PetscCall(PofSamplerDraw(step->sampler, sweep->stream, step->x, &draw));
  if (sweep->index < sweep->burn_in) PetscCall(PofSamplerTune(step->sampler, sweep->index, &draw));
  step->iterations = draw.iterations;
  step->accepted = draw.accepted;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReleaseDraw(void *context) {
  DrawStep *step = context;

  PetscFunctionBegin;
  PetscCall(PofSamplerDestroy(&step->sampler));
  PetscCall(PetscFree(step));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PofGibbsAddDrawStep(PofGibbs gibbs, const char *name, PofSampler sampler, Vec x) {
  DrawStep *step;

  PetscFunctionBegin;
  PetscCall(PofGibbsAddVector(gibbs, name, x));
  PetscCall(PetscNew(&step));
  *step = (DrawStep){.sampler = sampler, .x = x};
  sampler->references++;
  PetscCall(PofGibbsAddScalars(gibbs, "tolerance", POF_STATE, 1, &sampler->tolerance));
  PetscCall(PofGibbsAddScalars(gibbs, "iterations", POF_TRACE, 1, &step->iterations));
  PetscCall(PofGibbsAddScalars(gibbs, "accepted", POF_TRACE, 1, &step->accepted));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "first draw", StartField, step));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, name, DrawField, step));
  gibbs->steps[gibbs->step_count - 1].release = ReleaseDraw;
  PetscFunctionReturn(PETSC_SUCCESS);
}
