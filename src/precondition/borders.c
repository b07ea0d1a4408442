#include "precondition/borders.h"

#include "precondition/corner.h"
#include "precondition/hole.h"
#include "precondition/lag.h"
#include "precondition/levels.h"
#include "precondition/margin.h"
#include "precondition/ties.h"

/* The local solves follow gamma_x by themselves. They lag behind log(gamma_k / gamma_x) for each frame, and
 * behind the shifts and the blur widths in this unit: a power of two, so that fixed values come back exactly.
 */
static const double UNIT = 0.5;
static const LagRule LAG = {.drift = 0.3, .fine_drift = 0.03, .stride = 1.5},
                     FITTED_LAG = {.drift = 0.5, .stride = 1.5};

enum { SETS = (1 << POF_MAX_AXES) - 1 };

/* Past these bytes an unknown, as under a wide PSF, a tube would cost more than the steps that it saves. */
static const double DEAREST_TUBE = 400, SMALL_VOLUME = 3e5;

static const double HOLE_SHARE = 0.75; /* beside the levels, which answer for the finest scales there too */

struct BordersData {
  const AliasBlocks *blocks;
  const Camera *camera;
  const NoiseForm *noise;
  const PriorForm *prior;
  Lag lag;      /* NULL while the alias solve is all there is */
  bool fitting; /* the solves are rough, and so may the hole be */
  bool held;    /* by a fit */
  Levels
      levels; /* in place of the alias solve, under the adaptive prior; the hole then takes in the margins */
  Margin margins[SETS]; /* by the set of axes that each lies across */
  Corner corner;
  Hole hole;
  Ties ties;  /* NULL unless the prior has weights */
  Vec pixels; /* the Fourier operator's scratch, once any solve needs it */
  Vec tied;   /* a spectrum, for the ties or the levels */
  PetscLogEvent event;
};

static PetscErrorCode SolveAliases(const void *context, double t, Vec r, InsertMode mode, Vec z) {
  AliasBlocks blocks = *(const AliasBlocks *)context;

  blocks.prior_precision *= t;
  return (mode == ADD_VALUES ? AliasSolveAdd : AliasSolve)(&blocks, r, z);
}

