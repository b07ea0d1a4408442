/* The image's moments from its law given the precisions, and not from its draws (Rao-Blackwell).
 *
 * With t = log(gamma_x / gamma_n), the alias blocks give the mean mu(t) and the variance v(t) / gamma_n. Then
 *
 *   mean = E mu(t),    variance = E v(t) / gamma_n + E (mu(t) - mean)^2,
 *
 * where E averages over the sweeps. Both functions are smooth, so they are evaluated at a few values of t and
 * interpolated to the rest. The sweeps themselves then need no FFT. */
#include "core/hooks.h"
#include "core/state.h"
#include "models/sr/channel.h"

#include <float.h>

static const double INTERPOLATION_ERROR = 1e-10;
enum { MOST_NODES = 200 };

/* E f(t) = sum weight f(t), and E f(t) / gamma_n = sum noise_weight f(t). */
typedef struct {
  double t, weight, noise_weight;
} Node;

/* The precisions after burn-in. */
typedef struct {
  int64_t count;
  const double *gamma_n, *gamma_x;
} History;

static double LogRatio(History history, int64_t i) { return log(history.gamma_x[i] / history.gamma_n[i]); }

static int HeavierFirst(const void *first, const void *second) {
  const Node *a = first, *b = second;
  return (a->weight < b->weight) - (a->weight > b->weight);
}

/* Adds a sweep at t = middle + reach u to the means of Chebyshev's polynomials T_k(u). */
static void AddPolynomials(int count, double u, double share, double means[]) {
  double previous = u, current = 1;

  for (int k = 0; k < count; k++) {
    const double next = 2 * u * current - previous;
    means[k] += share * current;
    previous = current;
    current = next;
  }
}

/* The average of the polynomial that is 1 at the node u = cos(angle), and 0 at the others. */
static double Weight(int count, double angle, const double means[]) {
  double sum = means[0];

  for (int k = 1; k < count; k++) sum += 2 * cos(k * angle) * means[k];
  return sum / count;
}

/* Chebyshev's points over the range of t. The functions have their poles at a distance of pi from the real
 * axis, which sets how many are needed. Weights may be negative; they come last, so that the running total
 * stays positive. */
static int PlaceNodes(History history, Node nodes[MOST_NODES]) {
  double least = INFINITY, greatest = -INFINITY, means[MOST_NODES] = {0}, noise_means[MOST_NODES] = {0};

  for (int64_t i = 0; i < history.count; i++) {
    least = fmin(least, LogRatio(history, i));
    greatest = fmax(greatest, LogRatio(history, i));
  }
  const double middle = (greatest + least) / 2, reach = fmax((greatest - least) / 2, DBL_EPSILON);
  const int count = (int)fmin(ceil(-log(INTERPOLATION_ERROR) / asinh(M_PI / reach)), MOST_NODES);
  for (int64_t i = 0; i < history.count; i++) {
    const double u = (LogRatio(history, i) - middle) / reach, share = 1 / (double)history.count;
    AddPolynomials(count, u, share, means);
    AddPolynomials(count, u, share / history.gamma_n[i], noise_means);
  }
  for (int j = 0; j < count; j++) {
    const double angle = M_PI * (j + 0.5) / count;
    nodes[j] =
        (Node){middle + reach * cos(angle), Weight(count, angle, means), Weight(count, angle, noise_means)};
  }
  qsort(nodes, count, sizeof *nodes, HeavierFirst);
  return count;
}

/* Leaves mu(t) in the image, and v(t) in `variances`: one number for each phase of a cell. */
static PetscErrorCode Evaluate(Channel *channel, double t, Vec spectrum, Vec image, double variances[]) {
  Fourier *fourier = channel->camera.fourier;

  PetscFunctionBegin;
  AliasSetPrecisions(channel->blocks, channel->noise->typical, exp(t));
  PetscCall(AliasMoments(channel->blocks, fourier->phases, spectrum, variances));
  PetscCall(FourierToPixels(fourier, NO_FILTER, spectrum, &channel->camera.image, image));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddToEachCell(const Camera *camera, const double by_phase[], Vec image) {
  const int64_t *factor = camera->torus.factor;
  double *values;

  PetscFunctionBegin;
  PetscCall(VecGetArray(image, &values));
  ForEachCell (cell, &camera->frame)
    ForEachBelow (phase, factor) {
      Index pixel;
      for (int a = 0; a < POF_MAX_AXES; a++) pixel[a] = cell[a] * factor[a] + phase[a];
      values[GridOffset(&camera->image, pixel)] += by_phase[Ravel(phase, factor)];
    }
  PetscCall(VecRestoreArray(image, &values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The image and its FFT take the place of CG's work vectors for the while. */
static PetscErrorCode MomentsInClosedForm(void *context, PofGibbs gibbs, Vec mean, Vec variance) {
  Channel *channel = context;
  const int P = channel->camera.spectrum->aliases;
  const History history = {GibbsSweeps(gibbs) - GibbsBurnIn(gibbs),
                           GibbsTraceOf(gibbs, channel->noise->gamma) + GibbsBurnIn(gibbs),
                           GibbsTraceOf(gibbs, channel->prior->gamma) + GibbsBurnIn(gibbs)};
  Node nodes[MOST_NODES];
  const int count = PlaceNodes(history, nodes);
  double *at_node, *within, total = 0;
  Vec spectrum, image;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(P, &at_node, P, &within));
  PetscCall(SamplerLendVector(channel->posterior.sampler, &spectrum));
  PetscCall(VecDuplicate(mean, &image));
  PetscCall(VecSet(mean, 0));
  PetscCall(VecSet(variance, 0));
  for (const Node *node = nodes; node < nodes + count; node++) {
    total += node->weight;
    PetscCall(Evaluate(channel, node->t, spectrum, image, at_node));
    PetscCall(Welford(image, node->weight, total, mean, variance));
    for (int p = 0; p < P; p++) within[p] += node->noise_weight * at_node[p];
  }
  PetscCall(AddToEachCell(&channel->camera, within, variance));
  PetscCall(VecDestroy(&image));
  PetscCall(WorkspaceFree(&channel->camera.spectrum->workspace));
  PetscCall(PetscFree2(at_node, within));
  PetscFunctionReturn(PETSC_SUCCESS);
}

bool HasClosedForm(const Channel *channel) {
  const SrSettings *settings = channel->settings;
  return channel->circulant && channel->borders && PriorIsGaussian(settings->prior.kind) &&
         channel->noise->count == 1 && !settings->noise.kinds[0] && !SamplesOptics(settings) &&
         !settings->average_draws;
}

/* The chain's field gives only a layout, and so has no values. */
PetscErrorCode AddClosedForm(Channel *channel, PofGibbs gibbs) {
  const Grid *grid = &channel->camera.image;
  Vec *image = &channel->posterior.image;

  PetscFunctionBegin;
  channel->camera.fourier->phases->use = FFT_SELDOM;
  PetscCall(WorkspaceFree(&channel->camera.spectrum->workspace));
  PetscCall(
      VecCreateMPIWithArray(grid->comm, 1, (PetscInt)GridLocalSize(grid), PETSC_DETERMINE, NULL, image));
  PetscCall(PofGibbsAddField(gibbs, "image", grid->axes, grid->cells, *image));
  PetscCall(PofGibbsSetMomentsHook(gibbs, *image, MomentsInClosedForm, channel));
  PetscFunctionReturn(PETSC_SUCCESS);
}
