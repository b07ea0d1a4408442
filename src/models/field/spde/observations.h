/* A field's data, at scattered points or at the pixels of an image:  H x ~ N(y - offset, 1 / gamma_n). */
#pragma once

#include "models/field/field.h"

typedef struct ObservedSites *SiteData;

typedef struct {
  SiteTerm site_term;
  PofTerm term;
  double count;
  double variance; /* of the data, about their mean, or about the field's if that is known */
} SiteDataForm;

/* Collective, but for the getter and the View. */
PetscErrorCode SiteDataCreate(const FieldSettings *settings, const MaternPriorForm *prior, Vec x,
                              SiteData *data);
PetscErrorCode SiteDataDestroy(SiteData *data);
void SiteDataView(SiteData data, FILE *file);
const SiteDataForm *SiteDataGetForm(SiteData data);

/* Frees the list of sites, which only a preconditioner's set-up reads. */
PetscErrorCode SiteDataDropSites(SiteData data);

/* Adds the step that draws gamma_n. */
PetscErrorCode SiteDataAddSteps(SiteData data, Precision gamma_n, PofGibbs gibbs);

/* Adds the term's product to y. */
PetscErrorCode SiteDataMultiplyAdd(SiteData data, Vec x, Vec y);

/* The degrees of freedom that the field takes up, trace(gamma_n H Q^-1 H'), by Hutchinson's estimate from one
 * random vector. It overwrites x. */
PetscErrorCode SiteDataCountFitted(SiteData data, PofSampler sampler, PofStream stream, double *fitted);
