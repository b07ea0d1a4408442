/* The operator Go, which takes each view's currents to their field at the receivers.
 *
 * Few patterns of current radiate that far. Their span has a real orthonormal basis V, and Go = K V' to one
 * part in a million. Views are laid out as in green.h, with receivers or modes in place of cells. No product
 * communicates. */
#pragma once

#include "operators/green.h"

typedef struct {
  int views, mode_count;
  Mat V;              /* cells by modes, dense */
  Mat K;              /* one view's real and imaginary parts: twice the receivers by twice the modes, dense */
  double *amplitudes; /* of the modes, for each of this rank's views */
  Mat Go;
} Radiation;

/* Both collective. */
PetscErrorCode RadiationCreate(MPI_Comm comm, const Square *square, double wavenumber, int receiver_count,
                               const double complex receivers[], int views, Radiation **handle);
PetscErrorCode RadiationDestroy(Radiation **radiation);

/* amplitudes = V' w, and w = V amplitudes. */
PetscErrorCode RadiationToModes(const Radiation *radiation, Vec w);
PetscErrorCode RadiationFromModes(const Radiation *radiation, Vec w);
