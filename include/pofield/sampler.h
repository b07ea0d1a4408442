/* Draws from N(Q^-1 b, Q^-1) by perturbation-optimization, where Q = sum M' R^-1 M and b = sum M' R^-1 m.
 *
 * An accept test keeps the chain exact however early CG stops. */
#pragma once

#include <petscksp.h>
#include <pofield/term.h>

typedef struct PofSamplerData *PofSampler;

typedef struct {
  double tolerance;        /* of CG's relative residual; 0 lets PofSamplerTune choose it */
  int max_iterations;      /* 0 for the default, 2000 */
  PetscBool skip_the_test; /* keep every truncated solve, as the paper does; this biases the chain */
} PofSolveSettings;

/* What one draw did. */
typedef struct {
  int iterations;
  PetscBool accepted;
  double log_ratio; /* the acceptance probability is min(1, exp(log_ratio)) */
} PofDraw;

/* Faster routes to the sums over all terms. Each may be NULL. */
typedef struct {
  /* y = Q x */
  PetscErrorCode (*multiply)(void *context, Vec x, Vec y);
  /* eta ~ N(b, Q), or eta = b when `stream` is NULL */
  PetscErrorCode (*perturb)(void *context, const PofStream *stream, Vec eta);
  /* Runs before each solve, to bring a preconditioner up to date. It must not look at x. */
  PetscErrorCode (*prepare)(void *context);
  void *context;
} PofSamplerHooks;

/* Collective. The sampler's vectors are laid out as `like`. */
POF_EXPORT PetscErrorCode PofSamplerCreate(Vec like, PofSampler *sampler);
POF_EXPORT PetscErrorCode PofSamplerDestroy(PofSampler *sampler);

POF_EXPORT PetscErrorCode PofSamplerAddTerm(PofSampler sampler, PofTerm term);
POF_EXPORT PetscErrorCode PofSamplerSetHooks(PofSampler sampler, PofSamplerHooks hooks);
POF_EXPORT PetscErrorCode PofSamplerSetSolve(PofSampler sampler, PofSolveSettings settings);

/* The sampler's own objects: Q as a MatShell, and its CG, which has no preconditioner until one is set. */
POF_EXPORT PetscErrorCode PofSamplerGetPrecision(PofSampler sampler, Mat *Q);
POF_EXPORT PetscErrorCode PofSamplerGetKSP(PofSampler sampler, KSP *ksp);

/* Declares that the preconditioner is the inverse of Q. Draws then take one CG step and need no test. */
POF_EXPORT PetscErrorCode PofSamplerSetExact(PofSampler sampler, PetscBool exact);

/* Collective. x ~ N(Q^-1 b, Q^-1), or x = Q^-1 b when `stream` is NULL. */
typedef PetscErrorCode (*PofSolveHook)(void *context, const PofStream *stream, Vec x, int *iterations);

/* A faster route to a whole exact solve, as when Q falls into blocks that have samplers of their own. It
 * follows the `prepare` hook. PETSc's options for the sampler's own CG withdraw it. */
POF_EXPORT PetscErrorCode PofSamplerSetSolveHook(PofSampler sampler, PofSolveHook hook, void *context);

/* Collective. Applies PETSc's -ksp_ and -pc_ options; call it after setting a preconditioner. Options that
 * replace the preconditioner withdraw PofSamplerSetExact. */
POF_EXPORT PetscErrorCode PofSamplerSetFromOptions(PofSampler sampler);

/* Collective. Makes CG solve for the departure from `centre`, which saves steps when that is near the mean.
 * The centre must not follow the chain. NULL is the default, zero. */
POF_EXPORT PetscErrorCode PofSamplerSetCentre(PofSampler sampler, Vec centre);

/* Collective. One solve to convergence, with no test: the paper's Algorithm 2 (or 1, with no means). It gives
 * an independent draw, or the mean when `stream` is NULL. Start a chain with it. `converged` may be NULL. */
POF_EXPORT PetscErrorCode PofSamplerSolve(PofSampler sampler, const PofStream *stream, Vec x,
                                          PetscBool *converged);

/* Collective. Replaces x with the next draw, or leaves it if the proposal is rejected. */
POF_EXPORT PetscErrorCode PofSamplerDraw(PofSampler sampler, PofStream stream, Vec x, PofDraw *draw);

/* Moves an automatic tolerance toward 95% acceptance, given draw number `index`. For burn-in only. */
POF_EXPORT PetscErrorCode PofSamplerTune(PofSampler sampler, int64_t index, const PofDraw *draw);
