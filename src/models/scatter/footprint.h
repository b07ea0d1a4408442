/* What a job will need, from its sizes alone. */
#pragma once

#include "models/model.h"
#include "models/scatter/measurements.h"

/* For sampling on this many ranks. Simulating needs less. */
Footprint MeasurementsFootprint(const Measurements *measured, int ranks);

/* What the adaptive model needs beyond that: its Jacobian and a copy, a dense factor, and GMRES's vectors. */
double JacobianBytes(const Measurements *measured, int parts, int ranks);
