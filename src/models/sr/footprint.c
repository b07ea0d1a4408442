/* The memory and the layout of a super-resolution job, from its sizes and its missing pixels. */
#include "models/sr/channel.h"
#include "operators/turned_blur.h"
#include "precondition/hole.h"
#include "precondition/hole_set.h"
#include "registration/arrangement.h"

enum { MOST_BLOCKS = 1 << 20, BAND_PIXELS = 1 << 18 }; /* these bound the memory of the scan */

typedef struct {
  char text[80];
} ShapeText;

static ShapeText Written(int axes, const Index shape, const Index factor) {
  ShapeText shown = {""};

  for (int a = 0, at = 0; a < axes; a++)
    at += snprintf(shown.text + at, sizeof shown.text - at, "%s%" PRId64, a ? " x " : "",
                   shape[a] * (factor ? factor[a] : 1));
  return shown;
}

/* Doubles on the fullest rank, for each kind of array. */
typedef struct {
  double spectrum, pixels, image, frames;
} Sizes;

static Sizes SizesOf(const Optics *optics, const Grid *torus, int ranks) {
  const int64_t columns = FrequencyCount(torus, 1);
  const double P = (double)Volume(torus->factor), cells = (double)GridLocalSize(torus);
  const double rows_seen = (double)PetscMin(torus->rows.count, ExtentOf(optics)[0]);
  const double stored =
      optics->motions ? (double)(SlabOf(optics->seen[0], 0, ranks).count * optics->seen[1]) : cells;

  return (Sizes){(double)SpectrumLength(torus) / (double)columns * (double)SlabOf(columns, 0, ranks).count,
                 cells * P, rows_seen * (double)(ExtentOf(optics)[1] * optics->seen[2]) * P,
                 stored * optics->frame_count};
}

/* Where the frames have data, on a grid of blocks of cells. */
typedef struct {
  Grid blocks;
  int64_t side; /* of a block, in cells */
  Vec shares; /* of the frames' pixels in each block that are not missing; NULL if the frames were not read */
  bool missing; /* some pixel is */
} Coverage;

