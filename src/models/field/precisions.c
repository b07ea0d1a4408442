/* Starting and sampling the precisions of a conditional field. */
#include "models/field/chain.h"

/* The default priors are Jeffreys', cut off where a variance falls below this part of the data's. Without the
 * cut the posterior is improper, since data never rule out that there is no noise, or no field. */
static const double CUT_OFF = 1e-8;
static const double WIDEST_START = 1e6; /* between a starting variance and the data's */
enum { START_ROUNDS = 10, STRETCH_TRIALS = 200 };

/* About the data's mean, or about the field's if that is known. */
static PetscErrorCode DataVariance(FieldChain *chain, double *variance) {
  const double count = chain->settings->data.count;
  double sum = 0;

  PetscFunctionBegin;
  if (chain->root->e) PetscCall(VecSum(chain->data, &sum));
  PetscCall(VecCopy(chain->data, chain->readings));
  PetscCall(VecShift(chain->readings, -sum / count));
  PetscCall(VecDot(chain->readings, chain->readings, variance));
  *variance /= count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Recentre(FieldChain *chain) {
  return PofSamplerSolve(chain->sampler, NULL, chain->centre, NULL);
}

/* How many of the data's degrees of freedom the field takes up: the trace of gamma_n H Q^-1 H', from one
 * random probe. */
static PetscErrorCode CountFitted(FieldChain *chain, Vec probe, double *fitted) {
  double kept, whole;

  PetscFunctionBegin;
  PetscCall(PofTermSetMean(chain->likelihood, probe));
  PetscCall(PofSamplerSolve(chain->sampler, NULL, chain->x, NULL));
  PetscCall(PofTermSetMean(chain->likelihood, chain->data));
  PetscCall(MatMult(chain->H, chain->x, chain->readings));
  PetscCall(VecDot(probe, chain->readings, &kept));
  PetscCall(VecDot(probe, probe, &whole));
  *fitted = chain->settings->data.count * kept / whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Returns the size of the move, in its logarithm. */
static double Refit(double *gamma, PofGammaPrior prior, double freedom, double energy, double variance) {
  const double before = *gamma, best = (2 * prior.shape + fmax(freedom, 1)) / (2 * prior.rate + energy);

  *gamma = fmax(fmin(best, WIDEST_START / variance), 1 / (WIDEST_START * variance));
  return fabs(log(*gamma / before));
}

/* MacKay's iteration toward the likeliest precisions. */
static PetscErrorCode Start(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  const FieldSettings *settings = chain->settings;
  const bool noise = !settings->gamma_n.fixed, field = !settings->gamma_x.fixed;
  double variance, fitted = 0, misfit, roughness, move = noise || field;
  Vec probe;

  PetscFunctionBegin;
  PetscCall(DataVariance(chain, &variance));
  if (noise) *chain->gamma_n = 10 / variance;
  if (field) *chain->gamma_x = 1 / variance;
  PetscCall(VecDuplicate(chain->data, &probe));
  PetscCall(PofStreamFill(sweep->stream, probe));
  for (int round = 0; round < START_ROUNDS && move > 0.05; round++) {
    PetscCall(Recentre(chain));
    PetscCall(CountFitted(chain, probe, &fitted));
    PetscCall(PofTermEnergy(chain->likelihood, chain->centre, &misfit));
    PetscCall(PofTermEnergy(chain->prior, chain->centre, &roughness));
    move = noise ? Refit(chain->gamma_n, chain->noise_prior, settings->data.count - fitted, misfit, variance)
                 : 0;
    if (field) move += Refit(chain->gamma_x, chain->field_prior, fitted, roughness, variance);
  }
  PetscCall(VecDestroy(&probe));
  if (noise) *chain->gamma_n *= Dispersion(sweep, 0);
  if (field) *chain->gamma_x *= Dispersion(sweep, 1);
  PetscCall(Recentre(chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FollowBurnIn(const PofSweep *sweep, void *context) {
  const int64_t done = sweep->index;
  return done >= 8 && done < sweep->burn_in && !(done & (done - 1)) ? Recentre(context) : PETSC_SUCCESS;
}

/* A term along the line  centre + s (x - centre). */
typedef struct {
  double energies[3]; /* at s = -1, 0 and 1 */
  double fixed;       /* its precision, or 0 to integrate that out under this law: */
  PofGammaPrior law;  /* the prior, with half the term's rank added to its shape */
} Section;

static double LogDensity(const Section *section, double s) {
  const double *E = section->energies;
  const double energy = E[1] + s * (E[2] - E[0]) / 2 + s * s * ((E[2] + E[0]) / 2 - E[1]);
  return section->fixed ? -section->fixed * energy / 2
                        : -section->law.shape * log(section->law.rate + energy / 2);
}

/* Metropolis steps of every size down to `finest`, on log s. The factor s^unknowns is the Jacobian. */
static double DrawStretch(const Section sections[2], double unknowns, double finest, PofStream stream) {
  double here = 0, density = LogDensity(&sections[0], 1) + LogDensity(&sections[1], 1);

  for (int trial = 0; trial < STRETCH_TRIALS; trial++) {
    const double width = pow(finest, PofStreamUniform(stream, 3 * trial));
    const double there = here + width * (2 * PofStreamUniform(stream, 3 * trial + 1) - 1), s = exp(there);
    const double proposed = unknowns * there + LogDensity(&sections[0], s) + LogDensity(&sections[1], s);
    if (log(PofStreamUniform(stream, 3 * trial + 2)) < proposed - density) {
      here = there;
      density = proposed;
    }
  }
  return exp(here);
}

/* Given x, gamma_x is known to one part in the root of the number of cells; given the data, only in that of
 * the number of values. So Gibbs alone would crawl. This step scales x about the centre with the sampled
 * precisions integrated out (a group move: Liu and Sabatti, 2000), and they must be drawn next. */
static PetscErrorCode Stretch(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  const double count = chain->settings->data.count, unknowns = (double)Volume(chain->torus.cells);
  const PofTerm terms[] = {chain->likelihood, chain->prior};
  Section sections[] = {{{0}, chain->settings->gamma_n.fixed, chain->noise_prior},
                        {{0}, 0, chain->field_prior}};
  Vec mirrored;

  PetscFunctionBegin;
  sections[0].law.shape += count / 2;
  sections[1].law.shape += (unknowns - (chain->root->e != NULL)) / 2;
  PetscCall(VecDuplicate(chain->x, &mirrored));
  PetscCall(VecAXPBYPCZ(mirrored, 2, -1, 0, chain->centre, chain->x));
  const Vec places[] = {mirrored, chain->centre, chain->x};
  for (int k = 0; k < 2; k++)
    for (int i = 0; i < 3; i++) PetscCall(PofTermEnergy(terms[k], places[i], &sections[k].energies[i]));
  PetscCall(VecDestroy(&mirrored));
  double s = DrawStretch(sections, unknowns, 0.5 / sqrt(count), sweep->stream);
  PetscCallMPI(MPI_Bcast(&s, 1, MPI_DOUBLE, 0, chain->torus.comm));
  PetscCall(VecAXPBY(chain->x, 1 - s, s, chain->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldAddPrecisions(FieldChain *chain, PofGibbs gibbs) {
  const FieldSettings *settings = chain->settings;
  const double gamma_n = settings->gamma_n.fixed, gamma_x = settings->gamma_x.fixed;
  double variance;

  PetscFunctionBegin;
  PetscCall(DataVariance(chain, &variance));
  const PofGammaPrior cut = {0, CUT_OFF * variance};
  chain->noise_prior = settings->noise_prior_given ? settings->gamma_n.prior : cut;
  chain->field_prior = settings->field_prior_given ? settings->gamma_x.prior : cut;
  PetscCall(PofGibbsAddVector(gibbs, "centre", chain->centre));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "start", Start, chain));
  if (!gamma_n || !gamma_x) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "centre", FollowBurnIn, chain));
  if (!gamma_x) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "stretch", Stretch, chain));
  PetscCall(
      AddPrecision(gibbs, "gamma_n", chain->likelihood, chain->x, (Precision){gamma_n, chain->noise_prior}));
  PetscCall(AddPrecision(gibbs, "gamma_x", chain->prior, chain->x, (Precision){gamma_x, chain->field_prior}));
  PetscFunctionReturn(PETSC_SUCCESS);
}
