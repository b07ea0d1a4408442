#include "models/field/family.h"

#include "models/field/field.h"

/* The least nugget, as a part of the field's variance. Below it, smooth fields have no Cholesky factor. */
static const double JITTER = 1e-9;

/* The least noise that is learnt, as a part of the data's spread. A grid could not follow finer detail. */
static const double LEAST_NOISE = 1e-3;

static const double *ScaleOf(const double theta[], int scale) {
  return theta + FIRST_SCALE + (ptrdiff_t)scale * PER_SCALE;
}

static void StateRanges(const FieldSettings *settings, double own[]) {
  const int x = settings->layout.axes - 1;

  own[RANGE] = log(settings->range[x] * settings->range[x - 1]) / 2;
  own[STRETCH] = log(settings->range[x] / settings->range[x - 1]) / 2;
  own[VERTICAL] = x == 2 ? log(settings->range[0]) - own[RANGE] : 0;
}

void FamilyOf(const FieldSettings *settings, Family *family, double theta[PARAMETERS]) {
  const Layout *layout = &settings->layout;
  const bool ranged = settings->range[0] > 0, angled = !isnan(settings->angle);
  const int x = layout->axes - 1;
  double *own = theta + FIRST_SCALE;
  bool *free = family->free + FIRST_SCALE;

  *family = (Family){layout->axes, 1, .angle = angled ? settings->angle * M_PI / 180 : 0,
                     .gamma = {settings->gamma_n.prior, settings->gamma_x.prior},
                     .has_gamma = {settings->noise_prior_given, settings->field_prior_given}};
  memset(theta, 0, PARAMETERS * sizeof *theta);
  for (int a = 0; a <= x; a++)
    family->units[a] = settings->in_cells ? copysign(1, layout->spacing[a]) : layout->spacing[a];
  if (!ranged) family->units[x] *= LayoutShrinkage(layout, (double)(layout->shape[x - 1] - 1) / 2);
  if (ranged) StateRanges(settings, own);
  if (settings->smoothness) theta[SMOOTHNESS] = log(settings->smoothness);
  if (settings->gamma_n.fixed) theta[NOISE] = -log(settings->gamma_n.fixed) / 2;
  if (settings->gamma_x.fixed) own[DEVIATION] = log(family->deviation = 1 / sqrt(settings->gamma_x.fixed));
  family->free[SMOOTHNESS] = !settings->smoothness;
  family->free[NOISE] = settings->data_name && !settings->gamma_n.fixed;
  free[DEVIATION] = !settings->gamma_x.fixed;
  free[RANGE] = !ranged;
  free[STRETCH] = !ranged && !settings->isotropic;
  free[SHEAR] = free[STRETCH] && !angled;
  free[VERTICAL] = !ranged && x == 2;
}

void FamilyAdapt(Family *family, const Measurements *data, double theta[PARAMETERS]) {
  const int x = family->axes - 1;
  const double width = data->extents[x] * fabs(family->units[x]),
               height = data->extents[x - 1] * fabs(family->units[x - 1]);
  const double count = pow((double)data->records.total, 2.0 / family->axes);
  double start[PARAMETERS] = {0};

  family->spread = data->spread > 0 ? data->spread : family->deviation;
  family->extent = hypot(width, height);
  family->gap = fmax(sqrt(width * height / count), family->extent / count);
  family->flatness = x == 2 ? log(data->extents[0] * fabs(family->units[0]) / family->extent * M_SQRT2) : 0;
  start[NOISE] = log(0.3 * family->spread);
  start[FIRST_SCALE + DEVIATION] = log(family->spread);
  start[FIRST_SCALE + RANGE] = log(family->gap * family->extent) / 2;
  start[FIRST_SCALE + VERTICAL] = family->flatness;
  for (int i = 0; i < PARAMETERS; i++)
    if (family->free[i]) theta[i] = start[i];
}

void FamilySplit(Family *family, double theta[PARAMETERS]) {
  double *shorter = theta + FIRST_SCALE, *longer = shorter + PER_SCALE;

  family->scales = 2;
  for (int i = 0; i < PER_SCALE; i++) {
    family->free[FIRST_SCALE + PER_SCALE + i] = i == DEVIATION || family->free[FIRST_SCALE + i];
    longer[i] = shorter[i];
  }
  longer[RANGE] = fmin(shorter[RANGE] + 1.5, log(family->extent));
  shorter[RANGE] = longer[RANGE] - 2.3;
  shorter[DEVIATION] -= 0.7;
  longer[DEVIATION] -= 0.2;
}

int FamilyFreeCount(const Family *family) {
  int count = 0;

  for (int i = 0; i < PARAMETERS; i++) count += family->free[i];
  return count;
}

/* The density of log sigma, where 1 / sigma^2 has a Gamma law. */
static double LogGamma(PofGammaPrior law, double variance) {
  return -law.shape * log(variance) - law.rate / variance;
}

/* The range is flat in its logarithm, between the gap and the extent. The ellipse has Student's law about a
 * circle, so that it takes evidence to leave one, and little more to go far. */