/* Takes one frame's missing pixels off the shares, a band of rows at a time. */
static PetscErrorCode ScanFrame(const SrSettings *settings, int k, int channel, Coverage *coverage,
                                double shares[]) {
  const Optics *optics = &settings->optics;
  const int64_t *seen = optics->seen, row = seen[1] * seen[2], band = PetscMax(BAND_PIXELS / row, 1);
  const double share = pow((double)coverage->side, -optics->axes) / optics->frame_count / settings->channels;
  double *values, *weights;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(band * row, &values, band * row, &weights));
  for (int64_t first = 0; first < seen[0]; first += band) {
    const Index shape = {PetscMin(band, seen[0] - first), seen[1], seen[2]};
    PetscCall(BurstRead(&settings->burst, k, channel, (Slab){first, shape[0]}, values, weights));
    ForEachBelow (i, shape) {
      if (weights[Ravel(i, shape)] > 0) continue;
      Index block = {first + i[0], i[1], i[2]};
      for (int a = 0; a < optics->axes; a++) {
        const int64_t shift = optics->shifts ? llround(optics->shifts[k * optics->axes + a]) : 0;
        block[a] = Wrap(block[a] + shift, seen[a]) / coverage->side;
      }
      shares[Ravel(block, coverage->blocks.cells)] -= share;
      coverage->missing = true;
    }
  }
  PetscCall(PetscFree2(values, weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ScanFrames(const SrSettings *settings, Coverage *coverage) {
  const Optics *optics = &settings->optics;
  Index blocks = {1, 1, 1}, factor;
  double *shares;

  PetscFunctionBegin;
  do {
    coverage->side++;
    for (int a = 0; a < optics->axes; a++) {
      blocks[a] = (optics->seen[a] - 1) / coverage->side + 1;
      factor[a] = optics->factor[a] * coverage->side;
    }
  } while (Volume(blocks) > MOST_BLOCKS);
  coverage->blocks = GridMake(MPI_COMM_SELF, optics->axes, blocks, factor);
  PetscCall(GridCreateVec(&coverage->blocks, 1, &coverage->shares));
  PetscCall(VecSet(coverage->shares, 1));
  PetscCall(VecGetArray(coverage->shares, &shares));
  for (int k = 0; k < optics->frame_count; k++)
    for (int channel = 0; channel < settings->channels; channel++)
      PetscCall(ScanFrame(settings, k, channel, coverage, shares));
  PetscCall(VecRestoreArray(coverage->shares, &shares));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the hole as a run would, with the coverage for the weights of one frame that does not move. */
static PetscErrorCode AddHoleBytes(const LocalModel *model, const Coverage *coverage, int ranks,
                                   double *bytes) {
  const int64_t *blocks = coverage->blocks.cells;
  const LocalModel coarse = {coverage->blocks,
                             {blocks[0], blocks[1], blocks[2]},
                             1,
                             (const double[POF_MAX_AXES]){0},
                             model->psf,
                             .typical = (const double[]){1},
                             .weights = coverage->shares};
  const double pixels = (double)Volume(coverage->blocks.factor), *shares;
  double *numbers, observed = 0, hole = 0;
  Slab own;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(Volume(blocks), &numbers));
  PetscCall(NumberHoleCells(&coarse, false, numbers, &own));
  PetscCall(VecGetArrayRead(coverage->shares, &shares));
  for (int64_t i = 0; i < Volume(blocks); i++) observed += numbers[i] >= 0 && shares[i] > 1e-9;
  PetscCall(VecRestoreArrayRead(coverage->shares, &shares));
  PetscCall(PetscFree(numbers));
  if (own.count) PetscCall(HoleBytes(model, (double)own.count * pixels, observed * pixels, ranks, &hole));
  *bytes += hole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LocalSolveBytes(const Optics *optics, const Grid *torus, const Coverage *coverage,
                                      bool whole_margin, int ranks, double *bytes) {
  LocalModel model = {
      .grid = *torus, .frame_count = optics->frame_count, .shifts = optics->shifts, .psf = optics->psf};
  double *zeros;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(optics->frame_count * optics->axes, &zeros));
  if (!model.shifts) model.shifts = zeros;
  PetscCall(PetscArraycpy(model.seen, optics->seen, POF_MAX_AXES));
  const double aliases = (double)Volume(torus->factor),
               margin = aliases * (double)(Volume(torus->cells) - Volume(model.seen));
  if (optics->open)
    PetscCall(whole_margin ? HoleBytes(&model, 1.5 * margin, margin / 2, ranks, bytes)
                           : BordersBytes(&model, ranks, bytes));
  if (coverage->missing) PetscCall(AddHoleBytes(&model, coverage, ranks, bytes));
  PetscCall(PetscFree(zeros));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A warp's lists, where the frames lie deepest; its blurs and buffers; and its hole, which is all that the
 * frames leave bare, with a rim under their data. */
static PetscErrorCode WarpBytes(const Optics *optics, const Grid *torus, Sizes size, int ranks,
                                double *bytes) {
  enum { PROBES = 64 };
  const int K = optics->frame_count;
  const Rectangle kept = CellsInUse(optics);
  const double area = (double)Volume(torus->cells) / (PROBES * PROBES), P = (double)Volume(torus->factor);
  double depths[PROBES][PROBES] = {{0}}, deepest = 0, sums[2] = {0}, bare = 0, thin = 0, rim = 0, groups = 0;
  int *leaders;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(K, &leaders));
  PetscCall(GroupBlurs(&optics->psf, optics->factor, K, optics->motions, leaders));
  for (int k = 0; k < K; k++) {
    const Affine inverse = AffineInverse(MotionTangent(&optics->motions[k]));
    const Rectangle frame = {{0, 0}, {optics->motions[k].shape[0], optics->motions[k].shape[1]}};
    groups += leaders[k] == k;
    ForEachBelow (i, ((const Index){PROBES, PROBES, 1})) {
      Point cell;
      for (int a = 0; a < 2; a++)
        cell.at[a] = kept.low[a] + ((double)i[a] + 0.5) * (double)torus->cells[a] / PROBES;
      if (RectangleHolds(&kept, cell) && RectangleHolds(&frame, AffineAt(&inverse, cell)))
        depths[i[0]][i[1]] += fabs(AffineDeterminant(inverse));
    }
  }
  PetscCall(PetscFree(leaders));
  for (int n = 0; n < PROBES * PROBES; n++)
    sums[0] += depths[n / PROBES][n % PROBES], sums[1] += PetscSqr(depths[n / PROBES][n % PROBES]);
  for (int i = 0; i < PROBES; i++) {
    double row = 0;
    for (int j = 0; j < PROBES; j++) {
      const double depth = depths[i][j];
      row += depth, bare += depth == 0, thin += depth > 0 && depth * sums[0] < 0.4 * sums[1];
      rim += depth > 0 && (j == 0 || i == 0 || depths[i - 1][j] == 0 || depths[i][j - 1] == 0);
    }
    deepest = fmax(deepest, row);
  }
  const double own = area * fmin(sums[0], deepest * PROBES / ranks);
  const double under = fmin(thin * area * P, MOST_OPTIONAL) +
                       2 * rim * sqrt(area * P) * (double)(PsfReach(&optics->psf, 0) + 2);
  const LocalModel model = {
      .grid = *torus, .frame_count = 1, .shifts = (const double[2]){0}, .psf = optics->psf};
  PetscCall(HoleBytes(
      &model, fmax(bare * area, (double)(Volume(torus->cells) - Volume(optics->extent)) / 2) * P + under,
      under, ranks, bytes));
  *bytes += sizeof(double) * (6 * own + (groups + 2) * size.spectrum + 6 * size.pixels - size.frames);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(const SrSettings *settings, const Optics *optics, int ranks,
                               Footprint *footprint) {
  const PriorKind *prior = settings->prior.kind;
  const bool outliers = NoiseHas(&settings->noise, &student_noise);
  Coverage coverage = {.missing = false};
  double local_solves = 0;
  Index cells;

  PetscFunctionBegin;
  if (settings->scan_frames && !optics->motions && !*settings->burst.bayer)
    PetscCall(ScanFrames(settings, &coverage));
  const bool complete = *settings->burst.bayer  ? false
                        : settings->scan_frames ? !coverage.missing
                                                : !settings->burst.masks && isinf(settings->burst.saturation);
  const bool circulant = !optics->open && complete && !settings->burst.weights && !outliers &&
                         !prior->has_weights && !settings->adaptive;
  TorusShape(optics, cells);
  Grid torus = GridMake(MPI_COMM_SELF, optics->axes, cells, optics->factor);
  torus.rows = SlabOf(cells[0], 0, ranks);
  const Sizes size = SizesOf(optics, &torus, ranks);

  /* x, eta, the transfer function and the prior's symbol; the field's FFT; the image and its moments; the
   * frames and their spectra. */
  double doubles = 3.5 * size.spectrum + size.pixels + 3 * size.image + 2 * size.frames;
  /* CG's own, unless it works by tiles. */
  const bool tiled = settings->tiles && circulant && PriorIsGaussian(prior);
  if (!tiled) doubles += 3 * size.spectrum;
  /* Moments in closed form make the image and its FFT only in their place. */
  if (circulant && !tiled && PriorIsGaussian(prior) && !settings->noise.kinds[0] &&
      !settings->noise.per_frame && !SamplesOptics(settings) && !settings->average_draws)
    doubles -= size.pixels + size.image;
  /* The accept test and the centre; the weights. */
  if (!circulant) doubles += 2 * size.spectrum + size.frames;
  if (!circulant &&
      (settings->noise.kinds[0] || optics->motions || settings->marginal || SamplesOptics(settings)))
    doubles += 2 * size.frames + size.spectrum; /* residuals, and the frames' spectra */
  if (NoiseHas(&settings->noise, &offset_noise)) doubles += (circulant ? 2 : 1) * size.frames;
  /* The weights as given, and the map of suspects with its moments and its scatter. */
  if (outliers) doubles += 7 * size.frames;
  /* Differences, three times over with their scratch, and what stands between them and the spectrum. */
  if (!PriorIsGaussian(prior) || prior->fit)
    doubles += (3 * DifferenceComponents(&torus, prior->difference) + 2) * size.pixels + size.spectrum;
  /* The fitted noise, with the scratch of its fit; the energies, the bands and the map of a fitted prior. */
  if (settings->adaptive) doubles += 14 * size.frames + 2 * size.spectrum;
  if (prior->fit) doubles += 14 * size.pixels + 4 * size.spectrum + size.image;
  /* The completed frames or the frames' FFT, and the drift of imputed pixels. */
  if (SamplesOptics(settings) || (settings->marginal && !circulant)) doubles += size.frames;
  if (settings->estimate_shifts && !circulant) doubles += optics->axes * size.frames;
  /* Every rank's tables: G, and the mixing matrices. */
  const double aliases = (double)Volume(optics->factor);
  doubles += PACK_KINDS * COMPLEXES_DOUBLES * aliases * (2 * aliases + optics->frame_count);
  PetscCall(optics->motions ? WarpBytes(optics, &torus, size, ranks, &local_solves)
                            : LocalSolveBytes(optics, &torus, &coverage, prior->fit, ranks, &local_solves));
  PetscCall(VecDestroy(&coverage.shares));
  footprint->bytes = settings->channels * (doubles * sizeof(double) + local_solves);
  footprint->plain_bytes = settings->channels * (3 * tiled + 2 * circulant) * size.spectrum * sizeof(double);
  if (!optics->shifts && optics->frame_count > 1)
    footprint->bytes = fmax(footprint->bytes, RegistrationBytes(optics->axes, optics->seen) /
                                                  (double)PetscMin(ranks, cells[0]));
  if (settings->motion != ASKED_SHIFT)
    footprint->bytes = fmax(footprint->bytes, ArrangementBytes(optics->seen));
  footprint->longest_vector =
      fmax((double)SpectrumLength(&torus),
           fmax((double)Volume(optics->motions ? optics->seen : cells) * optics->frame_count,
                (double)Volume(cells) * aliases * DifferenceComponents(&torus, prior->difference)));
  footprint->busy_ranks = (cells[0] + torus.rows.count - 1) / torus.rows.count;
  snprintf(footprint->layout, sizeof footprint->layout,
           "field:   %s, from %d frames of %s\ngrid:    %s, %.0f unknowns%s\nslabs:   %" PRId64 " of %" PRId64
           " rows, the last of %" PRId64 "\n",
           Written(optics->axes, ExtentOf(optics), optics->factor).text, optics->frame_count,
           Written(optics->axes, optics->seen, NULL).text, Written(optics->axes, cells, optics->factor).text,
           (double)Volume(cells) * aliases,
           optics->open && !settings->optics.shifts ? ", if the shifts are small" : "", footprint->busy_ranks,
           torus.rows.count * optics->factor[0],
           SlabOf(cells[0], (int)footprint->busy_ranks - 1, ranks).count * optics->factor[0]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Frames that are said to turn, but are not yet registered, are taken to turn by up to 45 degrees. */
PetscErrorCode SrEstimate(const void *context, int ranks, Footprint *footprint) {
  const SrSettings *settings = context;
  const bool turning =
      !settings->optics.shifts && (settings->motion == ASKED_RIGID || settings->motion == ASKED_AFFINE);
  Optics optics = settings->optics;

  PetscFunctionBegin;
  if (turning) PetscCall(PetscMalloc1(optics.frame_count, &optics.motions));
  if (turning) PetscCall(PetscArraycpy(optics.extent, optics.seen, POF_MAX_AXES));
  for (int k = 0; k < optics.frame_count && turning; k++) {
    const Affine turn = AffineSimilarity(M_PI_4 * k / optics.frame_count, 1, false);
    optics.motions[k] =
        MotionFromAffine(optics.seen, AffineThrough(turn, CentreOf(optics.seen), CentreOf(optics.seen)));
  }
  PetscCall(Estimate(settings, &optics, ranks, footprint));
  if (turning) PetscCall(PetscFree(optics.motions));
  PetscFunctionReturn(PETSC_SUCCESS);
}
