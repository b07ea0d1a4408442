#include "models/model.h"

PetscErrorCode AddPrecision(PofGibbs gibbs, const char *name, PofTerm term, Vec x, Precision precision) {
  double *values;
  int count;

  PetscFunctionBegin;
  PetscCall(PofTermGetPrecisions(term, &count, &values));
  if (precision.fixed) PetscCall(PofTermSetPrecision(term, precision.fixed));
  if (precision.fixed) PetscCall(PofGibbsAddScalars(gibbs, name, POF_PARAMETER, count, values));
  else PetscCall(PofGibbsAddPrecisionStep(gibbs, name, term, x, precision.prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AddDigest(PofGibbs gibbs, const char *name, uint64_t digest) {
  char text[32];

  snprintf(text, sizeof text, "digest %016" PRIx64, digest);
  return PofGibbsAddSetting(gibbs, name, text);
}
