#include "run/sim_model.h"

#include "run/sampling.h"

const Option sim_model_options[] = {
    {"prior", "gradient|laplacian|tv", "gradient",
     "the differences that the prior keeps small; tv keeps edges sharp", 0},
    {"outliers", NULL, NULL, "Student-t noise, which absorbs unmasked bad pixels", 0},
    {"gamma-n", "V", NULL, "hold the noise precision fixed", 0},
    {"gamma-n-prior", "SHAPE,RATE", NULL, "Gamma prior on it [Jeffreys]", 0},
    {"gamma-x", "V", NULL, "hold the prior's precision fixed", 0},
    {"gamma-x-prior", "SHAPE,RATE", NULL, "Gamma prior on it [Jeffreys]", 0},
    {0}};

PetscErrorCode ReadSimModel(Options *options, SimSettings *settings) {
  PetscFunctionBegin;
  PetscCall(ReadPrior(options, &settings->prior));
  PetscCall(ReadPrecision(options, "gamma-n", &settings->noise.gamma_n));
  if (OptionGiven(options, "outliers")) NoiseAppend(&settings->noise, &student_noise);
  PetscFunctionReturn(PETSC_SUCCESS);
}
