/* A field seen through a linear operator: the noise, the prior, and the one sampler of their two terms. The
 * field is held as its spectrum on a camera's torus. */
#pragma once

#include "models/model.h"
#include "noise/noise.h"
#include "operators/camera.h"
#include "priors/prior.h"

typedef struct {
  const Camera *camera;
  Vec x;
  Vec centre; /* of CG, or NULL */
  Vec image;  /* the field's pixels within the frames' bounds */
  Noise noise;
  Prior prior;
  PofSampler sampler;
} Posterior;

/* What the noise is made from; see NoiseCreate. */
typedef struct {
  Mat H;
  FrameLayout layout;
  Vec data, weights;
} Observations;

/* All collective. It takes over the data and their weights. The camera must outlive it. */
PetscErrorCode PosteriorCreate(const Camera *camera, Observations *seen, NoiseSettings noise,
                               PriorSettings prior, const SolverSettings *solver, Posterior *posterior);
PetscErrorCode PosteriorDestroy(Posterior *posterior);

PetscErrorCode PosteriorGetPC(const Posterior *posterior, PC *pc);

/* Gives CG a centre, as part of the chain's state. The model sets it as the chain starts. */
PetscErrorCode PosteriorAddCentre(Posterior *posterior, PofGibbs gibbs);

/* Makes the image the chain's field, with its moments from the draws. */
PetscErrorCode PosteriorAddImage(Posterior *posterior, PofGibbs gibbs);

/* The forks of a perturbation's stream. A NULL one gives streams of no use. */
typedef struct {
  PofStream data, prior;
} TermStreams;

TermStreams PosteriorStreams(const PofStream *stream);

/* The sum of the two terms' perturbations, for a sampler's hook. */
PetscErrorCode PosteriorPerturb(const Posterior *posterior, const PofStream *stream, Vec eta);

/* Moves x toward a draw, or with no stream toward the mean, until about `error` posterior standard deviations
 * are left in each pixel. `converged` may be NULL. */
PetscErrorCode PosteriorApproach(const Posterior *posterior, const PofStream *stream, double error, int limit,
                                 Vec x, PetscBool *converged);

/* Moves the precisions that are sampled apart, for a chain other than the first. */
void PosteriorDisperse(const Posterior *posterior, const PofSweep *start);

/* Adds the parts' Views to the summary, as "model_lines", and the route of the solves as "solver". */
void PosteriorDescribe(const Posterior *posterior, json_t *summary);
