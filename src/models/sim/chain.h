/* One chain of structured illumination. */
#pragma once

#include "models/sim/sim.h"
#include "precondition/wiener.h"

typedef struct {
  const SimSettings *settings;
  MPI_Comm comm;
  double attenuation;
  Microscope microscope;

  Vec data;             /* y, as the rows of H */
  Vec mean;             /* y less the part that H x leaves out */
  Vec weights;          /* NULL if no pixel is missing */
  double count;         /* of the pixels present */
  double level, spread; /* their mean and standard deviation */

  Vec x;      /* the field's spectrum */
  Vec centre; /* of CG */
  Vec image;  /* the field's pixels within the frames' bounds */
  double background, offsets[MAX_PATTERNS];
  double *gamma_n, *gamma_x; /* the terms' own precisions */

  Stationary *roughness;
  PofTerm likelihood, prior;
  PofSampler sampler;

  /* The preconditioner stands at an anchor, which follows the chain only during burn-in. */
  Wiener *wiener; /* NULL for plain CG */
  double anchor[MAX_BANDS], built[MAX_BANDS];
  bool frozen;
} Sim;

/* Each band's weight in Q / gamma_x. */
void BandRatios(const Sim *sim, double ratios[]);

/* Every function below is collective, but for SimEstimate. A context is the Sim, or for
 * SimEstimate the settings. */

/* sim.c: brings the preconditioner up to date. */
PetscErrorCode SimPrepare(void *context);

/* light.c: what is linear given the field. */
PetscErrorCode DrawLight(const PofSweep *sweep, void *context);   /* offsets, patterns and background */
PetscErrorCode FollowLight(const PofSweep *sweep, void *context); /* brings `mean` up to date */

/* DrawLight with the patterns held: a field that is a mean, not a draw, would bias them. */
PetscErrorCode StartLight(const PofSweep *sweep, Sim *sim);

/* Each frame's root mean square residual. */
PetscErrorCode LightResiduals(Sim *sim, double residuals[]);

/* start.c */
PetscErrorCode SimLoad(Sim *sim, Vec flattened, PofGibbs gibbs); /* `flattened` may be NULL */
PetscErrorCode SimStart(const PofSweep *sweep, void *context);

/* describe.c */
PetscErrorCode SimDescribe(void *context, Result *result);
PetscErrorCode SimEstimate(const void *context, int ranks, Footprint *footprint);
