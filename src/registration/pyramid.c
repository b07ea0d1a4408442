#include "registration/pyramid.h"

enum { PADDING = 4, LEAST_SIDE = 12, BAND_ROWS = 64 };

static const double EDGE_TRUST =
    0.1; /* a power, which restores most of the trust near edges that two pictures share */

static Affine Binning(double bin) { return (Affine){{{bin, 0}, {0, bin}}, {(bin - 1) / 2, (bin - 1) / 2}}; }

/* Sets rows of `binned` from `first` on to the means of the values present in an array's bins. */
static void AverageBins(const double values[], int64_t stride, int64_t rows, int bin, int64_t first,
                        Binned *binned) {
  const Index shape = {PetscMin(rows / bin, binned->shape[0] - first), binned->shape[1], 1};

  ForEachBelow (i, shape) {
    double sum = 0, count = 0;
    for (int n = 0; n < bin * bin; n++) {
      const double value = values[(i[0] * bin + n / bin) * stride + i[1] * bin + n % bin];
      if (!isnan(value)) sum += value, count++;
    }
    binned->values[first * shape[1] + Ravel(i, shape)] = count > 0 ? sum / count : NAN;
  }
}

static PetscErrorCode BinnedCreate(int64_t rows, int64_t columns, Affine place, Binned *binned) {
  *binned = (Binned){{PetscMax(rows, 1), PetscMax(columns, 1), 1}, place, NULL};
  return PetscCalloc1(Volume(binned->shape), &binned->values);
}

static Canvas CanvasFor(const Index shape, FrameReader read, void *context) {
  Canvas canvas = {.read = read, .context = context, .robust = true};

  canvas.grid = GridMake(PETSC_COMM_SELF, 2, (Index){shape[0] + PADDING, shape[1] + PADDING}, NULL);
  canvas.frame = GridCrop(&canvas.grid, shape);
  return canvas;
}

typedef struct {
  const FrameSource *frames;
  int64_t first;
} Band;

static PetscErrorCode ReadBand(void *context, int frame, Slab rows, double values[]) {
  const Band *band = context;
  return band->frames->read(band->frames->context, frame, (Slab){band->first, rows.count}, values);
}

