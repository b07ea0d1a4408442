/* Where the precisions start, and the problems that are refused because they have no posterior. */
#include "models/sample/matrix_free.h"
#include "models/sample/system.h"

static PetscErrorCode HasData(const Summand *summand, bool *has) {
  double size;
  Vec product;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(summand->mean, &product));
  PetscCall(VecPointwiseMult(product, summand->weights, summand->mean));
  PetscCall(VecNorm(product, NORM_INFINITY, &size));
  PetscCall(VecDestroy(&product));
  *has = size > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 1 where the weight is positive, and 0 elsewhere; or the reverse. */
static PetscErrorCode CreateMask(Vec weights, bool positive, Vec *mask) {
  PetscInt count;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(weights, mask));
  PetscCall(VecCopy(weights, *mask));
  PetscCall(VecGetLocalSize(*mask, &count));
  PetscCall(VecGetArray(*mask, &values));
  for (PetscInt i = 0; i < count; i++) values[i] = (values[i] > 0) == positive;
  PetscCall(VecRestoreArray(*mask, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rows of positive weight are dependent when M M', with ones in place of the others, is singular. */
static PetscErrorCode HasDependentRows(const Summand *summand, Method method, bool *dependent) {
  System rows = {.shifted = true};
  Vec present, missing, ones;
  Mat transpose, identity;
  PetscInt size, unconstrained;

  PetscFunctionBegin;
  PetscCall(CreateMask(summand->weights, true, &present));
  PetscCall(CreateMask(summand->weights, false, &missing));
  PetscCall(summand->stored ? MatTranspose(summand->M, MAT_INITIAL_MATRIX, &transpose)
                            : MatrixFreeTranspose(summand->M, &transpose));
  PetscCall(MatDiagonalScale(transpose, NULL, present));
  PetscCall(VecDestroy(&present));
  PetscCall(MatCreateVecs(transpose, NULL, &ones));
  PetscCall(VecSet(ones, 1));
  PetscCall(VecGetSize(missing, &size));
  PetscCall(IdentityCreate(CommOf(missing), size, &identity));
  PetscCall(SystemAdd(&rows, transpose, ones, NULL));
  PetscCall(SystemAdd(&rows, identity, missing, NULL));
  PetscCall(SystemFindUnconstrained(&rows, &unconstrained));
  *dependent = unconstrained >= 0;
  if (!*dependent) {
    PetscCall(SystemPrecondition(&rows, method, false));
    PetscCall(SystemIsSingular(&rows, dependent));
  }
  PetscCall(SystemDestroy(&rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each row of data counts toward its precision. A term with no data is a prior, where only the rank does. */
static PetscErrorCode CheckUnknownPrecisions(const System *system, const SampleSettings *settings) {
  const double unknowns = (double)Volume(settings->shape);
  double information = 0;
  bool data;

  PetscFunctionBegin;
  if (system->given.Q) PetscCall(VecNorm(system->given.b, NORM_INFINITY, &information));
  bool any_data = information > 0;
  for (int k = 0; k < system->count && !any_data; k++) PetscCall(HasData(&system->summands[k], &any_data));
  for (int k = 0; k < system->count; k++) {
    const TermSettings *term = &settings->terms[k];
    const Summand *summand = &system->summands[k];
    double trace;
    if (term->precision.fixed) continue;
    PetscCall(VecSum(summand->diagonal, &trace));
    Require(trace > 0, "term %d is all zeros or has no weight, so its precision cannot be found", k + 1);
    Require(any_data || term->precision.prior.rate > 0,
            "no term has a mean, so no data bear on the precision of term %d; give mean=FILE, or "
            "prior=SHAPE:RATE",
            k + 1);
    Require((double)term->rank <= summand->rows,
            "term %d has rank=%" PRId64 " but only %.0f rows of positive weight", k + 1, term->rank,
            summand->rows);
    PetscCall(HasData(summand, &data));
    if (data || term->rank || !term->matrix) continue;
    bool dependent = summand->rows > unknowns;
    if (!dependent) PetscCall(HasDependentRows(summand, settings->method, &dependent));
    Require(!dependent,
            "term %d needs rank=R, the rank of %s, as its precision is unknown and its rows are dependent or "
            "nearly so "
            "(if only a constant field gives zero, R is %.0f)",
            k + 1, term->matrix, unknowns - 1);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes the rows of all terms equally strong, and then finds the likeliest common factor: the degrees of
 * freedom over the energy at the mean. No unit enters. Without data, the fixed terms set the scale. */
static PetscErrorCode GuessPrecisions(System *system, const SampleSettings *settings) {
  double freedom = -(double)Volume(settings->shape), total = 0, scale = 1;

  PetscFunctionBegin;
  for (int k = 0; k < system->count; k++) {
    const Summand *summand = &system->summands[k];
    double trace;
    PetscCall(VecSum(summand->diagonal, &trace));
    if (trace == 0) continue;
    *summand->gamma = summand->rows / trace;
    freedom += settings->terms[k].rank ? (double)settings->terms[k].rank : summand->rows;
    if (settings->terms[k].precision.fixed) scale = settings->terms[k].precision.fixed / *summand->gamma;
  }
  PetscCall(PofSamplerSolve(system->sampler, NULL, system->x, NULL));
  for (int k = 0; k < system->count; k++) {
    double energy;
    PetscCall(PofTermEnergy(system->summands[k].term, system->x, &energy));
    total += *system->summands[k].gamma * energy;
  }
  const bool informed = freedom > 0 && total > 0;
  for (int k = 0; k < system->count; k++) {
    const Precision precision = settings->terms[k].precision;
    double *gamma = system->summands[k].gamma;
    if (precision.fixed) *gamma = precision.fixed;
    else if (informed) *gamma *= freedom / total;
    else if (precision.prior.shape > 0 && precision.prior.rate > 0)
      *gamma = precision.prior.shape / precision.prior.rate;
    else *gamma *= scale;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A given precision matrix sets the scale: a term's rows start as strong as its mean diagonal entry. */
static PetscErrorCode MatchGivenPrecision(System *system, const SampleSettings *settings) {
  double given, trace;

  PetscFunctionBegin;
  PetscCall(VecMean(system->given.diagonal, &given));
  for (int k = 0; k < system->count; k++) {
    const Summand *summand = &system->summands[k];
    if (settings->terms[k].precision.fixed) continue;
    PetscCall(VecSum(summand->diagonal, &trace));
    *summand->gamma = given * summand->rows / trace;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SystemStart(System *system, const SampleSettings *settings, const PofSweep *sweep) {
  PetscInt unconstrained;
  bool singular;

  PetscFunctionBegin;
  if (!system->count) PetscFunctionReturn(PETSC_SUCCESS); /* making its root has tested a given Q */
  PetscCall(SystemFindUnconstrained(system, &unconstrained));
  Require(unconstrained < 0,
          "Q is singular: column %" PetscInt_FMT " is empty, or has no weight, in every term",
          unconstrained + 1);
  PetscCall(CheckUnknownPrecisions(system, settings));
  system->shifted = true;
  if (system->given.Q) PetscCall(MatchGivenPrecision(system, settings));
  else if (SampleHasUnknownPrecision(settings)) PetscCall(GuessPrecisions(system, settings));
  PetscCall(SystemIsSingular(system, &singular));
  system->shifted = false;
  Require(!singular,
          "Q is singular, or too nearly so for double precision: some combination of the unknowns is free in "
          "every term; add data, or a weak " SETTING("term") " matrix=identity,precision=V");
  for (int k = 0; k < system->count; k++)
    if (!settings->terms[k].precision.fixed) *system->summands[k].gamma *= Dispersion(sweep, k);
  PetscFunctionReturn(PETSC_SUCCESS);
}
