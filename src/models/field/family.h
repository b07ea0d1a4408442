/* The covariances to choose from, as a function of a few unbounded numbers theta, and the prior on these.
 * Nothing here communicates. */
#pragma once

#include "core/hyperparameter.h"
#include "models/field/measurements.h"

/* All are logarithms. A scale's range is the geometric mean of its two on the ground, which are exp(r) times
 * longer and shorter; (STRETCH, SHEAR) = r (cos 2 phi, sin 2 phi) for a major axis at the angle phi. */
enum { DEVIATION, RANGE, STRETCH, SHEAR, VERTICAL, PER_SCALE };
enum { SMOOTHNESS, NOISE, FIRST_SCALE, PARAMETERS = FIRST_SCALE + MOST_SCALES * PER_SCALE };

typedef struct {
  int axes, scales;
  bool free[PARAMETERS];
  double units[POF_MAX_AXES]; /* the signed length of a cell */
  double angle;               /* from which phi counts, in radians */
  double deviation;           /* of all the scales together, if it is stated */

  /* For the prior. */
  double spread;          /* of the data */
  double gap, extent;     /* between neighbouring sites, and across them all */
  double flatness;        /* the logarithm of their depth over their width */
  PofGammaPrior gamma[2]; /* the user's, on the precisions of the noise and of the field */
  bool has_gamma[2];
} Family;

/* One scale, with what the user states in theta and all else free. */
void FamilyOf(const struct FieldSettings *settings, Family *family, double theta[PARAMETERS]);

/* Scales the prior to the data, and starts what is free. */
void FamilyAdapt(Family *family, const Measurements *data, double theta[PARAMETERS]);

/* Splits the one scale into a shorter and a longer. */
void FamilySplit(Family *family, double theta[PARAMETERS]);

int FamilyFreeCount(const Family *family);

/* Up to a constant; minus infinity far out, where no covariance could be computed. */
double FamilyLogPrior(const Family *family, const double theta[PARAMETERS]);

/* The covariance must have been zeroed, or made before. */
void FamilyCovariance(const Family *family, const double theta[PARAMETERS], Covariance *covariance);

/* A scale as users describe it. The angle is in degrees, anticlockwise from x, and within 90 of `near`. */
enum { ELLIPSE_STD, ELLIPSE_RANGE, ELLIPSE_ACROSS, ELLIPSE_ANGLE, ELLIPSE_VERTICAL, ELLIPSE_FIGURES };
void FamilyEllipse(const Family *family, const double theta[PARAMETERS], int scale, double near,
                   double figures[ELLIPSE_FIGURES]);
