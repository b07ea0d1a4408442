/* What either route decides before anything is allocated. */
#include "models/field/field.h"

static const double LEAST_NOISE = 1e-6; /* as a part of the field's spread */

static PetscErrorCode CheckData(const FieldSettings *settings) {
  const Statistics *data = &settings->data;
  const double spread = (data->greatest - data->least) / 2, gamma_x = settings->gamma_x.fixed;
  const bool sampled = !gamma_x || !settings->gamma_n.fixed || !settings->range[0];
  const double deviation = gamma_x ? 1 / sqrt(gamma_x) : settings->logarithm ? 1 : spread;

  PetscFunctionBegin;
  Require(data->count > 0, "%s has no usable %s", settings->data_name,
          settings->points.path ? "row" : "pixel");
  Require(!settings->logarithm || data->least > 0,
          "%s holds %.6g, and " SETTING("transform") " log needs positive values; see " SETTING("missing"),
          settings->data_name, data->least);
  Require(!sampled || (data->count > 2 && spread > 0),
          "%s has %s, too little to learn from; give " SETTING("range") ", " SETTING("std") " and " SETTING(
              "noise"),
          settings->data_name, data->count > 2 ? "one value throughout" : "under three values");
  Require(spread < 1e60 && (spread > 1e-60 || !sampled), "%s has values from %.6g to %.6g; change their unit",
          settings->data_name, data->least, data->greatest);
  Require(settings->gamma_n.fixed * PetscSqr(LEAST_NOISE * deviation) <= 1.001,
          "the noise must be at least %.6g, a millionth of the field's spread", LEAST_NOISE * deviation);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldPlan(MPI_Comm comm, FieldSettings *settings, Model *model) {
  PetscFunctionBegin;
  if (settings->image.values) PetscCall(GriddedMeasure(comm, &settings->image, &settings->data));
  else settings->data = settings->points.statistics;
  if (settings->data_name) PetscCall(CheckData(settings));
  for (int k = 0; k < settings->map_count; k++)
    PetscCall(GriddedMeasure(comm, &settings->maps[k], &settings->map_statistics[k]));
  PetscCall(settings->spectral ? SpectralPlan(settings) : SpdePlan(comm, settings));
  *model = settings->spectral ? SpectralModel(settings) : SpdeModel(settings);
  PetscFunctionReturn(PETSC_SUCCESS);
}

void FieldDescribePlan(const FieldSettings *settings, int ranks, const char *solver, Footprint *footprint) {
  const int64_t *cells = settings->torus, rows = SlabOf(cells[0], 0, ranks).count;
  char sizes[2][80];

  footprint->busy_ranks = (cells[0] + rows - 1) / rows;
  for (int i = 0; i < 2; i++) {
    const int64_t *n = i ? cells : settings->layout.shape;
    snprintf(sizes[i], sizeof sizes[i], settings->layout.axes == 2 ? "%.0f x %.0f" : "%.0f x %.0f x %.0f",
             (double)n[0], (double)n[1], (double)n[2]);
  }
  snprintf(footprint->layout, sizeof footprint->layout,
           "field:   %s, given %.0f values\ngrid:    %s, %" PRId64 " unknowns\nslabs:   %" PRId64
           " of up to %" PRId64 " rows\nsolver:  %s\n",
           sizes[0], settings->data.count, sizes[1], Volume(cells), footprint->busy_ranks, rows, solver);
}
