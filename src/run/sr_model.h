/* The rule for sr's defaults: what the user states is obeyed, and the rest is learnt or is the paper's. */
#pragma once

#include "models/sr/sr.h"
#include "run/options.h"

/* It follows a simulated file, which may suggest periodic borders. */
PetscErrorCode ChooseModel(Options *options, SrSettings *settings);

/* Suggests the model's default for each part that the user left open, once the frames' shape is known. */
PetscErrorCode SuggestParts(Options *options, const SrSettings *settings);

/* These follow ReadOptics. */
PetscErrorCode ReadNoise(const Options *options, SrSettings *settings);
PetscErrorCode ReadMotion(Options *options, SrSettings *settings);
void ChooseWhatIsFitted(const Options *options, SrSettings *settings);
