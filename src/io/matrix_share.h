/* A Matrix Market file, read by all ranks at once. Each parses a share of the text, and sends every entry to
 * the rank that owns it. */
#pragma once

#include "io/matrix.h"

#include <petscis.h>

/* Collective. Leaves in an open file what MatrixRead would for the rows that `layout` gives this rank, and
 * refuses what it would in the same words. With `as_vector` the matrix becomes one column, in C order. */
PetscErrorCode MarketReadTogether(MPI_Comm comm, MatrixFile *matrix, PetscLayout layout, bool as_vector);
