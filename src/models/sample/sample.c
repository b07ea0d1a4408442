/* The chain of `sample`: each unknown precision given x, and then x given them all. */
#include "models/sample/system.h"

typedef struct {
  const SampleSettings *settings;
  System system;
} Sample;

bool SampleHasUnknownPrecision(const SampleSettings *settings) {
  for (int k = 0; k < settings->term_count; k++)
    if (!settings->terms[k].precision.fixed) return true;
  return false;
}

static PetscErrorCode Start(const PofSweep *sweep, void *context) {
  Sample *sample = context;
  return SystemStart(&sample->system, sample->settings, sweep);
}

static PetscErrorCode Build(void *context, const SolverSettings *solver, PETSC_UNUSED MPI_Comm comm,
                            PofGibbs gibbs, void **model) {
  SampleSettings *settings = context;
  Sample *sample;

  PetscFunctionBegin;
  Require(solver->precondition || settings->method == METHOD_AUTO || settings->method == METHOD_NONE,
          SETTING("solver") " has no use with " SETTING("precondition") " none");
  if (!solver->precondition) settings->method = METHOD_NONE;
  PetscCall(PetscNew(&sample));
  *model = sample;
  sample->settings = settings;
  System *system = &sample->system;
  if (settings->precision_matrix) PetscCall(SystemLoadCanonical(system, settings, gibbs));
  for (int k = 0; k < settings->term_count; k++) PetscCall(SystemLoad(system, settings, k, gibbs));
  PetscCall(SystemPrecondition(system, settings->method, SampleHasUnknownPrecision(settings)));
  PetscCall(PofSamplerSetSolve(system->sampler, solver->solve));
  PetscCall(PofSamplerSetFromOptions(system->sampler));

  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "start", Start, sample));
  for (int k = 0; k < settings->term_count; k++) {
    char name[32];
    snprintf(name, sizeof name, "gamma_%d", k + 1);
    PetscCall(AddPrecision(gibbs, name, system->summands[k].term, system->x, settings->terms[k].precision));
  }
  PetscCall(PofGibbsAddDrawStep(gibbs, "field", system->sampler, system->x));
  PetscCall(PofGibbsAddField(gibbs, "field", settings->axes, settings->shape, system->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Describe(void *model, Result *result) {
  static const char *const names[] = {"auto", "cholesky", "multigrid", "none"};
  const Sample *sample = model;
  const Canonical *given = &sample->system.given;

  json_object_set_new(result->summary, "solver", json_string(names[sample->system.method]));
  if (given->Q)
    json_object_set_new(result->summary, "root", json_string(given->factor ? "cholesky" : "chebyshev"));
  if (given->chebyshev.degree)
    json_object_set_new(result->summary, "root_degree", json_integer(given->chebyshev.degree));
  return PETSC_SUCCESS;
}

static PetscErrorCode Destroy(void **model) {
  Sample *sample = *model;

  PetscFunctionBegin;
  PetscCall(SystemDestroy(&sample->system));
  PetscCall(PetscFree(*model));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The preconditioner and a Cholesky root are left out: their sizes are not known until the matrices are read.
 */
static PetscErrorCode Estimate(const void *context, int ranks, Footprint *footprint) {
  enum { ENTRY_BYTES = 48, ROW_BYTES = 48, UNKNOWN_BYTES = 96 }; /* an entry's peak is while it is read */
  enum { GIVEN_ENTRY_BYTES = 64, GIVEN_ROW_BYTES = 128 };        /* and here while Q is compared with Q' */
  const SampleSettings *settings = context;
  const int64_t unknowns = Volume(settings->shape);
  const double given = (double)settings->precision_entries;
  double rows = 0, entries = 0;
  char matrix[128] = "";

  PetscFunctionBegin;
  footprint->longest_vector = fmax((double)unknowns, given / ranks);
  for (const TermSettings *term = settings->terms; term < settings->terms + settings->term_count; term++) {
    rows += (double)term->rows;
    entries += (double)term->most_entries;
    footprint->longest_vector =
        fmax(footprint->longest_vector, fmax((double)term->rows, (double)term->most_entries / ranks));
  }
  footprint->bytes = (ENTRY_BYTES * entries + ROW_BYTES * rows + UNKNOWN_BYTES * (double)unknowns) / ranks;
  footprint->busy_ranks = PetscMin(ranks, unknowns);
  if (settings->precision_matrix) {
    footprint->bytes += (GIVEN_ENTRY_BYTES * given + GIVEN_ROW_BYTES * (double)unknowns) / ranks;
    snprintf(matrix, sizeof matrix,
             "matrix:  up to %.0f entries; a Cholesky root needs memory beyond the figure below\n", given);
  }
  snprintf(footprint->layout, sizeof footprint->layout,
           "field:   %" PRId64
           " unknowns\n%sterms:   %d, with %.0f rows and up to %.0f entries; the preconditioner "
           "needs memory beyond the figure below\n",
           unknowns, matrix, settings->term_count, rows, entries);
  PetscFunctionReturn(PETSC_SUCCESS);
}

Model SampleModel(SampleSettings *settings) {
  return (Model){
      .settings = settings, .build = Build, .describe = Describe, .destroy = Destroy, .estimate = Estimate};
}
