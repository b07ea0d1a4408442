/* The illumination: each frame's offset, gain, depth and phase, and the background that the patterns leave
 * unmodulated. Given the field, the frames are linear in all of them. */
#pragma once

#include "io/burst.h"
#include "models/posterior.h"
#include "operators/modulation.h"

typedef struct LightData *Light;

/* Of the pixels present. */
typedef struct {
  double count, mean, sd;
} Brightness;

/* Collective, but for the getter. It takes over seen->data, and leaves in its place the frames less what H x
 * leaves out, which its steps keep up to date. `given` patterns are held fixed. */
PetscErrorCode LightCreate(Modulation *modulation, const Burst *burst, bool given, Observations *seen,
                           Light *light);
PetscErrorCode LightDestroy(Light *light);
Brightness LightGetBrightness(Light light);

/* Names its state, and adds its step unless it is `frozen`. The posterior must outlive it. */
PetscErrorCode LightAddSteps(Light light, const Posterior *posterior, bool frozen, PofGibbs gibbs);

/* That step. With `held` it leaves the patterns alone: a field that is a mean, not a draw, would bias them.
 */
PetscErrorCode LightDraw(Light light, bool held, PofStream stream);

/* Light from out of focus is not striped, and adds to the background where it falls. It is fitted as a smooth
 * map, from the fringes that the frames lack, and then frozen. It must be allowed for before the chain
 * starts. */
PetscErrorCode LightAllowGlow(Light light, PofGibbs gibbs);
PetscErrorCode LightFitGlow(Light light);
PetscErrorCode LightDescribeGlow(Light light, Result *result);

/* The light's free numbers, in which the frames are linear: the background, and each frame's offset, gain,
 * gain depth cos(phase) and -gain depth sin(phase); but for the last frame's first two, which the sums fix,
 * and for what is given. The first two do not communicate. */
int LightCountNumbers(Light light);
void LightGetNumbers(Light light, double numbers[]);
PetscErrorCode LightSetNumbers(Light light, const double numbers[]);

/* The data term's energy at this x, and its gradient in x, halved. */
PetscErrorCode LightPullBack(Light light, Vec x, Vec gradient, double *energy);

/* For the posterior's x: minus the log of the numbers' prior; and the slopes of that plus half
 * the energy. */
PetscErrorCode LightSlopes(Light light, double *cost, double slopes[]);