static PetscErrorCode SolveLocally(Borders borders) {
  PetscFunctionBegin;
  for (int set = 1; set < SETS; set++)
    if (borders->margins[set]) PetscCall(MarginSolve(borders->margins[set], borders->pixels));
  if (borders->corner) PetscCall(CornerSolve(borders->corner, borders->pixels));
  if (borders->hole) PetscCall(HoleSolve(borders->hole, borders->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddLocalAnswers(Borders borders) {
  const double scale = 1 / borders->blocks->prior_precision;

  PetscFunctionBegin;
  for (int set = 1; set < SETS; set++)
    if (borders->margins[set]) PetscCall(MarginAdd(borders->margins[set], scale, borders->pixels));
  if (borders->corner) PetscCall(CornerAdd(borders->corner, scale, borders->pixels));
  if (borders->hole)
    PetscCall(HoleAdd(borders->hole, borders->levels ? HOLE_SHARE * scale : scale, borders->pixels));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* z = R (alias + local) R' r */
static PetscErrorCode ApplyWithTies(Borders borders, Vec r, Vec z) {
  Mat F = borders->camera->fourier->F;

  PetscFunctionBegin;
  PetscCall(MatMult(F, r, borders->pixels));
  PetscCall(TiesApply(borders->ties, true, borders->pixels));
  PetscCall(SolveLocally(borders));
  PetscCall(MatMultTranspose(F, borders->pixels, borders->tied));
  PetscCall(AliasSolve(borders->blocks, borders->tied, z));
  PetscCall(MatMult(F, z, borders->pixels));
  PetscCall(AddLocalAnswers(borders));
  PetscCall(TiesApply(borders->ties, false, borders->pixels));
  PetscCall(MatMultTranspose(F, borders->pixels, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ApplyWithScales(Borders borders, Vec r, Vec z) {
  Mat F = borders->camera->fourier->F;

  PetscFunctionBegin;
  PetscCall(MatMult(F, r, borders->pixels));
  PetscCall(SolveLocally(borders));
  PetscCall(LevelsScale(borders->levels, borders->pixels));
  PetscCall(MatMultTranspose(F, borders->pixels, borders->tied));
  PetscCall(LevelsSolve(borders->levels, borders->blocks->prior_precision, borders->tied, z));
  PetscCall(MatMult(F, z, borders->pixels));
  PetscCall(LevelsScale(borders->levels, borders->pixels));
  PetscCall(AddLocalAnswers(borders));
  PetscCall(MatMultTranspose(F, borders->pixels, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Apply(PC pc, Vec r, Vec z) {
  Borders borders;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &borders));
  if (borders->ties) PetscFunctionReturn(ApplyWithTies(borders, r, z));
  if (borders->levels && LevelsHaveScales(borders->levels))
    PetscFunctionReturn(ApplyWithScales(borders, r, z));
  PetscCall(borders->levels ? LevelsSolve(borders->levels, borders->blocks->prior_precision, r, z)
                            : AliasSolve(borders->blocks, r, z));
  if (!borders->pixels) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MatMult(borders->camera->fourier->F, r, borders->pixels));
  PetscCall(SolveLocally(borders));
  PetscCall(VecSet(borders->pixels, 0));
  PetscCall(AddLocalAnswers(borders));
  PetscCall(FourierFromPixels(borders->camera->fourier, NO_FILTER, borders->pixels, ADD_VALUES, z));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MakePixels(Borders borders) {
  return FourierGetScratch(borders->camera->fourier, &borders->pixels);
}

static PetscErrorCode FollowWeights(Borders borders) {
  const AliasBlocks *blocks = borders->blocks;
  const Spectrum *spectrum = borders->camera->spectrum;
  Lanes data = {0};
  double density = 0;

  PetscFunctionBegin;
  if (!borders->ties) {
    PetscCall(MakePixels(borders));
    PetscCall(TiesCreate(&borders->camera->fourier->pixels, &borders->ties));
    PetscCall(SpectrumCreateVec(spectrum, &borders->tied));
  }
  for (int k = 0; k < blocks->frames->frame_count; k++)
    density += blocks->noise_precisions[k] / spectrum->aliases;
  for (int64_t i = 0; i < SpectrumCount(spectrum); i++)
    data += blocks->prior->symbol[i] * density * Power(blocks->frames->transfer[i]);
  PetscCall(TiesSetWeights(borders->ties, borders->prior, LaneSum(data) / blocks->prior_precision));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode View(PC pc, PetscViewer viewer) {
  Borders borders;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &borders));
  PetscCall(PetscViewerASCIIPrintf(viewer, "alias blocks%s%s%s%s%s\n",
                                   borders->levels ? " at several levels" : "",
                                   borders->margins[1] ? ", margins" : "", borders->corner ? ", corner" : "",
                                   borders->hole ? ", hole" : "", borders->ties ? ", ties" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static int LaggedCount(const Optics *optics) {
  return optics->frame_count * (1 + optics->axes) + optics->axes;
}

PetscErrorCode BordersCreate(const AliasBlocks *blocks, const Camera *camera, const NoiseForm *noise,
                             const PriorForm *prior, PofGibbs gibbs, PC pc, Borders *handle) {
  PetscFunctionBegin;
  PetscCall(PetscNew(handle));
  **handle = (struct BordersData){blocks, camera, noise, .prior = prior};
  if (!noise->uniform || prior->weights || camera->warp)
    PetscCall(LagCreate(prior->fractional ? FITTED_LAG : LAG, LaggedCount(&camera->optics), gibbs,
                        &(*handle)->lag));
  if (prior->fractional) PetscCall(LevelsCreate(SolveAliases, blocks, prior, &(*handle)->levels));
  if (prior->fractional) PetscCall(SpectrumCreateVec(camera->spectrum, &(*handle)->tied));
  PetscCall(UseShell(pc, "alias blocks with margin and hole solves", *handle, Apply));
  PetscCall(PCShellSetView(pc, View));
  PetscCall(EventRegister("PofBordersBuild", &(*handle)->event));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DropLocalSolves(Borders borders) {
  PetscFunctionBegin;
  for (int set = 1; set < SETS; set++) PetscCall(MarginDestroy(&borders->margins[set]));
  PetscCall(CornerDestroy(&borders->corner));
  PetscCall(HoleDestroy(&borders->hole));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersDestroy(Borders *handle) {
  PetscFunctionBegin;
  if (!*handle) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(DropLocalSolves(*handle));
  PetscCall(LagDestroy(&(*handle)->lag));
  PetscCall(LevelsDestroy(&(*handle)->levels));
  PetscCall(TiesDestroy(&(*handle)->ties));
  PetscCall(VecDestroy(&(*handle)->tied));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The bytes of the margin across each set of axes, or 0 for none. */
static PetscErrorCode ChooseMargins(const LocalModel *model, double bytes[SETS]) {
  const double unknowns = (double)Volume(model->grid.cells) * (double)Volume(model->grid.factor);
  int open = 0;

  PetscFunctionBegin;
  for (int a = 0; a < model->grid.axes; a++) open |= (model->seen[a] < model->grid.cells[a]) << a;
  for (int set = 0; set < SETS; set++) {
    bytes[set] = 0;
    if (set && (set & open) == set && set + 1 < 1 << model->grid.axes)
      PetscCall(MarginBytes(model, set, &bytes[set]));
    if (set & (set - 1) && bytes[set] > DEAREST_TUBE * fmax(unknowns, SMALL_VOLUME)) bytes[set] = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Build(Borders borders, LocalModel *model) {
  double corner_bytes = 0, bytes[SETS], *loose = NULL;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(borders->event, 0, 0, 0, 0));
  PetscCall(DropLocalSolves(borders));
  if (borders->levels)
    PetscCall(PetscMalloc1(GridLocalSize(&model->grid) + 1, &loose)); /* not NULL on an empty rank */
  model->loose = loose;
  if (borders->levels) PetscCall(LevelsFollowData(borders->levels, model));
  if (borders->levels) PetscCall(LevelsFollowWeights(borders->levels, &borders->camera->image, loose));
  else if (!model->rough) PetscCall(CornerBytes(model, &corner_bytes));
  /* A corner too large for its own solve joins the hole. */
  PetscCall(HoleCreate(model, corner_bytes == 0 && model->grid.axes == 2, &borders->hole));
  PetscCall(PetscFree(loose));
  if (borders->hole || borders->levels || Volume(model->seen) < Volume(model->grid.cells))
    PetscCall(MakePixels(borders));
  PetscCall(ChooseMargins(model, bytes));
  for (int set = 1; set < SETS && !borders->levels; set++)
    if (bytes[set] > 0) PetscCall(MarginCreate(model, set, borders->pixels, &borders->margins[set]));
  if (corner_bytes > 0) PetscCall(CornerCreate(model, borders->pixels, &borders->corner));
  PetscCall(PetscLogEventEnd(borders->event, 0, 0, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A warp is taken for a frame at each phase, weighted by how dense its pixels lie there. No frame then ends,
 * so the margins are part of the hole. */
static PetscErrorCode BuildForWarp(Borders borders, LocalModel model) {
  const Camera *camera = borders->camera;
  const int P = camera->spectrum->aliases;
  double *shifts, *ones, *typical, usual = 0;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(2 * P, &shifts, P, &ones, P, &typical));
  PetscCall(GridCreateVec(&camera->torus, P, &model.weights));
  PetscCall(WarpSpread(camera->warp, SPREAD_SMOOTHLY, model.ratios, borders->noise->expected, model.weights));
  for (int k = 0; k < model.frame_count; k++)
    usual += model.ratios[k] * model.typical[k] * CameraShare(camera, k);
  for (int p = 0; p < P; p++) ones[p] = 1, typical[p] = usual / P;
  PhaseShifts(&camera->torus, shifts);
  PetscCall(PetscArraycpy(model.seen, model.grid.cells, POF_MAX_AXES));
  model.warped.warp = camera->warp, model.warped.ratios = model.ratios,
  model.warped.weights = borders->noise->expected;
  model.frame_count = P, model.shifts = shifts, model.ratios = ones, model.typical = typical;
  PetscCall(Build(borders, &model));
  PetscCall(VecDestroy(&model.weights));
  PetscCall(PetscFree3(shifts, ones, typical));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Rebuild(Borders borders, double values[]) {
  const Optics *optics = &borders->camera->optics;
  const int K = optics->frame_count, widths = K * (1 + optics->axes);
  LocalModel model = {.grid = borders->camera->torus,
                      .seen = {optics->seen[0], optics->seen[1], optics->seen[2]},
                      .frame_count = K,
                      .shifts = values + K,
                      .psf = optics->psf,
                      .prior = borders->prior->difference,
                      .ratios = values,
                      .typical = borders->noise->usual,
                      .weights = borders->noise->expected,
                      .rough = borders->fitting,
                      .graded = borders->noise->fitted,
                      .filtered = borders->noise->layout.sites > 0,
                      .edges = borders->levels ? borders->prior->weights : NULL,
                      .power = borders->levels ? borders->prior->fractional->power : 0};

  for (int i = 0; i < widths; i++) values[i] = i < K ? exp(values[i]) : values[i] * UNIT;
  for (int a = 0; a < optics->axes; a++) model.psf.sigma[a] = fmax(values[widths + a] * UNIT, 0);
  return borders->camera->warp ? BuildForWarp(borders, model) : Build(borders, &model);
}

PetscErrorCode BordersUpdate(Borders borders) {
  const Optics *optics = &borders->camera->optics;
  const NoiseForm *noise = borders->noise;
  const int K = optics->frame_count, widths = K * (1 + optics->axes);
  double *values;

  PetscFunctionBegin;
  if (!borders->lag) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(LaggedCount(optics), &values));
  for (int k = 0; k < K; k++)
    values[k] = noise->counts[k] > 0 ? log(NoisePrecision(noise, k) / *borders->prior->gamma) : 0;
  for (int i = K; i < LaggedCount(optics); i++)
    values[i] = (i < widths ? optics->shifts[i - K] : optics->psf.sigma[i - widths]) / UNIT;
  if (!borders->held && LagIsStale(borders->lag, values)) PetscCall(Rebuild(borders, values));
  PetscCall(PetscFree(values));
  if (borders->prior->weights && borders->prior->difference == DIFFERENCE_GRADIENT)
    PetscCall(FollowWeights(borders));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersFollowFit(Borders borders, FitProgress progress) {
  PetscFunctionBegin;
  if (!borders->lag) PetscFunctionReturn(PETSC_SUCCESS);
  borders->fitting = progress != FIT_ENDED;
  borders->held = progress == FIT_NEAR;
  if (borders->held && borders->levels)
    PetscCall(LevelsFollowWeights(borders->levels, &borders->camera->image, NULL));
  if (!borders->held) LagReset(borders->lag);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BordersRelease(Borders borders) { return DropLocalSolves(borders); }

PetscErrorCode BordersBytes(const LocalModel *model, int ranks, double *bytes) {
  double margins[SETS];

  PetscFunctionBegin;
  PetscCall(CornerBytes(model, bytes));
  *bytes /= PetscMin(ranks, 4);
  PetscCall(ChooseMargins(model, margins));
  for (int set = 0; set < SETS; set++) *bytes += margins[set] / ranks;
  PetscFunctionReturn(PETSC_SUCCESS);
}
