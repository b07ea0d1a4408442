/* Given x, a prior's precision is known to one part in the root of the number of unknowns; given the data,
 * only in that of the number that they determine. So Gibbs alone would crawl. This move scales x about a
 * fixed centre with the sampled precisions integrated out (a group move: Liu and Sabatti, 2000), and they
 * must be drawn next. It is reversible. */
#pragma once

#include "core/hyperparameter.h"

typedef struct {
  PofTerm term; /* of one component */
  Precision precision;
  double rank;
} ScaledTerm;

/* Collective. x = centre + s (x - centre), where log s moves by Metropolis steps of every size down to
 * `finest`. */
PetscErrorCode ScaleMove(int count, const ScaledTerm terms[], Vec centre, double finest, PofStream stream,
                         Vec x);
