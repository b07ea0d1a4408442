#include "report/series.h"

Range RangeWith(Range range, double value) {
  return isfinite(value) ? (Range){PetscMin(range.low, value), PetscMax(range.high, value)} : range;
}

Range RangeJoin(Range a, Range b) { return RangeWith(RangeWith(a, b.low), b.high); }

void SeriesBegin(Series *series, double origin, double step, int64_t length, int most) {
  series->origin = origin;
  series->step = step;
  series->length = length;
  series->bin_count = length <= most ? (int)length : most / 3;
  for (int i = 0; i < series->bin_count; i++) series->bins[i] = (Bin){.range = EMPTY_RANGE};
}

void SeriesAdd(Series *series, int64_t index, double value) {
  Bin *bin = &series->bins[index * series->bin_count / series->length];

  if (isfinite(value)) *bin = (Bin){RangeWith(bin->range, value), bin->sum + value, bin->count + 1};
}

PetscErrorCode SeriesAddLine(Series *series, const Array *array, Line line) {
  double values[LINE_PIECE];

  PetscFunctionBegin;
  for (int64_t first = 0; first < line.count; first += LINE_PIECE) {
    const Line piece = LinePiece(line, first);
    PetscCall(ArrayRead(array, piece, values));
    for (int64_t i = 0; i < piece.count; i++) SeriesAdd(series, first + i, values[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

double SeriesPlace(const Series *series, int bin) {
  return series->origin + series->step * ((bin + 0.5) * (double)series->length / series->bin_count - 0.5);
}

double SeriesMean(const Series *series, int bin) { return series->bins[bin].sum / series->bins[bin].count; }

Range SeriesRange(const Series *series) {
  Range range = EMPTY_RANGE;

  for (int i = 0; i < series->bin_count; i++) range = RangeJoin(range, series->bins[i].range);
  return range;
}
