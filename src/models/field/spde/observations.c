#include "models/field/spde/observations.h"

struct ObservedSites {
  SiteDataForm form;
  bool scattered;
  Vec x, y;
  Vec readings; /* scratch, of the size of y */
};

/* The points in this rank's rows. Sorted, they come in one global order on any number of ranks. */
static PetscErrorCode OwnPoints(const FieldSettings *settings, const Grid *torus, Point **own,
                                PetscInt *count) {
  const Slab rows = torus->rows;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1((size_t)settings->data.count, own));
  for (int64_t i = 0; i < (int64_t)settings->data.count; i++) {
    Point point = settings->points.list[i];
    if (point.at[0] < 0) point.at[0] += (double)torus->cells[0];
    if (point.at[0] >= (double)rows.first && point.at[0] < (double)(rows.first + rows.count))
      (*own)[(*count)++] = point;
  }
  qsort(*own, *count, sizeof **own, PointsCompare);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode OwnPixels(const FieldSettings *settings, const Grid *torus, Point **own,
                                PetscInt *count) {
  const Grid shown = GridCrop(torus, settings->layout.shape);
  double *values;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(GridLocalSize(&shown), &values));
  PetscCall(PetscMalloc1(GridLocalSize(&shown), own));
  PetscCall(GriddedRead(&settings->image, shown.rows, values));
  ForEachCell (i, &shown) {
    const double value = values[GridOffset(&shown, i)];
    if (!isnan(value)) (*own)[(*count)++] = (Point){{(double)i[0], (double)i[1], (double)i[2]}, value};
  }
  PetscCall(PetscFree(values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* H interpolates x, and its gains 1 / e turn that into the field. */
static PetscErrorCode Observe(SiteData data, const MaternPriorForm *prior, const Point own[]) {
  SiteTerm *term = &data->form.site_term;
  const double *gains;
  double *y;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(term->sites.count, &term->sites.list));
  for (PetscInt s = 0; s < term->sites.count; s++)
    term->sites.list[s] = (Site){{own[s].at[0], own[s].at[1], own[s].at[2]}, 1};
  PetscCall(SitesMatrix(term->sites, (Basis){.grid = &prior->root->matern->grid}, &term->H));
  PetscCall(MatCreateVecs(term->H, NULL, &data->y));
  PetscCall(VecDuplicate(data->y, &data->readings));
  PetscCall(MatMult(term->H, prior->deviations, data->readings));
  PetscCall(VecReciprocal(data->readings));
  PetscCall(MatDiagonalScale(term->H, data->readings, NULL));
  PetscCall(VecGetArrayRead(data->readings, &gains));
  PetscCall(VecGetArray(data->y, &y));
  for (PetscInt s = 0; s < term->sites.count; s++) {
    term->sites.list[s].gain = gains[s];
    y[s] = own[s].value - prior->offset;
  }
  PetscCall(VecRestoreArray(data->y, &y));
  PetscCall(VecRestoreArrayRead(data->readings, &gains));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MeasureVariance(SiteData data, bool about_mean) {
  double sum = 0;

  PetscFunctionBegin;
  if (about_mean) PetscCall(VecSum(data->y, &sum));
  PetscCall(VecCopy(data->y, data->readings));
  PetscCall(VecShift(data->readings, -sum / data->form.count));
  PetscCall(VecDot(data->readings, data->readings, &sum));
  data->form.variance = sum / data->form.count;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteDataCreate(const FieldSettings *settings, const MaternPriorForm *prior, Vec x,
                              SiteData *handle) {
  const Grid *torus = &prior->root->matern->grid;
  Point *own = NULL;
  SiteData data;

  PetscFunctionBegin;
  PetscCall(PetscNew(&data));
  *handle = data;
  *data = (struct ObservedSites){{.count = settings->data.count}, settings->points.path, .x = x};
  SiteDataForm *form = &data->form;
  CallTogether(torus->comm, (data->scattered ? OwnPoints : OwnPixels)(settings, torus, &own,
                                                                      &form->site_term.sites.count));
  PetscCall(Observe(data, prior, own));
  PetscCall(PetscFree(own));
  PetscCall(MeasureVariance(data, isnan(settings->mean)));
  PetscCall(PofTermCreate(form->site_term.H, &form->term));
  PetscCall(PofTermSetMean(form->term, data->y));
  PetscCall(PofTermGetPrecisions(form->term, NULL, &form->site_term.gamma));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteDataDestroy(SiteData *data) {
  PetscFunctionBegin;
  if (!*data) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SiteDataDropSites(*data));
  PetscCall(PofTermDestroy(&(*data)->form.term));
  PetscCall(MatDestroy(&(*data)->form.site_term.H));
  PetscCall(DestroyVecs(&(*data)->y, &(*data)->readings));
  PetscCall(PetscFree(*data));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void SiteDataView(SiteData data, FILE *file) {
  fprintf(file, "Data: %.0f %s, with Gaussian noise of one variance.\n", data->form.count,
          data->scattered ? "points" : "pixels");
}

const SiteDataForm *SiteDataGetForm(SiteData data) { return &data->form; }
PetscErrorCode SiteDataDropSites(SiteData data) { return PetscFree(data->form.site_term.sites.list); }

PetscErrorCode SiteDataAddSteps(SiteData data, Precision gamma_n, PofGibbs gibbs) {
  return AddPrecision(gibbs, "gamma_n", data->form.term, data->x, gamma_n);
}

PetscErrorCode SiteDataMultiplyAdd(SiteData data, Vec x, Vec y) {
  const SiteTerm *term = &data->form.site_term;

  PetscFunctionBegin;
  PetscCall(MatMult(term->H, x, data->readings));
  PetscCall(VecScale(data->readings, *term->gamma));
  PetscCall(MatMultTransposeAdd(term->H, data->readings, y, y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteDataCountFitted(SiteData data, PofSampler sampler, PofStream stream, double *fitted) {
  double kept, whole;
  Vec probe;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(data->y, &probe));
  PetscCall(PofStreamFill(stream, probe));
  PetscCall(PofTermSetMean(data->form.term, probe));
  PetscCall(PofSamplerSolve(sampler, NULL, data->x, NULL));
  PetscCall(PofTermSetMean(data->form.term, data->y));
  PetscCall(MatMult(data->form.site_term.H, data->x, data->readings));
  PetscCall(VecDot(probe, data->readings, &kept));
  PetscCall(VecDot(probe, probe, &whole));
  PetscCall(VecDestroy(&probe));
  *fitted = data->form.count * kept / whole;
  PetscFunctionReturn(PETSC_SUCCESS);
}
