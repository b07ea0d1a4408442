#include "operators/warp.h"

#include "operators/spline.h"
#include "operators/turned_blur.h"

enum { TILE = 32 }; /* frame pixels: the side of the squares that are sought and stored together */

typedef struct {
  int32_t row, column;
} Pixel;

struct WarpData {
  Fourier *fourier;
  Grid frames;
  int frame_count;
  Motion *first_motions;
  double *shares;
  Mat H;

  /* The pixels that lie on this rank's rows. Frame k has those from starts[k] to starts[k + 1]. */
  int64_t *starts;
  Pixel *pixels;
  Point *places; /* in the window */
  Vec values, weights;
  VecScatter gather; /* from the rows of H */

  int *leaders;          /* see GroupBlurs */
  Complexes **transfers; /* of each leader, with the prefilter; NULL for the other frames */
  Window window;
  double *sums; /* as large as the window */
  Vec spectrum, field;
  PetscLogEvent event;
};

#define ForEachPixelOf(warp, k, i) for (int64_t(i) = (warp)->starts[k]; (i) < (warp)->starts[(k) + 1]; (i)++)

static const Grid *TorusOf(Warp warp) { return &warp->fourier->phases->spectrum->grid; }

static bool OwnsRow(const Grid *torus, int64_t row) {
  return Wrap(row - torus->rows.first, torus->cells[0]) < torus->rows.count;
}

/* A tile is all but flat, so its corners tell. */
static bool MayOwnTile(const Grid *torus, const Motion *motion, const Rectangle *kept, const Index low,
                       const Index high) {
  Rectangle box = NO_RECTANGLE;

  for (int corner = 0; corner < 4; corner++)
    box = RectangleWith(box, MotionAt(motion, (Point){{(double)(corner / 2 ? high[0] : low[0]),
                                                       (double)(corner % 2 ? high[1] : low[1])}}));
  const double last = fmin(box.high[0] + 2, kept->high[0]);
  for (int64_t row = (int64_t)floor(fmax(box.low[0] - 2, kept->low[0])); (double)row <= last; row++)
    if (OwnsRow(torus, row)) return true;
  return false;
}

/* Lists a frame's pixels that are this rank's, from number `count`, or with no list only counts them. */
static int64_t FindPixels(Warp warp, const Motion *motion, const Rectangle *kept, int64_t count,
                          Pixel list[]) {
  const int64_t rows = (int64_t)motion->shape[0], columns = (int64_t)motion->shape[1];
  const Index tiles = {(rows + TILE - 1) / TILE, (columns + TILE - 1) / TILE, 1};

  ForEachBelow (tile, tiles) {
    const Index low = {tile[0] * TILE, tile[1] * TILE},
                high = {PetscMin(low[0] + TILE, rows), PetscMin(low[1] + TILE, columns)};
    if (!MayOwnTile(TorusOf(warp), motion, kept, low, high)) continue;
    for (int64_t i = low[0]; i < high[0]; i++) {
      const MotionRow along = MotionAlong(motion, (double)i);
      for (int64_t j = low[1]; j < high[1]; j++) {
        const Point place = MotionRowAt(&along, (double)j);
        if (!RectangleHolds(kept, place) || !OwnsRow(TorusOf(warp), (int64_t)floor(place.at[0]))) continue;
        if (list) list[count] = (Pixel){(int32_t)i, (int32_t)j};
        count++;
      }
    }
  }
  return count;
}

