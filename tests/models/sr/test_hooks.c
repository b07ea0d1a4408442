/* Each fused hook of super-resolution against the plain sum of its terms. */
#include "../../support/algebra.h"

#include "core/objects.h"
#include "models/sr/channel.h"

#include <unistd.h>

enum { K = 4, PROBES = 4 };
#ifdef __SANITIZE_ADDRESS__
enum { DRAWS = 40 }; /* that build looks for bad accesses; the plain one checks the law closely */
#else
enum { DRAWS = 800 };
#endif

typedef struct {
  Optics optics;
  bool holes, per_frame;
  const PriorKind *prior;
} Case;

static double shifts[] = {0, 0, 0.3, -1.7, 0.45, 0.8, -0.25, -0.9, 0.15, 1.2, 0.6, -0.4};

static const Case cases[] = {
    {{2, {4, 7, 1}, {2, 2, 1}, {.sigma = {0.6, 1.1}, .area = true}, false, K, .shifts = shifts},
     false,
     false,
     &laplacian_prior},
    {{2, {5, 6, 1}, {3, 1, 1}, {.sigma = {0.5, 0.3}}, false, K, .shifts = shifts},
     false,
     true,
     &gradient_prior},
    {{3, {4, 3, 2}, {2, 1, 2}, {.sigma = {0.5, 0.5, 0.5}}, false, K, .shifts = shifts},
     false,
     false,
     &laplacian_prior},
    {{2, {4, 5, 1}, {2, 2, 1}, {.sigma = {0.5, 0.5}}, false, K, .shifts = shifts},
     true,
     true,
     &laplacian_prior},
    {{2, {7, 5, 1}, {2, 3, 1}, {.sigma = {1, 0.7}, .area = true}, true, K, .shifts = shifts},
     true,
     false,
     &laplacian_prior},
    {{3, {3, 2, 3}, {1, 1, 2}, {.sigma = {0.3, 0.3, 0.3}}, true, K, .shifts = shifts},
     true,
     false,
     &laplacian_prior},
    {{2, {4, 3, 1}, {2, 2, 1}, {.sigma = {0.5, 0.5}}, false, K, .shifts = shifts},
     false,
     false,
     &total_variation_prior},
    {{2, {4, 3, 1}, {2, 2, 1}, {.sigma = {0.5, 0.5}}, false, K, .shifts = shifts},
     false,
     false,
     &log_erf_prior},
    {{2, {7, 5, 1}, {2, 3, 1}, {.sigma = {1, 0.7}, .area = true}, true, K, .shifts = shifts},
     true,
     false,
     &adaptive_prior},
};

typedef struct {
  SrSettings settings;
  SolverSettings solver;
  PofGibbs gibbs;
  void *model;
  Channel *channel;
  PofSampler plain; /* the same terms, with no hooks */
  char path[64];
  Vec a, b;
} Fixture;

static void WriteFrames(const Case *chosen, const char *path) {
  const int64_t *seen = chosen->optics.seen, count = K * Volume(seen);
  double values[200];

  PofStreamNormals(PofStreamFromSeed(1), 0, count, values);
  for (int64_t i = 3; i < count && chosen->holes; i += 7) values[i] = NAN;
  SaveFrames(path, chosen->optics.axes + 1, (int64_t[]){K, seen[0], seen[1], seen[2]}, values);
}

