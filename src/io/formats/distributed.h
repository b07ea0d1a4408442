/* An array in the memory of many ranks, any part of which a rank can read alone, by one-sided MPI. While it
 * is exposed, its name opens it wherever that of a file would. */
#pragma once

#include "core/support.h"

typedef struct Distributed Distributed;

/* A rank's part of an array: `count` indices of one axis from `first`, and the whole of every other axis. */
typedef struct {
  int axis;
  int64_t first, count;
} Portion;

/* A column of a table. A cell that is no number has the value NaN. */
typedef struct {
  char name[128];
  bool has_numbers;
  int64_t text_line; /* of the first cell that is no number, from 1; or 0 */
  char text[64];     /* that cell */
} Heading;

/* A matrix that its owner applies. */
typedef struct {
  /* Sets out = M in or M' in, for the rows that this rank can apply. It must not communicate. */
  PetscErrorCode (*apply)(void *context, bool transposed, const double in[], double out[]);
  void *context;
  int ranks; /* that each apply the rows of `own`; or 0 if any rank can apply them all */
  Portion own;
} MatrixFree;

struct Distributed {
  Distributed *next;
  char name[96];
  int axes;
  int64_t shape[POF_MAX_AXES + 1];
  double *own;    /* this rank's slab, in C order */
  int64_t period; /* the values under one index of the axes that come before the slabs' */
  MPI_Win window;
  int ranks;
  struct Share {
    int64_t first, count, rank; /* the first two in values, within a period */
  } * shares;                   /* in the array's order */

  /* What its maker may add. */
  Heading *headings; /* from PetscMalloc, for the columns of a table */
  int64_t matrix[2]; /* the shape of a sparse matrix, of which each row here is an entry's row, column and
                        value, by rising row; or that of `products` */
  MatrixFree products;
};

/* Collective. Adds an array to the front of a list. The ranks' slabs must hold each value once. Fill in
 * `own`, and then publish it. */
PetscErrorCode DistributedCreate(MPI_Comm comm, const char *name, int axes, const int64_t shape[],
                                 Portion own, Distributed **list);
PetscErrorCode DistributedPublish(MPI_Comm comm, const Distributed *array);

/* Adds a name with no values, for a matrix that is known by its products. */
PetscErrorCode DistributedCreateEmpty(const char *name, Distributed **list);

/* Collective. Removes the array that `link` points at from its list. */
PetscErrorCode DistributedDestroy(Distributed **link);

/* `count` values in C order, from number `first`. */
PetscErrorCode DistributedRead(const Distributed *array, int64_t first, int64_t count, double values[]);

/* Refuses a column of a table if any of its cells is no number. */
PetscErrorCode DistributedRequireNumbers(const Distributed *table, int column);

/* Exposes a list in place of the last one, which it returns. */
const Distributed *DistributedExpose(const Distributed *list);

/* The exposed array of this name, or NULL. */
const Distributed *DistributedFind(const char *name);