static double LogPriorOfScale(const Family *family, const bool free[], const double own[]) {
  const double range = exp(own[RANGE]), deviation = exp(own[DEVIATION]) / family->spread;
  double sum = 0;

  if (free[DEVIATION] && !family->has_gamma[1]) sum += log(deviation) - log1p(PetscSqr(deviation / 1.5));
  if (free[RANGE]) sum -= 0.5 * family->gap / range + PetscSqr(range / family->extent);
  if (free[STRETCH])
    sum -= 2.5 * log1p((PetscSqr(own[STRETCH]) + PetscSqr(own[SHEAR])) / (3 * PetscSqr(0.25)));
  if (free[VERTICAL]) sum -= PetscSqr((own[VERTICAL] - family->flatness) / 2) / 2;
  return sum;
}

double FamilyLogPrior(const Family *family, const double theta[PARAMETERS]) {
  const double noise = exp(theta[NOISE]) / family->spread;
  double sum = 0, variance = 0;

  if (family->free[SMOOTHNESS] && fabs(theta[SMOOTHNESS]) > 4) return -INFINITY;
  if (family->free[SMOOTHNESS]) sum -= PetscSqr(theta[SMOOTHNESS] / 0.6) / 2;
  if (family->free[NOISE])
    sum +=
        family->has_gamma[0] ? LogGamma(family->gamma[0], exp(2 * theta[NOISE])) : log(noise) - noise / 0.7;
  for (int k = 0; k < family->scales; k++) {
    const double *own = ScaleOf(theta, k);
    if (family->free[FIRST_SCALE + STRETCH] && hypot(own[STRETCH], own[SHEAR]) > 4) return -INFINITY;
    sum += LogPriorOfScale(family, family->free + (own - theta), own);
    variance += exp(2 * own[DEVIATION]);
  }
  if (family->has_gamma[1]) sum += LogGamma(family->gamma[1], variance);
  if (family->has_gamma[1] && family->scales == 2) /* shared evenly, for all that is known */
    sum += 2 * (ScaleOf(theta, 0)[DEVIATION] + ScaleOf(theta, 1)[DEVIATION] - log(variance));
  if (family->scales == 2)
    sum -= 4 * exp(2 * (ScaleOf(theta, 0)[RANGE] - ScaleOf(theta, 1)[RANGE])); /* in order */
  return sum;
}

static double DeviationOf(const Family *family, const double theta[], int scale) {
  const double own = exp(ScaleOf(theta, scale)[DEVIATION]);

  if (!family->deviation) return own;
  return family->deviation * own /
         hypot(own, family->scales == 2 ? exp(ScaleOf(theta, !scale)[DEVIATION]) : 0);
}

/* The angle of the major axis, in radians. */
static double AngleOf(const Family *family, const double own[]) {
  return family->angle + atan2(own[SHEAR], own[STRETCH]) / 2;
}

void FamilyCovariance(const Family *family, const double theta[PARAMETERS], Covariance *covariance) {
  const int x = family->axes - 1, y = x - 1;
  double variance = 0;

  covariance->axes = family->axes, covariance->count = family->scales;
  CovarianceSetSmoothness(covariance, exp(theta[SMOOTHNESS]));
  for (int k = 0; k < family->scales; k++) {
    const double *own = ScaleOf(theta, k), r = hypot(own[STRETCH], own[SHEAR]), angle = AngleOf(family, own);
    const double along = exp(-own[RANGE] - r), across = exp(-own[RANGE] + r);
    Scale *scale = &covariance->scales[k];
    *scale = (Scale){.variance = PetscSqr(DeviationOf(family, theta, k)), .root[2][2] = 1};
    if (y) scale->root[0][0] = exp(-own[RANGE] - own[VERTICAL]) * family->units[0];
    scale->root[x][x] = along * cos(angle) * family->units[x];
    scale->root[x][y] = along * sin(angle) * family->units[y];
    scale->root[y][x] = -across * sin(angle) * family->units[x];
    scale->root[y][y] = across * cos(angle) * family->units[y];
    variance += scale->variance;
  }
  covariance->nugget = exp(2 * theta[NOISE]) + JITTER * variance +
                       (family->free[NOISE] ? PetscSqr(LEAST_NOISE * family->spread) : 0);
}

void FamilyEllipse(const Family *family, const double theta[PARAMETERS], int scale, double near,
                   double figures[ELLIPSE_FIGURES]) {
  const double *own = ScaleOf(theta, scale), r = hypot(own[STRETCH], own[SHEAR]);

  figures[ELLIPSE_STD] = DeviationOf(family, theta, scale);
  figures[ELLIPSE_RANGE] = exp(own[RANGE] + r);
  figures[ELLIPSE_ACROSS] = exp(own[RANGE] - r);
  figures[ELLIPSE_ANGLE] = near + remainder(AngleOf(family, own) * 180 / M_PI - near, 180);
  figures[ELLIPSE_VERTICAL] = exp(own[RANGE] + own[VERTICAL]);
}
