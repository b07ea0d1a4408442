/* The blur of a frame that is turned or zoomed against the field. The PSF turns with the frame and keeps its
 * size on the scene; the pixel is the frame's own. A frame is described by the matrix of its motion. */
#pragma once

#include "operators/motion.h"
#include "operators/psf.h"

/* Puts frames whose transfer functions agree to a hundredth of the peak in one group, so that they share an
 * FFT. Each frame gets the number of its group's first. It does not communicate. */
PetscErrorCode GroupBlurs(const Psf *psf, const Index factor, int count, const Motion motions[],
                          int leaders[]);

/* Collective. As PsfTransfer, which it equals for the identity. */
PetscErrorCode TurnedTransfer(const Psf *psf, Affine motion, Fourier *fourier, Complexes transfer[]);