static void Open(const Case *chosen, Fixture *f) {
  *f = (Fixture){.settings = {.burst.saturation = INFINITY,
                              .optics = chosen->optics,
                              .channels = 1,
                              .adaptive = chosen->prior == &adaptive_prior,
                              .prior.kind = chosen->prior,
                              .noise = {.per_frame = chosen->per_frame,
                                        .kinds = {chosen->per_frame ? &offset_noise : NULL}}},
                 .solver.precondition = true,
                 .path = "/tmp/pofield-hooks-XXXXXX"};
  close(mkstemp(f->path)); /* each rank has its own copy */
  WriteFrames(chosen, f->path);
  OK(StackOpen(1, (const char *[]){f->path}, &f->settings.burst.frames));
  OK(PofGibbsCreate(PETSC_COMM_WORLD, 0, 0, 2, &f->gibbs));
  OK(SrModel(&f->settings).build(&f->settings, &f->solver, PETSC_COMM_WORLD, f->gibbs, &f->model));
  OK(PofGibbsRun(f->gibbs, 2));
  f->channel = ((Sr *)f->model)->channels;
  OK(f->channel->posterior.sampler->hooks.prepare(f->channel));
  OK(PofSamplerCreate(f->channel->posterior.x, &f->plain));
  OK(PofSamplerAddTerm(f->plain, NoiseGetTerm(f->channel->posterior.noise)) ||
     PofSamplerAddTerm(f->plain, PriorGetTerm(f->channel->posterior.prior)));
  OK(VecDuplicate(f->channel->posterior.x, &f->a) || VecDuplicate(f->channel->posterior.x, &f->b));
}

static void Close(Fixture *f) {
  OK(VecDestroy(&f->a) || VecDestroy(&f->b) || PofSamplerDestroy(&f->plain) || PofGibbsDestroy(&f->gibbs));
  OK(SrModel(&f->settings).destroy(&f->model) || BurstClose(&f->settings.burst));
  unlink(f->path);
}

static void RandomField(const Fixture *f, uint64_t seed, Vec x) {
  Vec pixels;

  OK(MatCreateVecs(f->channel->camera.fourier->F, NULL, &pixels));
  OK(PofStreamFill(PofStreamFromSeed(seed), pixels));
  OK(MatMultTranspose(f->channel->camera.fourier->F, pixels, x));
  OK(VecDestroy(&pixels));
}

static void CheckProduct(Fixture *f) {
  RandomField(f, 1, f->channel->posterior.x);
  OK(MatMult(f->channel->posterior.sampler->Q, f->channel->posterior.x, f->a) ||
     MatMult(f->plain->Q, f->channel->posterior.x, f->b));
  assert_close(RelativeDistance(f->a, f->b), 0, 1e-13);
}

static void CheckEnergies(Fixture *f) {
  for (int k = 0; k < 2; k++) {
    PofTerm term = f->plain->terms[k];
    double fused[K], plain[K];
    if (k == 0 ? f->channel->circulant : PriorIsGaussian(f->settings.prior.kind) && !f->settings.adaptive)
      assert_non_null(term->energy_hook);
    OK(PofTermEnergy(term, f->channel->posterior.x, fused));
    OK(PofTermSetEnergyHook(term, NULL, NULL) || PofTermEnergy(term, f->channel->posterior.x, plain));
    for (int c = 0; c < term->components; c++) assert_close(fused[c] / plain[c], 1, 1e-11);
  }
}

/* The mean must be b exactly. The variance along v must be v'Q v, for directions from rough to smooth. */
static void CheckPerturbation(Fixture *f) {
  double along[PROBES], sums[PROBES] = {0}, variance;
  Vec *probes;

  OK(VecSet(f->b, 0) || PofTermPerturbAdd(NoiseGetTerm(f->channel->posterior.noise), NULL, f->b) ||
     PofTermPerturbAdd(PriorGetTerm(f->channel->posterior.prior), NULL, f->b));
  OK(f->channel->posterior.sampler->hooks.perturb(f->channel, NULL, f->a));
  assert_close(RelativeDistance(f->a, f->b), 0, 1e-13);
  OK(VecDuplicateVecs(f->a, PROBES, &probes));
  RandomField(f, 2, probes[1]);
  OK(MatMult(f->plain->Q, probes[1], probes[0]));
  for (int p = 2; p < PROBES; p++) OK(AliasSolve(f->channel->blocks, probes[p - 1], probes[p]));
  for (int t = 0; t < DRAWS; t++) {
    const PofStream stream = PofStreamFromSeed(t);
    OK(f->channel->posterior.sampler->hooks.perturb(f->channel, &stream, f->a));
    OK(VecAXPY(f->a, -1, f->b) || VecMDot(f->a, PROBES, probes, along));
    for (int p = 0; p < PROBES; p++) sums[p] += along[p] * along[p] / DRAWS;
  }
  for (int p = 0; p < PROBES; p++) {
    OK(MatMult(f->plain->Q, probes[p], f->a) || VecDot(f->a, probes[p], &variance));
    assert_close(sums[p] / variance, 1, 4 * sqrt(2.0 / DRAWS));
  }
  OK(VecDestroyVecs(PROBES, &probes));
}

