/* Measurements at scattered sites, in blocks: a site after the few others that it is conditioned on.
 *
 * The sites are put in a random order, so that the first are far apart and the last fill the gaps. A site
 * looks for neighbours only within some rows of its own, the fewer the later it comes, and a rank copies
 * those of other ranks that its sites could reach. The blocks are thus alike on any number of ranks. */
#pragma once

#include "operators/covariance.h"

/* A record is a site's place in cells, and then its value and its regressors. */
enum { RECORD_VALUE = POF_MAX_AXES, RECORD_REGRESSORS };

/* This rank's run of records. All of them, rank after rank, are sorted by their first coordinate. */
typedef struct {
  MPI_Comm comm;
  int axes, width;
  PetscInt count;
  int64_t first, total;
  double *values;
} Records;

INLINE double *RecordAt(const Records *records, int64_t i) { return records->values + i * records->width; }

typedef struct {
  int wanted;     /* neighbours of a site; or 0 for one block of all the sites, on rank 0 */
  double thinned; /* if set, the k-th site in the order has a block with probability thinned / k */
  int folds;      /* if set, a site's neighbours come from the other folds, whatever their order */
  double sampled; /* if set, about so many sites have a block, whatever their order */
} NeighbourRule;

typedef struct {
  Records sites;   /* this rank's, and then its copies */
  double *numbers; /* of each, among all the records */
  bool whole;      /* every site of a block is a response, and not only its last */
  PetscInt blocks, *members;
  int64_t *starts; /* of each block in `members`, and the end of the last */
} Neighbours;

/* Collective. Nearness is measured in `metric`. */
PetscErrorCode NeighboursCreate(const Records *records, const Metric metric, NeighbourRule rule,
                                Neighbours *neighbours);
PetscErrorCode NeighboursDestroy(Neighbours *neighbours);

/* A uniform number that belongs to a record. */
typedef enum { LOT_ORDER, LOT_CHOSEN, LOT_FOLD, LOT_SHOWN } Lot;
double RecordLot(Lot lot, int64_t number);
