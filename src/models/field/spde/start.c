/* Starting the precisions of a conditional field, and moving them faster than plain Gibbs steps do. */
#include "models/field/spde/chain.h"

/* The default priors are Jeffreys', cut off where a variance falls below this part of the data's. Without the
 * cut the posterior is improper, since data never rule out that there is no noise, or no field. */
static const double CUT_OFF = 1e-8;
static const double WIDEST_START = 1e6; /* between a starting variance and the data's */
enum { START_ROUNDS = 10, SCALE_TRIALS = 200 };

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

/* A term along the line  centre + s (x - centre). */
typedef struct {
  double energies[3]; /* at s = -1, 0 and 1 */
  double fixed;       /* its precision, or 0 to integrate that out under this law: */
  PofGammaPrior law;  /* the prior, with half the term's rank added to its shape */
} LineEnergy;

static double LogDensity(const LineEnergy *line, double s) {
  const double *E = line->energies;
  const double energy = E[1] + s * (E[2] - E[0]) / 2 + s * s * ((E[2] + E[0]) / 2 - E[1]);
  return line->fixed ? -line->fixed * energy / 2 : -line->law.shape * log(line->law.rate + energy / 2);
}

/* Metropolis steps of every size down to `finest`, on log s. The factor s^unknowns is the Jacobian. */
static double DrawScale(const LineEnergy lines[2], double unknowns, double finest, PofStream stream) {
  double here = 0, density = LogDensity(&lines[0], 1) + LogDensity(&lines[1], 1);

  for (int trial = 0; trial < SCALE_TRIALS; trial++) {
    const double width = pow(finest, PofStreamUniform(stream, 3 * trial));
    const double there = here + width * (2 * PofStreamUniform(stream, 3 * trial + 1) - 1), s = exp(there);
    const double proposed = unknowns * there + LogDensity(&lines[0], s) + LogDensity(&lines[1], s);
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
static PetscErrorCode ScaleMove(const PofSweep *sweep, void *context) {
  FieldChain *chain = context;
  const SiteDataForm *data = SiteDataGetForm(chain->data);
  const MaternPriorForm *prior = MaternPriorGetForm(chain->prior);
  const PofTerm terms[] = {data->term, prior->term};
  LineEnergy lines[] = {{{0}, chain->gamma_n.fixed, chain->gamma_n.prior}, {{0}, 0, chain->gamma_x.prior}};
  Vec mirrored;

  PetscFunctionBegin;
  lines[0].law.shape += data->count / 2;
  lines[1].law.shape += (double)prior->rank / 2;
  PetscCall(VecDuplicate(chain->x, &mirrored));
  PetscCall(VecAXPBYPCZ(mirrored, 2, -1, 0, chain->centre, chain->x));
  const Vec places[] = {mirrored, chain->centre, chain->x};
  for (int k = 0; k < 2; k++)
    for (int i = 0; i < 3; i++) PetscCall(PofTermEnergy(terms[k], places[i], &lines[k].energies[i]));
  PetscCall(VecDestroy(&mirrored));
  double s = DrawScale(lines, (double)Volume(chain->torus.cells), 0.5 / sqrt(data->count), sweep->stream);
  ShareDraw(chain->torus.comm, 1, &s);
  PetscCall(VecAXPBY(chain->x, 1 - s, s, chain->centre));
  PetscFunctionReturn(PETSC_SUCCESS);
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
  if (!chain->gamma_x.fixed) PetscCall(PofGibbsAddStep(gibbs, POF_EACH_SWEEP, "stretch", ScaleMove, chain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
