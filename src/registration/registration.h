/* Sub-pixel registration of frames that differ by a translation, a gain and an offset. */
#pragma once

#include "grid/grid.h"

/* Reads `rows` of a frame into `values`, with NaN where it is missing. It must not communicate. */
typedef PetscErrorCode (*FrameReader)(void *context, int frame, Slab rows, double values[]);

enum { REFERENCE_MEDIAN = -1 };

/* Collective. Finds shifts[k * axes + a] such that frame k at i is the reference at i + shift, for shifts up
 * to a third of the frame. A frame with no data gets 0. `speckled` ignores lone pixels that stand far out,
 * stars among them. */
PetscErrorCode Register(MPI_Comm comm, int axes, const Index shape, int frame_count, FrameReader read,
                        void *context, bool speckled, int reference, double shifts[]);

/* Collective. The same, in spite of cosmic rays, hot pixels and haze; stars are kept. A frame that is empty,
 * constant or plainly of another scene is not `placed`, and gets 0. If the reference is such a frame, or is
 * nearly all missing, shifts count from the `anchor`, the frame that the others were matched against. */
PetscErrorCode RegisterRobustly(MPI_Comm comm, int axes, const Index shape, int frame_count, FrameReader read,
                                void *context, int reference, double shifts[], bool placed[], int *anchor);

/* The most that either holds at once, over all ranks. */
double RegistrationBytes(int axes, const Index shape);
