#include "models/scene.h"

#include "operators/stationary.h"

static const double GROUND_LEVEL = 128, GROUND_PRECISION = 2e-3, GROUND_LONGEST_WAVE = 9; /* pixels */
static const double CHART_CONTRAST = 62, CHART_SIDE = 128, EDGE_WIDTH = 1.6;

/* From 0 outside to 1 inside, by the distance inward from an outline in pixels. */
static double Inside(double distance) { return 0.5 + 0.5 * tanh(distance / EDGE_WIDTH); }

/* A chart fits the circle of this radius about the origin. */
static double Chart(int64_t kind, double radius, double y, double x) {
  const double r = hypot(y, x), disc = Inside(radius - r);

  switch (kind % 4) {
  case 0:
    return disc * Inside(r - 0.15 * radius) * tanh(r / 12 * sin(12 * atan2(y, x)) / EDGE_WIDTH); /* a star */
  case 1: return disc * cos(r * r / (1.8 * radius)) * (1 - 0.75 * r / radius); /* a zone plate */
  case 2: { /* spots that shrink from row to row */
    const double pitch = radius / 2.5, row = round(y / pitch), column = round(x / pitch);
    const double size = pitch * (0.22 - 0.06 * row), sign = fmod(row + column, 2) == 0 ? 1 : -1;
    return fmax(fabs(row), fabs(column)) > 2
               ? 0
               : sign * Inside(size - hypot(y - row * pitch, x - column * pitch));
  }
  default: { /* bars that narrow from left to right */
    const double phase = 0.11 * (x + radius) * (1 + (x + radius) / radius);
    return Inside(0.8 * radius - fmax(fabs(x), fabs(y))) * sin(phase) * (0.7 - 0.3 * x / radius);
  }
  }
}

/* Charts tile the image's last two axes; in a volume they fade in and out along the first. */
static double ChartsAt(const Grid *image, const Index pixel) {
  double place[POF_MAX_AXES] = {0}, side = INFINITY;
  int64_t kind = 0;

  for (int a = 0; a < image->axes; a++) {
    const double n = (double)image->cells[a], length = n / fmax(round(n / CHART_SIDE), 1);
    kind = 2 * kind + (int64_t)((double)pixel[a] / length);
    place[a] = n > 1 ? fmod((double)pixel[a], length) - length / 2 : 0;
    if (n > 1) side = fmin(side, length);
  }
  const double radius = fmin(0.4 * side, CHART_SIDE),
               depth = image->axes == 3 ? Inside(radius - fabs(place[0])) : 1;
  return depth * Chart(kind, radius, place[image->axes - 2], place[image->axes - 1]);
}

static PetscErrorCode DrawGround(Camera *camera, PofStream stream, Vec x) {
  const double least = pow(2 * M_PI / GROUND_LONGEST_WAVE, 4);
  Stationary *prior;

  PetscFunctionBegin;
  PetscCall(StationaryCreate(camera->fourier, DIFFERENCE_LAPLACIAN, &prior));
  PetscCall(StationaryDraw(prior, least, stream, x));
  PetscCall(VecScale(x, 1 / sqrt(GROUND_PRECISION)));
  PetscCall(StationaryDestroy(&prior));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BuiltInScene(Camera *camera, PofStream stream, Vec x) {
  const Grid *grid = &camera->fourier->pixels;
  double *values;
  Vec pixels;

  PetscFunctionBegin;
  PetscCall(DrawGround(camera, stream, x));
  PetscCall(GridCreateVec(grid, 1, &pixels));
  PetscCall(VecGetArray(pixels, &values));
  ForEachCell (i, grid)
    values[GridOffset(grid, i)] = GROUND_LEVEL + CHART_CONTRAST * ChartsAt(&camera->image, i);
  PetscCall(VecRestoreArray(pixels, &values));
  PetscCall(FourierFromPixels(camera->fourier, NO_FILTER, pixels, ADD_VALUES, x));
  PetscCall(VecDestroy(&pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The image's index for a place on the torus, whose margin lies half after the image and half before it. */
static int64_t Mirror(const Camera *camera, const StackInfo *info, int axis, int64_t place) {
  const int64_t n = camera->fourier->pixels.cells[axis],
                length = axis < camera->torus.axes ? info->shape[axis] : 1;
  const int64_t folded = Wrap(2 * place < n + camera->image.cells[axis] ? place : place - n, 2 * length);
  return folded < length ? folded : 2 * length - 1 - folded;
}

static PetscErrorCode ReadMirrored(const Camera *camera, Stack image, double values[]) {
  const Grid *grid = &camera->fourier->pixels;
  const StackInfo *info = StackGetInfo(image);
  const int64_t depth = grid->axes == 3 ? info->shape[2] : 1, row_size = info->shape[1] * depth;
  int64_t first = info->shape[0], end = 0;
  double *rows;

  PetscFunctionBegin;
  /* The rank that holds the seam of the margin needs rows from both ends: two runs, read in turn. */
  for (int64_t row = grid->rows.first, start = row; row < grid->rows.first + grid->rows.count; row++) {
    const int64_t source = Mirror(camera, info, 0, row);
    first = PetscMin(first, source);
    end = PetscMax(end, source + 1);
    if (row + 1 < grid->rows.first + grid->rows.count &&
        llabs(Mirror(camera, info, 0, row + 1) - source) <= 1)
      continue;
    PetscCall(PetscMalloc1((end - first) * row_size, &rows));
    for (int channel = 0; channel < info->channels; channel++) {
      PetscCall(StackRead(image, 0, channel, first, end - first, rows));
      ForEachIn (i, ((Index){start}), ((Index){row + 1, grid->cells[1], grid->cells[2]})) {
        const double value = rows[(Mirror(camera, info, 0, i[0]) - first) * row_size +
                                  Mirror(camera, info, 1, i[1]) * depth + Mirror(camera, info, 2, i[2])];
        Require(isfinite(value), "%s has missing pixels; a scene must be complete", StackGetName(image, 0));
        values[GridOffset(grid, i)] += value / info->channels;
      }
    }
    PetscCall(PetscFree(rows));
    start = row + 1, first = info->shape[0], end = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SceneFromFile(Camera *camera, Stack image, Vec x) {
  double *values;
  Vec pixels;

  PetscFunctionBegin;
  PetscCall(GridCreateVec(&camera->fourier->pixels, 1, &pixels));
  PetscCall(VecGetArray(pixels, &values));
  CallTogether(camera->torus.comm, ReadMirrored(camera, image, values));
  PetscCall(VecRestoreArray(pixels, &values));
  PetscCall(FourierFromPixels(camera->fourier, NO_FILTER, pixels, INSERT_VALUES, x));
  PetscCall(VecDestroy(&pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}
