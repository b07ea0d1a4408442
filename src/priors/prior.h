/* A prior on a field: one term of the precision, D x ~ N(m, 1 / (gamma w)), which is Gaussian given the
 * prior's own Gibbs steps. Each kind is one file in this folder; see kind.h. */
#pragma once

#include "core/hyperparameter.h"
#include "operators/fractional.h"

typedef struct PofPriorData *Prior;

/* One round of fitting a prior to a draw of the field. */
typedef struct {
  bool first, last;
  int averaged;          /* how many of the closing rounds there have been, which are averaged */
  const Grid *image;     /* the corner of the pixels that the data see */
  double data_precision; /* what the data give each pixel of a smooth field */
  double least_power;    /* of a prior that has a power */
  PofStream stream;
  double typical; /* the prior's typical variance, which the round sets */
} PriorFit;

typedef struct {
  const char *name, *density; /* for the user, and for a View */
  Difference difference;      /* D */
  bool has_weights, has_mean; /* w and m, which its steps then change */
  size_t state_size;
  PetscErrorCode (*add_steps)(Prior prior, PofGibbs gibbs); /* it names its state too */
  /* The rest may be NULL. */
  PetscErrorCode (*create)(Prior prior, Fourier *fourier); /* makes a D of its own */
  PetscErrorCode (*destroy)(Prior prior);
  void (*view)(Prior prior, FILE *file);                  /* in place of `density` */
  PetscErrorCode (*set_power)(Prior prior, double power); /* D'D is then the Laplacian to twice that power */
  PetscErrorCode (*fit)(Prior prior, PriorFit *fit);
} PriorKind;

extern const PriorKind laplacian_prior, gradient_prior, total_variation_prior, log_erf_prior, adaptive_prior;

/* NULL if there is none of that name. */
const PriorKind *PriorFind(const char *name);

/* With neither weights nor a mean, the field can be integrated out. */
INLINE bool PriorIsGaussian(const PriorKind *kind) { return !kind->has_weights && !kind->has_mean; }

typedef struct {
  const PriorKind *kind;
  Precision gamma_x, gamma_b;
} PriorSettings;

/* Fitted weights take up the scale, so gamma_x is then sampled only if it has a prior of its own. */
INLINE bool PriorIsFrozen(const PriorSettings *settings) {
  return settings->kind->fit && settings->gamma_x.prior.shape == 0 && settings->gamma_x.prior.rate == 0;
}

/* What a preconditioner needs to know: the precision is about gamma D' diag(weights) D. */
typedef struct {
  Difference difference;
  const Stationary *stationary; /* D'D in Fourier space; NULL unless x is a spectrum */
  double *gamma;                /* the term's own precision, which a model sets as a start */
  Precision setting;            /* what the user says of that */
  Vec weights;                  /* about 1, with a pixel's components adjacent; NULL if all are 1 */
  Fractional *fractional;       /* D, if it is of a fractional order */
} PriorForm;

/* Collective from here on, but for the getters and the View. x is the spectrum that `fourier` takes to the
 * pixels, or with no `fourier` the pixels themselves. Until its first step the prior is Gaussian. */
PetscErrorCode PriorCreate(PriorSettings settings, const Grid *pixels, Fourier *fourier, Vec x, Prior *prior);
PetscErrorCode PriorDestroy(Prior *prior);
void PriorView(Prior prior, FILE *file);

PofTerm PriorGetTerm(Prior prior);
const PriorForm *PriorGetForm(Prior prior);

/* Adds the steps that draw the hyperparameters and auxiliary variables given x. Put them before the field's
 * step. */
PetscErrorCode PriorAddSteps(Prior prior, PofGibbs gibbs);

/* The term's product, and its perturbation plus its product with v, by the fastest route. They overwrite y
 * and eta. v may be NULL. */
PetscErrorCode PriorMultiply(Prior prior, Vec x, Vec y);
PetscErrorCode PriorPerturb(Prior prior, const PofStream *stream, Vec v, Vec eta);
