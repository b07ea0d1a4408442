#include "models/field/measurements.h"

#include "grid/cholesky.h"
#include "models/field/field.h"

static Regression RegressionOf(const FieldSettings *settings) {
  Regression regression = {.first_covariate = isnan(settings->mean)};

  regression.first_map = regression.first_covariate + settings->points.survey.covariates;
  regression.first_trend = regression.first_map + settings->map_count;
  regression.count = regression.first_trend + (settings->trend ? settings->layout.axes : 0);
  regression.offset = isnan(settings->mean) ? 0 : settings->mean;
  return regression;
}

const char *AxisName(const FieldSettings *settings, int axis) {
  const int from_last = settings->layout.axes - 1 - axis;

  if (settings->points.path && *settings->points.survey.names[axis])
    return settings->points.survey.names[axis];
  if (settings->layout.geographic && from_last < 2) return from_last ? "latitude" : "longitude";
  return from_last == 0 ? "x" : from_last == 1 ? "y" : "z";
}

const char *RegressorName(const FieldSettings *settings, const Regression *regression, int column) {
  const int axes = settings->layout.axes;

  if (column >= regression->first_trend)
    return AxisName(settings, axes - 1 - (column - regression->first_trend));
  if (column >= regression->first_map) return GriddedName(&settings->maps[column - regression->first_map]);
  if (column < regression->first_covariate) return "level";
  return settings->points.survey.names[axes + 1 + column - regression->first_covariate];
}

static int CompareByPointer(const void *first, const void *second) {
  const Point *a = *(const Point *const *)first, *b = *(const Point *const *)second;
  const int order = PointsCompare(a, b);

  return order ? order : (a > b) - (a < b);
}