static PetscErrorCode ClaimPixels(Warp warp, Rectangle kept) {
  const int K = warp->frame_count;
  PetscInt *entries;
  Vec frames;

  PetscFunctionBegin;
  for (int k = 0; k < K; k++)
    warp->starts[k + 1] = FindPixels(warp, &warp->first_motions[k], &kept, warp->starts[k], NULL);
  PetscCall(PetscMalloc2(warp->starts[K], &warp->pixels, warp->starts[K], &warp->places));
  PetscCall(PetscMalloc1(warp->starts[K], &entries));
  for (int k = 0; k < K; k++) {
    FindPixels(warp, &warp->first_motions[k], &kept, warp->starts[k], warp->pixels);
    ForEachPixelOf (warp, k, i)
      entries[i] = (PetscInt)((warp->pixels[i].row * warp->frames.cells[1] + warp->pixels[i].column) * K + k);
  }
  PetscCall(GridCreateVec(&warp->frames, K, &frames));
  PetscCall(GatherCreate(frames, (PetscInt)warp->starts[K], &entries, &warp->values, &warp->gather));
  PetscCall(VecDuplicate(warp->values, &warp->weights));
  PetscCall(VecDestroy(&frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A place before the torus's first row or column comes round to its last. */
static void PlacePixels(Warp warp, const Motion motions[]) {
  const Grid *field = &warp->fourier->pixels;
  const int64_t *factor = TorusOf(warp)->factor;
  const double rows = (double)field->cells[0], columns = (double)field->cells[1];
  const double before =
      (double)(field->rows.first - warp->window.first) - (WARP_SLACK + 0.5) * (double)factor[0];

  for (int k = 0; k < warp->frame_count; k++) {
    MotionRow along = {0};
    ForEachPixelOf (warp, k, i) {
      if (i == warp->starts[k] || warp->pixels[i].row != warp->pixels[i - 1].row)
        along = MotionAlong(&motions[k], warp->pixels[i].row);
      const Point cell = MotionRowAt(&along, warp->pixels[i].column);
      const double row = cell.at[0] * (double)factor[0] - (double)warp->window.first - before,
                   column = cell.at[1] * (double)factor[1];
      warp->places[i] =
          (Point){{row - rows * floor(row / rows) + before, column - columns * floor(column / columns)}};
    }
  }
}

/* With no factors the pixels are read; with no `read` they are only added; with both, they are read, weighed
 * and added. */
INLINE void PassPixels(Warp warp, int k, const double read[], const double factors[], double values[]) {
  const int64_t n = warp->window.row_size;

  ForEachPixelOf (warp, k, i) {
    const Patch patch = PatchAt(warp->places[i]);
    const double value = read ? PatchRead(&patch, n, read) : 1;
    if (factors) PatchAdd(&patch, factors[i] * value, n, warp->sums);
    else values[i] = value;
  }
}

typedef enum { READ = 1, ADD = 2 } Pass;

VECTORISED static void PassFrame(Warp warp, int k, Pass pass, double values[]) {
  const double *read = warp->window.values;

  if (!read || !values) return; /* an empty rank */
  if (pass == READ) PassPixels(warp, k, read, NULL, values);
  else if (pass == ADD) PassPixels(warp, k, NULL, values, NULL);
  else PassPixels(warp, k, read, values, NULL);
}

VECTORISED static void Filter(int64_t count, const Complexes h[], bool adjoint, const Complexes from[],
                              Complexes to[]) {
  for (int64_t i = 0; i < count; i++)
    to[i] = adjoint ? PlusTimes(to[i], Conjugate(h[i]), from[i]) : Times(h[i], from[i]);
}

/* y = h x, or y += h'x */
static PetscErrorCode Blur(Warp warp, int leader, bool adjoint, Vec x, Vec y) {
  const Complexes *from;
  Complexes *to;

  PetscFunctionBegin;
  PetscCall(GetComplexesRead(x, &from));
  PetscCall(GetComplexes(y, &to));
  Filter(SpectrumCount(warp->fourier->phases->spectrum), warp->transfers[leader], adjoint, from, to);
  PetscCall(RestoreComplexes(y, &to));
  PetscCall(RestoreComplexesRead(x, &from));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillWindow(Warp warp, int leader, Vec x) {
  const double *field;

  PetscFunctionBegin;
  PetscCall(Blur(warp, leader, false, x, warp->spectrum));
  PetscCall(MatMult(warp->fourier->F, warp->spectrum, warp->field));
  PetscCall(VecGetArrayRead(warp->field, &field));
  PetscCall(WindowFill(&warp->window, field));
  PetscCall(VecRestoreArrayRead(warp->field, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the sums to the field, and leaves them zero. */
static PetscErrorCode CollectSums(Warp warp) {
  double *field;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(warp->field, &field));
  PetscCall(PetscArrayzero(field, GridLocalSize(&warp->fourier->pixels)));
  PetscCall(WindowAddBack(&warp->window, warp->sums, field));
  PetscCall(VecRestoreArrayWrite(warp->field, &field));
  PetscCall(PetscArrayzero(warp->sums, WindowSize(&warp->window)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Reads x into `each`, or adds `each` to y; or adds to y what it reads, times `each`. */
static PetscErrorCode Apply(Warp warp, Vec x, Vec each, Vec y) {
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(each, &values));
  for (int leader = 0; leader < warp->frame_count; leader++) {
    if (!warp->transfers[leader]) continue;
    if (x) PetscCall(FillWindow(warp, leader, x));
    PetscCall(PetscLogEventBegin(warp->event, 0, 0, 0, 0));
    for (int k = leader; k < warp->frame_count; k++)
      if (warp->leaders[k] == leader) PassFrame(warp, k, (x ? READ : 0) | (y ? ADD : 0), values);
    PetscCall(PetscLogEventEnd(warp->event, 0, 0, 0, 0));
    if (!y) continue;
    PetscCall(CollectSums(warp));
    PetscCall(MatMultTranspose(warp->fourier->F, warp->field, warp->spectrum));
    PetscCall(Blur(warp, leader, true, warp->spectrum, y));
  }
  PetscCall(VecRestoreArray(each, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ToFrames(Warp warp, Vec frames) {
  PetscFunctionBegin;
  PetscCall(VecSet(frames, 0));
  PetscCall(Scatter(warp->gather, warp->values, frames, INSERT_VALUES, SCATTER_REVERSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Gathers a vector of frames, times one factor or one a frame. */
static PetscErrorCode FromFrames(Warp warp, int count, const double factors[], Vec frames, Vec own) {
  double *values;

  PetscFunctionBegin;
  PetscCall(Scatter(warp->gather, frames, own, INSERT_VALUES, SCATTER_FORWARD));
  PetscCall(VecGetArray(own, &values));
  for (int k = 0; k < warp->frame_count && factors; k++) {
    const double factor = factors[k % count];
    ForEachPixelOf (warp, k, i) values[i] *= factor;
  }
  PetscCall(VecRestoreArray(own, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat H, Vec x, Vec frames) {
  Warp warp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &warp));
  PetscCall(Apply(warp, x, warp->values, NULL));
  PetscCall(ToFrames(warp, frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MultiplyAdjoint(Mat H, Vec frames, Vec x) {
  Warp warp;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(H, &warp));
  PetscCall(FromFrames(warp, 0, NULL, frames, warp->values));
  PetscCall(VecSet(x, 0));
  PetscCall(Apply(warp, NULL, warp->values, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarpSetWeights(Warp warp, int count, const double precisions[], Vec weights) {
  return FromFrames(warp, count, precisions, weights, warp->weights);
}

PetscErrorCode WarpAddNormal(Warp warp, Vec x, Vec y) { return Apply(warp, x, warp->weights, y); }

PetscErrorCode WarpMask(Warp warp, Vec frames) {
  PetscFunctionBegin;
  PetscCall(FromFrames(warp, 0, NULL, frames, warp->values));
  PetscCall(ToFrames(warp, frames));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SpreadValues(Warp warp, Spreading how, Vec phases) {
  const Grid *torus = TorusOf(warp);
  const int64_t n = warp->window.row_size;
  double *values;
  const double *field;

  PetscFunctionBegin;
  PetscCall(VecGetArray(warp->values, &values));
  for (int k = 0; k < warp->frame_count && how == SPREAD_SMOOTHLY; k++) PassFrame(warp, k, ADD, values);
  for (int64_t i = 0; i < warp->starts[warp->frame_count] && how == SPREAD_TO_NEAREST; i++) {
    const double past_half = 0.5 + 1e-6; /* so that rounding errors do not settle a tie */
    warp->sums[(int64_t)(warp->places[i].at[0] + past_half) * n +
               (int64_t)(warp->places[i].at[1] + past_half) % n] += values[i];
  }
  PetscCall(VecRestoreArray(warp->values, &values));
  PetscCall(CollectSums(warp));
  PetscCall(VecGetArrayRead(warp->field, &field));
  PetscCall(VecGetArrayWrite(phases, &values));
  ForEachCell (cell, torus) {
    ForEachBelow (phase, torus->factor) {
      const Index pixel = {cell[0] * torus->factor[0] + phase[0], cell[1] * torus->factor[1] + phase[1]};
      *values++ = field[GridOffset(&warp->fourier->pixels, pixel)];
    }
  }
  PetscCall(VecRestoreArrayWrite(phases, &values));
  PetscCall(VecRestoreArrayRead(warp->field, &field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarpSpread(Warp warp, Spreading how, const double factors[], Vec frames, Vec phases) {
  PetscFunctionBegin;
  PetscCall(FromFrames(warp, warp->frame_count, factors, frames, warp->values));
  PetscCall(SpreadValues(warp, how, phases));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarpVisit(Warp warp, const double factors[], Vec frames,
                         PetscErrorCode (*visit)(void *context, Point place, double value), void *context) {
  const double *values;

  PetscFunctionBegin;
  PetscCall(FromFrames(warp, warp->frame_count, factors, frames, warp->values));
  PetscCall(VecGetArrayRead(warp->values, &values));
  for (int64_t i = 0; i < warp->starts[warp->frame_count]; i++)
    PetscCall(visit(context,
                    (Point){{warp->places[i].at[0] + (double)warp->window.first, warp->places[i].at[1]}},
                    values[i]));
  PetscCall(VecRestoreArrayRead(warp->values, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With n pixels in a cell, the frames fill (sum n)^2 / sum n^2 cells to the depth that their pixels see. */
static PetscErrorCode MeasureShares(Warp warp) {
  const Grid *torus = TorusOf(warp);
  const int64_t P = Volume(torus->factor);
  double sums[2] = {0};
  const double *density;
  Vec phases;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(torus, (int)P, &phases));
  PetscCall(VecSet(warp->values, 1));
  PetscCall(SpreadValues(warp, SPREAD_SMOOTHLY, phases));
  PetscCall(VecGetArrayRead(phases, &density));
  for (int64_t cell = 0; cell < GridLocalSize(torus); cell++) {
    double n = 0;
    for (int64_t p = 0; p < P; p++) n += density[cell * P + p];
    sums[0] += n, sums[1] += n * n;
  }
  PetscCall(VecRestoreArrayRead(phases, &density));
  PetscCall(VecDestroy(&phases));
  SumOverRanks(torus->comm, 2, sums);
  for (int k = 0; k < warp->frame_count; k++)
    warp->shares[k] = (double)(warp->starts[k + 1] - warp->starts[k]) * sums[1] / PetscSqr(sums[0]);
  SumOverRanks(torus->comm, warp->frame_count, warp->shares);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarpCreate(Fourier *fourier, const Grid *frames, int frame_count, const Motion motions[],
                          Rectangle kept, Warp *handle) {
  const int K = frame_count;
  const int64_t halo =
      (int64_t)ceil((WARP_SLACK + 0.5) * (double)fourier->phases->spectrum->grid.factor[0]) + 3;
  Warp warp;

  PetscFunctionBegin;
  PetscCall(PetscNew(&warp));
  *handle = warp;
  *warp = (struct WarpData){.fourier = fourier, .frames = *frames, .frame_count = K};
  PetscCall(PetscCalloc5(K, &warp->first_motions, K, &warp->shares, K + 1, &warp->starts, K, &warp->leaders,
                         K, &warp->transfers));
  PetscCall(PetscArraycpy(warp->first_motions, motions, K));
  PetscCall(ClaimPixels(warp, kept));
  PetscCall(WindowCreate(&fourier->pixels, 1, -halo, halo, &warp->window));
  PetscCall(PetscCalloc1(WindowSize(&warp->window), &warp->sums));
  PetscCall(MatCreateVecs(fourier->F, &warp->spectrum, &warp->field));
  PetscCall(ShellCreate(frames->comm, (PetscInt)(GridLocalSize(frames) * K),
                        (PetscInt)(SpectrumCount(fourier->phases->spectrum) * COMPLEXES_DOUBLES), warp,
                        Multiply, MultiplyAdjoint, &warp->H));
  PetscCall(EventRegister("PofWarp", &warp->event));
  PlacePixels(warp, motions);
  PetscCall(MeasureShares(warp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WarpDestroy(Warp *handle) {
  Warp warp = *handle;

  PetscFunctionBegin;
  if (!warp) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < warp->frame_count; k++) PetscCall(PetscFree(warp->transfers[k]));
  PetscCall(PetscFree5(warp->first_motions, warp->shares, warp->starts, warp->leaders, warp->transfers));
  PetscCall(PetscFree2(warp->pixels, warp->places));
  PetscCall(PetscFree(warp->sums));
  PetscCall(DestroyVecs(&warp->values, &warp->weights, &warp->spectrum, &warp->field));
  PetscCall(VecScatterDestroy(&warp->gather));
  PetscCall(WindowDestroy(&warp->window));
  PetscCall(MatDestroy(&warp->H));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

Mat WarpGetMatrix(Warp warp) { return warp->H; }
const double *WarpGetShares(Warp warp) { return warp->shares; }

bool WarpReaches(Warp warp, int frame, const Motion *motion) {
  Motion change = *motion;

  for (int a = 0; a < 2; a++)
    for (int i = 0; i < MOTION_TERMS; i++)
      for (int j = 0; j < MOTION_TERMS; j++)
        change.terms[a][i][j] -= warp->first_motions[frame].terms[a][i][j];
  return MotionDeparture(&change, (Affine){0}) <= WARP_SLACK;
}

PetscErrorCode WarpFollow(Warp warp, const Motion motions[], const Psf *psf) {
  const Spectrum *spectrum = warp->fourier->phases->spectrum;

  PetscFunctionBegin;
  PlacePixels(warp, motions);
  if (!psf) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GroupBlurs(psf, spectrum->grid.factor, warp->frame_count, motions, warp->leaders));
  for (int k = 0; k < warp->frame_count; k++) {
    PetscCall(PetscFree(warp->transfers[k]));
    if (warp->leaders[k] != k) continue;
    PetscCall(PetscMalloc1(SpectrumCount(spectrum) + 1, &warp->transfers[k])); /* not NULL on an empty rank */
    PetscCall(TurnedTransfer(psf, MotionTangent(&motions[k]), warp->fourier, warp->transfers[k]));
    PetscCall(SpectrumCombine(spectrum, SPECTRUM_MULTIPLY, SplinePrefilter, NULL, warp->transfers[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
