#include "models/solved_mean.h"

#include "core/hooks.h"
#include "grid/variance_map.h"

static const double NEAR = 1.5, WIDE = 6; /* Gaussians over which the guides are smoothed, in pixels */
static const double NO_DATA = 0.01;       /* of the mean density: less makes little further difference */

/* The halves take turns, but a draw that is repeated stays in its own, so that they are independent. */
static PetscErrorCode AddDeparture(PETSC_UNUSED const PofSweep *sweep, void *context) {
  SolvedMean *solved = context;
  const Posterior *posterior = solved->posterior;
  Vec departure;

  PetscFunctionBegin;
  if (SamplerHasMoved(posterior->sampler)) solved->state.half = 1 - solved->state.half;
  PetscCall(VecDuplicate(posterior->x, &departure));
  PetscCall(VecWAXPY(departure, -1, posterior->centre, posterior->x));
  PetscCall(FourierToPixels(posterior->camera->fourier, NO_FILTER, departure, &posterior->camera->image,
                            posterior->image));
  PetscCall(VecPointwiseMult(posterior->image, posterior->image, posterior->image));
  PetscCall(VecAXPY(solved->halves[(int)solved->state.half], 1, posterior->image));
  solved->state.counts[(int)solved->state.half]++;
  PetscCall(VecDestroy(&departure));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. Crops values on the torus to the image, smoothed, as the log of their share of their mean
 * there. */
static PetscErrorCode AddGuide(const Camera *camera, const double values[], double width, double floor,
                               double guides[]) {
  const Grid *pixels = &camera->fourier->pixels, *image = &camera->image;
  double *smooth, mean = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(pixels), &smooth));
  PetscCall(PetscArraycpy(smooth, values, GridLocalSize(pixels)));
  PetscCall(GridSmooth(pixels, EDGE_WRAPS, (double[]){width, width, 0}, smooth));
  ForEachCell (i, image) mean += smooth[GridOffset(pixels, i)] / (double)Volume(image->cells);
  SumOverRanks(image->comm, 1, &mean);
  ForEachCell (i, image)
    guides[GridOffset(image, i) * GUIDES] = log(PetscMax(smooth[GridOffset(pixels, i)] / mean, 0) + floor);
  PetscCall(PetscFree(smooth));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What a pixel's variance goes by: the prior's diagonal there and nearby, and the density of the data, H'w.
 */
static PetscErrorCode MakeGuides(const SolvedMean *solved, double guides[]) {
  enum { PRIOR, PRIOR_NEARBY, DATA, DATA_AROUND, PRODUCTS };
  const Camera *camera = solved->posterior->camera;
  const PriorForm *prior = PriorGetForm(solved->posterior->prior);
  double *values;
  Vec spectrum, pixels;

  PetscFunctionBegin;
  PetscCall(MatCreateVecs(camera->fourier->F, &spectrum, &pixels));
  PetscCall(MatMultTranspose(solved->H, NoiseGetForm(solved->posterior->noise)->weights, spectrum));
  PetscCall(MatMult(camera->fourier->F, spectrum, pixels));
  PetscCall(VecGetArray(pixels, &values));
  PetscCall(AddGuide(camera, values, 1, NO_DATA, guides + DATA));
  PetscCall(AddGuide(camera, values, WIDE, NO_DATA, guides + DATA_AROUND));
  PetscCall(FractionalDiagonal(prior->fractional, prior->weights, values));
  for (int64_t i = 0; i < GridLocalSize(&camera->fourier->pixels); i++) values[i] = 1 / values[i];
  PetscCall(AddGuide(camera, values, 0, 0, guides + PRIOR));
  PetscCall(AddGuide(camera, values, NEAR, 0, guides + PRIOR_NEARBY));
  PetscCall(VecRestoreArray(pixels, &values));
  PetscCall(DestroyVecs(&spectrum, &pixels));
  for (double *own = guides; own < guides + GridLocalSize(&camera->image) * GUIDES; own += GUIDES) {
    own[PRODUCTS] = own[PRIOR] * own[PRIOR];
    own[PRODUCTS + 1] = own[PRIOR] * own[DATA];
    own[PRODUCTS + 2] = own[DATA] * own[DATA];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MomentsAboutCentre(void *context, PETSC_UNUSED PofGibbs gibbs, Vec mean, Vec variance) {
  SolvedMean *solved = context;
  const Camera *camera = solved->posterior->camera;
  const int64_t *factor = camera->optics.factor;
  Squares squares = {&camera->image,
                     {factor[0], factor[1], 1},
                     .counts = {solved->state.counts[0], solved->state.counts[1]}};
  double *guides, *variances;

  PetscFunctionBegin;
  PetscCall(FourierToPixels(camera->fourier, NO_FILTER, solved->posterior->centre, &camera->image, mean));
  PetscCall(PetscMalloc1(GridLocalSize(&camera->image) * GUIDES, &guides));
  PetscCall(MakeGuides(solved, guides));
  squares.guides = guides;
  for (int i = 0; i < 2; i++) PetscCall(VecGetArrayRead(solved->halves[i], &squares.sums[i]));
  PetscCall(VecGetArrayWrite(variance, &variances));
  PetscCall(EstimateVariances(&squares, variances, &solved->state.error));
  PetscCall(VecRestoreArrayWrite(variance, &variances));
  for (int i = 0; i < 2; i++) PetscCall(VecRestoreArrayRead(solved->halves[i], &squares.sums[i]));
  PetscCall(PetscFree(guides));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolvedMeanAdd(Posterior *posterior, Mat H, bool independent, PofGibbs gibbs,
                             SolvedMean *solved) {
  const char *name = "scatter about the mean";
  const Grid *grid = &posterior->camera->image;
  Vec *image = &posterior->image;

  PetscFunctionBegin;
  solved->posterior = posterior, solved->H = H;
  PetscCall(GridCreateVec(grid, 1, image));
  PetscCall(PofGibbsAddField(gibbs, "image", grid->axes, grid->cells, *image));
  PetscCall(PofGibbsSetMomentsHook(gibbs, *image, MomentsAboutCentre, solved));
  GibbsSetMapError(gibbs, &solved->state.error, independent);
  for (int i = 0; i < 2; i++) {
    PetscCall(GridCreateVec(grid, 1, &solved->halves[i]));
    PetscCall(PofGibbsAddVector(gibbs, name, solved->halves[i]));
  }
  PetscCall(PofGibbsAddScalars(gibbs, name, POF_STATE, sizeof solved->state / sizeof(double),
                               solved->state.counts));
  PetscCall(PofGibbsAddScalars(gibbs, "mean fell short", POF_STATE, 1, &solved->fell_short));
  PetscCall(PofGibbsAddStep(gibbs, POF_BEFORE_MOMENTS, "image", AddDeparture, solved));
  PetscFunctionReturn(PETSC_SUCCESS);
}