/* The same normals go to the same rows, so the fused pass gives what the terms and the product do. */
static void CheckPerturbationAbout(Fixture *f) {
  const PofStream stream = PofStreamFromSeed(5);
  const TermStreams own = PosteriorStreams(&stream);
  PofSampler sampler = f->channel->posterior.sampler;
  Vec v = f->channel->posterior.x;

  if (f->channel->circulant) return;
  RandomField(f, 4, v);
  for (int variant = 0; variant < 4; variant++) {
    const bool noisy = variant / 2, about = variant % 2;
    if (noisy && !f->channel->prior->weights) /* a stationary prior is drawn in Fourier space */
      OK(PriorPerturb(f->channel->posterior.prior, &own.prior, NULL, f->b));
    else OK(VecSet(f->b, 0) || PofTermPerturbAdd(f->plain->terms[1], noisy ? &own.prior : NULL, f->b));
    OK(PofTermPerturbAdd(f->plain->terms[0], noisy ? &own.data : NULL, f->b));
    if (about) OK(MatMult(f->plain->Q, v, f->a) || VecAXPY(f->b, 1, f->a));
    OK(sampler->perturb_about(f->channel, noisy ? &stream : NULL, about ? v : NULL, f->a));
    assert_close(RelativeDistance(f->a, f->b), 0, 1e-13);
  }
}

/* It is the inverse for uniform weights, and otherwise symmetric and positive. */
static void CheckPreconditioner(Fixture *f) {
  double forth, back;
  Vec x = f->channel->posterior.x;
  PC pc;

  OK(KSPGetPC(f->channel->posterior.sampler->ksp, &pc));
  RandomField(f, 3, x);
  OK(MatMult(f->plain->Q, x, f->a) || PCApply(pc, f->a, f->b));
  if (f->channel->circulant) assert_close(RelativeDistance(f->b, x), 0, 1e-9);
  OK(VecDot(f->a, f->b, &forth));
  assert_true(forth > 0);
  OK(VecDot(x, f->b, &forth));
  OK(PCApply(pc, x, f->b));
  OK(VecDot(f->a, f->b, &back));
  assert_close(forth / back, 1, 1e-9);
}

/* Tiles of one pack, tiles that overlap, and one tile: each gives the solve of the whole perturbed criterion.
 */
static void CheckTiles(Fixture *f) {
  const PofStream stream = PofStreamFromSeed(4);
  const int64_t lengths[] = {1, 100, 10000};
  Tiles *tiles;
  int iterations;

  for (int i = 0; i < 6 && f->channel->circulant && PriorIsGaussian(f->settings.prior.kind); i++) {
    OK(TilesCreate(f->channel->blocks, lengths[i / 2], &tiles));
    OK(TilesSolve(tiles, i % 2 ? &stream : NULL, f->channel->posterior.x, &iterations));
    assert_int_equal(iterations, 1);
    OK(MatMult(f->plain->Q, f->channel->posterior.x, f->a));
    OK(AliasPerturb(f->channel->blocks, i % 2 ? &stream : NULL, f->b));
    assert_close(RelativeDistance(f->a, f->b), 0, 1e-12);
    OK(TilesDestroy(&tiles));
  }
}

TEST(every_hook_in_every_case) {
  for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(cases); i++) {
    Fixture f;
    Open(&cases[i], &f);
    CheckProduct(&f);
    CheckPerturbation(&f);
    CheckPerturbationAbout(&f);
    CheckPreconditioner(&f);
    CheckTiles(&f);
    CheckEnergies(&f); /* last, since it removes their hooks */
    Close(&f);
  }
}

TEST_MAIN(cmocka_unit_test(every_hook_in_every_case))
