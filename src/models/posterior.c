#include "models/posterior.h"

#include "core/hooks.h"
#include "models/describe.h"

enum { DATA_STREAM, PRIOR_STREAM };

PetscErrorCode PosteriorCreate(const Camera *camera, Observations *seen, NoiseSettings noise,
                               PriorSettings prior, const SolverSettings *solver, Posterior *posterior) {
  PetscFunctionBegin;
  *posterior = (Posterior){.camera = camera};
  PetscCall(SpectrumCreateVec(camera->spectrum, &posterior->x));
  PetscCall(
      NoiseCreate(noise, &seen->layout, seen->H, posterior->x, seen->data, seen->weights, &posterior->noise));
  PetscCall(VecDestroy(&seen->data));
  PetscCall(VecDestroy(&seen->weights));
  PetscCall(PriorCreate(prior, &camera->fourier->pixels, camera->fourier, posterior->x, &posterior->prior));
  PetscCall(PofSamplerCreate(posterior->x, &posterior->sampler));
  PetscCall(
      PofSamplerAddTerm(posterior->sampler, NoiseGetTerm(posterior->noise))); /* H x ~ N(y, 1 / gamma_n) */
  PetscCall(
      PofSamplerAddTerm(posterior->sampler, PriorGetTerm(posterior->prior))); /* D x ~ N(0, 1 / gamma_x) */
  PetscCall(PofSamplerSetSolve(posterior->sampler, solver->solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PosteriorDestroy(Posterior *posterior) {
  PetscFunctionBegin;
  PetscCall(PofSamplerDestroy(&posterior->sampler));
  PetscCall(NoiseDestroy(&posterior->noise));
  PetscCall(PriorDestroy(&posterior->prior));
  PetscCall(VecDestroy(&posterior->x));
  PetscCall(VecDestroy(&posterior->centre));
  PetscCall(VecDestroy(&posterior->image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PosteriorGetPC(const Posterior *posterior, PC *pc) {
  KSP ksp;

  PetscFunctionBegin;
  PetscCall(PofSamplerGetKSP(posterior->sampler, &ksp));
  PetscCall(KSPGetPC(ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PosteriorAddCentre(Posterior *posterior, PofGibbs gibbs) {
  PetscFunctionBegin;
  PetscCall(SpectrumCreateVec(posterior->camera->spectrum, &posterior->centre));
  PetscCall(PofSamplerSetCentre(posterior->sampler, posterior->centre));
  PetscCall(PofGibbsAddVector(gibbs, "centre", posterior->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakeImage(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Posterior *posterior = context;
  return FourierToPixels(posterior->camera->fourier, NO_FILTER, posterior->x, &posterior->camera->image,
                         posterior->image);
}

/* The image is of use only from the end of one sweep to the start of the next, so it borrows its room. */
PetscErrorCode PosteriorAddImage(Posterior *posterior, PofGibbs gibbs) {
  const Grid *image = &posterior->camera->image;
  double *values;
  Vec scratch;

  PetscFunctionBegin;
  PetscCall(FourierGetScratch(posterior->camera->fourier, &scratch));
  PetscCall(VecGetArray(scratch, &values));
  PetscCall(VecCreateMPIWithArray(image->comm, 1, (PetscInt)GridLocalSize(image), PETSC_DETERMINE, values,
                                  &posterior->image));
  PetscCall(VecRestoreArray(scratch, &values));
  PetscCall(PofGibbsAddField(gibbs, "image", image->axes, image->cells, posterior->image));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", MakeImage, posterior));
  PetscCall(DecimationPlan(posterior->camera->fourier->phases)); /* planning belongs to the set-up */
  PetscFunctionReturn(PETSC_SUCCESS);
}

TermStreams PosteriorStreams(const PofStream *stream) {
  const PofStream parent = stream ? *stream : (PofStream){{0}};
  return (TermStreams){PofStreamFork(parent, DATA_STREAM), PofStreamFork(parent, PRIOR_STREAM)};
}

PetscErrorCode PosteriorPerturb(const Posterior *posterior, const PofStream *stream, Vec eta) {
  const TermStreams streams = PosteriorStreams(stream);

  PetscFunctionBegin;
  PetscCall(PriorPerturb(posterior->prior, stream ? &streams.prior : NULL, NULL, eta));
  PetscCall(PofTermPerturbAdd(NoiseGetTerm(posterior->noise), stream ? &streams.data : NULL, eta));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PosteriorApproach(const Posterior *posterior, const PofStream *stream, double error, int limit,
                                 Vec x, PetscBool *converged) {
  const double N = (double)Volume(posterior->camera->fourier->pixels.cells);
  PofSampler sampler = posterior->sampler;

  return SamplerUsesShell(sampler)
             ? SamplerApproach(sampler, stream, 0, error * sqrt(N), limit, x, converged)
             : SamplerApproach(sampler, stream, stream ? 1e-4 : 1e-8, 0, 10 * limit, x, converged);
}

void PosteriorDisperse(const Posterior *posterior, const PofSweep *start) {
  const NoiseForm *noise = NoiseGetForm(posterior->noise);
  const PriorForm *prior = PriorGetForm(posterior->prior);

  for (int k = 0; k < noise->count; k++)
    if (IsNoiseSampled(noise, k)) noise->gamma[k] *= Dispersion(start, k + 1);
  if (!prior->setting.fixed) *prior->gamma *= Dispersion(start, 0);
}

typedef struct {
  const Posterior *posterior;
  json_t *summary;
} Description;

static void View(const void *context, FILE *file) {
  const Posterior *posterior = ((const Description *)context)->posterior;

  CameraView(posterior->camera, file);
  NoiseView(posterior->noise, file, ((const Description *)context)->summary);
  PriorView(posterior->prior, file);
}

void PosteriorDescribe(const Posterior *posterior, json_t *summary) {
  DescribeParts(View, &(Description){posterior, summary}, summary);
  json_object_set_new(summary, "solver",
                      json_string(SamplerHasSolveHook(posterior->sampler) ? "tiles" : "global"));
}
