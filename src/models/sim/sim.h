/* Structured illumination: frame l is  P C (m_l (x - background)) + gain_l background + offset_l + noise.
 *
 * The field x includes the background, which the patterns do not modulate. The frames fix their sum tightly,
 * but tell the two apart only by the fringes that the optics pass, and a carrier near the cutoff leaves
 * almost none. */
#pragma once

#include "io/burst.h"
#include "models/posterior.h"
#include "models/sim/microscope.h"

typedef struct {
  Burst burst;
  Index seen;
  Objective objective; /* a NaN attenuation is fitted */
  Patterns patterns;   /* unless they are given, only their counts and carrier_of are set */
  bool given;          /* and so held fixed */
  double flatten;      /* the scale at which found patterns are flattened, in frame pixels; 0 for none */
  NoiseSettings noise;
  PriorSettings prior;
  bool simulated, adaptive; /* the second fits the model before the first sweep; see fit.c */
  bool glows, solves_mean;
  bool freezes;      /* the light and an adaptive gamma_x, once they are fitted */
  const char *truth; /* a simulation's file, or NULL */
  double pixel_size; /* of a frame pixel, in nm; 0 if it is not known */
} SimSettings;

Model SimModel(SimSettings *settings);
