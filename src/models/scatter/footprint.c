#include "models/scatter/footprint.h"

#include "grid/grid.h"

enum { BAND_VECTORS = 18, FORWARD_VECTORS = 8 }; /* of currents; one forward solve runs at a time */
enum { GREEN_IMAGES = 18, PART_IMAGES = 60 };

/* The order of a radiating mode is at most k times the half diagonal, and a few more. */
static double LikelyModes(const Square *square, const Scan *scan) {
  return fmin((double)ScanViewLength(scan), M_SQRT2 * scan->wavenumber * square->extent + 24);
}

Footprint MeasurementsFootprint(const Measurements *measured, int ranks) {
  const Square *square = &measured->square;
  const double N = (double)SquareCells(square);
  double staying = PART_IMAGES * N, passing = 0; /* doubles */
  int64_t most_views = 0;
  Footprint footprint = {0};

  for (const Scan *scan = measured->scans; scan < measured->scans + measured->scan_count; scan++) {
    const int64_t all = scan->antennas.source_count, views = SlabOf(all, 0, ranks).count;
    const double modes = LikelyModes(square, scan), vector = 2 * N * (double)views;
    staying += BAND_VECTORS * vector + (GREEN_IMAGES + modes) * N + 8 * modes * modes * (double)views;
    passing = fmax(passing, fmax(FORWARD_VECTORS * vector, 2 * (double)ScanViewLength(scan) * N));
    footprint.longest_vector = fmax(footprint.longest_vector, fmax(2 * (double)all, modes) * N);
    footprint.busy_ranks = PetscMax(footprint.busy_ranks, (all + views - 1) / views);
    most_views = PetscMax(most_views, views);
  }
  footprint.bytes = (staying + passing) * sizeof(double);
  snprintf(footprint.layout, sizeof footprint.layout,
           "field:   %" PRId64 " x %" PRId64 " cells, %.1f a wavelength at %g GHz\n"
           "data:    %d frequencies, with up to %" PRId64 " views of each on a rank\n",
           square->rows, square->columns,
           CellsPerWavelength(square, &measured->scans[measured->scan_count - 1]),
           measured->scans[measured->scan_count - 1].gigahertz, measured->scan_count, most_views);
  return footprint;
}

double JacobianBytes(const Measurements *measured, int parts, int ranks) {
  const double N = (double)SquareCells(&measured->square);
  double unknowns = parts * N, rows = 0, vectors = 0;

  for (const Scan *scan = measured->scans; scan < measured->scans + measured->scan_count; scan++) {
    const double views = (double)SlabOf(scan->antennas.source_count, 0, ranks).count;
    unknowns += 2 * scan->antennas.source_count;
    rows += 1.5 * LikelyModes(&measured->square, scan) * views;
    vectors += 40 * N * views;
  }
  return (2 * (rows + unknowns) * unknowns + vectors) * sizeof(double);
}