static PetscErrorCode TakePoints(const Points *points, bool sorted, const Regression *regression,
                                 Records *records) {
  const Slab share = SlabOf(points->survey.count, RankIn(records->comm), SizeOf(records->comm));
  const Point **order;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(points->survey.count, &order));
  for (int64_t i = 0; i < points->survey.count; i++) order[i] = &points->list[i];
  if (sorted) qsort(order, points->survey.count, sizeof(const Point *), CompareByPointer);
  PetscCall(PetscCalloc1(share.count * records->width, &records->values));
  for (; records->count < share.count; records->count++) {
    const Point *point = order[share.first + records->count];
    double *record = RecordAt(records, records->count);
    *(Point *)record = isnan(point->at[0] + point->at[1] + point->at[2]) ? (Point){.value = NAN} : *point;
    PetscCall(PetscArraycpy(record + RECORD_REGRESSORS + regression->first_covariate,
                            PointsCovariates(points, point - points->list), points->survey.covariates));
  }
  PetscCall(PetscFree(order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakePixels(const Gridded *image, Records *records) {
  const Grid grid = GridMake(records->comm, image->axes, image->shape, NULL);
  int64_t known = 0;
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(&grid), &values));
  PetscCall(GriddedRead(image, grid.rows, values));
  for (int64_t i = 0; i < GridLocalSize(&grid); i++) known += !isnan(values[i]);
  PetscCall(PetscCalloc1(known * records->width, &records->values));
  ForEachCell (i, &grid) {
    const Point point = {{(double)i[0], (double)i[1], (double)i[2]}, values[GridOffset(&grid, i)]};
    if (!isnan(point.value)) *(Point *)RecordAt(records, records->count++) = point;
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The regressors that no table gives. A record that lacks any regressor loses its value. */
static PetscErrorCode Complete(const FieldSettings *settings, const Regression *regression,
                               Records *records) {
  PetscFunctionBegin;
  for (int k = 0; k < settings->map_count; k++)
    PetscCall(GriddedSample(&settings->maps[k], records->count, records->width,
                            RECORD_REGRESSORS + regression->first_map + k, records->values));
  for (PetscInt i = 0; i < records->count; i++) {
    double *record = RecordAt(records, i), *regressors = record + RECORD_REGRESSORS;
    if (regression->first_covariate) regressors[0] = 1;
    for (int j = regression->first_trend, a = records->axes - 1; j < regression->count; j++, a--)
      regressors[j] = LayoutPlace(&settings->layout, a, record[a]);
    for (int j = 0; j < regression->count; j++)
      if (isnan(regressors[j])) record[RECORD_VALUE] = NAN;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Number(Records *records) {
  int64_t count = records->count;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&count, &records->first, 1, MPI_INT64_T, MPI_SUM, records->comm));
  PetscCallMPI(MPI_Allreduce(&count, &records->total, 1, MPI_INT64_T, MPI_SUM, records->comm));
  records->first -= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Standardise(const Regression *regression, Records *records) {
  for (PetscInt i = 0; i < records->count; i++) {
    double *regressors = RecordAt(records, i) + RECORD_REGRESSORS;
    for (int j = regression->first_covariate; j < regression->count; j++)
      regressors[j] = (regressors[j] - regression->centres[j]) / regression->scales[j];
  }
}

/* Collective. The mean and the standard deviation of each number of a record. */
typedef struct {
  double means[RECORD_REGRESSORS + MOST_REGRESSORS], deviations[RECORD_REGRESSORS + MOST_REGRESSORS];
} Columns;

static PetscErrorCode MeasureColumns(const Records *records, Columns *columns) {
  const double total = fmax((double)records->total, 1);

  PetscFunctionBegin;
  *columns = (Columns){0};
  for (PetscInt i = 0; i < records->count; i++)
    for (int j = 0; j < records->width; j++) columns->means[j] += RecordAt(records, i)[j] / total;
  SumOverRanks(records->comm, records->width, columns->means);
  for (PetscInt i = 0; i < records->count; i++)
    for (int j = 0; j < records->width; j++)
      columns->deviations[j] += PetscSqr(RecordAt(records, i)[j] - columns->means[j]) / total;
  SumOverRanks(records->comm, records->width, columns->deviations);
  for (int j = 0; j < records->width; j++) columns->deviations[j] = sqrt(columns->deviations[j]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Least squares, for the spread that it leaves and for a regressor that says nothing new. */
static PetscErrorCode MeasureSpread(const FieldSettings *settings, Measurements *data) {
  const Records *records = &data->records;
  const int count = data->regression.count;
  const double total = (double)records->total, floor = 1e-11;
  Triangle gram = {0};

  PetscFunctionBegin;
  PetscCall(TriangleReset(&gram, count + 1, count + 1)); /* the value comes last */
  for (PetscInt r = 0; r < records->count; r++) {
    const double *numbers = RecordAt(records, r) + RECORD_VALUE;
    for (int j = 0; j <= count; j++)
      for (int i = j; i <= count; i++)
        Entry(&gram, i, j) += numbers[(i + 1) % (count + 1)] * numbers[(j + 1) % (count + 1)] / total;
  }
  SumOverRanks(records->comm, gram.pitch * gram.size, gram.values);
  const double whole = Entry(&gram, count, count);
  const int done = TriangleFactor(&gram);
  int sound = 0;
  while (sound < PetscMin(done, count) && PetscSqr(Entry(&gram, sound, sound)) > floor) sound++;
  data->spread = sqrt(fmax(done > count ? PetscSqr(Entry(&gram, count, count)) : 0, floor * whole));
  PetscCall(TriangleFree(&gram));
  Require(sound == count, "in %s, the term \"%s\" is constant or follows from those before it; leave it out",
          settings->data_name, RegressorName(settings, &data->regression, sound));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Take(const FieldSettings *settings, const Regression *regression, Records *records) {
  PetscInt kept = 0;

  PetscFunctionBegin;
  if (settings->points.path) PetscCall(TakePoints(&settings->points, true, regression, records));
  if (settings->image.values) PetscCall(TakePixels(&settings->image, records));
  PetscCall(Complete(settings, regression, records));
  for (PetscInt i = 0; i < records->count; i++) {
    double *record = RecordAt(records, i);
    if (settings->logarithm) record[RECORD_VALUE] = log(record[RECORD_VALUE]);
    if (!isnan(record[RECORD_VALUE]))
      memmove(RecordAt(records, kept++), record, records->width * sizeof *record);
  }
  records->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MeasurementsCreate(MPI_Comm comm, const FieldSettings *settings, Measurements *data) {
  Regression *regression = &data->regression;
  Records *records = &data->records;
  Columns columns;

  PetscFunctionBegin;
  *data = (Measurements){.regression = RegressionOf(settings)};
  *records = (Records){comm, settings->layout.axes, .width = RECORD_REGRESSORS + regression->count};
  if (!settings->data_name) PetscFunctionReturn(PETSC_SUCCESS);
  CallTogether(comm, Take(settings, regression, records));
  PetscCall(Number(records));
  Require(records->total > regression->count ||
              (records->total > 0 && regression->count == regression->first_covariate),
          "%s has %" PRId64 " values with every covariate, too few for %d terms", settings->data_name,
          records->total, regression->count);
  PetscCall(MeasureColumns(records, &columns));
  for (int a = 0; a < records->axes; a++) data->extents[a] = fmax(sqrt(12) * columns.deviations[a], 1);
  if (regression->first_covariate)
    regression->offset = columns.means[RECORD_VALUE], regression->scales[0] = 1;
  for (int j = regression->first_covariate; j < regression->count; j++) {
    const double mean = columns.means[RECORD_REGRESSORS + j],
                 deviation = columns.deviations[RECORD_REGRESSORS + j];
    regression->centres[j] = mean;
    regression->scales[j] = deviation > 1e-11 * fabs(mean) ? deviation : INFINITY;
  }
  Standardise(regression, records);
  for (PetscInt i = 0; i < records->count; i++) RecordAt(records, i)[RECORD_VALUE] -= regression->offset;
  PetscCall(MeasureSpread(settings, data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WantedCreate(MPI_Comm comm, const FieldSettings *settings, const Regression *regression,
                            Records *wanted) {
  PetscFunctionBegin;
  *wanted = (Records){comm, settings->layout.axes, .width = RECORD_REGRESSORS + regression->count};
  PetscCall(TakePoints(&settings->wanted, false, regression, wanted));
  CallTogether(comm, Complete(settings, regression, wanted));
  PetscCall(Number(wanted));
  Standardise(regression, wanted);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordsGather(const Records *records, double most, Records *sample) {
  const int ranks = SizeOf(records->comm), width = records->width;
  int *counts, *starts, own = 0;
  double *chosen = NULL;

  PetscFunctionBegin;
  for (int pass = 0; pass < 2; pass++) {
    if (pass) PetscCall(PetscMalloc1(own, &chosen));
    own = 0;
    for (PetscInt i = 0; i < records->count; i++) {
      if (RecordLot(LOT_SHOWN, records->first + i) * (double)records->total >= most) continue;
      if (pass) PetscCall(PetscArraycpy(chosen + own, RecordAt(records, i), width));
      own += width;
    }
  }
  PetscCall(PetscCalloc2(ranks, &counts, ranks + 1, &starts));
  PetscCallMPI(MPI_Gather(&own, 1, MPI_INT, counts, 1, MPI_INT, 0, records->comm));
  for (int r = 0; r < ranks; r++) starts[r + 1] = starts[r] + counts[r];
  *sample =
      (Records){MPI_COMM_SELF, records->axes, width, starts[ranks] / width, .total = starts[ranks] / width};
  PetscCall(PetscMalloc1(starts[ranks], &sample->values));
  PetscCallMPI(
      MPI_Gatherv(chosen, own, MPI_DOUBLE, sample->values, counts, starts, MPI_DOUBLE, 0, records->comm));
  PetscCall(PetscFree2(counts, starts));
  PetscCall(PetscFree(chosen));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RecordsMatrix(const Records *records, const Grid *torus, Mat *H) {
  Sites sites = {records->count, NULL};

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sites.count, &sites.list));
  for (PetscInt i = 0; i < sites.count; i++) {
    const double *at = RecordAt(records, i);
    sites.list[i] = (Site){{at[0], at[1], at[2]}, 1};
  }
  PetscCall(SitesMatrix(sites, (Basis){.grid = torus}, H));
  PetscCall(PetscFree(sites.list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
