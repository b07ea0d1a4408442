#include "registration/picture.h"

#include "grid/window.h"

/* A Gaussian of one pixel, which takes out most of the aliasing that would bias a match. */
static const double BLUR[] = {0.004433, 0.054006, 0.242036, 0.399050, 0.242036, 0.054006, 0.004433};
static const double HAZE = 4; /* pixels: the Gaussian that tells haze from the scene */
static const double KNEE = 4; /* times the usual size of the detail */
enum { HAZE_REACH = 10 };

/* Trust falls as the twelfth power of the density of the pixels present. */
static double TrustAt(double density) { return PetscSqr(PetscSqr(density * density * density)); }

PetscErrorCode PictureCreate(const Grid *grid, Picture *picture) {
  const int64_t size = GridLocalSize(grid);

  PetscFunctionBegin;
  *picture = (Picture){0};
  PetscCall(PetscCalloc1(size * (2 + grid->axes), &picture->smooth));
  picture->trust = picture->smooth + size;
  for (int a = 0; a < grid->axes; a++) picture->slopes[a] = picture->smooth + (2 + a) * size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PictureDestroy(Picture *picture) { return PetscFree(picture->smooth); }

PetscErrorCode PictureRead(const Canvas *canvas, int frame, Picture *picture, double *present) {
  const Grid *grid = &canvas->grid;
  double *raw = picture->slopes[0], range[2] = {-INFINITY, -INFINITY};

  PetscFunctionBegin;
  CallTogether(grid->comm, canvas->read(canvas->context, frame, canvas->frame.rows, raw));
  PetscCall(PetscArrayzero(picture->smooth, 2 * GridLocalSize(grid)));
  *present = 0;
  ForEachCell (i, &canvas->frame) {
    const double value = raw[GridOffset(&canvas->frame, i)];
    if (isnan(value)) continue;
    range[0] = PetscMax(range[0], -value);
    range[1] = PetscMax(range[1], value);
    picture->smooth[GridOffset(grid, i)] = value;
    picture->trust[GridOffset(grid, i)] = 1;
    ++*present;
  }
  SumOverRanks(grid->comm, 1, present);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, range, 2, MPI_DOUBLE, MPI_MAX, grid->comm));
  if (canvas->robust && -range[0] == range[1]) *present = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Collective. The mean of values^power, for a power of 1 or 2, where the mask is 1. */
static PetscErrorCode MaskedMean(const Grid *grid, const double mask[], const double values[], int power,
                                 double *mean) {
  double sums[2] = {0};

  PetscFunctionBegin;
  for (int64_t i = 0; i < GridLocalSize(grid); i++) {
    sums[0] += mask[i];
    sums[1] += mask[i] * values[i] * (power == 2 ? values[i] : 1);
  }
  SumOverRanks(grid->comm, 2, sums);
  *mean = sums[0] > 0 ? sums[1] / sums[0] : 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* asinh(from / knee), in a form that vectorises. */
VECTORISED static void Compress(int64_t size, double knee, const double from[], double to[restrict]) {
  for (int64_t i = 0; i < size; i++) {
    const double t = fabs(from[i]) / knee;
    to[i] = copysign(log(t + sqrt(t * t + 1)), from[i]);
  }
}

/* Collective. Takes out the haze, and compresses what is brightest, so that no one feature decides a match.
 */
VECTORISED static PetscErrorCode KeepDetail(const Grid *grid, Picture *picture) {
  const int64_t size = GridLocalSize(grid);
  double *smooth = picture->smooth, *trust = picture->trust, *detail = picture->slopes[0],
         *weights = picture->slopes[1];
  double taps[2 * HAZE_REACH + 1], knee = INFINITY, usual_density = 0;

  PetscFunctionBegin;
  for (int t = -HAZE_REACH; t <= HAZE_REACH; t++) taps[t + HAZE_REACH] = exp(-PetscSqr(t / HAZE) / 2);
  PetscCall(PetscArrayzero(detail, size));
  for (int pass = 0; pass < 3; pass++) { /* with Cauchy weights, or bright spots would leave halos */
    for (int64_t i = 0; i < size; i++) {
      weights[i] = trust[i] / (1 + PetscSqr(detail[i] / (4 * knee)));
      detail[i] = weights[i] * smooth[i];
    }
    for (int a = 0; a < 2 * grid->axes; a++)
      PetscCall(GridCorrelate(grid, a / 2, EDGE_IS_ZERO, -HAZE_REACH, 2 * HAZE_REACH + 1, taps,
                              a % 2 ? detail : weights));
    for (int64_t i = 0; i < size; i++) detail[i] = weights[i] > 0 ? smooth[i] - detail[i] / weights[i] : 0;
    for (int64_t i = 0; i < size; i++) weights[i] = sqrt(fabs(detail[i]));
    PetscCall(MaskedMean(grid, trust, weights, 1, &knee));
    knee = KNEE * knee * knee + 1e-6;
  }
  Compress(size, knee, detail, smooth);
  for (int64_t i = 0; i < size; i++) weights[i] = trust[i] > 0;
  /* Haze that is seen from one side only is less sure. */
  for (int a = 0; a < grid->axes; a++)
    PetscCall(GridCorrelate(grid, a, EDGE_IS_ZERO, -HAZE_REACH, 2 * HAZE_REACH + 1, taps, weights));
  for (int64_t i = 0; i < size; i++) weights[i] = trust[i] * TrustAt(weights[i]);
  PetscCall(MaskedMean(grid, weights, weights, 1, &usual_density));
  for (int64_t i = 0; i < size; i++)
    trust[i] = weights[i] < trust[i] * usual_density ? weights[i] / usual_density : trust[i];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PicturePrepare(const Canvas *canvas, Picture *picture) {
  const Grid *grid = &canvas->grid;
  const int64_t size = GridLocalSize(grid);
  const int count = PETSC_STATIC_ARRAY_LENGTH(BLUR);
  double *smooth = picture->smooth, *mask = picture->trust, *density = picture->slopes[0];
  double mean = 0, variance = 0, usual_density = 0;

  PetscFunctionBegin;
  PetscCall(MaskedMean(grid, mask, smooth, 1, &mean));
  for (int64_t i = 0; i < size; i++) smooth[i] -= mask[i] * mean;
  PetscCall(MaskedMean(grid, mask, smooth, 2, &variance));
  PetscCall(PetscArraycpy(density, mask, size));
  for (int a = 0; a < grid->axes; a++) {
    PetscCall(GridCorrelate(grid, a, EDGE_WRAPS, -count / 2, count, BLUR, smooth));
    PetscCall(GridCorrelate(grid, a, EDGE_WRAPS, -count / 2, count, BLUR, density));
  }
  PetscCall(MaskedMean(grid, mask, density, 1, &usual_density));
  for (int64_t i = 0; i < size; i++) {
    smooth[i] = density[i] > 0 && variance > 0 ? smooth[i] / density[i] / sqrt(variance) : 0;
    if (mask[i] > 0 && density[i] < usual_density) picture->trust[i] = TrustAt(density[i] / usual_density);
  }
  if (canvas->robust) PetscCall(KeepDetail(grid, picture));
  for (int a = 0; a < grid->axes; a++) {
    PetscCall(PetscArraycpy(picture->slopes[a], smooth, size));
    PetscCall(GridCorrelate(grid, a, EDGE_WRAPS, -1, 3, (double[]){-0.5, 0, 0.5}, picture->slopes[a]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
