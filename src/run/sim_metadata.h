/* What the files of a structured-illumination stack say of how it was taken. Nothing here communicates. */
#pragma once

#include "models/sim/sim.h"
#include "run/options.h"

enum { NOTE_LENGTH = 1024 };

/* Lengths are in nm, and 0 stands for what the first file does not say. */
typedef struct {
  double aperture, wavelength, pixel[2]; /* from OME; the pixel's sides are along x and y */
  double scale;                          /* the pixel's side by OME or by ImageJ, for labelling results */
  double spacing;                        /* along z */
  int64_t times, slices;                 /* the frames, in C order; `times` is 1 unless they have two axes */
  bool time_fastest;                     /* in the file's pages */
  uint64_t stamp; /* changes with the size or date of a frame's or a mask's file; 0 if some are no files */
} Acquisition;

PetscErrorCode ReadAcquisition(const Burst *burst, Acquisition *acquisition);

/* Sets the objective and the pixel size from the options, whose defaults are the file's. `note` says what was
 * taken from the file, and stays empty if nothing was. */
PetscErrorCode ReadSimOptics(Options *options, const Acquisition *acquisition, SimSettings *settings,
                             char note[NOTE_LENGTH]);
