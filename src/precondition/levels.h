/* The inverse of Q = A + gamma D' diag(w) D, roughly, where the weights w span many orders of magnitude.
 *
 * For one weight t, a stationary solve gives B(t) = (A + gamma t D'D)^-1. The resolvent identity,
 * B(a) - B(b) = gamma (b - a) B(a) D'D B(b), says what lowering the weight adds. Here that is added pixel by
 * pixel, to B of the greatest weight, in a few bands a < w < b, with t = sqrt(a b) for each:
 *
 *   B(greatest) + sum over the bands of  B(t) D' diag(gamma t^2 (1 / w - 1 / b)) D B(t),   with w clipped to
 * the band.
 *
 * Each term is positive, and cuts the field up only after B has taken out what the data determine. */
#pragma once

#include "precondition/stencil.h"
#include "priors/prior.h"

typedef struct LevelsData *Levels;

/* z = B(t) r, or z += that. */
typedef PetscErrorCode (*StationarySolve)(const void *context, double t, Vec r, InsertMode mode, Vec z);

/* All collective. What it is given must outlive it. */
PetscErrorCode LevelsCreate(StationarySolve solve, const void *context, const PriorForm *prior,
                            Levels *levels);
PetscErrorCode LevelsDestroy(Levels *levels);

/* Sets the bands to span the prior's weights within this corner of the pixels. A band for the very lowest, as
 * on stars, would leak into the sky around them. So where those are few it is left out, and their cells are
 * marked in `loose` for the hole; with no `loose`, the bands reach as low as they did when there last was
 * one. */
PetscErrorCode LevelsFollowWeights(Levels levels, const Grid *image, double loose[]);

/* Where the data are s times as dense as usual, Q is about sqrt(s) Q' sqrt(s), and Q' has the weights w / s.
 * So the solve is for Q', and stands between two scalings of the pixels by 1 / sqrt(s). The weights must
 * follow the data. */
PetscErrorCode LevelsFollowData(Levels levels, const LocalModel *model);

/* The same, from each cell's weight of data and what is usual there, beside the `whole` of a cell that all
 * frames see. */
PetscErrorCode LevelsFollowDensity(Levels levels, const double actual[], const double usual[], double whole);
bool LevelsHaveScales(Levels levels); /* not where the data are about even, which saves two transforms */
PetscErrorCode LevelsScale(Levels levels, Vec pixels);
PetscErrorCode LevelsSolve(Levels levels, double gamma, Vec r, Vec z);
