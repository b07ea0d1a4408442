/* What an observatory's FITS files hold beside their first image. Files of other kinds are left as they are.
 */
#pragma once

#include "io/burst.h"

/* Makes a frame of each SCI extension of each file. Call it before masks or weights are opened. */
PetscErrorCode BurstTakeExposures(Burst *burst);

/* Takes weights from ERR, VAR or WHT and flags from DQ, where every frame has them and the burst has none. */
PetscErrorCode BurstTakeCompanions(Burst *burst);
