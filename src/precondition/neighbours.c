#include "precondition/neighbours.h"

#include "precondition/kd_tree.h"

#include <pofield/stream.h>

static const double FEW = 2e4; /* sites, which every rank can copy */
static const double LEAST_REACH = 32, LEEWAY = 3;

double RecordLot(Lot lot, int64_t number) { return PofStreamUniform(PofStreamFromSeed(lot), number); }

/* What is known of all the sites. */
typedef struct {
  const Records *records;
  NeighbourRule rule;
  double (*rows)[2]; /* the least and greatest first coordinate on each rank */
  double height;     /* of them all */
  double ball;       /* the rows that a ball reaches which is as large as their box */
} Spread;

/* The rows within which a site of this order should find its neighbours, with room to spare. */
static double Reach(const Spread *spread, double order) {
  const double total = (double)spread->records->total, share = spread->rule.wanted / (order * total);

  if (total <= FEW || !spread->rule.wanted) return INFINITY;
  const double radius = spread->records->axes == 2 ? sqrt(share) : cbrt(share);
  return fmax(fmax(LEEWAY * spread->ball * radius, spread->height * share), LEAST_REACH);
}

static PetscErrorCode MeasureSpread(const Metric metric, Spread *spread) {
  const Records *records = spread->records;
  double box[2][POF_MAX_AXES]; /* minus the least, and the greatest */
  Metric inverse;

  PetscFunctionBegin;
  for (int a = 0; a < POF_MAX_AXES; a++) {
    box[0][a] = box[1][a] = -INFINITY;
    for (PetscInt i = 0; i < records->count; i++) {
      box[0][a] = fmax(box[0][a], -RecordAt(records, i)[a]);
      box[1][a] = fmax(box[1][a], RecordAt(records, i)[a]);
    }
  }
  PetscCall(PetscMalloc1(SizeOf(records->comm), &spread->rows));
  PetscCallMPI(MPI_Allgather(((double[]){-box[0][0], box[1][0]}), 2, MPI_DOUBLE, spread->rows, 2, MPI_DOUBLE,
                             records->comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, box, 2 * POF_MAX_AXES, MPI_DOUBLE, MPI_MAX, records->comm));
  double volume = fabs(MetricInvert(metric, inverse));
  for (int a = 0; a < POF_MAX_AXES; a++) volume *= box[0][a] + box[1][a] + 1;
  spread->height = box[0][0] + box[1][0];
  spread->ball = MetricReach(metric, 0) * pow(volume / M_PI, 1.0 / records->axes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Counts the copies that each rank needs, or with `sent` writes their numbers and records at those counts. */
static void Address(const Spread *spread, int counts[], double sent[]) {
  const Records *records = spread->records;
  const int rank = RankIn(records->comm), ranks = SizeOf(records->comm), width = records->width;

  for (PetscInt i = 0; i < records->count && ranks > 1; i++) {
    const double *record = RecordAt(records, i);
    const double reach = Reach(spread, RecordLot(LOT_ORDER, records->first + i));
    for (int way = -1; way <= 1; way += 2)
      for (int to = rank + way; to >= 0 && to < ranks; to += way) {
        const double *rows = spread->rows[to];
        if (spread->rule.wanted ? rows[0] > rows[1] : to > 0) continue; /* it has no blocks */
        if (fabs(rows[way < 0] - record[0]) > reach) break;
        double *copy = sent ? sent + (int64_t)counts[to] * (width + 1) : NULL;
        if (copy) *copy = (double)(records->first + i), memcpy(copy + 1, record, width * sizeof *record);
        counts[to]++;
      }
  }
}

static int Accumulate(int ranks, const int counts[], int starts[]) {
  int total = 0;

  for (int r = 0; r < ranks; total += counts[r++]) starts[r] = total;
  return total;
}

static PetscErrorCode CopySites(const Spread *spread, Neighbours *neighbours) {
  const Records *own = spread->records;
  const int ranks = SizeOf(own->comm), width = own->width;
  int *out, *out_starts, *in, *in_starts, *cursors;
  double *sent, *received;
  MPI_Datatype copy;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(ranks, &out, ranks, &out_starts, ranks, &in, ranks, &in_starts, ranks, &cursors));
  Address(spread, out, NULL);
  PetscCallMPI(MPI_Alltoall(out, 1, MPI_INT, in, 1, MPI_INT, own->comm));
  const int64_t leaving = Accumulate(ranks, out, out_starts), coming = Accumulate(ranks, in, in_starts);
  PetscCall(PetscMalloc2(leaving * (width + 1), &sent, coming * (width + 1), &received));
  PetscCall(PetscArraycpy(cursors, out_starts, ranks));
  Address(spread, cursors, sent);
  PetscCallMPI(MPI_Type_contiguous(width + 1, MPI_DOUBLE, &copy));
  PetscCallMPI(MPI_Type_commit(&copy));
  PetscCallMPI(MPI_Alltoallv(sent, out, out_starts, copy, received, in, in_starts, copy, own->comm));
  PetscCallMPI(MPI_Type_free(&copy));

  Records *sites = &neighbours->sites;
  *sites = *own;
  sites->count += (PetscInt)coming;
  PetscCall(PetscMalloc2((int64_t)sites->count * width, &sites->values, sites->count, &neighbours->numbers));
  for (PetscInt i = 0; i < sites->count; i++) {
    const double *from =
        i < own->count ? RecordAt(own, i) : received + (int64_t)(i - own->count) * (width + 1) + 1;
    neighbours->numbers[i] = i < own->count ? (double)(own->first + i) : from[-1];
    PetscCall(PetscArraycpy(RecordAt(sites, i), from, width));
  }
  PetscCall(PetscFree2(sent, received));
  PetscCall(PetscFree5(out, out_starts, in, in_starts, cursors));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static bool HasBlock(const Spread *spread, int64_t number) {
  const NeighbourRule *rule = &spread->rule;
  const double total = (double)spread->records->total;

  if (rule->sampled) return RecordLot(LOT_CHOSEN, number) * total < rule->sampled;
  return !rule->thinned ||
         RecordLot(LOT_CHOSEN, number) * RecordLot(LOT_ORDER, number) * total < rule->thinned;
}

/* The site that is looking. */
typedef struct {
  const Neighbours *neighbours;
  int folds, fold;
  double row, reach;
} Seeker;

/* With as many folds as sites, each has its own. */
static int FoldOf(const Seeker *seeker, PetscInt index) {
  const int64_t number = (int64_t)seeker->neighbours->numbers[index];
  return (int)(seeker->folds >= seeker->neighbours->sites.total
                   ? (double)number
                   : seeker->folds * RecordLot(LOT_FOLD, number));
}

static bool Admits(const void *context, PetscInt index) {
  const Seeker *seeker = context;

  return fabs(RecordAt(&seeker->neighbours->sites, index)[0] - seeker->row) <= seeker->reach &&
         (!seeker->folds || FoldOf(seeker, index) != seeker->fold);
}

static PetscErrorCode Plant(const Neighbours *neighbours, const Metric metric, KdTree *tree) {
  KdPoint *points;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(neighbours->sites.count, &points));
  for (PetscInt i = 0; i < neighbours->sites.count; i++) {
    points[i] = (KdPoint){.order = RecordLot(LOT_ORDER, (int64_t)neighbours->numbers[i]), .index = i};
    MetricApply(metric, RecordAt(&neighbours->sites, i), points[i].place);
  }
  PetscCall(KdTreeCreate(neighbours->sites.count, points, tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindBlocks(const Spread *spread, const Metric metric, Neighbours *neighbours) {
  const Records *own = spread->records;
  const NeighbourRule *rule = &spread->rule;
  KdTree tree;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < own->count; i++) neighbours->blocks += HasBlock(spread, own->first + i);
  PetscCall(PetscCalloc2(neighbours->blocks + 1, &neighbours->starts,
                         (int64_t)neighbours->blocks * (rule->wanted + 1), &neighbours->members));
  PetscCall(Plant(neighbours, metric, &tree));
  for (PetscInt i = 0, block = 0; i < own->count; i++) {
    if (!HasBlock(spread, own->first + i)) continue;
    const double order = rule->folds ? 1 : RecordLot(LOT_ORDER, own->first + i);
    Seeker seeker = {neighbours, rule->folds, 0, RecordAt(own, i)[0], Reach(spread, order)};
    PetscInt *members = neighbours->members + neighbours->starts[block];
    double place[POF_MAX_AXES];
    if (rule->folds) seeker.fold = FoldOf(&seeker, i);
    MetricApply(metric, RecordAt(own, i), place);
    const int found = KdTreeSearch(&tree, (KdQuery){place, order, Admits, &seeker, rule->wanted}, members);
    members[found] = i;
    neighbours->starts[block + 1] = neighbours->starts[block] + found + 1;
    block++;
  }
  PetscCall(KdTreeDestroy(&tree));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Rank 0's own sites and its copies are all the sites, in order. */
static PetscErrorCode MakeWholeBlock(Neighbours *neighbours) {
  const PetscInt count = neighbours->sites.count;

  PetscFunctionBegin;
  neighbours->whole = true;
  neighbours->blocks = RankIn(neighbours->sites.comm) == 0;
  PetscCall(PetscCalloc2(2, &neighbours->starts, count, &neighbours->members));
  neighbours->starts[1] = count;
  for (PetscInt i = 0; i < count; i++) neighbours->members[i] = i;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NeighboursCreate(const Records *records, const Metric metric, NeighbourRule rule,
                                Neighbours *neighbours) {
  Spread spread = {records, .rule = rule};

  PetscFunctionBegin;
  *neighbours = (Neighbours){0};
  PetscCall(MeasureSpread(metric, &spread));
  PetscCall(CopySites(&spread, neighbours));
  PetscCall(rule.wanted ? FindBlocks(&spread, metric, neighbours) : MakeWholeBlock(neighbours));
  PetscCall(PetscFree(spread.rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NeighboursDestroy(Neighbours *neighbours) {
  PetscFunctionBegin;
  PetscCall(PetscFree2(neighbours->sites.values, neighbours->numbers));
  PetscCall(PetscFree2(neighbours->starts, neighbours->members));
  PetscFunctionReturn(PETSC_SUCCESS);
}
