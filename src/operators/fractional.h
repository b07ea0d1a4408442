/* Differences of a fractional order, in four directions: D = G F f. The filter f acts on an image's spectrum,
 * F takes that to the pixels, and G is DIFFERENCE_DIRECTIONAL. The filter is such that D'D is the Laplacian
 * to the power 2 p, so p = 1 is the paper's prior and p = 1/2 that of the gradient. */
#pragma once

#include "grid/window.h"
#include "operators/stationary.h"

typedef struct {
  Fourier *fourier;
  double power; /* p */
  Lanes *filter;
  Vec pixels, product;
  Halo rows, weights[2]; /* around the pixels, and around weights of one component and of four */
} Fractional;

/* All collective. The Fourier operator must outlive it, and it must outlive D. */
PetscErrorCode FractionalCreate(Fourier *fourier, Fractional **fractional, Mat *D);
PetscErrorCode FractionalDestroy(Fractional **fractional);
PetscErrorCode FractionalSetPower(Fractional *fractional, double power);

/* y = scale D' diag(weights) D x, with no difference stored; y may be x. There is a weight for each row of D;
 * or one for each pixel, and a difference then takes the mean of those at its ends. */
PetscErrorCode FractionalNormal(Fractional *fractional, double scale, int components, const double weights[],
                                Vec x, Vec y);

/* eta = D' (p D v + sqrt(p) epsilon), for p = precision weights, as a PofTerm would give it. A NULL v is
 * zero. */
PetscErrorCode FractionalPerturb(Fractional *fractional, double precision, Vec weights, PofStream stream,
                                 Vec v, Vec eta);

/* The diagonal of G' diag(weights) G, over that of G'G: the mean weight of the differences that touch a
 * pixel. */
PetscErrorCode FractionalDiagonal(Fractional *fractional, Vec weights, double diagonal[]);

/* One weight for a pixel: the root of the determinant of the tensor that its four make. */
INLINE double IsotropicWeight(const double w[DIRECTIONS]) {
  const double diagonal = (w[2] + w[3]) / 2, across = (w[2] - w[3]) / 2;
  return sqrt((w[0] + diagonal) * (w[1] + diagonal) - across * across) / 2;
}
