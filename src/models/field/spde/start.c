/* Starting the precisions of a conditional field, and moving them faster than plain Gibbs steps do. */
#include "core/scale_move.h"
#include "models/field/spde/chain.h"

/* The default priors are Jeffreys', cut off where a variance falls below this part of the data's. Without the
 * cut the posterior is improper, since data never rule out that there is no noise, or no field. */
static const double CUT_OFF = 1e-8;
static const double WIDEST_START = 1e6; /* between a starting variance and the data's */
enum { START_ROUNDS = 10 };

static PetscErrorCode Recentre(FieldChain *chain) {
  return PofSamplerSolve(chain->sampler, NULL, chain->centre, NULL);
}

/* MacKay's iteration toward the likeliest precisions. */
static PetscErrorCode Start(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  const SiteDataForm *data = SiteDataGetForm(chain->data);
  const MaternPriorForm *prior = MaternPriorGetForm(chain->prior);
  const bool noise = !chain->gamma_n.fixed, field = !chain->gamma_x.fixed;
  const double least = 1 / (WIDEST_START * data->variance), greatest = WIDEST_START / data->variance;
  double fitted = 0, change = noise || field;

  PetscFunctionBegin;
  if (noise) *data->site_term.gamma = 10 / data->variance;
  if (field) *prior->gamma = 1 / data->variance;
  for (int round = 0; round < START_ROUNDS && change > 0.05; round++) {
    PetscCall(Recentre(chain));
    PetscCall(SiteDataCountFitted(chain->data, chain->sampler, sweep->stream, &fitted));
    PetscCall(MacKayUpdate((MacKayTerm){data->term, chain->gamma_n, least, greatest},
                           (MacKayTerm){prior->term, chain->gamma_x, least, greatest}, chain->centre,
                           data->count, fitted, &change));
  }
  if (noise) *data->site_term.gamma *= Dispersion(sweep, 0);
  if (field) *prior->gamma *= Dispersion(sweep, 1);
  PetscCall(Recentre(chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves the centre at sweeps 8, 16, 32 and so on, until burn-in ends. */
static PetscErrorCode FollowBurnIn(const PofSweep *sweep, void *context) {
  const int64_t done = sweep->index;
  return done >= 8 && done < sweep->burn_in && !(done & (done - 1)) ? Recentre(context) : PETSC_SUCCESS;
}

static PetscErrorCode Stretch(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  const SiteDataForm *data = SiteDataGetForm(chain->data);
  const MaternPriorForm *prior = MaternPriorGetForm(chain->prior);
  const ScaledTerm terms[] = {{data->term, chain->gamma_n, data->count},
                              {prior->term, chain->gamma_x, (double)prior->rank}};

  return ScaleMove(2, terms, chain->centre, 0.5 / sqrt(data->count), sweep->stream, chain->x);
}

PetscErrorCode FieldAddStart(FieldChain *chain, PofGibbs gibbs) {
  const PofGammaPrior cut = {0, CUT_OFF * SiteDataGetForm(chain->data)->variance};

  PetscFunctionBegin;
  if (!chain->settings->noise_prior_given) chain->gamma_n.prior = cut;
  if (!chain->settings->field_prior_given) chain->gamma_x.prior = cut;
  PetscCall(PofGibbsAddVector(gibbs, "centre", chain->centre));
  PetscCall(PofGibbsAddStep(gibbs, POF_AT_START, "start", Start, chain));
  if (!chain->gamma_n.fixed || !chain->gamma_x.fixed)
    PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "centre", FollowBurnIn, chain));
  if (!chain->gamma_x.fixed) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "stretch", Stretch, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
