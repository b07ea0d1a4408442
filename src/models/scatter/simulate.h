/* Simulated measurements of round rods. */
#pragma once

#include "models/scatter/survey.h"

typedef struct {
  double complex centre, permittivity;
  double radius;
} Rod;

typedef struct {
  int rod_count;
  Rod *rods;         /* a later one covers an earlier */
  double noise;      /* rms, against that of the scattered field at each frequency */
  double gain_error; /* rms of the complex factor, less 1, on each view's scattered field */
  uint64_t seed;
} Phantom;

/* Gives the survey a reading for each pair that its antennas can measure, at frequencies that rise. */
PetscErrorCode PlanReadings(Survey *survey, int count, const double gigahertz[]);

/* Collective. Fills in the fields of a grouped survey's readings, on every rank. */
PetscErrorCode SimulateReadings(MPI_Comm comm, const Phantom *phantom, Survey *survey);
