/* Whole shifts, by the normalised correlation of two pictures' slopes over the pixels that both trust. The
 * sums at every shift come from FFTs (Padfield, 2012). */
#include "registration/picture.h"

/* The arrays of the FFT: the trust t, t |slope|^2, and t slope for each axis. An array more takes the picture
 * itself as one more slope, which helps with faint stars. */
enum { TRUST, ENERGY, SLOPES };

/* After matching: the overlap, each picture's energy within it, and the correlation. */
enum { OVERLAP, REFERENCE_ENERGY, MOVING_ENERGY, CORRELATION };

static const double LEAST_OVERLAP = 0.1;       /* of the greatest */
static const double OVERLAP_PREFERENCE = 0.15; /* a power, which settles ties in scenes that repeat */

static const double CORRELATED_PIXELS = 5; /* that count as one, in blurred white noise */

static double Slope(const Picture *picture, int axes, int a, int64_t i) {
  return a < axes ? picture->slopes[a][i] : 0.7 * picture->smooth[i];
}

/* Slopes lose their mean, and the steepest are flattened so that a few hot pixels cannot decide the match. */
PetscErrorCode TransformPicture(const Picture *picture, Fft *fft) {
  const Grid *grid = &fft->grid;
  const int count = fft->batch - SLOPES;
  double sums[3 + POF_MAX_AXES] = {1e-300};

  PetscFunctionBegin;
  for (int64_t i = 0; i < GridLocalSize(grid); i++) {
    sums[TRUST] += picture->trust[i];
    for (int a = 0; a < count; a++) {
      sums[ENERGY] += picture->trust[i] * fabs(Slope(picture, grid->axes, a, i));
      sums[SLOPES + a] += picture->trust[i] * Slope(picture, grid->axes, a, i);
    }
  }
  SumOverRanks(grid->comm, 2 + count, sums);
  const double steep = count > grid->axes ? 4 : 2; /* a robust picture is compressed already */
  const double knee = PetscSqr(steep * sums[ENERGY] / sums[TRUST]) + 1e-30;
  for (int64_t i = 0; i < GridLocalSize(grid); i++) {
    double *cell = fft->data + i * fft->batch, energy = 0;
    for (int a = 0; a < count; a++) {
      cell[SLOPES + a] = Slope(picture, grid->axes, a, i) - sums[SLOPES + a] / sums[TRUST];
      energy += PetscSqr(cell[SLOPES + a]);
    }
    const double scale = picture->trust[i] / sqrt(knee + energy);
    for (int a = 0; a < count; a++) cell[SLOPES + a] *= scale;
    cell[TRUST] = picture->trust[i];
    cell[ENERGY] = picture->trust[i] * energy / (knee + energy);
  }
  PetscCall(FftForward(fft));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void MultiplySpectra(const Fft *reference, Fft *moving) {
  for (int64_t f = 0; f < moving->frequency_count; f++) {
    const double complex *r = (const double complex *)reference->data + f * moving->batch;
    double complex *m = (double complex *)moving->data + f * moving->batch, correlation = 0;
    const double complex trust = conj(m[TRUST]), energy = conj(m[ENERGY]);
    for (int c = SLOPES; c < moving->batch; c++) correlation += r[c] * conj(m[c]);
    m[OVERLAP] = r[TRUST] * trust;
    m[REFERENCE_ENERGY] = r[ENERGY] * trust;
    m[MOVING_ENERGY] = r[TRUST] * energy;
    m[CORRELATION] = correlation;
  }
}

static const double *SumsAt(const Fft *fft, int64_t i) { return fft->data + i * fft->batch; }

PetscErrorCode MatchCoarsely(const Canvas *canvas, const Fft *reference, Fft *moving, double shift[],
                             Match *match) {
  const Grid *grid = &canvas->grid;
  double greatest_overlap = 0, chance[2] = {0};
  struct {
    double merit;
    int rank;
  } best = {-INFINITY, RankIn(grid->comm)};
  struct {
    double shift[POF_MAX_AXES], score, share, penalty;
  } found = {0}, here = {0};

  PetscFunctionBegin;
  MultiplySpectra(reference, moving);
  PetscCall(FftInverse(moving));
  for (int64_t i = 0; i < GridLocalSize(grid); i++)
    greatest_overlap = PetscMax(greatest_overlap, SumsAt(moving, i)[OVERLAP]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &greatest_overlap, 1, MPI_DOUBLE, MPI_MAX, grid->comm));
  const double independent = greatest_overlap / (double)Volume(grid->cells) / CORRELATED_PIXELS;
  const double noise = 1e-9 * greatest_overlap; /* well above the FFT's rounding */
  ForEachCell (i, grid) {
    const double *sums = SumsAt(moving, GridOffset(grid, i));
    double distance = 0;
    here.share = sums[OVERLAP] / greatest_overlap;
    bool within = here.share > LEAST_OVERLAP && fabs(sums[CORRELATION]) > noise;
    for (int a = 0; a < grid->axes; a++) {
      here.shift[a] = (double)(2 * i[a] > grid->cells[a] ? i[a] - grid->cells[a] : i[a]);
      within = within && fabs(here.shift[a]) <= (double)(grid->cells[a] - canvas->frame.cells[a]);
      distance += PetscSqr(here.shift[a]);
    }
    if (!within) continue;
    here.score = sums[CORRELATION] / sqrt(sums[REFERENCE_ENERGY] * sums[MOVING_ENERGY]);
    chance[0] += PetscSqr(here.score) * here.share;
    chance[1]++;
    /* The rest can only lower the merit, and is costly. */
    if (!(here.score > 0 &&
          (canvas->robust ? independent * PetscSqr(here.score) / 2 : here.score) > best.merit))
      continue;
    double merit = here.score * pow(here.share, OVERLAP_PREFERENCE);
    here.penalty = 0.75 * grid->axes * log1p(distance / 4); /* minus the log prior: far shifts are many */
    if (canvas->robust) merit = independent * PetscSqr(merit) / 2 - here.penalty;
    if (merit > best.merit) best.merit = merit, found = here;
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &best, 1, MPI_DOUBLE_INT, MPI_MAXLOC, grid->comm));
  PetscCallMPI(MPI_Bcast(&found, sizeof found / sizeof(double), MPI_DOUBLE, best.rank, grid->comm));
  SumOverRanks(grid->comm, 2, chance);
  PetscCall(PetscArraycpy(shift, found.shift, grid->axes));
  const double z2 = found.score > 0 ? PetscSqr(found.score) * found.share * chance[1] / chance[0] : 0;
  *match = (Match){found.score, found.share, z2 / 2 - found.penalty};
  PetscFunctionReturn(PETSC_SUCCESS);
}