PetscErrorCode BinnedRead(const FrameSource *frames, int frame, const Motion *motion, int bin,
                          Binned *binned) {
  const int64_t rows = (int64_t)motion->shape[0], height = (int64_t)bin * ((BAND_ROWS + bin - 1) / bin);

  PetscFunctionBegin;
  PetscCall(BinnedCreate(rows / bin, (int64_t)motion->shape[1] / bin, Binning(bin), binned));
  for (Band band = {frames, 0}; band.first < rows && bin <= frames->shape[1]; band.first += height) {
    const Canvas canvas =
        CanvasFor((Index){PetscMin(height, rows - band.first), frames->shape[1], 1}, ReadBand, &band);
    Picture picture;
    double ignored;
    PetscCall(PictureCreate(&canvas.grid, &picture));
    PetscCall(PictureRead(&canvas, frame, &picture, &ignored));
    PetscCall(RemoveSpikes(&canvas.grid, SPIKE, NULL, &picture, &ignored));
    for (int64_t i = 0; i < GridLocalSize(&canvas.grid); i++)
      if (picture.trust[i] == 0) picture.smooth[i] = NAN;
    AverageBins(picture.smooth, canvas.grid.cells[1], canvas.frame.cells[0], bin, band.first / bin, binned);
    PetscCall(PictureDestroy(&picture));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A lone missing pixel takes the mean of its neighbours, or interpolation would make a hole of it. */
static void FillGaps(Binned *binned) {
  const int64_t n = binned->shape[1];

  ForEachIn (i, ((const Index){1, 1, 0}), ((const Index){binned->shape[0] - 1, n - 1, 1})) {
    double *here = binned->values + Ravel(i, binned->shape);
    if (isnan(*here)) *here = (here[-1] + here[1] + here[-n] + here[n]) / 4;
  }
}

PetscErrorCode BinnedReadOnPlane(const FrameSource *frames, int frame, const Motion *motion, double step,
                                 Binned *binned) {
  const Affine tangent = MotionTangent(motion), inverse = AffineInverse(tangent);
  const Rectangle bounds = MotionBounds(motion, NO_RECTANGLE);
  Binned own;

  PetscFunctionBegin;
  PetscCall(BinnedRead(frames, frame, motion, (int)fmax(round(step / AffineZoom(tangent)), 1), &own));
  FillGaps(&own);
  const Affine unbin = AffineInverse(own.place),
               place = {{{step, 0}, {0, step}}, {bounds.low[0], bounds.low[1]}};
  PetscCall(BinnedCreate((int64_t)((bounds.high[0] - bounds.low[0]) / step) + 1,
                         (int64_t)((bounds.high[1] - bounds.low[1]) / step) + 1, place, binned));
  ForEachBelow (i, binned->shape) {
    const Point pixel = MotionInverseAt(motion, &inverse, AffineAt(&place, PointOf(i)));
    binned->values[Ravel(i, binned->shape)] =
        Interpolated(own.values, own.shape, own.shape[1], 4, AffineAt(&unbin, pixel));
  }
  PetscCall(PetscFree(own.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyBinned(void *context, PETSC_UNUSED int frame, PETSC_UNUSED Slab rows,
                                 double values[]) {
  const Binned *binned = context;
  return PetscArraycpy(values, binned->values, Volume(binned->shape));
}

static PetscErrorCode AddLevel(Binned *binned, Pyramid *pyramid) {
  const Canvas canvas = CanvasFor(binned->shape, CopyBinned, binned);
  Level *level = &pyramid->levels[pyramid->count++];

  PetscFunctionBegin;
  *level =
      (Level){.grid = canvas.grid, .shape = {binned->shape[0], binned->shape[1], 1}, .place = binned->place};
  PetscCall(PictureCreate(&level->grid, &level->picture));
  PetscCall(PictureRead(&canvas, 0, &level->picture, &(double){0}));
  PetscCall(PicturePrepare(&canvas, &level->picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PyramidCreate(Binned *binned, Pyramid *pyramid) {
  Binned last = *binned, half;

  PetscFunctionBegin;
  *pyramid = (Pyramid){.finest = *binned};
  FillGaps(binned);
  PetscCall(AddLevel(binned, pyramid));
  while (pyramid->count < MOST_LEVELS && PetscMin(last.shape[0], last.shape[1]) >= 2 * LEAST_SIDE) {
    PetscCall(BinnedCreate(last.shape[0] / 2, last.shape[1] / 2, AffineAfter(last.place, Binning(2)), &half));
    AverageBins(last.values, last.shape[1], last.shape[0], 2, 0, &half);
    if (pyramid->count > 1) PetscCall(PetscFree(last.values));
    last = half;
    PetscCall(AddLevel(&last, pyramid));
  }
  if (pyramid->count > 1) PetscCall(PetscFree(last.values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PyramidsOfOverlap(const Pyramid *target, const Pyramid *moving, Affine map,
                                 Pyramid shared[2]) {
  const Binned *own = &moving->finest, *other = &target->finest;
  const Affine place = AffineAfter(map, own->place), across = AffineAfter(AffineInverse(other->place), place);

  PetscFunctionBegin;
  for (int i = 0; i < 2; i++) {
    shared[i] = (Pyramid){0};
    PetscCall(BinnedCreate(own->shape[0], own->shape[1], i ? own->place : place, &shared[i].finest));
  }
  ForEachBelow (i, own->shape) {
    const int64_t at = Ravel(i, own->shape);
    const double values[] = {
        Interpolated(other->values, other->shape, other->shape[1], 4, AffineAt(&across, PointOf(i))),
        own->values[at]};
    for (int n = 0; n < 2; n++) shared[n].finest.values[at] = isnan(values[0] + values[1]) ? NAN : values[n];
  }
  for (int i = 0; i < 2; i++) PetscCall(AddLevel(&shared[i].finest, &shared[i]));
  for (int n = 0; n < 2; n++) {
    Level *level = shared[n].levels;
    ForEachBelow (i, own->shape)
      level->picture.trust[GridOffset(&level->grid, i)] =
          pow(level->picture.trust[GridOffset(&level->grid, i)], EDGE_TRUST);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PyramidDestroy(Pyramid *pyramid) {
  PetscFunctionBegin;
  PetscCall(PetscFree(pyramid->finest.values));
  for (; pyramid->count > 0; pyramid->count--)
    PetscCall(PictureDestroy(&pyramid->levels[pyramid->count - 1].picture));
  PetscFunctionReturn(PETSC_SUCCESS);
}
