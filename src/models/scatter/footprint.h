/* What a job will need, from its sizes alone. */
#pragma once

#include "models/model.h"
#include "models/scatter/survey.h"

/* For sampling on this many ranks. Simulating needs less. */
Footprint SurveyFootprint(const Survey *survey, int ranks);
