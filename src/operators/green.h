/* The Green operator of 2-D TM scattering, which takes currents in a square to their field in that square.
 *
 * Time varies as exp(-i omega t), and positions are x + i y. Ranks share out the views, each of which is
 * stored as its real part on all cells and then its imaginary part. */
#pragma once

#include "core/support.h"

#include <complex.h>

/* Centred on the origin. Cells are in C order, as in a picture: x rises along a row, and y falls down the
 * rows. */
typedef struct {
  double extent;
  int64_t rows, columns;
} Square;

INLINE int64_t SquareCells(const Square *square) { return square->rows * square->columns; }

INLINE double complex SquareCentreOf(const Square *square, int64_t cell) {
  const int64_t row = cell / square->columns, column = cell % square->columns;
  return square->extent * ((column + 0.5) / square->columns - 0.5 + I * (0.5 - (row + 0.5) / square->rows));
}

/* H0, of the first kind: the field of a line source, at k times the distance. */
INLINE double complex Hankel(double argument) { return j0(argument) + I * y0(argument); }

/* The field of a unit current on one cell, taken as a disc of the same area (Richmond, 1965). The distance is
 * 0, or outside the cell. */
double complex CellField(const Square *square, double wavenumber, double distance);

/* Collective. G, as a padded FFT of each of this rank's `views`. Its products do not communicate. */
PetscErrorCode GreenCreate(MPI_Comm comm, const Square *square, double wavenumber, int views, Mat *G);
