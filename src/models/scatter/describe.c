/* What a result of scatter holds besides its moments: its axes, and how well the physics fits. */
#include "models/describe.h"
#include "models/scatter/scatter.h"

static const double POOR_FIT = 0.5, ENOUGH_CELLS = 6; /* a wavelength */

static PetscErrorCode AddAxes(const Square *square, Result *result) {
  double *x, *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(square->columns, &x, square->rows, &y));
  for (int64_t j = 0; j < square->columns; j++) x[j] = creal(SquareCentreOf(square, j));
  for (int64_t i = 0; i < square->rows; i++) y[i] = cimag(SquareCentreOf(square, i * square->columns));
  PetscCall(ResultAddNumbers(result, "x", 1, &square->columns, x));
  PetscCall(ResultAddNumbers(result, "y", 1, &square->rows, y));
  PetscCall(PetscFree2(x, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddMisfits(const Measurements *measured, const double misfits[], Result *result) {
  const int64_t count = measured->scan_count;
  double *gigahertz;
  int64_t worst = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(count, &gigahertz));
  for (int64_t f = 0; f < count; f++) {
    gigahertz[f] = measured->scans[f].gigahertz;
    if (isnan(misfits[f]) || misfits[f] > misfits[worst]) worst = f;
  }
  PetscCall(ResultAddNumbers(result, "gigahertz", 1, &count, gigahertz));
  PetscCall(ResultAddNumbers(result, "misfit", 1, &count, misfits));
  if (!(misfits[worst] < POOR_FIT))
    SummaryWarn(result->summary,
                "The last draw leaves %.0f%% of the scattered field at %g GHz unexplained. "
                "Check " SETTING("geometry") " and that " SETTING(
                    "extent") " takes in the object; "
                              "or try lower " SETTING("frequencies") ", "
                                                                     "or " SETTING("contrast") " complex.",
                100 * fmin(misfits[worst], 1), gigahertz[worst]);
  PetscCall(PetscFree(gigahertz));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CheckResolution(const Measurements *measured, Result *result) {
  const Scan *highest = &measured->scans[measured->scan_count - 1];
  const int64_t N = SquareCells(&measured->square);
  double *mean, densest = 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(N, &mean));
  PetscCall(ResultGetMoments(result, 0, N, mean, NULL));
  for (int64_t i = 0; i < N; i++) densest = fmax(densest, mean[i]);
  PetscCall(PetscFree(mean));
  const double cells = CellsPerWavelength(&measured->square, highest) / sqrt(densest);
  if (cells < ENOUGH_CELLS)
    SummaryWarn(result->summary,
                "At %g GHz a wavelength in the object spans only %.1f cells, and the model needs %g. "
                "Raise " SETTING("size") ".",
                highest->gigahertz, cells, ENOUGH_CELLS);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescribeScattering(const Measurements *measured, const double misfits[], Result *result) {
  PetscFunctionBegin;
  json_object_set_new(result->summary, "solver", json_string("global"));
  PetscCall(AddAxes(&measured->square, result));
  PetscCall(AddMisfits(measured, misfits, result));
  CallTogether(result->comm, CheckResolution(measured, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void View(PETSC_UNUSED const void *chain, FILE *file) {
  fputs("Model: basic, which is bilinear, has no gains and mixes slowly.\n", file);
}

PetscErrorCode ScatterDescribe(void *context, Result *result) {
  const Scattering *chain = context;
  const Measurements *measured = &chain->settings->measured;
  double *misfits;

  PetscFunctionBegin;
  DescribeParts(View, chain, result->summary);
  PetscCall(PetscMalloc1(measured->scan_count, &misfits));
  for (int f = 0; f < measured->scan_count; f++) PetscCall(BandMisfit(&chain->bands[f], &misfits[f]));
  PetscCall(DescribeScattering(measured, misfits, result));
  PetscCall(PetscFree(misfits));
  PetscFunctionReturn(PETSC_SUCCESS);
}
