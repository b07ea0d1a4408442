/* Building the chain: the bands, then the parts of the permittivity, and the two steps that join them. */
#include "models/scatter/scatter.h"

#include "models/scatter/footprint.h"

static const double AIR[] = {1, 0}; /* the parts of its permittivity */

/* With T = E + G w, adds gamma_w |T|^2, and the two parts of gamma_w w conj(T), to each cell's sums. */
static PetscErrorCode AddBand(const Band *band, double sums[]) {
  const ForwardModel *forward = &band->forward;
  const int64_t N = forward->cells;
  const double *fields, *currents;
  Vec total = band->work[0];

  PetscFunctionBegin;
  PetscCall(MatMultAdd(forward->G, band->w, forward->E, total));
  PetscCall(VecGetArrayRead(total, &fields));
  PetscCall(VecGetArrayRead(band->w, &currents));
  for (int64_t v = 0; v < forward->views.count; v++) {
    const double *T = fields + 2 * N * v, *w = currents + 2 * N * v;
    for (int64_t i = 0; i < N; i++) {
      sums[3 * i] += *band->gamma_w * (T[i] * T[i] + T[N + i] * T[N + i]);
      sums[3 * i + 1] += *band->gamma_w * (w[i] * T[i] + w[N + i] * T[N + i]);
      sums[3 * i + 2] += *band->gamma_w * (w[N + i] * T[i] - w[i] * T[N + i]);
    }
  }
  PetscCall(VecRestoreArrayRead(band->w, &currents));
  PetscCall(VecRestoreArrayRead(total, &fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of gamma_w |w - X T|^2 is, cell by cell, weight |X - estimate|^2 and a constant. */
PetscErrorCode PoolViews(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Scattering *chain = context;
  const Grid *grid = &chain->parts[0].grid;
  const double *own = chain->sums + 3 * grid->rows.first * GridRowSize(grid);

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(chain->sums, 3 * Volume(grid->cells)));
  for (int f = 0; f < chain->settings->measured.scan_count; f++)
    PetscCall(AddBand(&chain->bands[f], chain->sums));
  SumOverRanks(grid->comm, 3 * Volume(grid->cells), chain->sums);
  for (int p = 0; p < chain->part_count; p++) {
    double *weights, *estimate;
    PetscCall(VecGetArrayWrite(chain->parts[p].weights, &weights));
    PetscCall(VecGetArrayWrite(chain->parts[p].estimate, &estimate));
    for (int64_t i = 0; i < GridLocalSize(grid); i++) {
      weights[i] = own[3 * i];
      estimate[i] = AIR[p] + own[3 * i + 1 + p] / weights[i];
    }
    PetscCall(VecRestoreArrayWrite(chain->parts[p].estimate, &estimate));
    PetscCall(VecRestoreArrayWrite(chain->parts[p].weights, &weights));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShareContrast(PETSC_UNUSED const PofSweep *sweep, void *context) {
  const Scattering *chain = context;
  const Measurements *measured = &chain->settings->measured;

  PetscFunctionBegin;
  for (int p = 0; p < chain->part_count; p++) {
    PetscCall(VecPlaceArray(chain->whole, chain->contrast + p * SquareCells(&measured->square)));
    PetscCall(Scatter(chain->gather, chain->parts[p].x, chain->whole, INSERT_VALUES, SCATTER_FORWARD));
    PetscCall(VecShift(chain->whole, -AIR[p]));
    PetscCall(VecResetArray(chain->whole));
  }
  for (int f = 0; f < measured->scan_count; f++) PetscCall(ForwardFollowContrast(&chain->bands[f].forward));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only what the chain uses counts, so a file may be renamed, reordered or saved again. */
PetscErrorCode AddMeasurementDigests(const Measurements *measured, PofGibbs gibbs) {
  uint64_t frequencies = 0, positions = 0, data = 0;

  PetscFunctionBegin;
  for (int64_t f = 0, first = 0; f < measured->scan_count; f++) {
    const Scan *scan = &measured->scans[f];
    const int64_t sources = 2 * scan->antennas.source_count, receivers = ScanViewLength(scan);
    const int64_t length = scan->antennas.source_count * receivers;
    frequencies += Digest(f, 1, &scan->gigahertz);
    positions += Digest(first, sources, (const double *)scan->antennas.sources) +
                 Digest(first + sources, receivers, (const double *)scan->antennas.receivers);
    data += Digest(first, length, scan->scattered) + Digest(first + length, length, scan->weights);
    first += 2 * length;
  }
  PetscCall(AddDigest(gibbs, SETTING("frequencies"), frequencies));
  PetscCall(AddDigest(gibbs, SETTING("geometry"), positions));
  PetscCall(AddDigest(gibbs, "the measurements", data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, MPI_Comm comm, PofGibbs gibbs,
                            void **model) {
  const ScatterSettings *settings = context;
  const Measurements *measured = &settings->measured;
  const Grid grid = GridMake(comm, 2, (int64_t[]){measured->square.rows, measured->square.columns}, NULL);
  const int64_t N = Volume(grid.cells);
  Scattering *chain;

  PetscFunctionBegin;
  PetscCall(PetscNew(&chain));
  *model = chain;
  *chain = (Scattering){.settings = settings, .part_count = settings->lossy ? 2 : 1};
  PetscCall(PetscCalloc3(measured->scan_count, &chain->bands, 2 * N, &chain->contrast, 3 * N, &chain->sums));
  PetscCall(AddMeasurementDigests(measured, gibbs));
  for (int f = 0; f < measured->scan_count; f++) {
    Band *band = &chain->bands[f];
    *band = (Band){.scan = &measured->scans[f], .noise = settings->gamma_n, .slack = settings->gamma_w};
    PetscCall(ForwardCreate(comm, &measured->square, band->scan, chain->contrast, &band->forward));
    PetscCall(BandBuild(band, solver, gibbs));
  }
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "pooling", PoolViews, chain));
  PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "pooling", PoolViews, chain));
  for (int p = 0; p < chain->part_count; p++)
    PetscCall(
        PartBuild(&grid, p ? "loss" : "permittivity", settings->prior, solver, gibbs, &chain->parts[p]));
  PetscCall(VecScatterCreateToAll(chain->parts[0].x, &chain->gather, &chain->whole));
  for (PofWhen when = POF_AT_START; when <= POF_EACH_SWEEP; when++) /* and after a restore */
    PetscCall(PofGibbsAddStep(gibbs, when, "sharing", ShareContrast, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Destroy(void **model) {
  Scattering *chain = *model;

  PetscFunctionBegin;
  for (int f = 0; f < chain->settings->measured.scan_count; f++) PetscCall(BandDestroy(&chain->bands[f]));
  for (int p = 0; p < chain->part_count; p++) PetscCall(PartDestroy(&chain->parts[p]));
  PetscCall(VecScatterDestroy(&chain->gather));
  PetscCall(VecDestroy(&chain->whole));
  PetscCall(PetscFree3(chain->bands, chain->contrast, chain->sums));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Estimate(const void *settings, int ranks, Footprint *footprint) {
  *footprint = MeasurementsFootprint(&((const ScatterSettings *)settings)->measured, ranks);
  return PETSC_SUCCESS;
}

Model ScatterModel(ScatterSettings *settings) {
  return (Model){settings, Build, ScatterDescribe, Destroy, Estimate, NULL, NULL};
}
