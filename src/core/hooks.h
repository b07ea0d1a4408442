/* What the project's own parts may ask of a term or a sampler, beyond the public interface. */
#pragma once

#include <pofield/sampler.h>
#include <stdbool.h>

/* Collective. M x - m, in a vector that the term owns. The caller may change it, and it lasts until the term
 * is next used. */
PetscErrorCode TermResiduals(PofTerm term, Vec x, Vec *residuals);

/* Frees the vectors that the term has made for its own use, until it next needs them. */
PetscErrorCode TermDropScratch(PofTerm term);

/* For an exact sampler whose preconditioner is a closed form: CG takes its one step and measures no residual,
 * which saves two passes and two reductions. PETSc's options for that CG bring the norms back. */
PetscErrorCode SamplerSkipNorms(PofSampler sampler);

/* Collective. Frees CG's work vectors until the next solve, unless PETSc's options watch it, and lends one
 * that is idle until then. */
PetscErrorCode SamplerLendVector(PofSampler sampler, Vec *idle);

/* A hook for z = eta + Q v in one pass over the terms, with the context of the others. With no stream, eta is
 * its mean; a NULL v is zero. It takes the place of the hook that perturbs. */
typedef PetscErrorCode (*PerturbAboutHook)(void *context, const PofStream *stream, Vec v, Vec z);
void SamplerSetPerturbAbout(PofSampler sampler, PerturbAboutHook hook);

/* For a chain whose x starts near a draw: no first draw is solved for. The next proposal takes its place, and
 * so goes untested if CG has met its tolerance. It does nothing if the user has set how CG stops. */
void SamplerStartByProposal(PofSampler sampler);

PC SamplerPC(PofSampler sampler);
bool SamplerHasMoved(PofSampler sampler);  /* in its last draw */
bool SamplerUsesShell(PofSampler sampler); /* under CG: PETSc's options have replaced neither */
bool SamplerIsExact(PofSampler sampler);
bool SamplerHasSolveHook(PofSampler sampler);

/* Collective. Moves x toward a draw, or with no stream toward the mean, until its residual has fallen by
 * `reduction`, or its natural norm below `enough`; `converged` may be NULL. This is no step of a chain: it
 * serves the search for a starting point. */
PetscErrorCode SamplerApproach(PofSampler sampler, const PofStream *stream, double reduction, double enough,
                               int limit, Vec x, PetscBool *converged);

/* Collective. x = Q^-1 b, until the residual has fallen by `reduction`. */
PetscErrorCode SamplerInvert(PofSampler sampler, Vec b, double reduction, int limit, Vec x);

/* For a preconditioner B near the inverse of Q: CG measures its residual by r'B r, which is what the accept
 * test turns on, and so an automatic tolerance can start near where it will end. */
PetscErrorCode SamplerUseNaturalNorm(PofSampler sampler);
