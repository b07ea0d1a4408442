/* The nearest neighbours of a point, among those that come before it in some order. Nothing here
 * communicates. */
#pragma once

#include "core/support.h"

typedef struct {
  double place[POF_MAX_AXES];
  double order; /* no two are alike */
  PetscInt index;
} KdPoint;

typedef struct {
  PetscInt count;
  KdPoint *points;
  struct KdNode {
    double cut, first; /* the second is the least order below the node */
    int axis;
  } * nodes;
} KdTree;

/* It takes over the points, which come from PetscMalloc, and permutes them. */
PetscErrorCode KdTreeCreate(PetscInt count, KdPoint points[], KdTree *tree);
PetscErrorCode KdTreeDestroy(KdTree *tree);

enum { MOST_NEIGHBOURS = 96 };

typedef struct {
  const double *place;
  double before; /* only a lower order counts, and of two equally near the lower wins */
  bool (*admits)(const void *context, PetscInt index);
  const void *context;
  int wanted;
} KdQuery;

/* Gives the indices, nearest first, and returns how many there are. */
int KdTreeSearch(const KdTree *tree, KdQuery query, PetscInt indices[]);
